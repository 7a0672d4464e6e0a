"""The sentences that open a report, on results whose truth is known."""

import re

from tests.plots import samples
from tests.plots.samples import MIB, cell
from tests.support.cli import CommandTest


class Answer(CommandTest):
    def answer(self, *cells, **details):
        path = samples.save(self.folder / "r.json", samples.results(*cells, **details))
        self.pymembench("report", path, "--out", "r.html", status=None, env={"PATH": ""})
        self.page = (self.folder / "r.html").read_text()
        return " ".join(re.findall(r"<p class=(?:verdict|answer)>(.*?)</p>", self.page))

    def test_it_names_the_choice_the_gain_and_the_costs(self):
        answer = self.answer(
            cell("a", noise=0),
            cell("a", "jemalloc", speed=100e6, rss=120 * MIB, pause=4e6, noise=0),
            cell("b", noise=0),
            cell("b", "jemalloc", speed=40e6, rss=120 * MIB, pause=4e6, noise=0))
        self.assertEqual(answer, "Over 2 workloads, choose jemalloc: it is 1.26 times as fast as "
                         "pymalloc, with 20% more peak memory; its longest pause is 50% shorter. "
                         "On b, though, it takes 25% longer.")

    def test_noise_is_no_reason_to_choose(self):
        self.assertIn("no other allocator is clearly faster",
                      self.answer(cell(noise=0.2), cell(allocator="jemalloc", noise=0.2)))
        self.assertIn("keep pymalloc", self.answer(cell(), cell(allocator="malloc", speed=30e6)))

    def test_a_clear_gain_is_chosen_over_a_larger_one_that_is_unresolved(self):
        unsteady = cell(allocator="jemalloc")
        for entry, factor in zip(unsteady, [0.3, 0.5, 0.7, 1, 1.3, 1.4, 1.6, 2, 3]):
            entry["items_per_second"] *= factor
            entry["real_time"] /= factor
        self.assertIn("choose malloc",
                      self.answer(cell(), cell(allocator="malloc", speed=53e6), unsteady))

    def test_a_difference_of_pauses_that_is_noise_is_not_stated(self):
        faster = cell(allocator="jemalloc", speed=60e6)
        for entry, factor in zip(faster, [0.3, 0.5, 0.7, 1, 1.3, 1.4, 1.6, 2, 3]):
            entry["pause_max_ns"] *= factor
        self.assertIn("its longest pause does not clearly differ", self.answer(cell(), faster))

    def test_an_allocator_that_failed_anywhere_is_not_chosen(self):
        self.assertNotIn("choose", self.answer(cell("a"), cell("a", "malloc", speed=99e6),
                                               cell("b"), cell("b", "malloc", failure="crash")))

    def test_a_gain_that_costs_memory_comes_with_a_lean_alternative(self):
        answer = self.answer(cell(noise=0),
                             cell(collector="off", speed=100e6, rss=300 * MIB, noise=0),
                             cell(settings={"threshold0": "9000"}, speed=60e6, noise=0))
        self.assertRegex(answer, "the collector off is 2.00 times .* 200% more peak memory.* "
                         "Within 10% more memory, threshold0:9000 is 1.20 times")

    def test_a_busy_machine_is_warned_of(self):
        self.answer(cell(), other_load=0.6)
        self.assertIn("other work took 60%", self.page)
        self.answer(cell(), other_load=0.02)
        self.assertNotIn("machine was busy", self.page)
