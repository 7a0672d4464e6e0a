"""`regress` and scripts/regress, mostly on stand-in builds whose figures the tests set."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys

from tests.gate.samples import MIB
from tests.harness.test_turns import assert_own_times_fit
from tests.support.cli import (KNOWN, PROGRAM, ROOT, CommandTest, also_sanitized, is_running,
                               needs_program, only_in_full_run, runs_alone)

FAKE = shlex.join([sys.executable, "-SB", str(ROOT / "tests/gate/fake_build.py")])
SLOW = 30e6
USUAL = 50e6


class Gate(CommandTest):
    def builds(self, base, new):
        for name, plan in ("base", base), ("new", new):
            path = self.folder / f"{name}.json"
            path.write_text(json.dumps(plan))
            (self.folder / name).write_text(f'#!/bin/sh\nexec {FAKE} {shlex.quote(str(path))} "$@"')
            (self.folder / name).chmod(0o755)
        return "regress", "./base", "./new", "--repetitions", 3, "--out", "out", "--format", "json"

    def regress(self, base, new, *flags, status=0):
        """The findings that are not `same`, as {(workload, metric): verdict}."""
        self.output = self.pymembench(*self.builds(base, new), *flags, status=status).stdout
        self.calls = (self.folder / "calls.log").read_text().splitlines()
        return {(row["cell"].split("/")[0], row["metric"]): row["verdict"]
                for row in json.loads(self.output)["findings"] if row["verdict"] != "same"}

    def test_old_builds_run_apart_and_each_goes_first_in_turn(self):
        cells = {"a": {}, "c++ (x)": {}}
        self.assertEqual(self.regress(cells, cells), {})
        rounds = [set(self.calls[index:index + 2]) for index in range(4, len(self.calls), 2)]
        self.assertEqual(rounds, [{f"base {name}", f"new {name}"} for name in cells] * 3)
        self.assertEqual([call.split()[0] for call in self.calls[4:] if call.endswith(" a")],
                         ["base", "new", "new", "base", "base", "new"])
        for entry in self.read_results("out/new.json")["benchmarks"]:
            self.assertEqual(entry["schedule"], "apart")
            self.assertIn("too old", entry["schedule_reason"])

    @also_sanitized
    def test_only_the_cell_that_looks_worse_is_measured_again(self):
        found = self.regress({"a": {}, "b": {}}, {"a": {}, "b": {"items_per_second": SLOW}},
                             status=1)
        self.assertEqual(found, {("b", "throughput"): "worse"})
        self.assertEqual((self.calls.count("new a"), self.calls.count("new b")), (4, 7))
        again = self.pymembench("compare", "out/base.json", "out/new.json", "--format", "json",
                                status=1)
        self.assertEqual(again.stdout, self.output)

    def test_a_bad_patch_that_does_not_last_is_no_regression(self):
        found = self.regress({"a": {}}, {"a": {"items_per_second": [SLOW] * 4 + [USUAL]}},
                             "--max-repetitions", 3)
        self.assertEqual(found, {("a", "throughput"): "noisy"})

    def test_a_cell_that_looks_worse_is_served_before_one_that_is_only_noisy(self):
        noisy = {"items_per_second": [USUAL, 40e6, 62e6] * 20}
        slow = {"items_per_second": [25e6, 35e6, 49e6] * 20}
        self.regress({"noisy": {}, "slow": {}}, {"noisy": noisy, "slow": slow},
                     "--max-repetitions", 6, "--tolerance", "throughput=20%")
        later = [call for call in self.calls if call.startswith("new")][2 + 6:]
        self.assertEqual(later, ["new slow"] * 3 + ["new noisy"] * 3)

    def test_doubt_ends_at_either_limit(self):
        erratic = {"a": {"items_per_second": [SLOW, USUAL] * 20}}
        for flags, runs in (["--max-repetitions", 9], 10), (["--time-limit", 0], 4):
            (self.folder / "calls.log").write_text("")
            self.assertEqual(self.regress({"a": {}}, erratic, *flags),
                             {("a", "throughput"): "noisy"})
            self.assertEqual(self.calls.count("new a"), runs)

    def test_instructions_are_counted_again_before_they_fail(self):
        found = self.regress({"a": {}, "b": {}},
                             {"a": {"instructions": 1.03e9}, "b": {"instructions": [1.03e9, 1e9]}},
                             status=1)
        self.assertEqual(found, {("a", "instructions"): "worse", ("b", "instructions"): "noisy"})

    def test_hardware_counts_are_taken_in_every_round(self):
        cells = {"a": {"instruction_counter": "hardware"}}
        self.regress(cells, cells, "--metric", "instructions")
        self.assertEqual(json.loads(self.output)["findings"][0]["new_repetitions"], 3)

    @also_sanitized
    def test_cells_that_only_one_build_has_or_finishes(self):
        crash = {"error_occurred": True, "error_message": "crashed"}
        late_crash = {"error_occurred": [False, False, True], "error_message": "crashed"}
        found = self.regress({"gone": {}, "broken": {}, "flaky": {}, "mended": crash},
                             {"fresh": {}, "broken": crash, "flaky": late_crash, "mended": {}},
                             status=1)
        self.assertEqual({name: verdict for (name, _), verdict in found.items()},
                         {"gone": "vanished", "fresh": "added", "broken": "failed",
                          "flaky": "failed", "mended": "unjudged"})

    def test_no_verdict(self):
        done = self.pymembench(*self.builds({"a": {}}, {"b": {}}), status=2)
        self.assertIn("no cells in common", done.stderr)
        self.assertIn("./absent", self.pymembench("regress", "./absent", "./new", status=2).stderr)

    def test_without_a_way_to_count_instructions(self):
        cells = {"a": {"instructions": None}}
        done = self.pymembench(*self.builds(cells, cells), status=2)
        self.assertRegex(done.stderr, r"(?s)valgrind is not installed.*--no-instructions")
        self.assertEqual(self.regress(cells, cells, "--no-instructions"), {})

    def test_ctrl_c_keeps_what_was_measured_and_gives_no_verdict(self):
        process = self.start(*self.builds({"a": {}}, {"a": {"hang": [False] * 3 + [True]}}))
        hanging = self.folder / "hanging"
        pid = int(self.wait_until(lambda: hanging.exists() and hanging.read_text()))
        process.send_signal(signal.SIGINT)
        self.assertEqual(process.wait(60), -signal.SIGINT)
        self.assertEqual(process.stdout.read(), "")
        self.assertFalse(is_running(pid))
        self.assertEqual(len(self.read_results("out/new.json")["benchmarks"]), 2)

    def test_the_real_program_against_itself(self):
        done = self.pymembench(
            "regress", PROGRAM, "--workload", "cycle-storm", "--scale", 0.02, "--repetitions", 2,
            "--metric", "collections,peak_live_bytes", "--format", "json", "--", "--seed", 7)
        rows = [(row["verdict"], row["new_repetitions"], row["interleaved"])
                for row in json.loads(done.stdout)["findings"]]
        self.assertEqual(rows, [("same", 2, True)] * 2)
        details = self.read_results("results/runs/regress/base.json")["context"]["pymembench"]
        self.assertEqual(details["work"]["seed"], 7)

    @runs_alone
    def test_two_builds_take_turns_unless_the_cell_waits(self):
        self.pymembench("regress", KNOWN, KNOWN, "--workload", "spin,sleep", "--scale", 0.25,
                        "--repetitions", 2, "--max-repetitions", 2, "--no-instructions", "--metric",
                        "peak-rss", "--out", "out")
        sides = [self.read_results(f"out/{side}.json")["benchmarks"] for side in ("base", "new")]
        self.assertEqual([len(side) for side in sides], [4, 4])
        self.assert_turns_were_chosen(*(each for each in sides[0] if each["workload"] == "spin"))
        for base, new in zip(*sides):
            overlap = base.get("began_ns", 1) < new.get("ended_ns", 0) and \
                new["began_ns"] < base["ended_ns"]
            self.assertEqual((base["schedule"], new["schedule"], overlap),
                             ("turns", "turns", True) if base["workload"] == "spin"
                             else ("apart", "apart", False))
            if overlap:
                assert_own_times_fit(self, [base, new], least_ns=50e6)


@needs_program("git")
@only_in_full_run("it tests a script of the CI workflow")
class Revisions(CommandTest):
    """In a repository whose "source" is the plan of a stand-in build."""

    MAKEFILE = ("all:\n\tmkdir -p $(BUILD)\n\tgrep -q '{' plan.json\n"
                "\tcp plan.json pymembench $(BUILD)\ninclude make/regress.mk\nBUILD ?= build\n")
    LAUNCHER = f"""#!/bin/sh
        [ "$1" = regress ] || exec {FAKE} "${{0%/*}}/plan.json" "$@"
        exec {shlex.quote(str(PROGRAM))} "$@" "$0" --repetitions 2
    """

    def setUp(self):
        super().setUp()
        for name in "scripts/regress", "make/regress.mk", ".gitignore":
            (self.folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(ROOT / name, self.folder / name)
        for name, text in (("Makefile", self.MAKEFILE), ("pymembench", self.LAUNCHER),
                           ("scripts/packages", "#!/bin/sh\n"), ("plan.json", '{"a": {}}')):
            (self.folder / name).write_text(text)
            (self.folder / name).chmod(0o755)
        self.call("git", "init", "-q")
        self.call("git", "add", ".")
        self.call("git", "-c", "user.name=test", "-c", "user.email=test@example.org",
                  "-c", "commit.gpgsign=false", "commit", "-qm", "Start")

    def call(self, *command, status=0):
        env = {key: value for key, value in os.environ.items()
               if not key.startswith(("GIT_", "MAKE", "BUILD", "BASE", "FLAGS"))}
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def checkout(self):
        files = {path: path.read_bytes() for path in self.folder.glob(".git/**/*")
                 if path.is_file()}
        return files, self.call("git", "--no-optional-locks", "status", "--porcelain").stdout

    def test_uncommitted_work_is_judged_and_left_alone(self):
        self.assertIn("PASS", self.call("make", "regress", "BASE=HEAD^{}").stdout)
        (self.folder / "plan.json").write_text(json.dumps({"a": {"peak_rss_bytes": 120 * MIB}}))
        (self.folder / "notes.txt").write_text("not added yet")
        before = self.checkout()
        self.assertRegex(self.call("scripts/regress", "HEAD", status=1).stdout, "peak-rss.*worse")
        self.assertIn("FAIL", self.call("make", "regress", "BASE=HEAD", status=2).stdout)
        self.call("make", "regress", "BASE=HEAD", "FLAGS=--tolerance peak-rss=25%")
        self.assertEqual(self.checkout(), before)

    def test_no_verdict(self):
        self.assertIn("BASE=", self.call("make", "regress", status=2).stderr)
        self.assertIn("no revision 'v9'", self.call("scripts/regress", "v9", status=2).stderr)
        (self.folder / "plan.json").write_text("")
        self.assertIn("the working tree does not build",
                      self.call("scripts/regress", "HEAD", status=2).stderr)


@needs_program("cc")
class Libraries(CommandTest):
    SOURCE = """
        #include <stddef.h>
        void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t);
        void *__libc_realloc(void *, size_t), __libc_free(void *);
        void *malloc(size_t size) { return __libc_malloc(size + PADDING); }
        void *calloc(size_t count, size_t size) { return __libc_calloc(count, size); }
        void *realloc(void *block, size_t size) { return __libc_realloc(block, size); }
        void free(void *block) { __libc_free(block); }
    """

    def test_two_builds_of_one_library_in_one_run(self):
        for folder, padding in ("old", 0), ("new", 64):
            (self.folder / folder).mkdir()
            subprocess.run(["cc", "-shared", "-fPIC", f"-DPADDING={padding}", "-x", "c", "-", "-o",
                            self.folder / folder / "liballoc.so"], input=self.SOURCE, text=True,
                           check=True)
        self.pymembench("run", "--workload", "pinned-arenas", "--scale", 0.05, "--repetitions", 3,
                        "--allocator", "old/liballoc.so,new/liballoc.so", "--no-plots")
        compare = "compare", "results/runs/latest/results.json", "--metric", "peak-rss"
        self.assertRegex(self.pymembench(*compare, status=1).stdout, "(?s)new.*peak-rss.*worse")
        self.assertIn("better", self.pymembench(*compare, "--baseline-allocator",
                                                "new/liballoc.so").stdout)
