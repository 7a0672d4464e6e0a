"""--help, --version, and the documents that come from the commands' declarations."""

import os
import re
import shlex
import shutil
import subprocess

from tests.support.cli import BUILD, PROGRAM, ROOT, CommandTest, also_sanitized, needs_program


def examples_in(text):
    return re.sub(r"\\\n +", "", text.partition("\nExamples:\n")[2])


class ManualTest(CommandTest):
    def commands(self):
        overview = self.pymembench("--help").stdout
        names = re.findall(r"^  ([a-z]+) ", overview.partition("Commands:")[2], re.MULTILINE)
        self.assertLessEqual({"list", "run", "compare", "report"}, set(names))
        return names

    def flags(self, command):
        return re.findall(r"^  (--[a-z0-9-]+)", self.pymembench(command, "--help").stdout, re.M)


class Help(ManualTest):
    def test_version(self):
        version = re.search(r"^VERSION := (.*)", (ROOT / "Makefile").read_text(), re.M)[1]
        self.assertEqual(self.pymembench("--version").stdout.split("\n")[0],
                         f"pymembench {version}")

    def test_hidden_commands_are_not_listed(self):
        self.assertFalse({"worker", "manual"} & set(self.commands()))

    def test_every_command_has_examples_whose_flags_and_values_parse(self):
        for command in self.commands():
            with self.subTest(command):
                text = self.pymembench(command, "--help").stdout
                self.assertEqual(self.pymembench("help", command).stdout, text)
                examples = re.findall(rf"pymembench ({command}\b.*)",
                                      examples_in(text))
                self.assertTrue(examples)
                for example in examples:
                    words = shlex.split(example.partition(" -- ")[0], comments=True)
                    self.assertEqual(self.pymembench(*words, "--help").stdout, text)

    def test_no_flag_is_declared_twice(self):
        for command in self.commands():
            flags = self.flags(command)
            self.assertIn("--help", flags)
            self.assertEqual(sorted(flags), sorted(set(flags)), command)

    def test_bad_usage_names_what_is_valid(self):
        for arguments, cause in [((), "Commands:"), (("bench",), "valid: list, run"),
                                 (("report", "--ou", "a"), "did you mean '--out'"),
                                 (("report", "--nothing-like-it"), "valid: --out, "),
                                 (("report", "a", "--out"), "--out needs a value"),
                                 (("report",), "usage: pymembench report FILE"),
                                 (("list", "things"), "valid: workloads"),
                                 (("manual", "info"), "valid: man")]:
            done = self.pymembench(*arguments, status=2)
            self.assertIn(cause, done.stderr)
            self.assertEqual(done.stdout, "")


@also_sanitized
class Documents(ManualTest):
    def test_the_committed_reference_is_current(self):
        committed = (ROOT / "docs" / "commands.md").read_text()
        self.assertTrue(self.pymembench("manual", "markdown").stdout == committed,
                        "docs/commands.md is out of date: run make docs")

    @needs_program("groff")
    def test_the_man_page_formats_cleanly_and_has_every_flag_and_example(self):
        done = subprocess.run(["groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rLL=2000n"],
                              input=self.pymembench("manual", "man").stdout,
                              capture_output=True, encoding="utf-8")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        for command in self.commands():
            section = re.split(r"\n {0,3}\S", done.stdout.partition(f"\n   {command}\n")[2])[0]
            examples = examples_in(self.pymembench(command, "--help").stdout)
            for text in self.flags(command)[:-1] + examples.splitlines():
                self.assertIn(text.strip(), section)


class Completion(ManualTest):
    def setUp(self):
        super().setUp()
        self.script = self.pymembench("manual", "completion").stdout

    def complete(self, line):
        """The candidates for the end of the line, which is parted as readline does."""
        words = re.findall(r"[=:]|[^ =:]+", line) + [""] * line.endswith(" ")
        driver = ('COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _pymembench; '
                  'for each in "${COMPREPLY[@]}"; do echo "$each"; done')
        done = subprocess.run(["bash", "-c", self.script + driver, "bash", PROGRAM, *words],
                              cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(done.stderr, "")
        return sorted(done.stdout.splitlines())

    def test_commands_and_their_flags(self):
        self.assertEqual(self.complete("repo"), ["report"])
        self.assertEqual(self.complete("help comp"), ["compare"])
        for command in self.commands():
            self.assertEqual(self.complete(f"{command} -"), sorted(self.flags(command)))

    def test_values(self):
        (self.folder / "my run.json").touch()
        (self.folder / "my.trace").touch()
        for line, candidates in {
            "run --format ": ["csv", "json", "markdown", "text"],
            "run --format=": ["csv", "json", "markdown", "text"],
            "run --format=ma": ["markdown"],
            "run --allocator pymalloc,je": ["pymalloc,jemalloc"],
            "run --workload int-churn,my.": ["int-churn,my.trace"],
            "run --set arena-s": ["arena-size="],
            "run --set threshold=": [],
            "run --set threshold=700:": [],
            "run --seed ": [],
            "run --quiet --no-p": ["--no-plots"],
            "list all": ["allocators"],
            "report --out a.html my": ["my run.json", "my.trace"],
            "record -- python3 my.": ["my.trace"],
            "record -- python3 --o": [],
        }.items():
            self.assertEqual(self.complete(line), candidates, line)
        self.assertIn("bash", self.complete("record -- bas"))

    @needs_program("shellcheck")
    def test_it_passes_shellcheck(self):
        done = subprocess.run(["shellcheck", "-"], input=self.script, capture_output=True,
                              text=True)
        self.assertEqual(done.returncode, 0, done.stdout)


class Examples(CommandTest):
    def test_the_github_workflow_passes_actionlint(self):
        actionlint = shutil.which("actionlint", path=f"{BUILD}/actionlint/bin:{os.environ['PATH']}")
        if not actionlint:
            self.skipTest("actionlint is not installed")
        self.pymembench(*ROOT.glob(".github/workflows/*.yml"), program=actionlint)
