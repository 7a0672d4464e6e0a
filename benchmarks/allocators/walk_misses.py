"""Usage: walk_misses.py PROGRAM FACTOR

Runs a long-running program, and simulates a cache on the collector's walk through the objects that
the program left. Prints the misses for 100 objects: without a prefetcher, and with one.

The cache is fully associative. The prefetcher follows a few pages, and fetches ahead once two steps
in a page go the same way, up or down. valgrind's needs adjacent lines, which is too strict.
"""

import gc
import os
import runpy
import sys
from collections import OrderedDict
from typing import Any, List

LINE = 64
LINES_PER_PAGE = 64
CACHED_LINES = 8192  # 512 KiB
FOLLOWED_PAGES = 16
LINKS_SIZE = 16  # the collector's two links lie before an object


def touch(recent: "OrderedDict[int, Any]", key: int, value: Any, capacity: int) -> Any:
    """Stores the value, drops the least recently used, and gives the old value or None."""
    old = recent.pop(key, None)
    recent[key] = value
    if len(recent) > capacity:
        recent.popitem(last=False)
    return old


def misses(lines: List[int], lines_ahead: int) -> float:
    cache: "OrderedDict[int, Any]" = OrderedDict()
    streams: "OrderedDict[int, Any]" = OrderedDict()
    count = 0
    for line in lines:
        count += not touch(cache, line, True, CACHED_LINES)
        page = line // LINES_PER_PAGE
        last, old_direction = streams.get(page, (line, 0))
        direction = (line > last) - (line < last) or old_direction
        touch(streams, page, (line, direction), FOLLOWED_PAGES)
        for step in range(1, lines_ahead + 1) if direction == old_direction != 0 else ():
            if (line + step * direction) // LINES_PER_PAGE == page:
                touch(cache, line + step * direction, True, CACHED_LINES)
    return 100 * count / len(lines)


def main() -> None:
    del sys.argv[0]
    sys.path.insert(0, os.path.dirname(sys.argv[0]))
    program = runpy.run_path(sys.argv[0])
    gc.collect()
    lines = [(id(each) - LINKS_SIZE) // LINE for each in gc.get_objects()]
    print(f"{misses(lines, 0):.0f} {misses(lines, 8):.0f}")
    del program


if __name__ == "__main__":
    main()
