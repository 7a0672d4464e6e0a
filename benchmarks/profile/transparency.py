"""Usage: transparency.py PYMEMBENCH [PYTHON...]

Runs modules of CPython's test suite, and a few programs, plainly and under each injected library.
Exits with 1 if a run crashes, or if a test that passes plainly fails under a library and is not in
KNOWN_DIFFERENCES. The programs are then repeated, until there have been 500 runs under a library.
In the environment, RUNS changes that number, and ONLY picks subjects by a regular expression.

With no PYTHON it takes the oldest, the newest, the newest that has the test suite, those without a
GIL, and a 3.12 with gevent and coverage, which it installs from PyPI into build/.
"""

import collections
import itertools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Counter, List, Set

MODULES = """test_gc test_tuple test_finalization test_frame test_generators test_coroutines
    test_sys_settrace test_sys_setprofile test_scope test_dict test_list test_set test_deque
    test_class test_descr test_exceptions test_traceback test_mmap test_threading_local
    test_contextlib test_weakset test_copy""".split()

# Each program needs the module that it is listed under.
PROGRAMS = {
    "gevent": """
import gevent
kept = []
def task():
    for number in range(100):
        kept.append([number] * 10)
        gevent.sleep(0)
gevent.joinall([gevent.spawn(task) for _ in range(500)], raise_error=True)
""",
    "coverage": """
import coverage
def build():
    rows = []
    for number in range(50000):
        rows.append([number] * 50)
    return rows
tracer = coverage.Coverage(data_file=None, timid=True)
tracer.start()
assert len(build()) == 50000
tracer.stop()
""",
    "threading": """
import threading
kept = []
def work():
    for number in range(1000):
        row = [number] * 10
        row.append(row)
        if number % 2:
            kept.append(row)
threads = [threading.Thread(target=work) for _ in range(200)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
assert len(kept) == 100000
""",
}

RUN_MODULE = """
import importlib, unittest
result = unittest.TestResult()
unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module("test.{}")).run(result)
failed = [test.id().split()[0] for test, _ in result.failures + result.errors]
"""
WRITE_OUTCOME = """
with open("outcomes", "a") as outcomes:
    print(*globals().get("failed", []), file=outcomes)
"""

# The arguments of pymembench, how many times they run the program, and the oldest Python for them.
MODES = {
    "probe": (["profile", "--no-plots", "--out", "out.json"], 1, (3, 8)),
    "explain": (["profile", "--explain", "--no-plots", "--out", "out.json"], 2, (3, 8)),
    "record": (["record", "--out", "out.trace"], 1, (3, 8)),
    "exec": (["exec"], 1, (3, 8)),
    "heap": (["record", "--heap", "--out", "out.heap"], 1, (3, 13)),
}

# Patterns of tests, by mode. docs/development.md lists them.
KNOWN_DIFFERENCES = {"heap": r"test_gc\..*\.test_(collect_generations|get_count|bug1055820c)$"}


def outcomes_of(command: List[str], source: str) -> List[Set[str]]:
    """The tests that failed, for each run of the program that came to its end."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "app.py").write_text(source + WRITE_OUTCOME)
        Path(folder, "outcomes").touch()
        done = subprocess.run([*command, "app.py"], cwd=folder, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace", timeout=900)
        if done.returncode != 0:
            print("   ", done.stderr.strip()[-300:])
            return []
        return [set(line.split()) for line in Path(folder, "outcomes").read_text().splitlines()]


def can_run(python: str, code: str) -> bool:
    return subprocess.run([python, "-c", code], capture_output=True).returncode == 0


def check(pymembench: str, python: str, name: str, source: str) -> Counter[str]:
    """Counts the runs under a library, and the faults."""
    counts: Counter[str] = collections.Counter()
    plain = outcomes_of([python], source)
    if not plain:
        print(f"skipped {name}: it does not run plainly")
        return counts
    for mode, (arguments, runs, oldest) in MODES.items():
        if not can_run(python, f"import sys; assert sys.version_info >= {oldest}"):
            continue
        if mode == "heap" and not can_run(python, "import sys; assert sys._is_gil_enabled()"):
            continue
        outcomes = outcomes_of([pymembench, *arguments, "--", python], source)
        counts["runs"] += runs
        if len(outcomes) < runs:
            print(f"FAIL {name} under {mode}: it did not come to its end")
            counts["faults"] += 1
            continue
        for test in sorted(outcomes[-1] - plain[0]):
            if mode not in KNOWN_DIFFERENCES or not re.search(KNOWN_DIFFERENCES[mode], test):
                print(f"FAIL {test} under {mode}")
                counts["faults"] += 1
    return counts


def usual_pythons() -> List[str]:
    scripts = Path(__file__).resolve().parents[2] / "scripts"
    rows = subprocess.check_output([scripts / "pythons"], text=True).splitlines()
    found = [row.split(" ", 1) for row in rows if not re.match(r"2\.|3\.[0-7]\.", row)]
    with_gil = [path for name, path in found if not name.endswith("t")]
    with_tests = [path for path in with_gil if can_run(path, "import test.test_gc")]
    without_gil = [path for name, path in found if name.endswith("t")]
    with_libraries = subprocess.check_output(
        [scripts / "benchmark-python", "3.12", "gevent", "coverage"], text=True).strip()
    return list(dict.fromkeys(
        with_gil[:1] + with_tests[-1:] + with_gil[-1:] + without_gil + [with_libraries]))


def main(pymembench: str, *pythons: str) -> int:
    subjects = {"test." + module: RUN_MODULE.format(module) for module in MODULES}
    subjects.update(PROGRAMS)
    pymembench = os.path.abspath(pymembench)
    counts: Counter[str] = collections.Counter()
    repeatable = []
    for python in pythons or usual_pythons():
        print(f"== {python}", flush=True)
        for name, source in subjects.items():
            if not re.search(os.environ.get("ONLY", ""), name):
                continue
            if can_run(python, f"import {name}"):
                own = check(pymembench, python, name, source)
                counts += own
                if own and name in PROGRAMS:
                    repeatable.append((python, name, source))
            else:
                print(f"skipped {name}: it is not installed")
            sys.stdout.flush()
    for subject in itertools.cycle(repeatable):
        if counts["faults"] or counts["runs"] >= int(os.environ.get("RUNS") or 500):
            break
        counts += check(pymembench, *subject)
    print(f"{counts['runs']} runs under a library: {counts['faults']} faults")
    return 1 if counts["faults"] or not counts["runs"] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
