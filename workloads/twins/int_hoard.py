"""Builds a list of distinct ints, and drops it.

Usage: int_hoard.py [INTS]
"""

from twin import Run, main


def int_hoard(run: Run) -> None:
    for count in run.slices(20_000_000):
        numbers = list(range(count))
        run.items += len(numbers)
        run.release(numbers)
    run.finish(run.items == count, "the list had the wrong length")


main(int_hoard)
