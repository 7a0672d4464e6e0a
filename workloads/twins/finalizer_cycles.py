"""Drops pairs of instances with __del__: a parent holds its child, and the child refers back.

Usage: finalizer_cycles.py [PAIRS] [SETTING=VALUE ...]
"""

import gc
import weakref

from twin import Run, main


class Node:
    __slots__ = ("other", "__weakref__")
    other: object

    def __del__(self) -> None:
        """What counts is that there is a finalizer to call."""


def make_pair(is_weak: bool) -> Node:
    parent = Node()
    child = Node()
    parent.other = child
    child.other = weakref.ref(parent) if is_weak else parent
    return parent


def finalizer_cycles(run: Run, *, back_reference: str = "strong") -> None:
    is_weak = back_reference == "weak"
    resident = make_pair(is_weak)
    for pairs in run.slices(1_000_000):
        for _ in range(pairs):
            make_pair(is_weak)
        run.items += pairs
    run.probe.report("uncollectable", len(gc.garbage))
    run.finish(isinstance(resident.other, Node), "the live pair was changed")


main(finalizer_cycles)
