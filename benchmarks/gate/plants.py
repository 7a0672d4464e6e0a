"""Regressions to plant in a copy of the source.

A plant names only a file and a function, so it outlives edits to that function's body.
"""

import re
from dataclasses import dataclass
from pathlib import Path


class PlantError(Exception):
    pass


@dataclass(frozen=True)
class Plant:
    path: str
    declarations: str  # go before the first of the functions
    openings: dict[str, str]  # the statements with which each function is to start

    def apply(self, tree: Path) -> None:
        file = tree / self.path
        if not file.is_file():
            raise PlantError(f"there is no {self.path} to plant a change in")
        source = file.read_text()
        first = len(source)
        for function, statements in self.openings.items():
            found = list(re.finditer(rf"^\w[^;{{}}\n]*\b{function}\([^;{{}}]*\)\n{{\n", source,
                                     re.MULTILINE))
            if len(found) != 1:
                raise PlantError(f"{self.path} defines {function}() {len(found)} times, not once")
            first = min(first, found[0].start())
            source = f"{source[:found[0].end()]}{statements}\n{source[found[0].end():]}"
        file.write_text(f"{source[:first]}{self.declarations}\n{source[first:]}")


# An allocation and its release take some 35 instructions together.
ONE_MORE_INSTRUCTION = Plant(
    "allocators/pymalloc/pymalloc.c", "",
    {"pymalloc_malloc": '__asm__ volatile("nop");'})

LEAK_WITH_EACH_ARENA = Plant(
    "allocators/pymalloc/arenas.c", '#include "allocators/pages.h"',
    {"map_arena": "pages_map_resident(arenas->arena_size * 29 / 256);"})

FULL_COLLECTIONS_TAKE_TWICE_AS_LONG = Plant(
    "gc/collectors/phases.c", '#include "allocators/clock.h"\nstatic int64_t planted_start;',
    {"pause_begin": "planted_start = clock_now_ns();",
     "pause_end": """
        if (generation == OLDEST_GENERATION) {
            for (int64_t end = 2 * clock_now_ns() - planted_start; clock_now_ns() < end;) {
            }
        }"""})

# As if on a contended lock: the time goes by in the kernel, where no instruction is counted.
ARENAS_WAIT_A_QUARTER_OF_THE_TIME = Plant(
    "allocators/pymalloc/arenas.c", '#include "allocators/clock.h"\n#include <unistd.h>',
    {"map_arena": """
        static int64_t planted_start, planted_wait;
        int64_t planted_now = clock_now_ns();
        planted_start = planted_start ? planted_start : planted_now;
        int64_t planted_debt = (planted_now - planted_start - planted_wait) / 4 - planted_wait;
        if (planted_debt > 0) {
            usleep((useconds_t)(planted_debt / 1000));
            planted_wait += clock_now_ns() - planted_now;
        }"""})

ARENAS_SPIN_FOR_3_PERCENT = Plant(
    "allocators/pymalloc/arenas.c", "#include <time.h>\n" + """
        static int64_t planted_cpu_ns(void)
        {
            struct timespec now;
            clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
            return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
        }""",
    {"map_arena": """
        static int64_t planted_start, planted_spent;
        int64_t planted_now = planted_cpu_ns();
        planted_start = planted_start ? planted_start : planted_now;
        int64_t planted_work = planted_now - planted_start - planted_spent;
        int64_t planted_debt = planted_work * 3 / 100 - planted_spent;
        while (planted_cpu_ns() < planted_now + planted_debt) {
        }
        planted_spent += planted_cpu_ns() - planted_now;"""})
