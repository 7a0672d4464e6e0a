"""--max-rss, --max-pause, and commands that are not Python."""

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
        self.write("app.py", "import gc\nheap = [[] for _ in range(500000)]\ngc.collect()")
        self.profile("--max-pause", "1m")
        self.profile("--max-pause", "100us", status=1)
        self.assertIn("over the budget of 100", self.done.stderr)
        self.profile("--max-pause", "1ns", "--collector", "off", "--repetitions", 1,
                     command=(SYSTEM_PYTHON, "-c", "pass"))

    def test_a_figure_that_is_unknown_does_not_pass(self):
        self.write("app.py", "import gc\ngc.callbacks.clear()\ngc.collect()")
        self.profile("--max-pause", "1m", status=1)
        self.assertIn("is unknown", self.done.stderr)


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
