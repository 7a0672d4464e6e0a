"""Parses modules of the standard library and keeps every tree: a heap that only grows.

Usage: syntax_trees.py [MODULES]
"""

import ast
import itertools
import sys
import warnings
from pathlib import Path


def main(count: int) -> None:
    warnings.simplefilter("ignore")
    paths = sorted(Path(ast.__file__).parent.glob("*.py"))
    chosen = itertools.islice(itertools.cycle(paths), count)
    trees = [ast.parse(path.read_bytes()) for path in chosen]
    print(len(trees), "modules,", sum(len(tree.body) for tree in trees), "top-level statements")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 150)
