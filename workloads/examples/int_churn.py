"""Replaces the ints of a list again and again. None is small enough to be cached.

Usage: int_churn.py [ROUNDS]
"""

import sys


def main(rounds: int) -> None:
    numbers = list(range(2000, 12_000))
    for _ in range(rounds):
        for index in range(len(numbers)):
            numbers[index] += 3
    assert numbers[0] == 2000 + 3 * rounds


main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
