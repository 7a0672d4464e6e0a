"""profile --pid, on processes that the tests start."""

import os
import signal
import subprocess
import time

from tests.profile.support import MIB, ProfileTest
from tests.support.cli import PROGRAM, SYSTEM_PYTHON, needs_plain_build, state_of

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


class Watching(ProfileTest):
    def serve(self, python, source=SERVICE):
        self.write("app.py", source)
        service = self.start("app.py", program=python)
        self.wait_until((self.folder / "ready").exists)
        return service

    def watch(self, service, *flags, **keywords):
        (entry,) = self.profile("--pid", service.pid, *flags, command=(), **keywords)
        self.details = self.read_results("out.json")["context"]["pymembench"]
        return entry

    def assert_unharmed(self, service):
        self.assertIn(state_of(service.pid), "RS")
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
        service = self.serve(self.pythons((3, 14))[0][1],
                             "heap = [bytes(111) + b'%d' % (n % 9) for n in range(300000)]\n" +
                             SERVICE.replace("\n    ", "\n").replace(
                                 "time.sl", "gc.collect(); time.sl"))
        entry = self.watch(service, "--duration", "2s")
        if "no permission" in self.done.stdout:
            self.skipTest("this user may not attach to a process")
        self.assertGreater(entry["collections"][2], 3)
        self.assertGreater(entry["pause_max_ns"], 1e5)
        self.assertAlmostEqual(self.details["leaks"][0]["end"]["object_bytes"],
                               300000 * 160 + 3 * MIB,
                               delta=3 * MIB)
        self.assertIn("Python's small objects", self.done.stdout)
        self.assert_unharmed(service)

    def test_explicit_collections_are_told_from_automatic_ones(self):
        for kind in "generational", "incremental", "whole-heap":
            is_usual = kind == "generational"
            python = self.pythons((3, 14))[0][1] if is_usual else self.python_with(kind)
            for work, lines in ("gc.collect()", [6]), ("heap = [[[]] for _ in range(100000)]", []):
                with self.subTest(kind=kind, work=work):
                    (self.folder / "ready").unlink(missing_ok=True)
                    service = self.serve(python, f"""
                        import gc
                        heap = [[] for _ in range(100000)]
                        open("ready", "w")
                        while True:
                            {work}
                        """)
                    entry = self.watch(service, "--duration", "1s")
                    service.kill()
                    if "gc_share" not in entry:
                        self.skipTest("the process could not be entered in time")
                    self.assertEqual(entry["collector_kind"], kind)
                    self.assertEqual(
                        [row["line"] for row in entry.get("explicit_collections", [])], lines)
                    self.assertNotIn("collector-time" if lines else "explicit-collections",
                                     [each["kind"] for each in self.details["diagnoses"]])

    def test_one_that_is_idle_throughout_never_hears_of_it(self):
        service = self.serve(self.pythons((3, 14))[0][1], """
            import os
            os.mkfifo("wake")
            os.read(os.open("wake", os.O_RDWR), open("ready", "w").close() or 1)
            print("done")
            """)
        self.wait_until(lambda: state_of(service.pid) == "S")
        self.watch(service, "--duration", "500ms")
        self.assertRegex(self.done.stdout, "ran no Python code meanwhile|no permission")
        (self.folder / "wake").write_text("x")
        self.assertEqual(service.communicate(timeout=30), ("done\n", ""))

    def test_ctrl_c_reports_and_kill_9_leaves_nothing_in_the_process(self):
        service = self.serve(self.pythons()[-1][1])
        for number in (signal.SIGINT, signal.SIGKILL):
            watcher = self.start(f"TMPDIR={self.folder}", PROGRAM, "profile", "--pid", service.pid,
                                 "--no-plots", "--out", "out.json", program="env")
            self.assertIn("until Ctrl-C", watcher.stderr.readline())
            time.sleep(1)
            watcher.send_signal(number)
            self.assertEqual(watcher.wait(30), 0 if number == signal.SIGINT else -number)
        self.assertGreater(self.read_results("out.json")["benchmarks"][0]["peak_rss_bytes"], MIB)
        self.wait_until(lambda: len(os.listdir(f"/proc/{service.pid}/task")) == 1)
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

    @needs_plain_build("writes its reports as another user")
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
