"""What the live tests of --explain share. The rules of the diagnosis are tested on stored facts, in
tests/harness/explain/; a live test checks that the facts are recorded."""

import shlex
import subprocess

from tests.profile.support import ProfileTest
from tests.support.cli import SYSTEM_PYTHON, only_in_full_run

TIME_KINDS = ("collector-time", "explicit-collections", "long-pauses")
further_case = only_in_full_run("it is a further case of what another test of --explain covers")


def repeating(statement):
    """A program that repeats the statement at line 4, beside a heap. A diagnosis of time needs a
    least amount of time, so the program counts CPU time, which is the same on any machine."""
    return f"""\
        import gc, time
        heap, repeats, start = [[] for _ in range(100000)], 0, time.process_time()
        while time.process_time() - start < 0.25:
            {statement}
            repeats += 1
        with open("repeats", "a") as file:
            print(repeats, file=file)
        """


class ExplainTest(ProfileTest):
    def explain(self, *source, flags=(), python=SYSTEM_PYTHON, arguments=()):
        """Gives the diagnoses of memory, and checks that each account adds up."""
        self.write("app.py", *source)
        self.entry = self.profile_once("--explain", *flags, command=(python, "app.py", *arguments))
        details = self.read_results("out.json")["context"]["pymembench"]
        self.processes, self.diagnoses = details["leaks"], details["diagnoses"]
        self.found = self.processes[0]
        for account in (each[key] for each in self.processes for key in ("peak", "end")):
            parts = [value for key, value in account.items() if key not in ("time_ns", "rss_bytes")]
            self.assertEqual(sum(parts), account["rss_bytes"])
            self.assertLess(account["unexplained_bytes"], 0.05 * account["rss_bytes"], account)
        return [each for each in self.diagnoses if each["kind"] not in TIME_KINDS]

    def repeats(self):
        """Of a `repeating` program: in its last timed run, and in its last explained run."""
        return (self.folder / "repeats").read_text().split()[-2:]

    def assert_only(self, diagnoses, kind, size, delta=0.1):
        self.assertEqual([each["kind"] for each in diagnoses], [kind], diagnoses)
        self.assertAlmostEqual(diagnoses[0]["bytes"], size, delta=delta * size)
        return diagnoses[0]

    def try_remedy(self, diagnosis, field):
        """Runs its command, and gives the second cell's figure over the first's."""
        words = shlex.split(diagnosis["remedy"].partition(": pymembench profile")[2])
        self.assertEqual(words[:words.index("--")], diagnosis["remedy_flags"])
        self.pymembench("profile", "--repetitions", 1, "--no-plots", "--out", "tried.json", *words)
        first, second = self.read_results("tried.json")["benchmarks"]
        return second[field] / first[field]

    def compile(self, name, source, *flags, compiler="cc"):
        self.write(name, source)
        subprocess.run([compiler, name, *flags], cwd=self.folder, check=True)
