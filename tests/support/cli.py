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
KNOWN = PROGRAM.parent / "tests" / "pymembench-known"
IS_SANITIZED = PROGRAM.parent.name == "sanitized"
BUILD = PROGRAM.parents[IS_SANITIZED]  # the plain one, whose libraries can be preloaded
SYSTEM_PYTHON = "/usr/bin/python3"
EARLIER = '{"context": {"pymembench": {"format": 1}}, "benchmarks": []}'  # a results file


def runs_alone(test):
    """For one that expects turns: first runs that others slow by half look like work that goes by
    the clock, which is kept out of turns."""
    test.runs_alone = True
    return test


def needs_program(name):
    return unittest.skipUnless(shutil.which(name), f"{name} is not installed")


def needs_plain_build(reason):
    return unittest.skipIf(IS_SANITIZED, f"not under AddressSanitizer, which {reason}")


def needs_module(name):
    found = subprocess.run([SYSTEM_PYTHON, "-c", f"import {name}"], capture_output=True)
    return unittest.skipIf(found.returncode, f"{SYSTEM_PYTHON} has no {name}")


@functools.lru_cache(maxsize=None)
def found_pythons():
    """Each Python that scripts/pythons finds, as (version, kind of collector, executable)."""
    found = []
    for line in subprocess.check_output([ROOT / "scripts" / "pythons"], text=True).splitlines():
        name, path = line.split(" ", 1)
        version = tuple(map(int, name.rstrip("t").split(".")))
        kind = ("whole-heap" if name.endswith("t") else
                "incremental" if (3, 14) <= version < (3, 14, 5) else "generational")
        found.append((version[:2], kind, path))
    return found


def interpreters():
    """Those with the usual collector, as ((major, minor), executable), oldest first."""
    return [(version, path) for version, kind, path in found_pythons() if kind == "generational"]


def state_of(pid):
    """R, S, T and so on; Z too if it has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return "Z"


def is_running(pid):
    return state_of(pid) != "Z"


def descendants(pid):
    children = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                children.append(int(stat.parent.name))
        except OSError:
            continue
    return children + [each for child in children for each in descendants(child)]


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
        self.assertIn(done.returncode, (0, 1, 2) if status is None else (status,),
                      done.stdout + done.stderr)
        return done

    def python_with(self, kind):
        for _, own, path in found_pythons():
            if own == kind:
                return path
        self.skipTest(f"no Python with the {kind} collector; see scripts/pythons --install")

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
