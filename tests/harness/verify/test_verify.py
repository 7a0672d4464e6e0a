"""`verify`, on each interpreter that is installed, and its scenarios against stored transcripts."""

import sys
from pathlib import Path

from tests.support.cli import ROOT, SYSTEM_PYTHON, CommandTest, interpreters

MODELS = ("2.7", "3.8", "3.9", "3.10", "3.11", "3.12", "3.13", "3.14", "3.15")
BUILT_IN = ROOT / "harness" / "python" / "verify" / "scenarios"
STORED = Path(__file__).parent / "stored"


def versions():
    return [("%d.%d" % version, path) for version, path in interpreters()]


class AgreementTest(CommandTest):
    def agrees(self, model):
        """The built-in scenarios hold the size of every type against sys.getsizeof."""
        for path in self.pythons_of(tuple(map(int, model.split(".")))):
            done = self.pymembench("verify", "--python", path, "--random", 15)
            self.assertIn(f"against model {model}\n", done.stdout)
            self.assertRegex(done.stdout, r"No difference in 2\d scenarios \(15 random\), \d{4} ")

    def test_2_7(self):
        self.agrees("2.7")

    def test_3_8(self):
        self.agrees("3.8")

    def test_3_9(self):
        self.agrees("3.9")

    def test_3_10(self):
        self.agrees("3.10")

    def test_3_11(self):
        self.agrees("3.11")

    def test_3_12(self):
        self.agrees("3.12")

    def test_3_13(self):
        self.agrees("3.13")

    def test_3_14(self):
        self.agrees("3.14")

    def test_3_15(self):
        self.agrees("3.15")

    def test_built_in_scenarios_print_the_stored_transcripts(self):
        for model in MODELS:
            sections = (STORED / f"{model}.txt").read_text().split("== ")[1:]
            self.assertEqual(len(sections), len(list(BUILT_IN.glob("*.scn"))) - (model == "2.7"))
            for name, *lines in map(str.splitlines, sections):
                printed = self.pymembench("script", BUILT_IN / name, "--model", model).stdout
                shown = [real if real.endswith("?") else own
                         for own, real in zip(printed.splitlines(), lines)]
                self.assertEqual(shown, lines, f"{name} in {model}")
                self.assertEqual(printed.count("\n"), len(lines))


class CommandLineTest(CommandTest):
    def verify(self, *arguments, **keywords):
        return self.pymembench("verify", "--python", sys.executable, *arguments, **keywords)

    def program(self, text):
        path = self.folder / "python"
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)
        return path

    def test_it_reports_the_first_difference(self):
        (self.folder / "a.scn").write_text(
            "int a 300\nint b 300\nprint count\n  print same a b\nprint refcount a")
        self.assertIn("No difference in 1 scenario", self.verify("a.scn").stdout)
        done = self.verify("a.scn", "--set", "small-int-max=300", status=1)
        self.assertEqual(done.stdout.splitlines()[-3:], [
            "a.scn:4: differs at `print same a b`",
            "  interpreter: same false",
            "  model:       same true"])

    def test_a_scenario_that_differs_can_be_saved_and_run_again(self):
        wrong = ("--set", "list-free-list=79")
        first = self.verify(*wrong, "--save", "kept.scn", status=1)
        again = self.verify(*wrong, "kept.scn", status=1)
        self.assertEqual(first.stdout.splitlines()[-3:-1], again.stdout.splitlines()[-2:])

    def test_the_environment_does_not_reach_the_interpreter(self):
        self.verify(BUILT_IN / "untracking.scn",
                    env={"PYTHONHASHSEED": "7", "PYTHONINSPECT": "1", "PYTHONMALLOC": "nothing"})

    def test_a_version_without_a_model_is_compared_with_the_nearest(self):
        found = [path for version, path in versions() if version in ("3.6", "3.7")]
        if not found:
            self.skipTest("no Python 3.6 or 3.7 in PATH or pyenv")
        (self.folder / "a.scn").write_text("list a\nlink a a\ndel a\nprint count\nprint collect")
        for path in found:
            done = self.pymembench("verify", "--python", path, "a.scn")
            self.assertIn("3.8 is the nearest", done.stdout)

    def test_what_no_model_describes_is_not_called_a_difference(self):
        for version, oddity in (("3.14.4", ""), ("3.16.0", ""), ("4.0.0", ""),
                                ("3.14.7", "is a free-threaded build")):
            path = self.program(rf"printf '\nversion {version}\n{oddity}\n/python'")
            done = self.pymembench("verify", "--python", path, status=2)
            self.assertIn("has no model", done.stderr)
            self.assertEqual(done.stdout, "")

    def test_a_wrapper_script_serves(self):
        path = self.program(f'echo welcome; exec {SYSTEM_PYTHON} "$@"')
        self.pymembench("verify", "--python", path, BUILT_IN / "weakrefs.scn")

    def test_what_is_no_cpython_is_refused(self):
        for path, cause in [("./none", "No such file"), ("true", "is no Python interpreter"),
                            ("false", "exited with status 1")]:
            self.assertIn(cause, self.pymembench("verify", "--python", path, status=2).stderr)
        path = self.program(r"printf '\nversion 3.10.0\nis not CPython\n/pypy'")
        done = self.pymembench("verify", "--python", path, status=2)
        self.assertIn("is not CPython", done.stderr)

    def test_an_interpreter_that_dies_or_hangs_is_no_agreement(self):
        for failure, cause in [("kill -SEGV $$", "SIGSEGV"), ("sleep 600", "timed out"),
                               ("true", "(nothing more)")]:
            path = self.program(
                f'case "$*" in *verifier*) {failure};; *) printf "\\nversion 3.13.0\\n\\n";; esac')
            done = self.pymembench("verify", "--python", path, "--timeout",
                                   "100ms" if "sleep" in failure else "0", status=1)
            self.assertIn(cause, done.stdout)

    def test_a_wrong_or_silent_scenario_is_bad_input(self):
        for text, cause in [("set s\nlink s s", "a.scn:2: "), ("list a", "nothing was compared")]:
            (self.folder / "a.scn").write_text(text)
            self.assertIn(cause, self.verify("a.scn", status=2).stderr)
