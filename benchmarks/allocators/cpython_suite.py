"""Usage: cpython_suite.py PYMEMBENCH PYTHON...

Runs CPython's whole test suite on pymalloc-tuned, and then the modules that failed, on either
allocator. Exits with 1 if a test fails only on pymalloc-tuned and is not in TESTS_OF_PYMALLOC.
Each Python needs its `test` package. In the environment, ONLY names modules.
"""

import os
import re
import subprocess
import sys
import tempfile
from typing import List, Set

# docs/exec.md lists them.
TESTS_OF_PYMALLOC = {"test_debugmallocstats", "test_getallocatedblocks", "test_pythonmalloc",
                     "test_python_malloc_stats"}
MODULE_TIMEOUT_S = 600
LEFT_OUT = "*VSOCK*"  # these tests wait for ever in some virtual machines


def run_suite(command: List[str], *arguments: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run(
            [*command, "-m", "test", f"-j{len(os.sched_getaffinity(0)) + 2}",
             f"--timeout={MODULE_TIMEOUT_S}", "--ignore", LEFT_OUT, *arguments],
            cwd=folder, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace").stdout


def failed_modules(output: str) -> List[str]:
    listed = re.search(r"^\d+ tests? failed:\n((?: +\S.*\n)+)", output, re.MULTILINE)
    return listed[1].split() if listed else []


def failures(command: List[str], module: str) -> Set[str]:
    """The tests that fail, or the module itself if it fails without naming any."""
    output = run_suite(command, "-v", module)
    named = set(re.findall(r"^(?:FAIL|ERROR): (\w+) \(", output, re.MULTILINE))
    return named or set(failed_modules(output))


def count_faults(pymembench: str, python: str) -> int:
    tuned = [pymembench, "exec", "--", python]
    is_served = subprocess.run([*tuned, "-c", "import sys, test.libregrtest\n"
                                "sys.exit(sys.getallocatedblocks() > 0)"]).returncode == 0
    output = run_suite(tuned, *os.environ.get("ONLY", "").split()) if is_served else ""
    passed = re.search(r"(\d+) tests? OK\.", output)
    if not passed and not failed_modules(output):
        print(f"FAIL {python}: its test suite did not run on pymalloc-tuned\n{output[-1000:]}")
        return 1
    print(f"{python}: {passed[1] if passed else 0} modules pass", flush=True)
    faults = 0
    for module in failed_modules(output):
        plain = failures([python], module)
        own = failures(tuned, module) - plain
        print(f"  {module}: {len(plain)} fail plainly; only on pymalloc-tuned:",
              " ".join(sorted(own)) or "none", flush=True)
        faults += len(own - TESTS_OF_PYMALLOC)
    return faults


def main(pymembench: str, *pythons: str) -> int:
    if not pythons:
        sys.exit(__doc__)
    faults = sum(count_faults(os.path.abspath(pymembench), python) for python in pythons)
    print(faults, "faults")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
