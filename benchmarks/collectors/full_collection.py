"""The interpreter's side of full_collection.c: the same graphs, built in the same order.

Prints the version, the nanoseconds of a full collection with the graph live and then dead, and how
many objects the second one found.
"""
import gc
import sys
import time
from typing import List


class Record:
    __slots__ = ("ref", "__weakref__")
    ref: object


def pairs(holder: List[object], containers: int) -> None:
    for _ in range(containers // 2):
        first: List[object] = []
        second: List[object] = []
        first.append(second)
        second.append(first)
        holder.append(first)


def mixed(holder: List[object], containers: int) -> None:
    for number in range(containers // 4):
        record = Record()
        items: List[object] = []
        table = {}
        table[0] = (items, number)
        record.ref = table
        items.append(record)
        holder.append(record)


def scattered(holder: List[object], containers: int) -> None:
    nodes: List[List[object]] = [[] for _ in range(containers)]
    holder.extend(nodes)
    for index, node in enumerate(nodes):
        node.append(node)
        node.append(nodes[index * index * 2654435761 % 4294967291 % containers])


def timed_collection() -> List[int]:
    start = time.perf_counter_ns()
    found = gc.collect()
    return [time.perf_counter_ns() - start, found]


def main() -> None:
    build = {"pairs": pairs, "mixed": mixed, "scattered": scattered}[sys.argv[1]]
    gc.disable()
    gc.collect()
    gc.freeze()  # the interpreter's own objects are no part of the graph
    holder: List[object] = []
    build(holder, int(sys.argv[2]))
    gc.collect()
    live, _ = timed_collection()
    holder.clear()
    dead, found = timed_collection()
    print(*sys.version_info[:2], live, dead, found)


if __name__ == "__main__":
    main()
