"""A disk that fills while the program runs: here, a limit on the size of the harness's files."""

import json

from tests.profile.support import ProfileTest
from tests.support.cli import SYSTEM_PYTHON, also_sanitized

FILL = """
    import os, resource
    size = os.path.getsize("out.json.journal")
    resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (size, size))
"""


class FullDisk(ProfileTest):
    def fill(self, *flags):
        self.write("app.py", FILL)
        done = self.pymembench("profile", "--out", "out.json", *flags, "--", SYSTEM_PYTHON,
                               "app.py", status=2)
        self.assertIn("File too large; the figures were not saved", done.stderr)
        self.assertEqual([path.name for path in self.folder.iterdir()], ["app.py"])
        return done.stdout

    @also_sanitized
    def test_the_figures_are_printed_and_none_is_said_to_be_kept(self):
        self.assertRegex(self.fill(), r"(?i)peak RSS.* MiB")

    def test_json_has_every_field(self):
        (entry,) = json.loads(self.fill("--format", "json"))["benchmarks"]
        self.assertGreater(entry["peak_rss_bytes"], 1e6)
