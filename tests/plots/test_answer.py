"""The sentences that open a report, on results whose truth is known."""

import re

from tests.plots import samples
from tests.plots.samples import MIB, cell
from tests.support.cli import CommandTest, also_sanitized


@also_sanitized
class Answer(CommandTest):
    def answer(self, *cells, **details):
        path = samples.save(self.folder / "r.json", samples.results(*cells, **details))
        self.pymembench("report", path, "--out", "r.html", status=2, env={"PATH": ""})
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
        answer = self.answer(cell(noise=0.2), cell(allocator="jemalloc", noise=0.2))
        self.assertIn("no other allocator is clearly faster", answer)
        self.assertNotIn("The table shows", answer)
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

    def test_an_allocators_own_settings_are_not_counted_as_workloads(self):
        done = self.pymembench("run", "--workload", "int-churn", "--scale", 0.001, "-r", 2,
                               "--allocator", "pymalloc,pymalloc-tuned", "--set", "prefault=on,off",
                               "--no-plots")
        self.assertIn("On int-churn, ", done.stdout)
        self.assertNotIn("Over 2 workloads", done.stdout)

    def test_an_allocator_that_failed_anywhere_is_not_chosen(self):
        cells = cell("a"), cell("a", "malloc", speed=99e6), cell("b")
        self.assertIn("choose", self.answer(*cells, cell("b", "malloc", speed=99e6)))
        self.assertNotIn("choose", self.answer(*cells, cell("b", "malloc", failure="crash")))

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

    def test_it_claims_no_gain_that_the_ranking_leaves_unresolved(self):
        for other, name in (({"allocator": "malloc"}, "malloc"),
                            ({"collector": "off"}, "the collector off")):
            with self.subTest(other=other):
                faster = cell(runs=3, noise=0, **other)
                for entry, factor in zip(faster, [1.21, 1.29, 1.375]):
                    entry["items_per_second"] *= factor
                    entry["real_time"] /= factor
                slow = {key: "slow" for key in other}
                base = cell(runs=3, noise=0)
                self.assertIn("1.29 times as fast", self.answer(base, faster))
                answer = self.answer(base, faster, cell(runs=3, noise=0, speed=9e6, **slow))
                self.assertRegex(self.page, "are fastest.*Their order is unresolved")
                self.assertNotIn("times as fast", answer)
                self.assertIn(f"The table shows a gain for {name}, but", answer)

    def test_it_states_no_difference_of_pauses_that_the_ranking_does_not(self):
        answer = self.answer(cell(pause=10e3, noise=0),
                             cell(allocator="malloc", speed=99e6, pause=5e3, noise=0))
        self.assertIn("Neither is clearly best on pauses", self.page)
        self.assertIn("its longest pause does not clearly differ", answer)

    def test_one_run_is_no_reason_to_choose(self):
        self.assertIn("too few", self.answer(cell(runs=1),
                                             cell(allocator="malloc", speed=500e6, runs=1)))

    def test_runs_of_a_fixed_length_are_ranked_by_cpu_time_throughout(self):
        server = {"fixed_duration": True, "item": "run", "process_count": 1, "noise": 0}
        answer = self.answer(cell(cpu_time=2e8, **server),
                             cell(allocator="malloc", cpu_time=1e8, **server))
        self.assertIn("choose malloc", answer)
        self.assertRegex(self.page, "malloc.* is fastest, at .* of CPU time a run")

    def test_every_budget_that_was_missed_comes_first(self):
        budgets = [{"name": f"cell-{number}", "field": "peak_rss_bytes", "figure": 9 * MIB,
                    "limit": 5 * MIB, "met": number == 0} for number in range(7)]
        self.assertRegex(self.answer(cell(), budgets=budgets), "^FAIL: 6 budgets were exceeded")
        self.assertEqual(self.page.partition("storm took")[0].count("over the budget"), 6)
        self.assertEqual(self.page.count("over the budget"), 6)

    def test_commands_and_interpreters_are_named_as_a_person_would(self):
        def program(speed, **settings):
            return cell("commands" if "command" in settings else "app.py", settings=settings,
                        speed=speed, noise=0)
        self.assertRegex(self.answer(program(5e7, command="a/b 1"), program(1e8, command="c")),
                         "^`c` is 2.00 times as fast as `a/b 1`, with")
        self.assertEqual(self.answer(program(5e7, command="a"), program(5e7, command="c")),
                         "Keep `a`; no other command is faster.")
        self.assertEqual(self.answer(program(5e7, python="3.13.0"), program(5e7, python="3.14.8")),
                         "On app.py, keep Python 3.13.0; no other interpreter is faster.")
        self.assertIn("`a` on Python 3.14.8 with freeze:on is", self.answer(
            program(5e7, command="a", python="3.13.0"),
            program(1e8, command="a", python="3.14.8", freeze="on")))
