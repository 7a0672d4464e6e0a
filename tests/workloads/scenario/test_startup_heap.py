"""The quarter rule in a heap that starts empty, unlike an interpreter's."""

import re

from tests.support.cli import CommandTest

# Nearly every survivor is a tuple that stops being tracked. CPython 3.13 runs one full collection.
TUPLES_IN_DICT = """dict d
repeat 2000000
  int a 100000
  tuple t a a
  link d t
end
print stats
"""


class StartupHeapTest(CommandTest):
    def full_collections(self, *flags):
        (self.folder / "a.scn").write_text(TUPLES_IN_DICT)
        self.done = self.pymembench("script", "a.scn", *flags)
        return int(re.match(r"collections \d+ \d+ (\d+)", self.done.stdout)[1])

    def test_a_result_that_hangs_on_the_empty_heap_says_so(self):
        self.assertEqual(self.full_collections(), 7)
        self.assertIn("startup-objects=5000", self.done.stderr)
        [entry] = self.measure("--workload", "a.scn", "--allocator", "pymalloc", "--no-live-bytes")
        self.assertEqual(entry["startup_dependent_collections"], 6)
        self.assertIn("startup-objects=5000", entry["notes"][0])

    def test_start_up_objects_give_the_interpreters_count(self):
        self.assertEqual(self.full_collections("--set", "startup-objects=5000"), 1)
        self.assertEqual(self.done.stderr, "")

    def test_without_the_rule_nothing_hangs_on_it(self):
        self.assertEqual(self.full_collections("--set", "quarter-rule=off"), 7)
        self.assertEqual(self.done.stderr, "")

    def test_our_collectors_do_not_examine_a_large_dict_again_and_again(self):
        self.assertLess(self.full_collections("--collector", "adaptive"), 3)
        self.assertLess(self.full_collections("--collector", "full-only"), 200)  # of 999 chances
