"""Builds and drops batches of floats, tuples, lists and dicts that fit their free lists.

Usage: freelist_reuse.py [BATCHES]
"""

import sys


def main(batches: int) -> None:
    total = 0
    for _ in range(batches):
        batch = [({"value": index + 0.5}, [index]) for index in range(50)]
        total += len(batch)
    assert total == 50 * batches


main(int(sys.argv[1]) if len(sys.argv) > 1 else 50_000)
