"""Times copies of a program that have settings pasted in, with no part of pymembench involved.

The copies of one heat take turns on one processor, some milliseconds each, so that all meet the
same changes in its speed. Their CPU times then compare to 1% or 2%, where runs made one after
another differ by 15%.
"""

import ast
import multiprocessing
import os
import select
import signal
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Dict, List, NamedTuple, Sequence

LIBRARIES = {"jemalloc": "libjemalloc.so.2", "mimalloc": "libmimalloc.so.2"}
LONGEST_TURN_SECONDS = 0.03
MOST_PROCESSORS = 2


class Settings(NamedTuple):
    allocator: str = "pymalloc"
    threshold: str = ""
    freeze: bool = False

    def __str__(self) -> str:
        words = [self.allocator, self.threshold, "freeze" if self.freeze else ""]
        return "defaults" if self == Settings() else " ".join(filter(None, words))


class Cost(NamedTuple):
    seconds: float
    peak_kib: int


# Each entrant with the time that it is expected to take, in any unit. Turns are in proportion to
# these, so that all end together.
Heat = Dict[Settings, float]


def settle(free: "multiprocessing.Queue[int]") -> None:
    os.sched_setaffinity(0, {free.get()})


def paste(source: str, settings: Settings) -> str:
    lines = source.splitlines()
    imports = [node for node in ast.parse(source).body
               if isinstance(node, (ast.Import, ast.ImportFrom))]
    if settings.freeze:
        lines.insert(imports[-1].end_lineno or 0, "import gc; gc.freeze()")
    if settings.threshold:
        call = f"gc.set_threshold({settings.threshold.replace(':', ', ')})"
        lines.insert(imports[0].lineno - 1, f"import gc; {call}")
    return "\n".join(lines) + "\n"


def environment_of(settings: Settings) -> Dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    environment["PYTHONMALLOC"] = "pymalloc" if settings.allocator == "pymalloc" else "malloc"
    if settings.allocator in LIBRARIES:
        environment["LD_PRELOAD"] = LIBRARIES[settings.allocator]
    return environment


@dataclass
class Referee:
    python: str
    program: Path
    arguments: Sequence[str]

    def start(self, settings: Settings, copy: Path) -> int:
        """Gives a process that is stopped. Its standard error goes to COPY.errors."""
        copy.write_text(paste(self.program.read_text(), settings))
        pid = os.fork()
        if pid == 0:
            try:
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
                os.dup2(os.open(copy.with_suffix(".errors"), os.O_WRONLY | os.O_CREAT), 2)
                os.kill(os.getpid(), signal.SIGSTOP)
                command = [self.python, str(copy), *self.arguments]
                os.execvpe(self.python, command, environment_of(settings))
            finally:
                os._exit(127)
        os.waitpid(pid, os.WUNTRACED)
        return pid

    def heats(self, heats: Sequence[Heat]) -> List[List[Cost]]:
        """Side by side, each on a processor of its own."""
        processors = sorted(os.sched_getaffinity(0))[:MOST_PROCESSORS]
        free: "multiprocessing.Queue[int]" = multiprocessing.Queue()
        for processor in processors:
            free.put(processor)
        with ProcessPoolExecutor(len(processors), initializer=settle, initargs=(free,)) as pool:
            return list(pool.map(self.heat, heats))

    def heat(self, entrants: Heat) -> List[Cost]:
        lengths = list(entrants.values())
        costs: Dict[int, Cost] = {}
        running: Dict[int, int] = {}
        with tempfile.TemporaryDirectory() as folder:
            try:
                for lane, settings in enumerate(entrants):
                    running[lane] = self.start(settings, Path(folder, f"{lane}.py"))
                while running:
                    for lane, pid in list(running.items()):
                        if take_turn(pid, LONGEST_TURN_SECONDS * lengths[lane] / max(lengths)):
                            costs[lane] = reap(running.pop(lane), Path(folder, f"{lane}.errors"))
            finally:
                for pid in running.values():
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)
        return [costs[lane] for lane in range(len(entrants))]


def take_turn(pid: int, seconds: float) -> bool:
    """True if the process ended."""
    handle = os.pidfd_open(pid)
    os.kill(pid, signal.SIGCONT)
    ended, _, _ = select.select([handle], [], [], seconds)
    os.kill(pid, signal.SIGSTOP)
    os.close(handle)
    return bool(ended)


def reap(pid: int, errors: Path) -> Cost:
    _, status, usage = os.wait4(pid, 0)
    # A library that could not be preloaded gets only a warning.
    if status != 0 or "LD_PRELOAD" in errors.read_text():
        raise RuntimeError(f"a copy of the program failed:\n{errors.read_text()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
