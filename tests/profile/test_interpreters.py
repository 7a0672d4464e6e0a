"""The other kinds of collector, and several interpreters or commands in one study."""

import json
import shlex

from tests.profile.support import CHURN, MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON, pythons_to_test

THREADS = CHURN + """
import gc, json, threading
keep = [[] for _ in range(100000)]
threads = [threading.Thread(target=churn, args=(100000,)) for _ in range(3)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
gc.collect()
gc.disable()
print(json.dumps(gc.get_stats()))
"""

SUBINTERPRETER = f"""
try:
    import _interpreters as interpreters
except ImportError:
    import _xxsubinterpreters as interpreters
interpreter = interpreters.create()
interpreters.run_string(interpreter, {CHURN + "churn(100000)"!r})
interpreters.destroy(interpreter)
"""


class CollectorKindTest(ProfileTest):
    def counts_what_ran(self, kind):
        self.write("app.py", THREADS)
        entry = self.profile_once("--set", "threshold=2000:5:7", "--trace-events", "trace.json",
                                  command=(self.python_with(kind), "app.py"))
        statistics = json.loads(self.printed())
        self.assertEqual(entry["collector_kind"], kind)
        self.assertIn(f"{kind} collector", self.done.stdout)
        for field in "collections", "collected":
            self.assertEqual(entry[field], [row[field] for row in statistics])
        self.assertIn("threshold2 did not take", self.done.stdout)
        self.assertNotIn("generation 0", (self.folder / "trace.json").read_text())
        return entry

    def test_incremental(self):
        entry = self.counts_what_ran("incremental")
        self.assertGreater(entry["marking_runs"], 0)
        self.assertEqual(entry["pauses_by_generation"][1]["count"],
                         entry["collections"][1] + entry["marking_runs"])
        self.assertNotIn("threshold1 did not take", self.done.stdout)

    def test_free_threaded(self):
        entry = self.counts_what_ran("whole-heap")
        self.assertEqual(entry["python_build"], "free-threaded")
        self.assertAlmostEqual(entry["gc_share"], entry["gc_time_ns"] / entry["real_time"])
        self.assertIn("threshold1 did not take", self.done.stdout)

    def test_a_free_threaded_program_with_threads_is_recorded(self):
        self.write("app.py", THREADS)
        done = self.pymembench("record", "--out", "a.trace", "--", self.python_with("whole-heap"),
                               "app.py")
        self.assertNotIn("approximate", done.stderr)
        [entry] = self.measure("--workload", "a.trace", "--allocator", "pymalloc")
        self.assertGreater(entry["items"], 2 * 600000)

    def test_a_subinterpreter_has_the_cell_and_is_counted(self):
        self.write("app.py", SUBINTERPRETER)
        for _, _, python in pythons_to_test((3, 10)):
            with self.subTest(python):
                entry = self.profile_once("--set", "threshold0=100", command=(python, "app.py"))
                self.assertGreater(sum(entry["collected"]), 150000)
                if entry["collector_kind"] == "generational":
                    self.assertGreater(sum(entry["collections"]), 1900)


class TuneTest(ProfileTest):
    def tune(self, python, source):
        self.write("app.py", source)
        self.done = self.pymembench("tune", "--max-runs", 16, "--no-plots", "--out", "out.json",
                                    "--", python, "app.py")
        results = self.read_results("out.json")
        self.advice = results["context"]["pymembench"]["tune"]
        self.entries = results["benchmarks"]
        self.assertIn(f"holds for Python {self.entries[0]['python_version']}", self.done.stdout)
        return {tuple(entry["settings"]["threshold"].split(":")) for entry in self.entries
                if "threshold" in entry["settings"]}

    def test_the_incremental_collector_has_no_third_threshold(self):
        tried = self.tune(self.python_with("incremental"), "import gc" + CHURN + "churn(50000)")
        self.assertEqual({third for _, _, third in tried}, {"0"})

    def test_a_free_threaded_build_has_one_threshold_and_one_allocator(self):
        tried = self.tune(self.python_with("whole-heap"), "import gc" + CHURN + "churn(50000)")
        self.assertEqual({tuple(rest) for _, *rest in tried}, {("10", "10")})
        self.assertEqual({entry["allocator"] for entry in self.entries}, {"cpython-mimalloc"})
        self.assertIn("Not tried: pymalloc-tuned, malloc, jemalloc, mimalloc", self.done.stdout)

    def test_no_threshold_is_tried_where_the_collector_is_off(self):
        self.assertEqual(self.tune(SYSTEM_PYTHON, "import gc; gc.disable()" + CHURN +
                                   "churn(50000)"), set())
        self.assertIn("turns the collector off", self.done.stdout)


class AxisTest(ProfileTest):
    def test_each_interpreter_runs_the_command(self):
        pythons = self.pythons()
        if len(pythons) < 2:
            self.skipTest("only one Python is installed")
        chosen = [pythons[0], pythons[-1]]
        self.write("app.py", f"import sys; x = b'x' * (sys.version_info[:2] > {chosen[0][0]}) * "
                             "(64 << 20)")
        entries = self.profile("--python", ",".join(path for _, path in chosen),
                               command=("python3", "app.py"))
        self.assertEqual(len(entries), 10)
        for entry in entries:
            self.assertTrue(entry["name"].endswith("/python:" + entry["python_version"]))
        self.assertEqual(len({entry["name"] for entry in entries}), 2)
        if chosen[0][0] != chosen[1][0]:
            done = self.pymembench("compare", "out.json", "--metric", "peak-rss", status=1)
            self.assertIn("1 worse", done.stdout)

    def test_an_example_is_named(self):
        for name in self.pymembench("list", "examples", "--names").stdout.split():
            entry = self.profile_once(command=(SYSTEM_PYTHON, f"example:{name}", 10))
            self.assertEqual(entry["workload"], f"{name}.py")
        done = self.pymembench("profile", "--", SYSTEM_PYTHON, "example:cycle_strom", status=2)
        self.assertIn("cycle_storm", done.stderr)

    def test_commands_keep_their_quoting_and_lose_their_secrets(self):
        self.write("my app.py", "import sys; x = b'x' * (int(sys.argv[1]) << 20)")
        plain = f"{SYSTEM_PYTHON} {shlex.quote('my app.py')} 1 --token hunter2hunter2"
        shell = f'SIZE=64; {SYSTEM_PYTHON} "my app.py" $SIZE >/dev/null'
        entries = self.profile("--command", plain, "--command", shell, "--command", plain,
                               "--repetitions", 1, command=())
        peaks = {entry["family_index"]: entry["peak_rss_bytes"] for entry in entries}
        self.assertAlmostEqual(peaks[1] - peaks[0], 63 * MIB, delta=4 * MIB)
        self.assertEqual(len({entry["name"] for entry in entries}), 3)
        self.assertNotIn("hunter2", (self.folder / "out.json").read_text())

    def test_bad_choices_are_refused_before_anything_runs(self):
        for arguments, cause in [
                (("--python", "./none", "--", "python3", "-V"), "needs a Python interpreter"),
                (("--python", SYSTEM_PYTHON, "--", "pytest"), "python3 -m pytest"),
                (("--command", "python3 a.py", "--", "python3"), "not both"),
                (("--command", " "), "no command"),
                (("--command", "no-such-program a"), "command not found")]:
            self.assertIn(cause, self.pymembench("profile", *arguments, status=2).stderr)


class MixedVersions(ProfileTest):
    def test_a_worker_that_ignores_python_is_told_of(self):
        by_version = dict(self.pythons())
        if len(by_version) < 2:
            self.skipTest("only one version of Python is installed")
        old, new = by_version[min(by_version)], by_version[max(by_version)]
        self.write("app.py", f"""
            import subprocess
            subprocess.run([{old!r}, "-c", "ballast = b'x' * (40 << 20)"])
            """)
        entries = self.profile("-r", 1, "--schedule", "apart", "--python", f"{old},{new}")
        plain, mixed = sorted(entries, key=lambda entry: entry["family_index"] +
                              entry["per_family_instance_index"])
        versions = [entry["settings"]["python"] for entry in (plain, mixed)]
        self.assertIn(" + ".join(versions), self.done.stdout.splitlines()[0])
        self.assertEqual(mixed["python_versions"], versions)
        self.assertEqual([row["python_version"] for row in mixed["processes"]], versions[::-1])
        self.assertNotIn("python_versions", plain)
        self.assertNotIn("--python", str(plain["notes"]))
        self.pymembench("report", "out.json", status=2, env={"PATH": ""})
        page = (self.folder / "report.html").read_text()
        for text in (self.done.stdout, page, str(mixed["notes"])):
            self.assertRegex(text, f"ignored --python, which .* it ran Python {versions[0]}")
            self.assertIn("had different Python versions", text)
        self.assertRegex(page, "<p class=answer>Some .* ignored --python")
