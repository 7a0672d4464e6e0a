"""Cells side by side, and flame graphs, from stored results."""

import html
import re

from tests.plots import explained
from tests.plots.explained import account, process
from tests.plots.pages import ReportTest, section, table
from tests.plots.samples import MIB
from tests.support.cli import also_sanitized

FIRST = ("3.14", {"rss": 50 * MIB}, [process(account(file=10, object=40))])


class OneCell(ReportTest):
    def test_the_peak_leads_and_a_confirmation_follows_its_remedy(self):
        line = {"file": "app.py", "line": 4, "resident_bytes": 70 * MIB, "holder": "Shop.carts"}
        results = explained.cells(
            ("3.13", {}, [process(account(file=10, object=90), lines=[], peak_lines=[line])]))
        results["context"]["pymembench"]["diagnoses"] = [
            {"kind": "cycles", "text": "Garbage waits.", "remedy": "Collect.",
             "confirmation": {"verdict": "withdrawn", "text": "It did <not> help."}}]
        self.assertRegex(section(self.prose(results), "findings"),
                         "^Findings Peak: 100 MiB.*70.0 MiB.*app.py:4.*Shop.carts.*Garbage waits.*"
                         "Collect. It did <not> help.")


@also_sanitized
class SideBySide(ReportTest):
    def said_of(self, timed, *processes, first=FIRST):
        self.page = self.prose(explained.cells(first, ("3.14t", timed, list(processes))))
        return section(self.page, "findings")

    def test_the_timed_runs_give_the_amount_and_the_explained_runs_the_part(self):
        said = self.said_of({"rss": 121 * MIB}, process(account(file=12, object=42, garbage=65)))
        self.assertIn("3.14t takes 71.0 MiB more than 3.14: garbage, with what it holds "
                      "(+65.0 MiB).", said)
        self.assertRegex(said, "With 3.14 .* With 3.14t ")
        rows = {row["part of the RSS at the peak"][0]: (row["3.14"][1], row["3.14t"][1])
                for row in table(self.page, "The cells side by side")}
        self.assertEqual(rows["all"], (50 * MIB, 119 * MIB))
        self.assertEqual(rows["garbage, with what it holds"], (None, 65 * MIB))

    def test_a_part_that_counts_against_the_difference_comes_second(self):
        self.assertIn("20.0 MiB less than 3.14: Python's objects (-35.0 MiB); malloc, free but "
                      "kept (+15.0 MiB).",
                      self.said_of({"rss": 30 * MIB},
                                   process(account(file=10, object=5, malloc_free=15))))

    def test_no_part_is_named_without_a_difference_that_both_kinds_of_run_show(self):
        garbage = process(account(file=10, object=40, garbage=65))
        self.assertIn("about as much memory", self.said_of({"rss": 50 * MIB}, garbage))
        self.assertIn("cannot tell in which part", self.said_of({"rss": 60 * MIB}, garbage))
        self.assertIn("runs, which differed by 65.0 MiB", self.said_of({"rss": 90 * MIB}, garbage))
        self.assertIn("cannot be held against", self.said_of({"failure": "killed"}, garbage))

    def test_only_processes_that_ran_together_are_added(self):
        self.said_of({"rss": 80 * MIB}, process(account(1e8, object=20), end_ns=9e8),
                     process(account(2e8, object=60), pid=2, end_ns=3e8),
                     process(account(5e8, object=50), pid=3, end_ns=6e8))
        (row,) = [row for row in table(self.page, "The cells side by side")
                  if row["part of the RSS at the peak"][0] == "all"]
        self.assertEqual(row["3.14t"][1], 80 * MIB)

    def test_copied_pages_explain_a_difference_in_pss(self):
        def forks(pss, copied):
            return ({"forks": 1, "peak_pss_bytes": pss * MIB},
                    process(account(object=100), unshared_bytes=copied * MIB))
        timed, worker = forks(60, 2)
        self.assertIn("40.0 MiB more than 3.14: pages copied by forked workers (+39.0 MiB)",
                      self.said_of(*forks(100, 41), first=("3.14", timed, [worker])))


def graphs(page):
    """By title, a list of (label, class, depth, start, end) in the page's order."""
    frame = re.compile(r'<button class=(\w+) style="--depth:(\d+);--start:(.*?);--end:([^;"]*)'
                       r'[^>]*>(.*?)</button>')
    return {title: [(html.unescape(label), kind, int(depth), round(float(start), 3),
                     round(float(end), 3))
                    for kind, depth, start, end, label in frame.findall(rest)]
            for title, rest in re.findall("<figcaption>(.*?) <(.*?)</figure>", page, re.S)}


@also_sanitized
class FlameGraphs(ReportTest):
    def test_frames_lie_under_their_callers_widest_first(self):
        page = self.prose(explained.with_stacks())
        peak, growth = graphs(page)["At the peak"], graphs(page)["Growth by the end"]
        self.assertEqual([frame for frame in peak if "window.ran" not in frame[0]], [
            ("all", "remark", 0, 0, 1),
            ("main (app.py:30)", "own", 1, 0, 1),
            ("serve (app.py:12)", "own", 2, 0, 0.75),
            ("parse (decoder.py:353)", "library", 3, 0, 0.625),
            ("parse (decoder.py:353)", "library", 4, 0, 0.375),
            ("load (app.py:4)", "own", 2, 0.75, 1),
            ("parse (decoder.py:353)", "library", 3, 0.75, 0.875)])
        self.assertEqual([frame[4] for frame in growth], [1, 1, 1, 1, 0.2])
        self.assertNotIn("<script>window", page)

    def test_a_huge_tree_keeps_its_widest_frames(self):
        figures = {(explained.MAIN, (f"f{number}", "app.py", 1)): (MIB + number, 0)
                   for number in range(4000)}
        page = self.prose(explained.cells(
            ("3.13", {}, [process(account(object=1), stacks=explained.stacks(figures))])))
        labels = [frame[0] for frame in graphs(page)["At the peak"]]
        self.assertEqual((labels[2], len(labels)), ("f3999 (app.py:1)", 2501))

    def test_a_regression_is_coloured_by_its_change(self):
        page = self.prose(*explained.regression())
        self.assertEqual([frame[:2] for frame in graphs(page)["allocations"][2:]], [
            ("serve (app.py:12)", "rose"), ("parse (decoder.py:353)", "rose"),
            ("load (app.py:4)", "fell")])
        self.assertEqual(page.count("100, was 400: −300"), 1)
        self.assertRegex(page, "(?s)allocations +app.py:12.*if a &lt;b&gt; c:")

    def test_results_without_stacks_or_with_broken_ones_get_no_graph(self):
        broken = {"frames": [], "nodes": {"parent": [3], "frame": [9]}}
        for fields in {}, {"stacks": broken}:
            page = self.prose(explained.cells(("3.13", {}, [process(account(object=1), **fields)])))
            self.assertEqual(graphs(page), {})
