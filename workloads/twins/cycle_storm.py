"""Makes rings of instances, lists and dicts beside a live heap. Most are garbage at once. The rest
take a random place in a list, and become garbage, by then often old, when another takes it.

Usage: cycle_storm.py [PAIRS of objects] [SETTING=VALUE ...]
"""

from typing import Any, List

from twin import Run, main


class Node:
    __slots__ = ("next", "__weakref__")
    next: object


def make_ring(length: int) -> Node:
    """Of every eight nodes, four are instances, three are lists and one is a dict."""
    first = Node()
    last: Any = first
    node: Any
    for position in range(1, length):
        if position % 2:
            last.next = node = {} if position % 8 == 7 else []
        elif position % 8:
            node = Node()
            last.append(node)
        else:
            last[0] = node = Node()
        last = node
    if length % 2:
        last.next = first
    elif length % 8:
        last.append(first)
    else:
        last[0] = first
    return first


def cycle_storm(
    run: Run,
    *,
    live_objects: int = 100_000,
    cycle_length: int = 16,
    survival: float = 0.1,
    held_cycles: int = 4000,
) -> None:
    live: List[List[int]] = []
    for index in range(live_objects):
        live.append([])
        live[index].append(index)
    held: List[object] = [0] * held_cycles
    draw = run.draw
    for left in run.slices(2_000_000):
        run.items += left
        while left > 0:
            length = min(1 + int(draw() * cycle_length), left)
            ring = make_ring(length)
            if draw() < survival:
                held[int(draw() * held_cycles)] = ring
            del ring
            left -= length
    run.finish(all(each == [index] for index, each in enumerate(live)), "a live list was changed")


main(cycle_storm, amount_unit=2)
