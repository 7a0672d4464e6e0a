"""Runs tests/**/test_*.py, or the files whose names contain one of the arguments."""

import importlib
import sys
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(patterns):
    sys.path.insert(0, str(ROOT))
    suite = unittest.TestSuite()
    for path in sorted(ROOT.glob("tests/**/test_*.py")):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        if not patterns or any(pattern in name for pattern in patterns):
            module = importlib.import_module(name)
            suite.addTests(unittest.defaultTestLoader.loadTestsFromModule(module))
    result = unittest.TextTestRunner(stream=sys.stdout, verbosity=2).run(suite)
    failed = len({getattr(test, "test_case", test) for test, _ in result.failures + result.errors})
    skipped = len(result.skipped)
    passed = max(result.testsRun - failed - skipped, 0)
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 0 if result.wasSuccessful() and result.testsRun else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
