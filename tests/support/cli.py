"""What the tests of the command line share."""

import functools
import importlib.util
import json
import os
import re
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
BUILD = PROGRAM.parent
IS_FULL_RUN = bool(os.environ.get("FULL_TESTS"))  # make test FULL=1
SYSTEM_PYTHON = "/usr/bin/python3"
EARLIER = '{"context": {"pymembench": {"format": 1}}, "benchmarks": []}'  # a results file


def runs_alone(test):
    """For a test that expects the engine to choose turns. If other tests slow its first runs by
    half, the engine takes its work to go by the clock, and keeps that work out of turns."""
    test.runs_alone = True
    return test


def also_sanitized(test):
    """Adds a test or a class to the short set that runs on the build with ASan and UBSan. That
    build cannot use jemalloc or mimalloc in a worker, and its processes have a larger RSS."""
    test.is_in_sanitized_set = True
    return test


def only_in_full_run(reason):
    return unittest.skipUnless(IS_FULL_RUN, f"{reason}, so only make test FULL=1 runs it")


def needs_program(name):
    return unittest.skipUnless(shutil.which(name), f"{name} is not installed")


def needs_module(name):
    """The tests themselves run on SYSTEM_PYTHON."""
    return unittest.skipUnless(importlib.util.find_spec(name), f"{SYSTEM_PYTHON} has no {name}")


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


def pythons_to_test(oldest=(3, 8)):
    """Rows of found_pythons from that version on: the oldest, the newest and the free-threaded."""
    rows = [row for row in found_pythons() if row[0] >= oldest]
    ends = oldest_and_newest([row for row in rows if row[1] == "generational"])
    return [row for row in rows if IS_FULL_RUN or row in ends or row[1] == "whole-heap"]


def oldest_and_newest(pythons):
    """The two ends of a list that is sorted by version. A full run keeps the whole list."""
    return list(pythons if IS_FULL_RUN or len(pythons) < 2 else (pythons[0], pythons[-1]))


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
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def pythons_of(self, version):
        """The executables of one version, for a test of that version alone. Outside a full run,
        only the oldest and the newest version from 3.8 on are tested."""
        found = [path for own, path in interpreters() if own == version]
        if not found:
            self.skipTest("Python %d.%d is not installed" % version)
        recent = [own for own, _ in interpreters() if own >= (3, 8)]
        if version not in oldest_and_newest(recent) and not IS_FULL_RUN:
            self.skipTest("only make test FULL=1 tests every version of Python")
        return found

    def python_with(self, kind):
        for _, own, path in found_pythons():
            if own == kind:
                return path
        self.skipTest(f"no Python with the {kind} collector; see scripts/pythons --install")

    def assert_turns_were_chosen(self, *entries):
        """A busy machine can slow the first runs, or make a run wait for the disk, and the engine
        is then right to leave turns. Its rules are also tested on a simulated machine."""
        for entry in entries:
            reason = entry.get("schedule_reason", entry["schedule"])
            if re.search(r"go by the clock|waits .* for [1-4]?\d% of", reason):
                self.skipTest(f"the machine was too busy for turns: {reason}")
            self.assertEqual(reason, "turns")

    def start(self, *arguments, program=PROGRAM):
        process = subprocess.Popen(
            [program, *map(str, arguments)], cwd=self.folder, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def read_results(self, name):
        return json.loads((self.folder / name).read_text("utf-8"), parse_constant=reject_constant)

    def read_entries(self, name):
        """Never none, so that a loop over the entries checks something."""
        entries = self.read_results(name)["benchmarks"]
        self.assertTrue(entries, f"{name} has no entries")
        return entries

    def measure(self, *arguments, **keywords):
        """The entries of one repetition of a `run`."""
        self.pymembench("run", "--repetitions", 1, "--no-plots", "--out", "measured.json",
                        *arguments, **keywords)
        return self.read_entries("measured.json")

    def wait_until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            self.assertLess(time.monotonic(), deadline, "the condition never came true")
            time.sleep(0.02)
        return value
