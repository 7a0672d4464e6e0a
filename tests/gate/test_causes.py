"""A failed `regress --base` names the line at fault. The rules of blame are tested on stored
stacks, in test_cause_rows.c; these tests check what a real interpreter records."""

import json
import textwrap
from xml.etree import ElementTree

from tests.gate.test_revisions import RevisionTest
from tests.support.cli import (PROGRAM, SYSTEM_PYTHON, also_sanitized, needs_module,
                               only_in_full_run, pythons_to_test)

SHOP = """\
    import ctypes, mmap
    malloc = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("malloc", ctypes.CDLL(None)))
    SEEN = []
    class Order:
        def __init__(self, number):
            self.number = number
    def handle(number):
        order = Order(number)
        {}
        return len({{"number": order.number}})
    """
APP = "import shop\nfor number in range({}):\n    shop.handle(number)\n"
PLANTED_LINE = 11  # after two lines of comment


class CauseTest(RevisionTest):
    def plant(self, statement, calls=1000):
        self.commit({"shop.py": SHOP.format("pass"), "app.py": APP.format(calls)})
        self.change(statement)

    def change(self, statement):
        self.write({"shop.py": "# Moves every line.\n\n" + textwrap.dedent(SHOP).format(statement)})

    def causes(self, metric, *flags, **keywords):
        self.regress(*flags, status=1, metrics=("--metric", metric), **keywords)
        return json.loads(self.done.stdout)["causes"]

    def assert_cause(self, cause, kind, base, new, delta=0):
        self.assertEqual((cause["file"], cause["line"], cause["type"], cause["base"]),
                         ("shop.py", PLANTED_LINE, kind, base), cause)
        self.assertAlmostEqual(cause["new"], new, delta=delta)


class Commands(CauseTest):
    @also_sanitized
    def test_a_cycle_is_drawn_and_counts_for_the_line_that_closes_it(self):
        self.plant("order.owner = order")
        cause = self.causes("cyclic-objects", "--out", self.outside / "out")[0]
        self.assertEqual((cause["line"], cause["made_at"]["line"]), (PLANTED_LINE, 10))
        self.assertEqual(cause["cycle"], {"nodes": ["shop.Order"], "edges": [".owner"]})
        self.assert_cause(cause, "Order", 0, 1000)
        details = self.read_results(self.outside / "out/new.json")["context"]["pymembench"]
        self.assertEqual(details["causes"][0], cause)
        nodes = details["cause_stacks"][0]["stacks"]["nodes"]
        self.assertAlmostEqual(sum(nodes["new"]) - sum(nodes["base"]), 1000, delta=10)
        self.assertIn("<button class=rose", (self.outside / "out/report.html").read_text("utf-8"))
        self.assertIn("owner", next((self.outside / "out").glob("*cycle.dot")).read_text())
        text = self.pymembench("compare", "--metric", "cyclic-objects", "--format", "markdown",
                               self.outside / "out/base.json", self.outside / "out/new.json",
                               status=1).stdout
        self.assertIn("    code         order.owner = order\n", text)
        self.assertIn("| shop.Order | .owner | itself |", text)
        text = self.pymembench("compare", "--metric", "cyclic-objects", "--format", "junit",
                               self.outside / "out/base.json", self.outside / "out/new.json",
                               status=1).stdout
        self.assertIn("order.owner", ElementTree.fromstring(text).findtext("testsuite/system-out"))

    def test_the_dead_objects_that_asyncio_shows_the_collector_are_left_alone(self):
        source = """
            import asyncio
            kept = [[] for _ in range({})]
            async def main():
                await asyncio.gather(*(asyncio.sleep(0.001) for _ in range(50)))
            asyncio.run(main())
            """
        python = self.pythons_of((3, 12))[0]
        self.commit({"app.py": source.format(0)})
        self.write({"app.py": source.format(50000)})
        self.assertEqual(self.causes("final-live", command=(python, "app.py"))[0]["line"], 3)

    def test_kept_dicts_count_for_their_own_line_though_free_lists_would_hide_it(self):
        self.plant("SEEN.append({'number': 1})", calls=6000)
        for _, _, python in pythons_to_test():
            with self.subTest(python):
                causes = self.causes("final-live", command=(python, "app.py"))
                self.assertEqual({(cause["line"], cause["holder"]) for cause in causes},
                                 {(PLANTED_LINE, "shop.SEEN")}, causes)
                self.assertEqual({cause["type"] for cause in causes}, {"dict", "<buffer>"})
                self.assertFalse([cause for cause in causes if "made_at" in cause])

    def test_memory_from_c_explains_the_rss(self):
        self.plant("ctypes.memset(malloc(100000), 1, 100000); mmap.mmap(-1, 65536).close(); "
                   "SEEN.append(mmap.mmap(-1, 8192))", calls=100)
        self.assert_cause(self.causes("peak-rss")[0], "<C memory>", 0, 100 * 108192, delta=65536)

    @only_in_full_run("it makes millions of objects")
    def test_a_long_run_is_sampled_and_still_finds_a_tenth_more(self):
        self.plant("number % 2 or b'x' * (2 + number % 7)", calls=400000)
        (cause,) = self.causes("allocations")
        self.assertFalse(cause["exact"])
        self.assert_cause(cause, "bytes", 0, 200000, delta=10000)

    def test_a_log_of_both_streams_has_the_whole_verdict_before_the_last_notes(self):
        self.plant("order.owner = order")
        done = self.pymembench("-c", '"$0" "$@" 2>&1', PROGRAM, "regress", "--base", "HEAD",
                               "--metric", "cyclic-objects", "--", SYSTEM_PYTHON, "app.py",
                               program="sh", status=1)
        self.assertRegex(done.stdout, r"\nFAIL: .*\nWith --out .*\n$")

    def test_a_failure_of_the_run_that_counts_leaves_the_verdict_and_says_so(self):
        self.plant("order.owner = order")
        self.write({"app.py": APP.format(1000) + "import os\n"
                    "assert 'explain.so' not in os.environ['LD_PRELOAD']\n"})
        self.assertEqual(self.causes("cyclic-objects"), [])
        self.assertIn("AssertionError", json.loads(self.done.stdout)["cause_notes"][0])


@needs_module("pytest")
@only_in_full_run("it runs pytest six times")
class Suites(CauseTest):
    def test_each_test_has_its_exact_figures(self):
        self.commit({"shop.py": SHOP.format("pass"), "test_shop.py": """\
            import pytest, shop
            @pytest.mark.parametrize("calls", [0, 200, 300])
            def test_handle(calls):
                for number in range(calls):
                    shop.handle(number)
            """})
        self.change("b'x' * (2 + number % 7)")
        causes = self.causes("allocations", "--out", self.outside / "out",
                             command=(SYSTEM_PYTHON, "-m", "pytest"))
        details = self.read_results(self.outside / "out/new.json")["context"]["pymembench"]
        functions = {frame["function"] for frame in details["cause_stacks"][0]["stacks"]["frames"]}
        self.assertLessEqual({"test_shop.py::test_handle[300]", "test_handle", "handle"}, functions)
        self.assertNotIn("pytest_cmdline_main", functions)
        self.assertEqual([cause["test"] for cause in causes],
                         ["test_shop.py::test_handle[300]", "test_shop.py::test_handle[200]"])
        self.assert_cause(causes[0], "bytes", 0, 300)
        self.assert_cause(causes[1], "bytes", 0, 200)
