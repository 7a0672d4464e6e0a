"""What is said of steady passes and of twins, on results whose truth is known."""

import csv
import html
import re

from tests.plots import samples
from tests.plots.samples import MIB, cell, steady_cell
from tests.support.cli import CommandTest, needs_program

REAL = {"python": "3.13.1"}


class SteadyResults(CommandTest):
    def save(self, *cells, name="r.json", **details):
        return samples.save(self.folder / name, samples.results(*cells, **details))

    def answer(self, *cells, **details):
        self.pymembench("report", self.save(*cells, **details), "--out", "r.html")
        self.page = (self.folder / "r.html").read_text()
        return [html.unescape(each)
                for each in re.findall(r"<p class=(?:verdict|answer)>(.*?)</p>", self.page)]

    def width_of_ratio(self, make, speed=5e6, **changes):
        path = self.save(make(speed=speed, **changes),
                         make("storm", "malloc", speed=0.6 * speed, **changes))
        table = self.pymembench("merge", path, "--format=csv", "--no-plots", "--out", "m.json")
        row = list(csv.DictReader(table.stdout.splitlines()))[1]
        return float(row["throughput_ratio_high"]) / float(row["throughput_ratio_low"])

    @needs_program("gnuplot")
    def test_a_cell_that_was_not_steady_is_named_and_never_advised(self):
        first, *rest = self.answer(
            steady_cell(), steady_cell(settings={"threshold0": "9000"}, speed=65e6),
            steady_cell(collector="off", speed=100e6, reason="its RSS was still rising"))
        self.assertRegex(first, r"^On storm, threshold0:9000 is 1\.\d\d times as fast as the "
                         r"defaults.* Not steady: the collector off, [12]\.\d\d times as fast so "
                         r"far; its RSS was still rising\.$")
        self.assertIn("figures are the model's", rest[0])
        self.assertIn("(not steady)", self.page)

    @needs_program("gnuplot")
    def test_an_answer_from_an_allocator_or_a_pass_that_was_not_steady_says_so(self):
        [first, _] = self.answer(steady_cell(),
                                 steady_cell("storm", "malloc", speed=99e6, reason="it grew"))
        self.assertRegex(first, "choose malloc.* Not steady: malloc on storm, as it grew")
        self.assertIn("short passes, which are not steady", self.answer(
            cell(steady=False), cell(allocator="malloc", speed=99e6, steady=False))[-1])

    @needs_program("gnuplot")
    def test_the_interpreter_answers_first_and_the_model_where_it_disagrees(self):
        answer = self.answer(
            steady_cell(), steady_cell("storm", "malloc", speed=25e6),
            steady_cell("storm", "jemalloc", speed=100e6),
            steady_cell(collector="incremental", speed=25e6),
            steady_cell(speed=10e6, **REAL), steady_cell("storm", "malloc", speed=7e6, **REAL),
            steady_cell("storm", "jemalloc", speed=8e6, **REAL),
            descriptions={"storm": "makes <cycles>"})
        self.assertRegex(answer[0], r"^In CPython 3\.13\.1, on storm, keep pymalloc")
        self.assertRegex(answer[1], r"disagrees with CPython 3\.13\.1 on 1 of 2 ratios\. On storm, "
                         r"it has jemalloc [12]\.\d\d times as fast, where CPython has 0\.[78]\d\.")
        self.assertIn("Only the model has our collector incremental", answer[2])
        self.assertEqual(len(answer), 3)
        for text in ("<b>storm</b> makes &lt;cycles&gt;", "cannot be had in CPython",
                     "storm in CPython 3.13.1", "storm on the model"):
            self.assertIn(text, self.page)

    @needs_program("gnuplot")
    def test_two_sizes_give_both_results_and_a_chart_against_heap_size(self):
        small, large = {"size": 1, "heap": MIB}, {"size": 99, "heap": 99 * MIB}
        answer = self.answer(steady_cell(**small), steady_cell(**large),
                             steady_cell("storm", "malloc", speed=70e6, **small),
                             steady_cell("storm", "malloc", speed=20e6, **large))
        self.assertRegex(answer[0], r"On storm \(size:1\), though, malloc is 1\.[34]\d times")
        self.assertRegex(answer[0], r"The lowest is malloc on storm \(size:99\), at 0\.4\d")
        self.assertIn("heap size (log scale)", (self.folder / "r-heap-size.svg").read_text())
        self.assertIn("timed from here", (self.folder / "r-ageing.svg").read_text())

    def test_only_a_ratio_that_moves_with_the_machine_gets_a_wider_range(self):
        interval = self.width_of_ratio(cell)
        self.assertAlmostEqual(self.width_of_ratio(steady_cell, heap=MIB), interval, 3)
        self.assertGreater(self.width_of_ratio(steady_cell, heap=20 * MIB), 1.2)
        self.assertGreater(self.width_of_ratio(steady_cell, speed=90e6, heap=MIB), 1.4)
        scattered = {"noise": 0.1, "runs": 200}
        self.assertLess(self.width_of_ratio(cell, **scattered), 1.06)
        self.assertGreater(self.width_of_ratio(steady_cell, heap=MIB, **scattered), 1.25)

    def test_compare_does_not_hold_a_steady_pass_against_a_short_one(self):
        short = self.save(cell(), name="short.json")
        steady = self.save(steady_cell(speed=5e6, study="two"), name="steady.json")
        done = self.pymembench("compare", short, steady)
        self.assertIn("6 of 6 not judged", done.stdout)
        self.assertIn("same --pass", done.stdout + done.stderr)
        self.assertNotIn("worse", done.stdout)
