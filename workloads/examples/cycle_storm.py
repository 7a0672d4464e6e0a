"""Drops pairs of objects that hold each other, so that only the collector can free them.

Usage: cycle_storm.py [PAIRS]
"""

import sys


class Node:
    __slots__ = ("partner",)
    partner: "Node"


def main(pairs: int) -> None:
    for _ in range(pairs):
        left, right = Node(), Node()
        left.partner, right.partner = right, left


main(int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000)
