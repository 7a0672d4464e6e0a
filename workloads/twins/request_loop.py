"""Serves requests over a large warm heap. Each builds a tree with parent links, which only the
collector can free. Every tenth tree is kept as a session, for long enough to grow old.

Usage: request_loop.py [REQUESTS] [SETTING=VALUE ...]
"""

from typing import List

from twin import Run, main
from warm_heap import build_heap, cyclic_tree, heap_is_whole, settle_heap


def request_loop(
    run: Run, *, live_objects: int = 500_000, freeze: bool = False, sessions: int = 1000
) -> None:
    kept: List[object] = [None] * sessions
    heap = build_heap(live_objects)
    settle_heap(freeze)
    for requests in run.slices(max(live_objects // 2, 50_000)):
        for request in range(run.items, run.items + requests):
            if request % 10 == 0:
                kept[request // 10 % sessions] = cyclic_tree(19)
            else:
                cyclic_tree(19)
        run.items += requests
    run.finish(heap_is_whole(heap), "a live record was changed")


main(request_loop)
