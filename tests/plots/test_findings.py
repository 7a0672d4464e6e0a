"""The sentences of the report say what the data supports, and no more."""

import re

from tests.plots.pages import ReportTest, section, table, text_of
from tests.plots.samples import ALLOCATORS, MIB, cell, results, study
from tests.support.cli import also_sanitized


class Rankings(ReportTest):
    def test_each_question_has_its_own_winner(self):
        text = self.findings(cell(allocator="pymalloc", speed=40e6, rss=50 * MIB, noise=0),
                             cell(allocator="malloc", speed=20e6, pause=2e6, noise=0),
                             cell(allocator="jemalloc", speed=80e6, pause=4e6, noise=0))
        self.assertIn("jemalloc is fastest, at 80.0 M objects a second. "
                      "pymalloc takes 2.00× as long and malloc 4.00×.", text)
        self.assertIn("pymalloc is leanest, with a peak RSS of 50.0 MiB.", text)
        self.assertIn("malloc is best on pauses, with a longest pause of 2.00 ms.", text)
        self.assertNotIn("Noise", text)

    def test_a_lead_inside_the_noise_is_unresolved_and_says_how_large_it_could_be(self):
        text = self.findings(cell(speed=50e6, noise=0.2), cell(allocator="malloc", speed=49e6))
        self.assertRegex(text, r"Neither is clearly fastest: .* unresolved, .* could be up to 1\.")
        self.assertIn("Noise: the speed of 1 of 2 cells", text)

    def test_equal_allocators_are_seldom_told_apart(self):
        text = self.findings(*(cell(f"w{number}", name, noise=0.1)
                               for number in range(200) for name in ALLOCATORS + ["a", "b"]))
        self.assertGreaterEqual(text.count("None is clearly fastest"), 190)

    def test_pairing_finds_a_small_lead_under_a_large_drift(self):
        text = self.findings(cell(speed=50e6, drift=0.4),
                             cell(allocator="malloc", speed=55e6, drift=0.4))
        self.assertIn("malloc is fastest", text)

    def test_a_few_pages_make_no_winner(self):
        text = self.findings(cell(rss=5 * MIB), cell(allocator="malloc", rss=5.2 * MIB))
        self.assertIn("Neither is clearly leanest", text)
        self.assertIn("They are the same within 5%", text)

    def test_an_allocator_gets_no_credit_for_a_setting(self):
        text = self.findings(cell(speed=50e6), cell(allocator="malloc", speed=25e6),
                             cell(collector="off", speed=60e6, pause=None),
                             cell(allocator="malloc", collector="off", speed=90e6, pause=None))
        allocators, _, settings = text.partition("Settings, under pymalloc")
        self.assertIn("Allocators, with gc generational pymalloc is fastest", allocators)
        self.assertIn("With gc off, though, malloc beats pymalloc.", allocators)
        self.assertIn("gc off is fastest", settings)
        self.assertIn("gc off had no pauses. Of the rest: gc generational ran with", settings)

    def test_the_choice_over_all_workloads_names_its_exceptions(self):
        text = self.findings(cell("a", speed=2e6), cell("a", "malloc", speed=1e6),
                             cell("b", speed=2e6), cell("b", "malloc", speed=1e6),
                             cell("c", speed=1e6), cell("c", "malloc", speed=2e6),
                             cell("d", noise=0), cell("d", "malloc", noise=0))
        self.assertIn("Over 4 workloads, keep pymalloc; no other allocator is faster. "
                      "On c, though, malloc is 2.0", text)

    def test_a_real_program_is_ranked_by_its_time(self):
        text = self.findings(cell(speed=1e7, item="run", noise=0),
                             cell(allocator="malloc", speed=5e6, item="run", noise=0),
                             kind="profile")
        self.assertIn("pymalloc is fastest, at 1.00 s a run. malloc takes 2.00× as long.", text)

    def test_a_search_gets_its_verdict_and_no_ranking(self):
        tune = {"summary": "Keep <the> defaults.", "winner": "storm/malloc", "lines": ["import gc"],
                "gauge_exponent": 1,
                "ratios": {"time": {"estimate": 0.97, "low": 0.9, "high": 1.05},
                           "uncorrected_time": {"estimate": 0.8}}}
        text = self.findings(cell(), cell(allocator="malloc", speed=9e7), kind="tune", tune=tune)
        self.assertRegex(text, "^Findings Keep <the> defaults. import gc ")
        self.assertIn("0.97× that of the defaults (95% interval 0.90× to 1.05×)", text)
        self.assertIn("by the clock alone, which gives 0.80×", text)
        self.assertNotIn("fastest", text)

    def test_a_search_of_a_forking_server_names_its_pss_and_its_requests(self):
        ratios = {name: {"estimate": 0.5} for name in ("time", "rss", "latency", "throughput")}
        tune = {"winner": "storm/malloc", "memory_field": "peak_pss_bytes", "ratios": ratios}
        self.assertRegex(self.findings(cell(), cell(allocator="malloc"), kind="tune", tune=tune),
                         "Its peak PSS was .* Its latency p99 was .* Its time per request was")


@also_sanitized
class WhatIsNotRanked(ReportTest):
    def assert_no_ranking(self, text):
        self.assertNotRegex(text, r"(?<!which )(is|are) (fastest|leanest|best)")

    def test_one_cell(self):
        text = self.findings(cell(noise=0))
        self.assertIn("pymalloc ran at 50.0 M objects a second.", text)
        self.assert_no_ranking(text)

    def test_one_repetition(self):
        text = self.findings(cell(runs=1), cell(allocator="malloc", speed=5e6, runs=1))
        self.assertIn("The runs are too few to say which is fastest", text)
        self.assert_no_ranking(text)

    def test_a_cell_that_failed_after_some_fast_runs(self):
        page = self.prose(results(cell(), cell(allocator="malloc", speed=9e9, runs=4),
                                  cell(allocator="malloc", failure="killed by SIGSEGV")))
        self.assertIn("1 of 2 cells failed", section(page, "findings"))
        self.assert_no_ranking(section(page, "findings"))
        self.assertEqual([row["allocator"][0] for row in table(page, "Speed")], ["pymalloc"])
        self.assertEqual(table(page, "Failed cells")[0]["cause"][0], "killed by SIGSEGV")

    def test_cells_of_different_machines(self):
        text = self.findings(cell(), cell(allocator="malloc", speed=5e6, host="other"))
        self.assertIn("2 machines", text)
        self.assert_no_ranking(text)

    def test_different_amounts_of_work(self):
        self.assert_no_ranking(self.findings(
            cell(settings={"size": "1"}, work="storm size=1", speed=9e7),
            cell(settings={"size": "9"}, work="storm size=9")))

    def test_a_plain_google_benchmark_file(self):
        page = self.prose({"benchmarks": [{"name": name, "real_time": time, "time_unit": "us"}
                                          for name, time in [("BM_a", 3), ("BM_b", 5)]]})
        self.assertIn("none is ranked", section(page, "findings"))
        self.assertEqual([row["wall time"][1] for row in table(page, "Speed")], [3000, 5000])

    def test_an_unfinished_run_says_so(self):
        self.assertIn("The run stopped before", self.findings(cell(), complete=False))


@also_sanitized
class Tables(ReportTest):
    def test_the_figures_and_the_speed_up(self):
        rows = table(self.prose(study(noise=0)), "Speed")
        self.assertEqual(len(rows), 16)
        self.assertEqual([(row["throughput"][1], row["speed-up"][1]) for row in rows[:4]],
                         [(40e6, 1), (20e6, 0.5), (32e6, 0.8), (50e6, 1.25)])

    def test_the_command_is_quoted_for_a_shell(self):
        page = self.prose(results(cell(), command=["/x/pymembench", "run", "--filter", "a b|$c"]))
        self.assertIn("pymembench run --filter 'a b|$c'", section(page, "machine"))


@also_sanitized
class TwoFiles(ReportTest):
    def opening(self, *documents, **keywords):
        self.page = self.prose(*documents, **keywords)
        return text_of(re.search(r"<h1>(.*?)<h2", self.page, re.S)[1])

    def test_the_verdicts_are_those_of_compare(self):
        text = self.opening(
            results(cell(), cell("gone"), cell("breaks"), cell("lean")),
            results(cell(rss=150 * MIB, study="two"), cell("breaks", failure="out of memory"),
                    cell("lean", rss=50 * MIB, study="two")))
        self.assertIn("b.json has regressions", text)
        self.assertIn("worse: storm/pymalloc/generational, peak RSS from 100 MiB to 150 MiB", text)
        self.assertIn("better: lean/pymalloc/generational, peak RSS from 100 MiB to 50.0 MiB", text)
        self.assertIn("breaks/pymalloc/generational, out of memory", text)
        self.assertIn(": gone/pymalloc/generational", text)
        outcome = self.pymembench("compare", "a.json", "b.json", status=1).stdout.splitlines()[-1]
        tallies = outcome.partition(": ")[2]
        self.assertIn(f"Against a.json: {tallies}.", text)

    def test_drift_between_runs_is_no_regression_unless_it_is_ruled_out(self):
        sides = results(cell()), results(cell(speed=40e6, study="two"))
        self.assertIn("shows no regression, but one could hide", self.opening(*sides))
        self.assertIn("has regressions", self.opening(*sides, flags=["--drift", "0%"]))

    def test_files_with_nothing_in_common_still_get_their_own_parts(self):
        text = self.opening(results(cell("a")), results(cell("b")))
        self.assertIn("b.json cannot be compared with a.json", text)
        self.assertEqual(self.page.count("<h3>Findings</h3>"), 2)
