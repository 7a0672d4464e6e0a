"""Runs pyflakes over modules of the standard library. Each tree ends as cyclic garbage.

Usage: lint_job.py [MODULES]
"""

import ast
import itertools
import sys
import warnings
from pathlib import Path

from pyflakes import checker


def main(count: int) -> None:
    warnings.simplefilter("ignore")
    paths = sorted(Path(ast.__file__).parent.glob("[a-z]*.py"))
    messages = 0
    for path in itertools.islice(itertools.cycle(paths), count):
        messages += len(checker.Checker(ast.parse(path.read_bytes()), filename=path.name).messages)
    print(count, "modules,", messages, "messages")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
