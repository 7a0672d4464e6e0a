"""Interns unique strings, and soon drops each.

Usage: intern_churn.py [STRINGS]
"""

import sys

from twin import Run, main

RECENT = 1024


def intern_churn(run: Run) -> None:
    recent = [""] * RECENT
    for strings in run.slices(2_000_000):
        for number in range(run.items + 1, run.items + strings + 1):
            recent[number % RECENT] = sys.intern(f"name_{number:016x}")
        run.items += strings
    is_shared = run.items == 0 or sys.intern(f"name_{run.items:016x}") is recent[run.items % RECENT]
    run.finish(is_shared, "equal interned strings are not one object")


main(intern_churn)
