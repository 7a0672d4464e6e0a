"""`run` and `list`: planning, the results file, and the table."""

import csv
import io
import subprocess
import unittest
from pathlib import Path

from tests.support.cli import (SYSTEM_PYTHON, CommandTest, also_sanitized, needs_module,
                               only_in_full_run)

QUICK = ["--scale", "0.002"]
COMPARE_PY = Path("/usr/share/benchmark/compare.py")


class Planning(CommandTest):
    def names(self, *flags):
        return [entry["name"] for entry in self.measure(*QUICK, "--no-live-bytes", "--schedule",
                                                        "apart", *flags)]

    def test_cells_that_cannot_differ_run_once(self):
        self.assertEqual(
            self.names("--workload", "int-churn,cycle-storm", "--allocator", "malloc",
                       "--collector", "off,generational", "--set", "threshold=2000:10:10,700"),
            ["int-churn/malloc/generational", "cycle-storm/malloc/generational",
             "cycle-storm/malloc/generational/threshold:700:10:10", "cycle-storm/malloc/off"])

    def test_an_allocators_setting_multiplies_only_its_own_cells(self):
        self.assertEqual(
            self.names("--workload", "size-mix", "--allocator", "pymalloc,malloc",
                       "--set", "arena-size=262144..1M,256K"),
            ["size-mix/pymalloc/generational/arena-size:256K",
             "size-mix/pymalloc/generational/arena-size:512K",
             "size-mix/pymalloc/generational", "size-mix/malloc/generational"])

    def test_the_default_is_the_models(self):
        self.assertEqual(
            self.names("--workload", "cycle-storm", "--allocator", "pymalloc",
                       "--model", "3.11,3.13", "--set", "threshold0=700"),
            ["cycle-storm/pymalloc/generational/model:3.11",
             "cycle-storm/pymalloc/generational/threshold0:700"])

    def test_filters(self):
        self.assertEqual(self.names("--benchmark_filter=^int.*/je"),
                         ["int-churn/jemalloc/generational"])
        self.assertEqual(self.names("--workload", "int-churn", "--filter", "-[yie]malloc"),
                         ["int-churn/malloc/generational"])

    def test_a_setting_that_no_cell_takes_is_pointed_out(self):
        done = self.pymembench("run", *QUICK, "--dry-run", "--workload", "int-churn",
                               "--allocator", "malloc", "--set", "arena-size=256K")
        self.assertIn("arena-size has no effect", done.stderr)

    def test_a_dry_run_prints_cells_and_an_estimate_and_writes_nothing(self):
        done = self.pymembench("run", *QUICK, "--dry-run", "--repetitions", 3)
        self.assertIn("cycle-storm/mimalloc/generational\n", done.stdout)
        self.assertRegex(done.stdout, r"12 cells x 3 repetitions: about \d+ ")
        self.assertEqual(list(self.folder.iterdir()), [])

    @also_sanitized
    def test_bad_input_exits_2_with_the_choices_or_the_range(self):
        cases = {
            "--workload int-chum": "int-churn", "--allocator hoard": "jemalloc",
            "--collector mark": "generational", "--model 3.99": "3.13",
            "--set colour=red": "arena-size", "--set arena-size=3M": "a power of two, 64K to 64M",
            "--set threshold=1:2:x": "A:B:C", "--set threshold0=9..1": "LOW <= HIGH",
            "--set threshold0": "KEY=VALUE", "--set pool-size=1M": "at least 4 times",
            "--allocator malloc --set alignment=3": "8 to 128",
            "--repetitions 0": "1 to 10000", "--scale nan": "valid:", "--seed": "needs a value",
            "--format xml": "text, markdown, csv", "--frobnicate": "--workload", "extra": "usage",
            "--workload a,,b": "empty value", "--filter (": "regular expression",
            "--set threshold=700,10,10": "700:10:10", "--workload app.py": "`profile`",
            "--filter zzz": "leaves none", "--shard 3/2": "I/N",
            "--workload missing.trace": "No such file",
            "--set threshold0=1..1e9 --set threshold1=1..1e9 --set threshold2=1..1e9": "5000 cells",
        }
        for flags, expected in cases.items():
            with self.subTest(flags):
                self.assertIn(expected, self.pymembench("run", *flags.split(), status=2).stderr)
        self.assertEqual(list(self.folder.iterdir()), [])
        self.assertIn("list, run", self.pymembench("walk", status=2).stderr)

    def test_shards_cover_the_study_and_keep_compared_cells_together(self):
        flags = ["--workload", "cycle-storm", "--allocator", "pymalloc,malloc",
                 "--set", "threshold0=500..4000"]
        whole = self.names(*flags)
        shards = [self.names(*flags, "--shard", f"{index}/2") for index in (1, 2)]
        self.assertEqual(set(shards[0] + shards[1]), set(whole))
        for names in shards:
            self.assertLess(len(names), len(whole))
            self.assertIn(whole[0], names)
            self.assertEqual({name.replace("/pymalloc/", "/malloc/") for name in names},
                             {name for name in names if "/malloc/" in name})

    @also_sanitized
    def test_list_shows_every_kind_of_name_and_a_models_defaults(self):
        listing = self.pymembench("list").stdout
        for name in ("cycle-storm", "mimalloc", "generational", "2.7", "arena-size", "threshold"):
            self.assertRegex(listing, rf"\n  {name} ")
        settings = " ".join(self.pymembench("list", "settings", "--model", "3.8").stdout.split())
        self.assertRegex(settings, r"arena-size [^]]* default 256K\]")


class Output(CommandTest):
    def test_the_file_has_every_promised_field_and_interleaves_its_rounds(self):
        self.pymembench("run", *QUICK, "--workload", "cycle-storm", "--repetitions", 4)
        results = self.read_results("results/runs/latest/results.json")
        details = results["context"]["pymembench"]
        self.assertEqual(details["format"], 1)
        self.assertEqual(details["command"][1:4], ["run", *QUICK])
        self.assertLessEqual({"commit", "compiler", "cpu", "kernel", "huge_pages"}, set(details))
        self.assertRegex(details["libraries"]["jemalloc"], r"jemalloc \d")
        entries = results["benchmarks"]
        for field in ("items_per_second", "baseline_rss_bytes", "peak_rss_bytes", "real_time",
                      "final_rss_bytes", "peak_live_bytes", "cpu_time", "iterations"):
            self.assertTrue(all(entry[field] > 0 for entry in entries), field)
        self.assertEqual([entry["repetition_index"] for entry in entries], sorted([0, 1, 2, 3] * 4))
        orders = {tuple(entry["name"] for entry in entries[at:at + 4]) for at in (0, 4, 8, 12)}
        self.assertGreater(len(orders), 1)
        work = {(each["items"], each["peak_live_bytes"], *each["collected"]) for each in entries}
        self.assertEqual(len(work), 1)
        self.assertTrue((self.folder / "results/runs/latest/report.html").exists())
        self.assertTrue(list(self.folder.glob("results/runs/latest/throughput*.png")))

    def test_the_seed_changes_the_work(self):
        flags = [*QUICK, "--workload", "size-mix", "--allocator", "malloc", "--seed"]
        peaks = [self.measure(*flags, seed)[0]["peak_live_bytes"] for seed in (1, 1, 2)]
        self.assertTrue(peaks[0] == peaks[1] != peaks[2])

    def test_the_table_of_a_sweep_names_the_default_value_too(self):
        done = self.pymembench("run", "--workload", "cycle-storm", "--allocator", "pymalloc",
                               "--set", "threshold0=1000..4000", "--scale", 0.001, "--no-plots",
                               "--repetitions", 1)
        for value in (1000, 2000, 4000):
            self.assertIn(f"generational/threshold0:{value} ", done.stdout)

    def test_csv_has_the_files_figures(self):
        done = self.pymembench("run", *QUICK, "--workload", "int-churn", "--repetitions", 1,
                               "--format", "csv", "--no-plots", "--out", "a.json")
        rows = list(csv.DictReader(io.StringIO(done.stdout)))
        self.assertEqual([(row["name"], int(row["peak_rss_bytes"])) for row in rows],
                         [(entry["name"], entry["peak_rss_bytes"])
                          for entry in self.read_results("a.json")["benchmarks"]])

    @unittest.skipUnless(COMPARE_PY.exists(), "libbenchmark-tools is not installed")
    @needs_module("scipy")
    @only_in_full_run("SciPy is slow to start")
    def test_google_benchmarks_compare_reads_two_files(self):
        for name in ("a.json", "b.json"):
            self.pymembench("run", *QUICK, "--workload", "int-churn", "--repetitions", 3,
                            "--no-plots", "--out", name)
        done = subprocess.run([SYSTEM_PYTHON, COMPARE_PY, "--no-color", "benchmarks", "a.json",
                               "b.json"], cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("int-churn/mimalloc/generational_pvalue", done.stdout)

    @unittest.skipUnless(COMPARE_PY.exists(), "libbenchmark-tools is not installed")
    @needs_module("scipy")
    @only_in_full_run("SciPy is slow to start")
    def test_and_one_with_a_failed_cell(self):
        [entry] = self.measure("--workload", "int-hoard", "--allocator", "pymalloc",
                               "--memory-limit", "20M", status=1)
        self.assertEqual([entry[key] for key in ("iterations", "real_time", "cpu_time")], [0, 0, 0])
        done = subprocess.run([SYSTEM_PYTHON, COMPARE_PY, "benchmarks", "measured.json",
                               "measured.json"], cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
