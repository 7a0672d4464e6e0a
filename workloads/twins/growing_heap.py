"""Builds millions of long-lived containers, and no garbage.

Usage: growing_heap.py [CONTAINERS] [SETTING=VALUE ...]
"""

from twin import Run, main
from warm_heap import build_heap, heap_is_whole


def growing_heap(run: Run, *, live_objects: int = 2_000_000) -> None:
    for containers in run.slices(live_objects):
        heap = build_heap(containers)
        run.items += containers
    run.finish(heap_is_whole(heap), "a live record was changed")


main(growing_heap)
