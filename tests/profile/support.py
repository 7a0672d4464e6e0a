"""What the tests of `profile` share."""

import textwrap

from tests.support.cli import SYSTEM_PYTHON, CommandTest, interpreters, oldest_and_newest

MIB = 1 << 20

# Makes `count` two-object cycles and drops them.
CHURN = """
class Node:
    pass

def churn(count):
    for _ in range(count):
        left, right = Node(), Node()
        left.partner, right.partner = right, left
"""


class ProfileTest(CommandTest):
    def pythons(self, oldest=(3, 8)):
        """The interpreters to test from that version on, as (version, executable)."""
        found = [(version, path) for version, path in interpreters() if version >= oldest]
        if not found:
            self.skipTest("no Python %d.%d or later is installed" % oldest)
        return oldest_and_newest(found)

    def write(self, name, *parts):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(textwrap.dedent(part) for part in parts))
        return path

    def profile(self, *flags, command=(SYSTEM_PYTHON, "app.py"), **keywords):
        """Runs it, keeps its output in `self.done`, and gives the entries."""
        self.done = self.pymembench("profile", "--no-plots", "--out", "out.json", *flags, "--",
                                    *command, **keywords)
        return self.read_entries("out.json")

    def profile_once(self, *flags, **keywords):
        (entry,) = self.profile("--repetitions", 1, *flags, **keywords)
        return entry

    def printed(self):
        """The first line of the program's output."""
        return self.done.stdout.splitlines()[0]
