"""What a person sees: output that fits a terminal, and ends with its answer."""

import fcntl
import json
import os
import pty
import re
import struct
import subprocess
import termios
import time

from tests.support.cli import PROGRAM, SYSTEM_PYTHON, CommandTest

STUDY = ("run", "--workload", "cycle-storm", "--allocator", "pymalloc,malloc", "--scale", "0.01",
         "--set", "threshold=2000:10:10,50000:20:100", "-r", "2", "--no-plots", "-o", "r.json",
         "--no-live-bytes", "--schedule", "apart")
COLLECTING = "import gc\ngc.set_threshold(5, 1, 1)\nkept = [[] for _ in range(100000)]"


class Terminal(CommandTest):
    def on_terminal(self, columns, *arguments):
        ours, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        process = subprocess.Popen([PROGRAM, *arguments], cwd=self.folder, stdout=theirs,
                                   stderr=theirs, stdin=subprocess.DEVNULL)
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 65536):
                shown += chunk
        except OSError:  # the other end has closed
            pass
        os.close(ours)
        self.assertEqual(process.wait(), 0, shown)
        lines = re.split(r"[\r\n]+", shown.decode())
        self.assertEqual([line for line in lines if len(line) > columns], [])
        return shown.decode()

    def test_tables_leave_out_columns_and_say_so(self):
        narrow = self.on_terminal(80, *STUDY)
        self.assertRegex(narrow, r"collector +allocator +throughput")
        self.assertRegex(narrow, r"also shows: pause p50")
        self.assertNotIn("also shows", self.on_terminal(250, *STUDY))
        self.assertRegex(self.pymembench(*STUDY).stdout, r"throughput .* pause p50")
        self.on_terminal(80, "compare", "r.json", "r.json")

    def test_programs_and_help_fit(self):
        (self.folder / "app.py").write_text(COLLECTING)
        for flags in (("--explain",), ("--collector", "generational,off", "-r", "2")):
            self.on_terminal(80, "profile", "--no-plots", *flags, "--", SYSTEM_PYTHON, "app.py")
        self.on_terminal(80, "list")
        for command in re.findall(r"^  ([a-z]+) ", self.on_terminal(80, "--help"), re.M):
            self.on_terminal(80, command, "--help")

    def test_commands_and_interpreters_have_their_own_column_and_one_line_each(self):
        flags = ("profile", "--no-plots", "-r", "2", "--schedule", "apart", "-o", "r.json")
        commands = [f"{SYSTEM_PYTHON} -c 'print({number}, \"some long argument\")'"
                    for number in (1, 2)]
        shown = self.on_terminal(80, *flags, "--command", commands[0], "--command", commands[1])
        self.assertIn(f"#2: {commands[1]}", shown)
        self.assertRegex(shown, r"\ncommand +wall time.*\n#1 .*\n#2 .*\n\(A wider")
        shown = self.on_terminal(80, *flags, "--python", f"{SYSTEM_PYTHON},/.{SYSTEM_PYTHON}", "--",
                                 "python3", "-c", "pass")
        self.assertRegex(shown, r"\nPython +wall time.*\n3\..*\n3\..*\n\(A wider")

    def test_a_log_gets_few_lines_of_progress(self):
        began = time.monotonic()
        lines = re.findall(r"^\[", self.pymembench(*STUDY).stderr, re.M)
        # The first line comes at once, and each other at least 10 seconds after the one before.
        self.assertTrue(1 <= len(lines) <= 1 + (time.monotonic() - began) / 10, lines)

    def test_a_busy_collector_points_to_tune(self):
        (self.folder / "my app.py").write_text(COLLECTING)
        done = self.pymembench("profile", "--no-plots", "--", SYSTEM_PYTHON, "my app.py")
        self.assertTrue(done.stdout.endswith(f"pymembench tune -- {SYSTEM_PYTHON} 'my app.py'\n"),
                        done.stdout)

    def test_json_is_all_that_standard_output_gets(self):
        program = ("--no-plots", "-o", "r.json", "--", SYSTEM_PYTHON, "-c", "print('noise')")
        for arguments in (STUDY, ("profile", *program), ("tune", "--max-runs", 8, *program),
                          ("merge", "--no-plots", "-o", "r.json", "first.json")):
            with self.subTest(arguments[0]):
                done = self.pymembench(arguments[0], "--format", "json", *arguments[1:])
                self.assertEqual(json.loads(done.stdout), self.read_results("r.json"))
                if arguments is STUDY:
                    (self.folder / "r.json").rename(self.folder / "first.json")
