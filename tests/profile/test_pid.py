"""profile --pid, on processes that the tests start."""

import os
import signal
import subprocess

from tests.profile.support import MIB, ProfileTest
from tests.support.cli import PROGRAM, SYSTEM_PYTHON, also_sanitized, state_of

# It grows by about 20 MB a second for as long as `grow` is there, and tells of itself at the end.
SERVICE = """
    import gc, os, sys, time
    kept = []
    open("ready", "w")
    while not os.path.exists("stop"):
        if os.path.exists("grow"):
            kept.append([[] for _ in range(3000)])
        time.sleep(0.01)
    print(gc.callbacks, len(os.listdir("/proc/self/task")))
"""
# Once the agent's callback is in, it works 30 times more and then says so.
COLLECTING = """
    import gc, os
    heap = {heap}
    rounds = 0
    open("ready", "w")
    while not os.path.exists("stop"):
        {work}
        rounds += bool(gc.callbacks)
        if rounds == 30:
            open("collected", "w")
    print(gc.callbacks, len(os.listdir("/proc/self/task")))
"""
# Exits with 77 where the kernel lets no process into another that is not its child.
TRY_TO_ENTER = """
import sys
try:
    sys.remote_exec(int(sys.argv[1]), "/dev/null")
except PermissionError:
    sys.exit(77)
"""


class Watching(ProfileTest):
    def serve(self, python, source=SERVICE):
        self.write("app.py", source)
        for name in "ready", "collected":
            (self.folder / name).unlink(missing_ok=True)
        service = self.start("app.py", program=python)
        self.wait_until((self.folder / "ready").exists)
        return service

    def watch(self, service, *flags, **keywords):
        (entry,) = self.profile("--pid", service.pid, *flags, command=(), **keywords)
        self.details = self.read_results("out.json")["context"]["pymembench"]
        return entry

    def enterable_python(self, kind="generational"):
        """Skips the test if CPython's own way in is refused here. pymembench has no say in that."""
        python = self.pythons((3, 14))[-1][1] if kind == "generational" else self.python_with(kind)
        target = self.serve(python)
        status = subprocess.call([python, "-c", TRY_TO_ENTER, str(target.pid)])
        target.kill()
        target.wait()
        if status == 77:
            self.skipTest("this user may not attach to a process")
        self.assertEqual(status, 0)
        return python

    def start_watcher(self, service):
        watcher = self.start(f"TMPDIR={self.folder}", PROGRAM, "profile", "--pid", service.pid,
                             "--no-plots", "--out", "out.json", program="env")
        self.assertIn("until Ctrl-C", watcher.stderr.readline())
        return watcher

    def watch_until_collected(self, service):
        watcher = self.start_watcher(service)
        self.wait_until((self.folder / "collected").exists)
        watcher.send_signal(signal.SIGINT)
        output, errors = watcher.communicate(timeout=60)
        self.assertEqual(watcher.returncode, 0, errors)
        self.done = subprocess.CompletedProcess(watcher.args, 0, output, errors)
        self.details = self.read_results("out.json")["context"]["pymembench"]
        (entry,) = self.read_entries("out.json")
        return entry

    def wait_for_threads(self, service, count):
        self.wait_until(lambda: len(os.listdir(f"/proc/{service.pid}/task")) == count)

    def assert_unharmed(self, service):
        self.assertIn(state_of(service.pid), "RS")
        self.wait_for_threads(service, 1)
        (self.folder / "stop").touch()
        self.assertEqual(service.communicate(timeout=30), ("[] 1\n", ""))

    def test_an_older_python_has_what_proc_tells(self):
        (self.folder / "grow").touch()
        service = self.serve(SYSTEM_PYTHON)
        entry = self.watch(service, "--duration", "3s")
        self.assertNotIn("gc_share", entry)
        self.assertIn("only 3.14 and later can be entered", self.done.stdout)
        self.assertIsNone(self.details["leaks"][0]["end"]["object_bytes"])
        self.assertEqual(self.details["diagnoses"][0]["kind"], "leak")
        self.assert_unharmed(service)

    def test_from_3_14_it_has_pauses_and_parts(self):
        service = self.serve(self.enterable_python(), COLLECTING.format(
            heap="[bytes(111) + b'%d' % (n % 9) for n in range(300000)]", work="gc.collect()"))
        entry = self.watch_until_collected(service)
        self.assertGreater(entry["collections"][2], 3)
        self.assertGreater(entry["pause_max_ns"], 0)
        self.assertAlmostEqual(self.details["leaks"][0]["end"]["object_bytes"],
                               300000 * 160 + 3 * MIB,
                               delta=3 * MIB)
        self.assertIn("Python's small objects", self.done.stdout)
        self.assert_unharmed(service)

    def check_explicit_collections(self, kind):
        python = self.enterable_python(kind)
        for work, lines in ("gc.collect()", [7]), ("heap = [[[]] for _ in range(30000)]", []):
            with self.subTest(work):
                service = self.serve(python, COLLECTING.format(
                    heap="[[] for _ in range(100000)]", work=work))
                entry = self.watch_until_collected(service)
                service.kill()
                service.wait()
                self.assertEqual(entry["collector_kind"], kind)
                self.assertGreater(sum(entry["collections"]), 0)
                self.assertEqual([row["line"] for row in entry.get("explicit_collections", [])],
                                 lines)
                self.assertNotIn("collector-time" if lines else "explicit-collections",
                                 [each["kind"] for each in self.details["diagnoses"]])

    @also_sanitized
    def test_explicit_collections_are_told_from_the_generational_collectors(self):
        self.check_explicit_collections("generational")

    def test_explicit_collections_are_told_from_the_incremental_collectors(self):
        self.check_explicit_collections("incremental")

    def test_explicit_collections_are_told_from_a_free_threaded_builds(self):
        self.check_explicit_collections("whole-heap")

    @also_sanitized
    def test_one_that_is_idle_throughout_never_hears_of_it(self):
        service = self.serve(self.enterable_python(), """
            import os
            os.mkfifo("wake")
            os.read(os.open("wake", os.O_RDWR), open("ready", "w").close() or 1)
            print("done")
            """)
        self.wait_until(lambda: state_of(service.pid) == "S")
        self.watch(service, "--duration", "500ms")
        self.assertIn("ran no Python code meanwhile", self.done.stdout)
        (self.folder / "wake").write_text("x")
        self.assertEqual(service.communicate(timeout=30), ("done\n", ""))

    def test_ctrl_c_reports_and_kill_9_leaves_nothing_in_the_process(self):
        service = self.serve(self.enterable_python())
        for number in (signal.SIGINT, signal.SIGKILL):
            watcher = self.start_watcher(service)
            self.wait_for_threads(service, 2)
            watcher.send_signal(number)
            self.assertEqual(watcher.wait(30), 0 if number == signal.SIGINT else -number)
            self.wait_for_threads(service, 1)
        self.assertGreater(self.read_results("out.json")["benchmarks"][0]["peak_rss_bytes"], MIB)
        self.assert_unharmed(service)

    def test_children_count_and_an_ending_ends_it(self):
        service = self.serve(SYSTEM_PYTHON, """
            import os, time
            child = os.fork()
            ballast = b"x" * (1 if child else 50 << 20)
            os.wait() if child else (open("ready", "w"), time.sleep(3))
            """)
        entry = self.watch(service, "--max-rss", "40M", status=1)
        self.assertEqual(entry["process_count"], 2)
        self.assertIn("ended while it was watched", self.done.stdout)
        service.wait()
        done = self.pymembench("profile", "--pid", service.pid, status=2)
        self.assertIn("there is no running process", done.stderr)

    def test_a_lack_of_permission_is_named(self):
        if os.geteuid() != 0:
            self.skipTest("only root can run the watcher as another user")
        service = self.serve(SYSTEM_PYTHON)
        self.folder.chmod(0o777)
        subprocess.check_call(["cp", PROGRAM, self.folder])
        done = subprocess.run(["./pymembench", "profile", "--pid", str(service.pid), "--duration",
                               "200ms", "--no-plots", "--out", "out.json"], cwd=self.folder,
                              user=65534, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("no permission to look inside it", done.stdout)
        self.assert_unharmed(service)
