"""The tune command. What a test expects to be gained is memory or pauses, which a loaded machine
does not blur; the search itself is tested on simulated programs, in test_search.c."""

import ast
import csv
import io
import json
import shlex
import signal
import subprocess
import textwrap
import unittest
from pathlib import Path

from tests.support.cli import (PROGRAM, SYSTEM_PYTHON, CommandTest, also_sanitized, is_running,
                               needs_program)

# Each cycle holds 100 kB and counts as one object, so the default thresholds let 70 MB pile up.
HEAVY_CYCLES = """
    for _ in range(3000):
        cycle = [b"x" * (100000 + _)]
        cycle.append(cycle)
"""
SMALL_WORKLOAD = ("--workload", "cycle-storm", "--scale", "0.02")


class TuneTest(CommandTest):
    def tune(self, *arguments, runs=12, **keywords):
        self.done = self.pymembench("tune", "--no-plots", "--out", "tuned.json", "--max-runs", runs,
                                    *arguments, **keywords)
        self.results = self.read_results("tuned.json")
        self.entries = self.results["benchmarks"]
        return self.results["context"]["pymembench"]["tune"]

    def program(self, source):
        (self.folder / "app.py").write_text(textwrap.dedent(source))
        return "--", SYSTEM_PYTHON, "app.py"

    def assert_kept(self, advice):
        self.assertEqual((advice["verdict"], advice["lines"]), ("keep", []))
        self.assertIn("keep the defaults", self.done.stdout)


class Workloads(TuneTest):
    def test_a_confirmed_change_comes_with_a_command_that_runs_it(self):
        advice = self.tune(*SMALL_WORKLOAD[:2], "--scale", 0.2, "--goal", "rss", "--max-time",
                           "none", "--set", "threshold0=200000", "--model", "3.11",
                           "--allocator", "pymalloc")
        self.assertEqual(advice["verdict"], "change")
        self.assertLess(advice["ratios"]["rss"]["high"], 0.9)
        self.assertIn("95% interval", advice["summary"])
        self.assertNotIn("keep the defaults", self.done.stdout)
        self.assertIn("\n".join(advice["lines"]), self.done.stdout)
        pasted = shlex.split(advice["lines"][-1])
        self.assertEqual(pasted[:2], ["pymembench", "run"])
        self.assertEqual([entry["name"] for entry in self.measure(*pasted[2:])], [advice["winner"]])

        self.assertEqual(advice["runs"], len(self.entries))
        self.assertLessEqual(len(self.entries), 12)
        fresh = [entry for entry in self.entries if entry["tune_phase"] == "confirm"]
        self.assertEqual(fresh, self.entries[-2 * advice["pairs"]:])
        for first, second in zip(fresh[::2], fresh[1::2]):
            self.assertEqual({first["name"], second["name"]},
                             {advice["baseline"], advice["winner"]})
            self.assertEqual(first["repetition_index"], second["repetition_index"])

    def test_a_workload_with_no_collector_varies_only_the_allocator(self):
        advice = self.tune("--workload", "size-mix", "--scale", 0.02, "--min-gain", "10000%",
                           runs=24)
        self.assert_kept(advice)
        mode = Path("/sys/kernel/mm/transparent_hugepage/enabled")
        is_offered = mode.exists() and "[madvise]" in mode.read_text()
        with_huge_pages = ["jemalloc huge-pages=on", "mimalloc huge-pages=on"] * is_offered
        self.assertEqual({candidate["label"] for candidate in advice["candidates"]},
                         {"defaults", "pymalloc-tuned", "malloc", "jemalloc", "mimalloc",
                          *with_huge_pages})

    def test_nothing_to_vary(self):
        advice = self.tune("--workload", "size-mix", "--scale", 0.02, "--allocator", "pymalloc")
        self.assert_kept(advice)
        self.assertIn("no setting to vary", advice["summary"])

    def test_freeze_is_tried_where_it_applies_and_is_not_fixed(self):
        loop = ("--workload", "request-loop", "--set", "live-objects=20000", "--scale", 0.05,
                "--allocator", "pymalloc")
        for arguments, expected in ((loop, True), ((*loop, "--set", "freeze=off"), False),
                                    (SMALL_WORKLOAD, False)):
            self.tune(*arguments)
            self.assertEqual(any("freeze" in entry["settings"] for entry in self.entries), expected)
            self.assertEqual(len({entry["work"] for entry in self.entries}), 1)

    def test_a_limit_that_nothing_meets(self):
        advice = self.tune(*SMALL_WORKLOAD, "--max-rss", "1K")
        self.assert_kept(advice)
        self.assertIn("The search was short", self.done.stdout)
        self.assertIn("Nothing that was tried is within the limits", advice["summary"])
        self.assertEqual(len(advice["rejected"]), len(advice["candidates"]) - 1)

    def test_csv_is_alone_on_standard_output(self):
        advice = self.tune(*SMALL_WORKLOAD, "--format", "csv", "--no-gauge")
        rows = list(csv.DictReader(io.StringIO(self.done.stdout)))
        self.assertEqual([row["candidate"] for row in rows],
                         [candidate["label"] for candidate in advice["candidates"]])
        self.assertIn(advice["summary"], self.done.stderr)
        self.assertEqual(advice["gauge_exponent"], 0)
        self.assertEqual(self.entries[0]["corrected_time_ns"], round(self.entries[0]["real_time"]))

    @needs_program("gnuplot")
    def test_the_report_has_the_verdict_and_the_trade_offs(self):
        self.pymembench("tune", *SMALL_WORKLOAD, "--max-runs", 14, "--max-rss", "1K",
                        "--out", "out/results.json")
        self.assertIn("defaults", (self.folder / "out" / "pareto.svg").read_text())
        page = (self.folder / "out" / "report.html").read_text()
        for text in ("keep the defaults", "Rejected candidates", "Pareto front"):
            self.assertIn(text, page)


class Programs(TuneTest):
    def test_the_pasted_lines_give_the_gain(self):
        source = textwrap.dedent(HEAVY_CYCLES) + "print(open('/proc/self/status').read())"
        advice = self.tune("--goal", "rss", "--max-time", "none", "--allocator", "pymalloc",
                           *self.program(source))
        self.assertIn("will run many times", self.done.stderr.splitlines()[0])
        self.assertEqual(advice["verdict"], "change")

        def peak(code):
            status = subprocess.check_output([SYSTEM_PYTHON, "-c", code], text=True)
            return int(status.partition("VmHWM:")[2].split()[0])

        ratio = peak("\n".join([*advice["lines"], source])) / peak(source)
        self.assertLess(ratio, 0.6)
        self.assertAlmostEqual(ratio, advice["ratios"]["rss"]["estimate"], delta=0.1)

    def test_thresholds_that_the_program_sets_are_replaced(self):
        source = "import gc\ngc.set_threshold(1500, 10, 10)\n" + textwrap.dedent(HEAVY_CYCLES)
        advice = self.tune("--goal", "rss", "--max-time", "none", "--allocator", "pymalloc",
                           *self.program(source))
        self.assertEqual(advice["verdict"], "change")
        self.assertIn("in place of the program's own", advice["lines"][0])

    def test_an_allocator_comes_with_a_command_that_preloads_it(self):
        advice = self.tune("--goal", "rss", "--max-time", "none", "--collector", "off",
                           "--allocator", "pymalloc,jemalloc", *self.program("""
            served = "libjemalloc" in open("/proc/self/maps").read()
            ballast = b"x" * (1 if served else 50000000)
            print(served)
        """), "an argument")
        self.assertEqual(advice["verdict"], "change", self.done.stdout)
        self.assertRegex(advice["lines"][-1], r"LD_PRELOAD=\S*libjemalloc")
        self.assertIn("PYTHONMALLOC=malloc ", advice["lines"][-1])
        self.assertTrue(advice["lines"][-1].endswith("app.py 'an argument'"))
        shown = subprocess.check_output("\n".join(advice["lines"]), shell=True, cwd=self.folder)
        self.assertEqual(shown, b"True\n")

    def test_a_freeze_says_where_it_goes(self):
        (self.folder / "big.py").write_text("heap = [[] for _ in range(300000)]")
        advice = self.tune("--goal", "rss", "--max-time", "none", "--allocator", "pymalloc",
                           "--schedule", "apart", *self.program("""\
            import gc
            import big
            ballast = b"x" * (1 if gc.get_freeze_count() > 100000 else 50000000)
        """), runs=16)
        self.assertIn("gc.freeze()", advice["lines"], self.done.stdout)
        self.assertRegex("\n".join(advice["lines"]), r"# After the import on line 2 of .*app\.py")
        ast.parse("\n".join(advice["lines"]))

    def test_candidates_that_fail_hang_or_outgrow_the_cap_are_rejected(self):
        advice = self.tune("--min-gain", "10000%", *self.program("""
            import gc, os, sys, time
            open("pids", "a").write(f"{os.getpid()} ")
            libraries = open("/proc/self/maps").read()
            if "libjemalloc" in libraries:
                sys.exit("no jemalloc, please")
            if "libmimalloc" in libraries:
                time.sleep(600)
            elif os.environ.get("PYTHONMALLOC") == "malloc":
                ballast = b"x" * 120000000
                time.sleep(600)
        """), runs=20)
        self.assert_kept(advice)
        reasons = {each["name"].split("/")[1]: each["reason"] for each in advice["rejected"]}
        self.assertIn("no jemalloc, please", reasons["jemalloc"])
        self.assertIn("stopped after", reasons["mimalloc"])
        self.assertIn("memory cap", reasons["malloc"])
        self.assertFalse(any(map(is_running, (self.folder / "pids").read_text().split())))

    def test_pauses_that_cannot_be_seen_are_not_taken_for_none(self):
        done = self.pymembench("tune", "--goal", "pause", *self.program("""
            import gc
            del gc.callbacks[:]
            gc.collect()
        """), status=1)
        self.assertIn("pauses are unknown", done.stderr)

    def test_a_busy_program_takes_turns_and_its_runs_outlive_kill_9(self):
        process = self.start("tune", "--allocator", "pymalloc,malloc", "--out", "tuned.json",
                             *self.program("""
            import time
            while time.process_time() < 0.15:
                cycle = []
                cycle.append(cycle)
        """))
        journal = self.folder / "tuned.json.journal"
        self.wait_until(lambda: journal.exists() and journal.read_text().count("\n") >= 5)
        process.kill()
        process.wait()
        entries = [json.loads(line) for line in journal.read_text().split("\n")[1:-1]]
        self.assertEqual((entries[0]["tune_phase"], entries[0]["schedule"]), ("warm-up", "apart"))
        self.assertEqual(self.read_results("tuned.json")["benchmarks"][0], entries[0])
        self.assert_turns_were_chosen(entries[-1])

    def test_a_server_that_forks_is_tried_with_a_freeze_before_the_fork(self):
        advice = self.tune("--goal", "rss", "--warmup", "100ms", "--allocator", "pymalloc",
                           "--load", "until rm ready; do sleep 0.02; done", "--max-time", "none",
                           "--lifetime", "run", *self.program("""
            import gc, os, time
            heap = [[] for _ in range(400000)]
            if os.fork() == 0:
                gc.collect()
                open("ready", "w")
            time.sleep(600)
        """), runs=12)
        self.assertIn("before=functools.lru_cache(gc.freeze)", "".join(advice["lines"]))
        self.assertIn("peak PSS", advice["summary"])
        self.assertIn("PSS", " ".join(advice["notes"]))

    def test_a_budget_too_small_for_a_search(self):
        advice = self.tune("--budget", "6s", *self.program("import time; time.sleep(1)"))
        self.assert_kept(advice)
        self.assertEqual(advice["runs"], 1)
        self.assertIn("--budget", advice["summary"])

    def test_defaults_that_fail_later_end_the_tuning(self):
        advice = self.tune(*self.program("open('once', 'x')"), runs=20, status=1)
        self.assertIn("failed with the defaults, on run 2", self.done.stderr)
        self.assertEqual(advice["verdict"], "keep")
        self.assertFalse(self.results["context"]["pymembench"]["complete"])

    def test_ctrl_c_keeps_the_runs_and_claims_nothing(self):
        process = self.start("tune", "--out", "tuned.json", *self.program("""
            import os, time
            if os.path.exists("once"):
                open("pid.new", "w").write(str(os.getpid()))
                os.rename("pid.new", "pid")
                time.sleep(600)
            open("once", "w")
        """))
        self.wait_until((self.folder / "pid").exists)
        process.send_signal(signal.SIGINT)
        self.assertEqual(process.wait(60), -signal.SIGINT)
        self.assertFalse(is_running((self.folder / "pid").read_text()))
        results = self.read_results("tuned.json")
        self.assertEqual(len(results["benchmarks"]), 1)
        self.assertRegex(results["context"]["pymembench"]["tune"]["summary"],
                         r"^No verdict\. .*stopped before")


class Refusals(TuneTest):
    def refused(self, *arguments, status=2):
        done = self.pymembench("tune", *arguments, status=status)
        self.assertEqual(done.stdout, "")
        self.assertEqual(list(self.folder.glob("results/runs/*")), [])
        return done.stderr

    @also_sanitized
    def test_bad_usage(self):
        python = ("--", SYSTEM_PYTHON, "-c", "pass")
        for arguments, message in (
                ((), "either a program"),
                ((*SMALL_WORKLOAD, *python), "not both"),
                (("--workload", "int-churn,cycle-storm"), "one workload"),
                ((*SMALL_WORKLOAD, "--set", "threshold0=100,200"), "one workload"),
                (("--workload", "no-such"), "no-such"),
                (("--max-rss", "50", *python), "--max-rss '50' is no limit"),
                (("--max-pause", "1M0", *python), "--max-pause"),
                (("--min-gain", "much", *python), "no percentage"),
                (("--goal", "speed", *python), "time, rss, pause"),
                (("--max-runs", "3", *python), "--max-runs"),
                (("--model", "3.8", *python), "for a workload"),
                (("--load", "true", *SMALL_WORKLOAD), "for a program"),
                (("--duration", "1s", *python), "--load"),
                (("--allocator", "libpython", *python), "libpython")):
            with self.subTest(arguments):
                self.assertIn(message, self.refused(*arguments))

    def test_a_command_that_is_missing(self):
        self.assertIn("no-such-python", self.refused("--", "no-such-python"))

    def test_a_command_that_is_not_python(self):
        self.assertIn("Python", self.refused("--", PROGRAM, "--version"))

    def test_a_program_that_fails(self):
        errors = self.refused(*self.program("raise KeyError('lost')"), status=1)
        self.assertIn("failed with the defaults", errors)
        self.assertIn("KeyError: 'lost'", errors)

    def test_a_program_that_never_ends(self):
        errors = self.refused("--budget", "500ms", *self.program("import time; time.sleep(600)"),
                              status=1)
        self.assertIn("had not ended when the budget did", errors)


if __name__ == "__main__":
    unittest.main()
