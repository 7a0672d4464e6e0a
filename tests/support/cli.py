"""What the tests of the command line share."""

import functools
import json
import os
import shutil
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("PYMEMBENCH", ROOT / "build" / "pymembench"))
BUILD = PROGRAM.parent
SYSTEM_PYTHON = "/usr/bin/python3"


def needs_program(name):
    return unittest.skipUnless(shutil.which(name), f"{name} is not installed")


def needs_module(name):
    found = subprocess.run([SYSTEM_PYTHON, "-c", f"import {name}"], capture_output=True)
    return unittest.skipIf(found.returncode, f"{SYSTEM_PYTHON} has no {name}")


@functools.lru_cache(maxsize=None)
def interpreters():
    """Each distinct Python in pyenv and PATH, as ((major, minor), executable), oldest first."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = list(pyenv.glob("versions/*/bin/python"))
    for folder in os.get_exec_path():
        if Path(folder).name != "shims":
            for pattern in ("python[23]", "python[23].[0-9]", "python3.[0-9][0-9]"):
                candidates += Path(folder).glob(pattern)
    found = []
    for path in {candidate.resolve() for candidate in candidates}:
        code = "import sys; print('%d %d' % sys.version_info[:2])"
        answer = subprocess.run([path, "-c", code], capture_output=True, text=True)
        if answer.returncode == 0:
            found.append((tuple(map(int, answer.stdout.split())), str(path)))
    return sorted(found)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def reject_constant(name):
    raise ValueError(f"{name} is not strict JSON")


class CommandTest(unittest.TestCase):
    """Each test runs in an empty folder of its own, `self.folder`."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="pymembench test ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def pymembench(self, *arguments, status=0, env=None, program=PROGRAM, timeout=300):
        done = subprocess.run(
            [program, *map(str, arguments)], cwd=self.folder, env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace",
            timeout=timeout)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def start(self, *arguments, program=PROGRAM):
        process = subprocess.Popen(
            [program, *map(str, arguments)], cwd=self.folder, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def read_results(self, name):
        return json.loads((self.folder / name).read_text("utf-8"), parse_constant=reject_constant)

    def measure(self, *arguments, **keywords):
        """The entries of one repetition of a `run`."""
        self.pymembench("run", "--repetitions", 1, "--no-plots", "--out", "measured.json",
                        *arguments, **keywords)
        return self.read_results("measured.json")["benchmarks"]

    def wait_until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            self.assertLess(time.monotonic(), deadline, "the condition never came true")
            time.sleep(0.02)
        return value
