"""Terminals, pipes and locales."""

import os
import pty
import subprocess
import unittest
from pathlib import Path

from tests.plots import samples
from tests.support.cli import PROGRAM, SYSTEM_PYTHON, CommandTest, needs_program, only_in_full_run

RUN = ["run", "--workload", "int-churn", "--allocator", "pymalloc,malloc", "--scale", "0.002",
       "--repetitions", "2", "--no-plots", "--out", "a.json"]


class Streams(CommandTest):
    def on_a_terminal(self, *arguments):
        ours, theirs = pty.openpty()
        process = subprocess.Popen([PROGRAM, *arguments], cwd=self.folder, stdin=subprocess.DEVNULL,
                                   stdout=theirs, stderr=theirs,
                                   env={**os.environ, "NO_COLOR": "1", "TERM": "xterm-256color"})
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 65536):
                shown += chunk
        except OSError:  # how a terminal tells of its end
            pass
        os.close(ours)
        self.assertEqual(process.wait(), 0, shown)
        return shown

    def test_a_terminal_gets_one_line_of_progress_and_no_escape_code(self):
        shown = self.on_a_terminal(*RUN)
        self.assertRegex(shown, rb"^[^\n]*\r\[2/4[^\n]*\r\[4/4")
        shown += self.on_a_terminal("compare", "a.json", "a.json") + self.on_a_terminal("list")
        self.assertNotIn(b"\x1b", shown)

    def test_pipes_get_plain_lines_and_the_table_alone(self):
        done = subprocess.run([PROGRAM, *RUN, "--format", "csv"], cwd=self.folder,
                              capture_output=True, check=True)
        self.assertRegex(done.stderr, rb"(?m)^\[0/.*\] int-churn/\S+, a first run alone$")
        self.assertNotRegex(done.stderr, rb"[\r\x1b]")
        self.assertEqual(len(done.stdout.splitlines()), 3)

    def test_a_reader_that_has_gone_costs_no_results(self):
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run([PROGRAM, *RUN], cwd=self.folder, stdout=writer, stderr=writer)
        os.close(writer)
        self.assertEqual(done.returncode, 0)
        self.assertEqual(len(self.read_results("a.json")["benchmarks"]), 4)

    def test_a_full_standard_output_is_an_error(self):
        for arguments in ["--version"], ["list"], RUN:
            with open("/dev/full", "w") as full:
                done = subprocess.run([PROGRAM, *arguments], cwd=self.folder, stdout=full,
                                      stderr=subprocess.PIPE, text=True)
            self.assertEqual(done.returncode, 2, arguments)
            self.assertIn("cannot write to standard output", done.stderr)


@needs_program("gnuplot")
@unittest.skipUnless(Path("/usr/share/i18n/locales/de_DE").exists(), "locales is not installed")
@only_in_full_run("a locale is slow to compile")
class DecimalComma(CommandTest):
    def test_it_changes_no_file_and_no_table(self):
        subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", self.folder / "de_DE"],
                       check=True)
        german = {"LOCPATH": str(self.folder), "LC_ALL": "de_DE"}
        self.assertEqual(subprocess.check_output(["locale", "decimal_point"],
                                                 env={**os.environ, **german}), b",\n")

        samples.save(self.folder / "in.json", samples.results(
            samples.cell(speed=1.5e6), samples.cell(allocator="malloc", speed=1.25e6)))
        outputs = []
        for name, locale in ("plain", {"LC_ALL": "C"}), ("german", german):
            self.pymembench("report", "in.json", "--out", f"{name}/report.html", env=locale)
            files = {path.name: path.read_bytes() for path in (self.folder / name).iterdir()}
            table = self.pymembench("compare", "in.json", "in.json", "--format", "csv", env=locale)
            outputs.append({**files, "table": table.stdout})
        self.assertIn("throughput.png", outputs[0])
        self.assertEqual([name for name in outputs[0] if outputs[0][name] != outputs[1][name]], [])

        self.assertNotRegex(self.pymembench(*RUN, env=german).stdout, r"\d,\d")
        self.assertEqual(self.read_results("a.json")["context"]["pymembench"]["work"]["scale"],
                         0.002)

        # The probe runs inside a program that takes up the locale.
        code = "import gc, locale; locale.setlocale(locale.LC_ALL, ''); gc.collect()"
        self.pymembench("profile", "--repetitions", 1, "--no-plots", "--out", "b.json", "--",
                        SYSTEM_PYTHON, "-c", code, env=german)
        self.assertGreater(self.read_results("b.json")["benchmarks"][0]["pause_max_ns"], 0)
