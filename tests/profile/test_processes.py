"""Forks, spawns, the ways a process ends, and that nothing is left running."""

import signal
import sys

from tests.profile.support import CHURN, MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON, also_sanitized, interpreters, is_running

WRITE_PID = """
import os, time
def write_pid(name):
    with open(name + ".new", "w") as file:
        file.write(str(os.getpid()))
    os.rename(name + ".new", name)
"""


class Workers(ProfileTest):
    def test_each_worker_is_shown_with_its_own_figures(self):
        self.write("app.py", CHURN, """
            import gc, multiprocessing, sys
            def work():
                assert gc.get_threshold()[0] == 1000
                block = b"x" * (40 << 20)
                churn(100000)
            if __name__ == "__main__":
                worker = multiprocessing.get_context(sys.argv[1]).Process(target=work)
                worker.start()
                worker.join()
                sys.exit(worker.exitcode)
            """)
        for _, python in self.pythons():
            for method, origin in ("fork", "fork"), ("spawn", "spawn"):
                with self.subTest(python=python, method=method):
                    entry = self.profile_once("--set", "threshold0=1000",
                                              command=[python, "app.py", method])
                    rows = entry["processes"]
                    worker = max(rows, key=lambda row: row["peak_rss_bytes"])
                    self.assertEqual((rows[0]["origin"], worker["origin"]), ("main", origin))
                    self.assertEqual(worker["parent"], rows[0]["pid"])
                    self.assertGreater(worker["peak_rss_bytes"], 40 * MIB)
                    self.assertGreater(worker["collections"][0], 170)
                    self.assertLess(rows[0]["collections"][0], 60)
                    self.assertEqual(sum(entry["collections"]),
                                     sum(sum(row["collections"]) for row in rows))
                    self.assertIn(f" {origin} ", self.done.stdout)

    def test_shared_pages_count_once_in_pss(self):
        self.write("app.py", """
            import os, time
            block = b"x" * (60 << 20)
            for _ in range(2):
                if os.fork() == 0:
                    time.sleep(1)
                    os._exit(0)
            os.wait(), os.wait()
            """)
        entry = self.profile_once()
        self.assertGreater(entry["peak_rss_bytes"], 180 * MIB)
        self.assertAlmostEqual(entry["peak_pss_bytes"], 80 * MIB, delta=20 * MIB)

    def test_more_processes_in_turn_than_there_are_slots(self):
        self.write("app.py", """
            import os, time
            for number in range(300):
                if os.fork() == 0:
                    os._exit(0)
                os.wait()
                time.sleep(0.3 if number % 100 == 99 else 0)
            """)
        self.assertEqual(self.profile_once()["forks"], 300)

    def test_other_programs_are_not_listed(self):
        self.write("app.py", "import os, subprocess\nsubprocess.run('true')\nos.system('true')\n")
        for _, python in self.pythons():
            with self.subTest(python):
                self.assertEqual(self.profile_once(command=[python, "app.py"])["process_count"], 1)


class Endings(ProfileTest):
    def test_figures_survive_os_exit_and_signals(self):
        for _, python in self.pythons():
            for ending, code, status in (("os._exit", "os._exit(0)", 0),
                                         ("SIGKILL", "os.kill(os.getpid(), 9)", 1)):
                with self.subTest(python=python, ending=ending):
                    self.write("app.py", CHURN, "import os\nchurn(20000)\n", code)
                    entry = self.profile_once(command=[python, "app.py"], status=status)
                    self.assertEqual(entry["processes"][0]["ending"], ending)
                    self.assertGreater(entry["collected"][0], 30000)
                    self.assertGreater(entry["peak_rss_bytes"], 4 * MIB)
                    self.assertEqual(entry["real_time"] > 0, status == 0)
        self.assertIn("app.py was killed by SIGKILL", self.done.stderr)

    def test_exec_of_another_interpreter(self):
        self.write("app.py", CHURN, """
            import os, sys
            churn(20000)
            if len(sys.argv) == 1:
                os.execv(sys.executable, [sys.executable, "app.py", "again"])
            """)
        rows = self.profile_once()["processes"]
        self.assertEqual([(row["origin"], row["ending"]) for row in rows],
                         [("main", "exec"), ("exec", "exit")])

    def test_a_daemon_is_not_left_behind(self):
        self.write("app.py", WRITE_PID, """
            import subprocess
            other = subprocess.Popen(["sleep", "300"], start_new_session=True)
            open("other", "w").write(str(other.pid))
            if os.fork() == 0:
                os.setsid()
                write_pid("daemon")
                time.sleep(300)
            while not os.path.exists("daemon"):
                time.sleep(0.01)
            """)
        self.profile_once()
        self.assertIn("1 Python process outlived the command", self.done.stdout)
        for name in "daemon", "other":
            self.assertFalse(is_running((self.folder / name).read_text()))

    def test_nothing_outlives_the_harness(self):
        self.write("app.py", WRITE_PID, "write_pid('child' if os.fork() == 0 else 'parent')\n"
                                        "time.sleep(300)\n")
        files = [self.folder / "parent", self.folder / "child"]
        for number in signal.SIGTERM, signal.SIGKILL:
            with self.subTest(number):
                harness = self.start("profile", "--out", "out.json", "--", SYSTEM_PYTHON, "app.py")
                self.wait_until(lambda: all(file.exists() for file in files))
                harness.send_signal(number)
                self.assertEqual(harness.wait(60), -number)
                for file in files:
                    self.wait_until(lambda: not is_running(file.read_text()))
                    file.unlink()
                self.assertFalse((self.folder / "out.json").exists())

    def test_limits(self):
        self.write("app.py", "import time\nblock = b'x' * (90 << 20)\ntime.sleep(300)\n")
        self.assertEqual(self.profile_once("--timeout", "200ms", status=1)["failure"], "timeout")
        self.assertEqual(self.profile_once("--memory-limit", "50M", status=1)["failure"], "memory")
        self.assertIn("RSS passed 50.0 MiB", self.done.stderr)


class Errors(ProfileTest):
    def refused(self, *arguments):
        done = self.pymembench("profile", *arguments, status=2)
        self.assertEqual([path for path in self.folder.rglob("*") if path.is_file()], [])
        return done.stderr

    @also_sanitized
    def test_bad_commands(self):
        self.assertIn("command", self.refused())
        self.assertIn("command not found", self.refused("--", "no-such-python"))
        self.assertIn("true is not Python", self.refused("--trace-events", "t.json", "--", "true"))
        self.assertIn("exited with status 1",
                      self.refused("--allocator", "pymalloc,malloc", "--", "false"))
        self.assertIn("sleep is not Python", self.refused("--duration", "50ms", "--", "sleep", 300))
        self.assertIn("ran no Python code", self.refused("--", SYSTEM_PYTHON, "--version"))

    def test_slips_in_giving_the_program(self):
        for words, hint in ((("profile", "python3", "-m", "app"), "a program goes after --"),
                            (("regress", "--base", "main", "pytest", "-q"), "goes after --"),
                            (("run", "--", "sh", "app"), "`pymembench profile`"),
                            (("compare", "--allocator", "a", "--", "sh"), "`pymembench profile`"),
                            (("profile", "--", "python3 app.py"), "without quotes"),
                            (("profile", "--", "/usr/bin/python3 app.py"), "without quotes"),
                            (("profile", "--", "DATA=/srv", "python3"), "`-- env DATA=... ")):
            with self.subTest(words):
                self.assertIn(hint, self.pymembench(*words, status=2).stderr)

    def test_a_python_that_is_too_old(self):
        old = [path for version, path in interpreters() if version < (3, 8)]
        if not old:
            self.skipTest("no Python before 3.8 is installed")
        for python in old:
            self.assertIn("too old", self.refused("--", python, "-c", "pass"))

    def test_bad_flags(self):
        for flags, cause in ((["--allocator", "libpython"], "is `pymalloc`"),
                             (["--set", "freeze=maybe"], "off, on, fork"),
                             (["--set", "threshold=-1"], "threshold cannot be"),
                             (["--warmup", "1s"], "--load"),
                             (["--trace-events", "/dev/null/trace.json"], "trace.json")):
            with self.subTest(flags):
                self.assertIn(cause, self.refused(*flags, "--", sys.executable, "-c", "pass"))

    def test_a_failing_program_shows_its_error_and_is_not_repeated(self):
        self.write("app.py", "raise ValueError('no such customer')\n")
        entries = self.profile("--allocator", "pymalloc,malloc", status=1)
        self.assertEqual([entry["failure"] for entry in entries], ["program"] * 2)
        self.assertIn("ValueError: no such customer", entries[0]["error_message"])
        self.assertIn("app.py exited with status 1", self.done.stdout)
