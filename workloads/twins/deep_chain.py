"""Drops a long chain of containers at once. The collector is off, as it has no part in that.

Usage: deep_chain.py [LINKS] [SETTING=VALUE ...]
"""

import gc
import sys
from typing import Any, List

from twin import Run, main

LINKS = 4_000_000


class Link:
    __slots__ = ("next", "__weakref__")
    next: object


def make_link(kind: str, following: object) -> object:
    if kind == "tuple":
        return (following,)
    if kind == "dict":
        return {0: following}
    if kind == "instance":
        instance = Link()
        instance.next = following
        return instance
    items: List[object] = []
    items.append(following)
    return items


def deep_chain(run: Run, *, link: str = "list") -> None:
    gc.disable()
    tail: List[object] = []
    references = sys.getrefcount(tail)
    head: List[Any] = [tail]
    for _ in range(run.scaled(LINKS)):
        head[0] = make_link(link, head[0])
    for links in run.slices(LINKS):
        run.release(head)
        run.items += links
    run.finish(sys.getrefcount(tail) == references, "the chain was not freed to its end")


main(deep_chain)
