"""A large heap of long-lived containers, and the garbage that a request leaves beside it."""

import gc
from typing import Any, List

GROUP_RECORDS = 50


class Record:
    __slots__ = ("fields", "__weakref__")
    fields: List[Any]


def build_heap(containers: int) -> List[List[Record]]:
    """Groups of records. Each record has a list with its number and its group."""
    groups: List[List[Record]] = []
    for number in range(-(-containers * GROUP_RECORDS // (1 + 2 * GROUP_RECORDS))):
        if number % GROUP_RECORDS == 0:
            group: List[Record] = []
            groups.append(group)
        record = Record()
        group.append(record)
        record.fields = [number, group]
    return groups


def settle_heap(freeze: bool) -> None:
    gc.collect()
    if freeze:
        gc.freeze()


def heap_is_whole(groups: List[List[Record]]) -> bool:
    return all(group[0].fields[1] is group for group in groups)


def cyclic_tree(children: int) -> List[Any]:
    root: List[Any] = []
    for _ in range(children):
        child: List[Any] = []
        root.append(child)
        child.append(root)
    return root
