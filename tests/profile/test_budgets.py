"""--max-rss, --max-pause, and commands that are not Python."""

import signal

from tests.profile.support import MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON


class Budgets(ProfileTest):
    def test_rss(self):
        self.write("app.py", "ballast = b'x' * (60 << 20)")
        self.profile("--max-rss", "100M")
        self.profile("--max-rss", "60M", status=1)
        self.assertRegex(self.done.stderr, r"FAIL: The peak RSS .* over the budget of 60.0 MiB")
        (budget,) = self.read_results("out.json")["context"]["pymembench"]["budgets"]
        self.assertEqual((budget["met"], budget["limit"]), (False, 60 * MIB))

    def test_pause(self):
        self.write("app.py", "import gc\ngc.collect()")
        self.profile("--max-pause", "1m")
        self.profile("--max-pause", "100ns", status=1)
        self.assertIn("over the budget of 100", self.done.stderr)
        self.profile("--max-pause", "1ns", "--collector", "off", "--repetitions", 1,
                     command=(SYSTEM_PYTHON, "-c", "pass"))

    def test_a_figure_that_is_unknown_does_not_pass(self):
        self.write("app.py", "import gc\ngc.callbacks.clear()\ngc.collect()")
        self.profile("--max-pause", "1m", status=1)
        self.assertIn("is unknown", self.done.stderr)

    def interrupt(self, *flags, whole_runs=0):
        """Gives the status and the error output after Ctrl-C in the run that follows those."""
        self.write("app.py", f"""
            import os, tempfile, time
            if len(os.listdir("runs")) == {whole_runs}:
                os.mkdir("ready")
                time.sleep(300)
            tempfile.mkdtemp(dir="runs")
            """)
        (self.folder / "runs").mkdir()
        process = self.start("profile", "--no-plots", "--out", "out.json", *flags, "--",
                             SYSTEM_PYTHON, "app.py")
        self.wait_until((self.folder / "ready").exists)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
        self.assertNotIn("PASS", errors)
        return process.returncode, errors

    def test_ctrl_c_can_fail_a_budget_but_passes_none(self):
        status, errors = self.interrupt("--max-rss", "1M", "--max-pause", "1m")
        self.assertEqual(status, 1)
        self.assertRegex(errors, "peak RSS .* over the budget")
        self.assertRegex(errors, "pause max .* was not judged")

    def test_ctrl_c_among_repetitions_passes_no_budget(self):
        status, errors = self.interrupt("--max-rss", "500M", "-r", 5, whole_runs=2)
        self.assertEqual(status, -signal.SIGINT)
        self.assertIn("was not judged", errors)

    def test_a_cell_that_failed_passes_no_budget(self):
        self.profile("--max-rss", "500M", "-r", 1, "--command", f"{SYSTEM_PYTHON} -c pass",
                     "--command", f"{SYSTEM_PYTHON} -c 1/0", command=(), status=1)
        self.assertNotIn("PASS", self.done.stderr)
        self.assertRegex(self.done.stderr, "1/0 was not judged")


class Commands(ProfileTest):
    def test_one_that_is_not_python_has_a_time(self):
        entries = self.profile("--repetitions", 2, "--command", "sleep 0.2", "--command",
                               f"{SYSTEM_PYTHON} -c pass", command=())
        sleeps = [entry for entry in entries if entry["settings"]["command"] == "sleep 0.2"]
        self.assertEqual(len(sleeps), 2)
        for entry in sleeps:
            self.assertGreater(entry["real_time"], 2e8)
            self.assertNotIn("collections", entry)
        self.assertIn("A command that runs no Python has only its time", self.done.stdout)
        self.profile("--repetitions", 1, "--command", "false", "--command", "true", command=(),
                     status=1)
