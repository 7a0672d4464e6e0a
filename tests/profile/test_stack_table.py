"""What --explain records by call stack: `stacks`, in each element of `leaks`."""

import os

from tests.profile.explain_support import ExplainTest, further_case
from tests.support.cli import SYSTEM_PYTHON, also_sanitized, needs_program

MIB = 1 << 20
LIBRARY = """
    #include <stdlib.h>
    #include <string.h>
    #define APART __attribute__((noinline))
    static APART void *fill(size_t size) { return memset(malloc(size), 1, size); }
    APART void *make_table(void) { return fill(1 << 20); }
    APART void *make_index(void) { return fill(1 << 19); }
    """
CALLS_LIBRARY = """
    import ctypes
    library = ctypes.CDLL("./libshop.so")
    for _ in range(10):
        for make in library.make_table, library.make_index: make()
    """


def bytes_by_stack(process, column="peak_bytes"):
    """The keys are the names of the functions, outermost first."""
    nodes, frames = process["stacks"]["nodes"], process["stacks"]["frames"]
    stacks, found = [], {}
    for parent, frame, size in zip(nodes["parent"], nodes["frame"], nodes[column]):
        stacks.append((stacks[parent] if parent >= 0 else ()) + (frames[frame]["function"],))
        found[stacks[-1]] = found.get(stacks[-1], 0) + size
    return found


def bytes_under(process, *ending, column="peak_bytes"):
    return sum(size for stack, size in bytes_by_stack(process, column).items()
               if stack[-len(ending):] == ending)


class StackTable(ExplainTest):
    def test_whole_stacks_tell_the_peak_from_the_growth(self):
        self.explain("""
            def descend(depth):
                return descend(depth - 1) if depth else b"x" * (8 << 20)
            def briefly():
                block = b"x" * (30 << 20)
                for _ in range(5000): bytes(100)
            kept = descend(100), descend(400)
            briefly()
            """)
        peak, growth = bytes_by_stack(self.found), bytes_by_stack(self.found, "growth_bytes")
        for stack in (("<module>", *["descend"] * 101), ("<outer frames>", *["descend"] * 256)):
            self.assertAlmostEqual(peak[stack], 8 * MIB, delta=50000)
            self.assertAlmostEqual(growth[stack], 8 * MIB, delta=50000)
        self.assertAlmostEqual(peak["<module>", "briefly"], 30 * MIB, delta=50000)
        self.assertLess(growth["<module>", "briefly"], 50000)

    def test_a_killed_worker_has_stacks_of_its_own(self):
        self.explain("""
            import os
            def in_parent(): return b"x" * (8 << 20)
            def in_worker(): return b"x" * (16 << 20)
            inherited = in_parent()
            if os.fork() == 0:
                del inherited
                kept = in_worker()
                os.kill(os.getpid(), 9)
            os.wait()
            """)
        sizes = [[round(bytes_under(process, name, column="growth_bytes") / MIB)
                  for name in ("in_parent", "in_worker")] for process in self.processes]
        self.assertEqual(sizes, [[8, 0], [0, 16]])

    @further_case
    def test_stacks_that_come_and_go_do_not_fill_the_table_and_the_file_is_bounded(self):
        self.explain("""
            def branch(path):
                if path < 2:
                    return b"x" * 20000
                if path & 1:
                    return branch(path >> 1)
                return branch(path >> 1)
            for path in range(1 << 18, 2 << 18, 3): branch(path)
            kept = [branch(path) for path in range(4096, 8192)]
            """)
        stacks = self.found["stacks"]
        self.assertEqual(self.found["gaps"], [])
        self.assertLess(self.found["own_bytes"], 8 * MIB)
        self.assertLess(len(stacks["nodes"]["parent"]), 8000)
        self.assertGreater(stacks["folded"]["stacks"], 1000)
        self.assertAlmostEqual(sum(stacks["nodes"]["growth_bytes"]), 4096 * 20033, delta=MIB)

    @further_case
    def test_a_full_table_keeps_every_byte_and_says_what_it_lost(self):
        self.explain("""
            def branch(path):
                if path < 2:
                    return bytes(20000)
                if path & 1:
                    return branch(path >> 1)
                return branch(path >> 1)
            kept = [branch(path | 1 << 70) for path in range(6000)]
            """)
        self.assertIn("outer frames of some call stacks", " ".join(self.found["gaps"]))
        self.assertAlmostEqual(sum(self.found["stacks"]["nodes"]["growth_bytes"]), 6000 * 20033,
                               delta=MIB)
        self.assertGreater(bytes_by_stack(self.found, "growth_bytes")[
            ("<outer frames>", *["branch"] * 4)], 20 * MIB)


@needs_program("cc")
class NativeFrames(ExplainTest):
    def setUp(self):
        super().setUp()
        self.compile("shop.c", LIBRARY, "-shared", "-fPIC", "-o", "libshop.so")

    @also_sanitized
    def test_memory_from_c_has_the_functions_that_asked_for_it(self):
        self.explain(CALLS_LIBRARY)
        self.assertEqual(bytes_under(self.found, "make_table", "fill", column="growth_bytes"),
                         10 * MIB)
        self.assertEqual(bytes_under(self.found, "make_index", "fill", column="growth_bytes"),
                         5 * MIB)
        self.assertIn({"function": "fill", "file": "./libshop.so", "kind": "native"},
                      self.found["stacks"]["frames"])

    def test_without_an_unwinder_the_stacks_are_pythons_and_a_gap_says_so(self):
        (self.folder / "libgcc_s.so.1").write_text("broken")
        self.write("app.py", CALLS_LIBRARY)
        self.profile_once("--explain", command=(
            "env", f"LD_LIBRARY_PATH={os.curdir}", SYSTEM_PYTHON, "app.py"))
        (found,) = self.read_results("out.json")["context"]["pymembench"]["leaks"]
        self.assertIn("libgcc_s.so.1", " ".join(found["gaps"]))
        self.assertAlmostEqual(bytes_by_stack(found, "growth_bytes")["<module>",], 15 * MIB,
                               delta=MIB / 4)
