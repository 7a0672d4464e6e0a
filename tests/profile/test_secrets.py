"""Passwords and tokens stay out of what people share."""

from tests.profile.support import ProfileTest
from tests.support.cli import SYSTEM_PYTHON, also_sanitized

# Each secret has "s3c" in it.
WORDS = ["--password", "one s3c", "--api-key=twos3c", "postgres://app:p@s3c/x@db/main",
         "https://example.org/?access_token=s3cfour&page=2", "Authorization: Bearer fives3c",
         "ghp_s3c4567890123456789", '{"secret": "sevens3c"}', "--keep", "in-sight"]
FAILS = """
    import os, sys
    sys.exit(f"refused {sys.argv[2]} and {os.environ['DB_PASSWORD']} at redis://:nines3c@cache")
"""


class Secrets(ProfileTest):
    def shared(self, command, *flags, status=0):
        """All that it wrote."""
        self.pymembench(command, "--out", "shared/", *flags, "--", SYSTEM_PYTHON, "app.py", *WORDS,
                        status=status, env={"DB_PASSWORD": "eights3c-long"})
        return "".join(path.read_text(errors="replace")
                       for path in (self.folder / "shared").iterdir() if path.suffix != ".png")

    def test_in_the_command_line(self):
        self.write("app.py", "import os; os.fork() and os.wait()")
        for flags in (["profile", "--trace-events", "shared/", "--leaks"],
                      ["tune", "--max-runs=8"]):
            text = self.shared(*flags)
            self.assertNotRegex(text, ".{0,60}s3c")
            for kept in "--keep", "in-sight", "postgres://app:***@db/main", "page=2":
                self.assertIn(kept, text)

    @also_sanitized
    def test_in_the_error_output(self):
        self.write("app.py", FAILS)
        text = self.shared("profile", "--repetitions", 2, status=1)
        self.assertNotRegex(text, ".{0,60}s3c")
        self.assertIn("refused *** and *** at redis://:***@cache", text)

    def test_a_flag_keeps_them(self):
        self.write("app.py", FAILS)
        text = self.shared("profile", "--repetitions", 2, "--keep-secrets", status=1)
        self.assertIn("refused one s3c and eights3c-long", text)
