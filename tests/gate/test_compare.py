"""The verdicts of `compare`, on files whose figures are known."""

import json
import random

from tests.gate.samples import MIB, cell, plain, results, save
from tests.support.cli import CommandTest, also_sanitized


@also_sanitized
class CompareTest(CommandTest):
    def compare(self, base, new, *flags, status=0):
        files = [save(self.folder / name, document)
                 for name, document in (("base.json", base), ("new.json", new)) if document]
        return self.pymembench("compare", *files, *flags, status=status)

    def judge(self, base, new, *flags, status=0):
        """The findings by metric; those on a cell as a whole, by the cell's name."""
        done = self.compare(base, new, "--format", "json", *flags, status=status)
        self.warnings = done.stderr
        self.document = json.loads(done.stdout)
        self.assertEqual(self.document["passed"], status == 0)
        return {row["metric"] or row["cell"]: row for row in self.document["findings"]}

    def verdicts(self, *arguments, **keywords):
        return {key: row["verdict"] for key, row in self.judge(*arguments, **keywords).items()}


class Verdicts(CompareTest):
    def test_rss_is_allowed_the_error_of_the_kernels_counters_on_many_processors(self):
        for processors, rise, status in (16, MIB, 1), (128, MIB, 0), (128, 3 * MIB, 1):
            sides = [results(cell(peak_rss_bytes=size)) for size in (8 * MIB, 8 * MIB + rise)]
            for side in sides:
                side["context"]["num_cpus"] = processors
            self.judge(*sides, status=status)
            self.assertEqual("can be off by 2.00 MiB" in self.warnings, processors == 128)

    def test_the_error_of_the_counters_grows_with_the_page_size(self):
        for page_size, status in (4096, 1), (65536, 0):
            sides = [results(cell(peak_rss_bytes=size), page_size=page_size)
                     for size in (8 * MIB, 9 * MIB)]
            for side in sides:
                side["context"]["num_cpus"] = 16
            self.judge(*sides, status=status)

    def test_equal_files_are_the_same_in_every_metric(self):
        document = results(cell(instructions=1e9))
        metrics = "throughput peak-rss final-rss pause-p99 pause-max collections instructions"
        self.assertEqual(self.verdicts(document, document), dict.fromkeys(metrics.split(), "same"))
        self.assertEqual(self.warnings, "")

    def test_each_metric_can_be_worse_or_better_alone(self):
        changes = {
            "throughput": {"items_per_second": 40e6},
            "peak-rss": {"peak_rss_bytes": 110 * MIB},
            "final-rss": {"final_rss_bytes": 88 * MIB},
            "pause-p99": {"pause_p99_ns": 2e6},
            "pause-max": {"pause_max_ns": 16e6},
            "collections": {"collections": [990, 99, 11]},
            "instructions": {"instructions": 1.01e9},
        }
        good = results(cell(instructions=1e9))
        for metric, change in changes.items():
            bad = results(cell(**{"instructions": 1e9, **change}))
            for base, new, verdict, status in (good, bad, "worse", 1), (bad, good, "better", 0):
                with self.subTest(metric=metric, verdict=verdict):
                    found = self.verdicts(base, new, status=status)
                    self.assertEqual(found.pop(metric), verdict)
                    self.assertEqual(set(found.values()), {"same"})

    def test_the_ratio_is_new_over_base_and_inside_its_interval(self):
        row = self.judge(results(cell()), results(cell(items_per_second=40e6, noise=0.02)),
                         status=1)["throughput"]
        self.assertAlmostEqual(row["ratio"], 0.8, delta=0.002)
        self.assertTrue(0.75 < row["low"] < row["ratio"] < row["high"] < 0.85, row)

    def test_noise_is_called_noise_and_fails_only_on_request(self):
        base, new = results(cell()), results(cell(items_per_second=42e6, noise=0.4))
        self.assertEqual(self.verdicts(base, new)["throughput"], "noisy")
        self.assertIn("too noisy to say", self.compare(base, new).stdout)
        self.compare(base, new, "--fail-on", "doubt", status=1)

    def test_an_improvement_fails_only_on_request(self):
        base, new = results(cell()), results(cell(peak_rss_bytes=50 * MIB))
        self.compare(base, new, "--fail-on", "doubt")
        self.compare(base, new, "--fail-on", "change", status=1)

    def test_tolerances(self):
        base, new = results(cell()), results(cell(peak_rss_bytes=103 * MIB))
        self.compare(base, new)
        self.compare(base, new, "--tolerance", "throughput=50%,peak-rss=2%", status=1)
        self.compare(base, new, "--tolerance", "peak_rss_bytes=2", status=1)
        self.compare(base, new, "--tolerance", "1%", status=1)
        self.compare(base, new, "--tolerance", "1%", "--tolerance", "peak-rss=4%")

    def test_a_count_on_its_tolerance_is_within_it(self):
        base = results(cell())
        self.compare(base, results(cell(collections=[920, 90, 10])))
        self.compare(base, results(cell(collections=[921, 90, 10])), status=1)

    def test_a_few_pages_or_microseconds_are_no_regression(self):
        self.compare(results(cell(peak_rss_bytes=2 * MIB, pause_max_ns=5e3)),
                     results(cell(peak_rss_bytes=2.2 * MIB, pause_max_ns=15e3)))

    def test_collections_where_there_were_none(self):
        none = cell(collections=[0, 0, 0], pause_p99_ns=None, pause_max_ns=None)
        self.assertEqual(self.verdicts(results(none), results(none))["collections"], "same")
        found = self.verdicts(results(none), results(cell()), status=1)
        self.assertEqual((found["collections"], found["pause-max"]), ("worse", "unjudged"))

    def test_one_run_of_a_real_program_does_not_fix_its_counts(self):
        for kind, verdict, status in ("run", "worse", 1), ("profile", "noisy", 0):
            base = results(cell(repetitions=1), kind=kind)
            new = results(cell(repetitions=1, collections=[940, 90, 10]), kind=kind)
            self.assertEqual(self.verdicts(base, new, status=status)["collections"], verdict)

    def test_any_field_can_be_chosen(self):
        found = self.verdicts(results(cell(arenas_peak=50)), results(cell(arenas_peak=40)),
                              "--metric", "arenas_peak,peak-rss", status=1)
        self.assertEqual(found, {"arenas_peak": "worse", "peak-rss": "same"})

    def test_more_comparisons_widen_each_interval(self):
        def width(count):
            names = [f"w{index}" for index in range(count)]
            row = self.judge(results(*(cell(name) for name in names)),
                             results(*(cell(name, noise=0.02) for name in names)))["throughput"]
            self.assertAlmostEqual(self.document["confidence_each"], 1 - 0.05 / (5 * count))
            return row["high"] - row["low"]
        self.assertGreater(width(20), 1.5 * width(1))

    def test_many_cells_on_a_moody_machine_raise_no_alarm(self):
        moods = random.Random(1)

        def side():
            cells = [cell(f"w{index}") for index in range(200)]
            for entry in (entry for entries in cells for entry in entries):
                entry["items_per_second"] /= moods.choice((1, 1, 1.55)) * moods.uniform(1, 1.05)
                entry["pause_max_ns"] *= moods.paretovariate(1.5)
            return results(*cells)
        self.compare(side(), side())


class SeparateRuns(CompareTest):
    def test_drift_between_runs_is_no_regression(self):
        base, new = results(cell()), results(cell(study="two", items_per_second=50e6 / 1.55))
        self.assertEqual(self.verdicts(base, new)["throughput"], "noisy")
        self.assertIn("not interleaved", self.warnings)
        self.compare(base, new, "--drift", "5%", status=1)

    def test_a_slowdown_beyond_any_drift_is_one(self):
        self.compare(results(cell()), results(cell(study="two", items_per_second=25e6)), status=1)

    def test_memory_does_not_drift(self):
        self.compare(results(cell(repetitions=3)),
                     results(cell(repetitions=3, study="two", peak_rss_bytes=110 * MIB)), status=1)

    def test_times_are_not_judged_across_machines(self):
        slow = cell(study="two", items_per_second=5e6, pause_max_ns=80e6)
        elsewhere = [{**entry, "host": "other"} for entry in slow]
        for new in results(slow, host="other"), results(slow, cpu="Other"), results(elsewhere):
            found = self.verdicts(results(cell()), new)
            self.assertEqual((found["throughput"], found["pause-max"], found["peak-rss"]),
                             ("unjudged", "unjudged", "same"))
            self.assertIn("across machines", self.warnings)
            self.compare(results(cell()), new, "--same-machine", status=1)

    def test_memory_is_not_judged_across_page_sizes(self):
        found = self.verdicts(results(cell(), page_size=4096),
                              results(cell(peak_rss_bytes=120 * MIB), page_size=65536))
        self.assertEqual(found["peak-rss"], "unjudged")
        self.assertIn("the page size differs", self.warnings)

    def test_other_libraries_are_named_and_still_judged(self):
        new = results(cell(allocator_version="2.0", peak_rss_bytes=120 * MIB),
                      libraries={"glibc": "2.40"})
        self.judge(results(cell()), new, status=1)
        self.assertIn("glibc differs: 2.36, then 2.40", self.warnings)
        self.assertIn("pymalloc differs: 1.0, then 2.0", self.warnings)

    def test_an_unfinished_run_is_pointed_out(self):
        self.judge(results(cell(), complete=False), results(cell()))
        self.assertIn("had stopped", self.warnings)

    def test_totals_are_not_judged_when_the_work_differs(self):
        bigger = cell(items=2000, peak_rss_bytes=200 * MIB)
        for new in results(bigger), results(bigger, work={"scale": 2, "seed": 1}):
            found = self.verdicts(results(cell()), new)
            self.assertEqual((found["throughput"], found["peak-rss"]), ("same", "unjudged"))
            self.assertIn("amount of work", self.warnings)

    def test_counts_from_different_counters_are_not_judged(self):
        found = self.verdicts(results(cell(instructions=1e9, instruction_counter="hardware")),
                              results(cell(instructions=2e9, instruction_counter="callgrind")))
        self.assertEqual(found["instructions"], "unjudged")

    def test_plain_google_benchmark_files(self):
        base = plain(44, 45, 44, 46, 45)
        self.assertEqual(self.verdicts(base, plain(70, 69, 71, 70, 70)), {"time": "noisy"})
        self.assertEqual(self.verdicts(base, plain(0.09, 0.091, 0.09, 0.092, 0.09, unit="us"),
                                       status=1), {"time": "worse"})
        self.assertEqual(self.verdicts(base, base, "--drift", "0"), {"time": "same"})

    def test_one_repetition_shows_only_a_gross_change(self):
        self.assertEqual(self.verdicts(plain(44), plain(70)), {"time": "noisy"})
        self.assertEqual(self.verdicts(plain(44), plain(132), status=1), {"time": "worse"})


class WholeCells(CompareTest):
    failed = cell("b", repetitions=1, error_occurred=True, error_message="was killed by SIGSEGV")
    name = "b/pymalloc/generational"

    def test_a_failed_cell_fails(self):
        row = self.judge(results(cell("b")), results(cell("b"), self.failed), status=1)[self.name]
        self.assertEqual((row["verdict"], row["note"]), ("failed", "was killed by SIGSEGV"))

    def test_a_repaired_cell_passes(self):
        self.assertEqual(self.verdicts(results(self.failed), results(cell("b"))),
                         {self.name: "unjudged"})

    def test_a_vanished_cell_fails_and_an_added_one_does_not(self):
        one, two = results(cell()), results(cell(), cell("b"))
        self.assertEqual(self.verdicts(two, one, status=1)[self.name], "vanished")
        self.assertEqual(self.verdicts(one, two)[self.name], "added")
        self.compare(two, one, "--filter", "^storm/")
        self.compare(two, one, "--filter=-^b/")

    def test_no_cells_in_common(self):
        for new in results(cell("b")), results():
            self.assertIn("no cells in common", self.compare(results(cell()), new, status=2).stderr)


class Allocators(CompareTest):
    both = results(cell(allocator="old"), cell(allocator="new", peak_rss_bytes=120 * MIB),
                   cell("b", "old", peak_rss_bytes=9 * MIB),
                   cell("b", "new", peak_rss_bytes=9 * MIB))

    def test_each_cell_is_held_against_the_same_work_under_the_first(self):
        self.judge(self.both, None, "--metric", "peak-rss", status=1)
        rows = [(row["base_cell"], row["cell"], row["verdict"])
                for row in self.document["findings"]]
        self.assertEqual(rows, [("storm/old/generational", "storm/new/generational", "worse"),
                                ("b/old/generational", "b/new/generational", "same")])

    def test_another_baseline(self):
        self.compare(self.both, None, "--baseline-allocator", "new")
        done = self.compare(self.both, None, "--baseline-allocator", "neither", status=2)
        self.assertIn("old, new", done.stderr)

    def test_one_allocator_is_not_enough(self):
        self.assertIn("two files", self.compare(results(cell()), None, status=2).stderr)
