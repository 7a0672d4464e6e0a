"""Steady passes, and the twins of the built-in workloads in real interpreters."""

import json
import os
import subprocess

from tests.support.cli import (PROGRAM, ROOT, SYSTEM_PYTHON, CommandTest, also_sanitized,
                               interpreters, oldest_and_newest, only_in_full_run, runs_alone)

SMALL_STORM = ("--workload", "cycle-storm", "--allocator", "pymalloc", "--no-live-bytes", "--set",
               "live-objects=1000", "--set", "held-cycles=200")
TWINS = ["int-churn", "freelist-reuse", "cycle-storm", "growing-heap", "request-loop",
         "finalizer-cycles", "prefork", "int-hoard", "deep-chain", "intern-churn"]


class SteadyPasses(CommandTest):
    def test_the_default_pass_ages_the_heap_and_times_the_same_work_in_every_cell(self):
        usual, put_off, off = self.measure(*SMALL_STORM, "--collector", "generational,off", "--set",
                                           "threshold2=10,100000", "--set", "held-cycles=2000",
                                           "--filter", "held-cycles:2000", "--schedule", "apart")
        self.assertEqual({usual["items"], put_off["items"], off["items"]}, {500000})
        self.assertEqual(usual["slices"]["items"], [500000 // 32] * 64)
        self.assertEqual(usual["slices"]["slowest_generation"], 2)
        self.assertGreater(usual["collections"][2], 1)
        self.assertNotIn("RSS", usual.get("steady_reason", ""))
        self.assertAlmostEqual(usual["items_per_second"] * usual["real_time"] / 1e9, 500000, 0)
        for entry in put_off, off:
            self.assertIs(entry["steady"], False)
            self.assertIn("RSS was still rising", entry["steady_reason"])

    def test_a_short_pass_is_not_steady_and_work_with_an_end_is_neither(self):
        for flags in ("--scale", 0.01), ("--scale", 0.01, "--pass", "short"):
            endless, ending = self.measure("--workload", "int-churn,growing-heap", "--allocator",
                                           "pymalloc", *flags)
            self.assertEqual((endless["items"], endless["steady"]), (200000, False))
            self.assertNotIn("slices", endless)
            self.assertNotIn("steady", ending)

    def test_the_workers_of_regress_get_short_passes(self):
        [entry] = self.measure("--workload", "arena-thrash", "--allocator", "malloc",
                               env={"PYMEMBENCH_TURNS": ""})
        self.assertNotIn("slices", entry)

    @also_sanitized
    @runs_alone
    def test_after_turns_the_lengths_of_pauses_come_from_slices_alone(self):
        for python in "model", SYSTEM_PYTHON:
            entries = self.measure(*SMALL_STORM, "--python", python, "--set",
                                   "threshold0=500,1000", "--schedule", "turns")
            for entry in entries:
                self.assertEqual((entry["schedule"], entry["pauses_alone"]), ("turns", True))
                self.assertEqual(entry["items"], 500000)
                alone = entry["pauses_by_generation"][0]["count"]
                self.assertTrue(0.4 <= alone / entry["collections"][0] <= 1.1, entry["name"])

    def test_a_minimum_time_is_for_short_passes(self):
        done = self.pymembench("run", "--pass", "steady", "--min-time", "1s", status=2)
        self.assertIn("raise --scale", done.stderr)


class Twins(CommandTest):
    def test_each_twin_does_the_models_work_and_only_that_is_counted(self):
        for _, python in oldest_and_newest([each for each in interpreters() if each[0] >= (3, 8)]):
            entries = self.measure(
                "--workload", ",".join(TWINS), "--python", f"model,{python}", "--allocator",
                "pymalloc", "--scale", 0.02, "--seed", 7, "--no-live-bytes", "--set",
                "live-objects=30000", "--set", "live-records=2000", "--set", "freeze=on")
            self.assertEqual([entry["workload"] for entry in entries[1::2]], TWINS)
            for model, twin in zip(entries[::2], entries[1::2]):
                with self.subTest(twin["name"]):
                    self.assertNotIn("python_version", model)
                    self.assertTrue(twin["python_version"].startswith(model["model"] + "."))
                    for field in "workload", "work", "settings", "items", "item", "allocator":
                        self.assertEqual(twin[field], model[field])
                    self.assertGreater(twin["items_per_second"], 0)
                    self.assertAlmostEqual(sum(twin["collections"]), sum(model["collections"]),
                                           delta=max(2, 0.05 * sum(model["collections"])))
                    for field in "deallocation_max_ns", "worker_private_dirty_bytes":
                        self.assertEqual(field in twin, field in model)

    def test_a_twin_draws_the_models_numbers_from_the_seed(self):
        """A wrapper runs a program in the twin's place. The numbers are SplitMix64's for seed 0."""
        program = ('import sys; probe = sys.pymembench_twin; probe.start_clock(); '
                   'print(probe.draw(), probe.draw(), file=open("draws", "w"), flush=True); '
                   'probe.finish_slice(1)')
        wrapper = self.folder / "python"
        wrapper.write_text(f"#!/bin/sh\ncase $3 in *.py) set -- -c '{program}';; esac\n"
                           f'exec {SYSTEM_PYTHON} "$@"\n')
        wrapper.chmod(0o755)
        self.measure(*SMALL_STORM, "--python", wrapper, "--pass", "short", "--seed", 0)
        self.assertEqual(list(map(float, (self.folder / "draws").read_text().split())),
                         [(each >> 11) / 2 ** 53
                          for each in (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4)])

    def test_a_twins_own_defaults_are_those_of_its_workload(self):
        listed = self.pymembench("list", "settings").stdout.split(" of workload ")[1:]
        checked = 0
        for text in listed:
            workload = text.partition(":")[0]
            if workload not in TWINS:
                continue
            twin = PROGRAM.parent / "lib/examples" / f"{workload.replace('-', '_')}.py"
            space = {}
            exec(twin.read_text().rpartition("\nmain(")[0], space)
            words = " ".join(text.split())
            for name, value in space[workload.replace("-", "_")].__kwdefaults__.items():
                spelled = {"True": "on", "False": "off"}.get(str(value), value)
                self.assertRegex(words, rf" {name.replace('_', '-')} [^\]]*default {spelled}\]")
                checked += 1
        self.assertEqual(checked, 19)

    def test_the_interpreter_gets_the_cells_thresholds_and_allocator(self):
        entries = self.measure(*SMALL_STORM, "--python", SYSTEM_PYTHON, "--scale", 0.02,
                               "--allocator", "jemalloc", "--set", "threshold=300:5:5")
        self.assertEqual([entry["thresholds"] for entry in entries], [[300, 5, 5]] * 2)
        self.assertIn("jemalloc", entries[1]["allocator_library"])

    def test_what_a_runtime_cannot_have_is_left_out_and_named(self):
        done = self.pymembench(
            "run", "--python", f"model,{SYSTEM_PYTHON}", "--workload", "cycle-storm,size-mix",
            "--allocator", "pymalloc,pymalloc+jemalloc", "--collector", "generational,incremental",
            "--set", "quarter-rule=off", "--scale", 0.001, "--dry-run")
        self.assertEqual(done.stdout.count("/python:"), 2)
        for cause in ("incremental is ours", "size-mix has no twin", "quarter-rule applies to the "
                      "model alone", "model has no allocator pymalloc+jemalloc"):
            self.assertIn(cause, done.stderr)

    def test_a_free_threaded_interpreter_runs_on_its_own_allocator(self):
        [entry] = self.measure(*SMALL_STORM, "--python", self.python_with("whole-heap"), "--scale",
                               0.02, "--allocator", "malloc")
        self.assertEqual((entry["allocator"], entry["items"]), ("cpython-mimalloc", 40000))

    def test_bad_requests_name_the_cause(self):
        for flags, cause in [(("--workload", "size-mix"), "size-mix has no twin"),
                             (("--settle", "1s"), "--settle is for the model alone"),
                             (("--python", "/no/python"), "/no/python")]:
            done = self.pymembench("run", "--python", SYSTEM_PYTHON, *flags, status=2)
            self.assertIn(cause, done.stderr)

    def test_an_example_runs_in_an_isolated_interpreter(self):
        self.pymembench("profile", "--no-plots", "--repetitions", 1, "--", SYSTEM_PYTHON, "-I",
                        "example:cycle_storm", 10, "live-objects=5")


class MakeBench(CommandTest):
    def cells(self, **environment):
        """The names of its cells, and what it says first."""
        done = subprocess.run(
            [ROOT / "scripts/bench", PROGRAM, "--scale=0.0001", "--time-limit=0", "--no-plots",
             "--repetitions=1", "--schedule=apart", "--out=bench.json"], cwd=self.folder,
            env={**os.environ, **environment}, capture_output=True, text=True, check=True)
        return json.loads((self.folder / "bench.json").read_text())["benchmarks"], done

    def test_with_no_python_it_runs_the_model_and_says_so(self):
        (self.folder / "python3").symlink_to("/bin/false")
        entries, done = self.cells(PATH=f"{self.folder}:{os.environ['PATH']}", PYTHON="")
        self.assertIn("only the model runs", done.stderr)
        self.assertFalse([entry for entry in entries if "python_version" in entry])
        self.assertEqual(len({entry["allocator"] for entry in entries}), 5)
        self.assertEqual({entry["collector"] for entry in entries},
                         {"generational", "off", "incremental"})
        self.assertEqual({entry["settings"].get("threshold") for entry in entries},
                         {None, "700:10:10", "50000:20:100"})

    def test_its_lines_fit_a_log_and_those_of_the_commands_stay_whole(self):
        stand_in = self.folder / "stand-in"
        stand_in.write_text('#!/bin/sh\nexec "$PROGRAM" merge "$STORED" --no-plots --out r.json\n')
        stand_in.chmod(0o755)
        stored = {"PROGRAM": str(PROGRAM), "STORED": str(ROOT / "results/reference/results.json")}
        logged, piped = (
            subprocess.run(command, cwd=self.folder, env={**os.environ, **stored, "COLUMNS": "80"},
                           stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                           check=True).stdout
            for command in ([ROOT / "scripts/bench", stand_in], [stand_in]))
        self.assertLessEqual(max(map(len, logged.splitlines())), 160)
        self.assertRegex(logged, r"vs pymalloc .* vs first .* pause max\n")
        self.assertIn("(PYMEMBENCH_COLUMNS=0 also shows: pause p50, ", logged)
        self.assertRegex(piped, r"vs pymalloc .* pause p50 +pause p99 +pause max\n")
        self.assertNotIn("also shows", piped)

    @only_in_full_run("it builds heaps of a million ints 16 times")
    def test_it_leads_with_the_interpreter_and_gives_the_model_its_start_up_heap(self):
        entries, done = self.cells(PYTHON=SYSTEM_PYTHON)
        model = next(entry for entry in entries if "python_version" not in entry)
        self.assertTrue(entries[0]["python_version"].startswith(model["model"] + "."))
        self.assertGreater(int(model["settings"]["startup-objects"]), 3000)
        self.assertTrue(done.stdout.split("\n\n")[-1].startswith("In CPython 3."), done.stdout)
