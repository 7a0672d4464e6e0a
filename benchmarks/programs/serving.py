"""What the long-running programs, NAME_service.py, share. Each takes a factor on its requests."""

import random
import sys
from typing import Any, Callable, Dict

CACHED_SHARE = 0.4  # of the responses
TURNOVERS = 4  # how often the cache's contents are replaced, so that the heap is steady

cache: Dict[int, Any] = {}


def serve(build: Callable[[int], Any], read: Callable[[Any], int], cache_size: int) -> None:
    """Each request builds a document of 2 to 15 parts, and reads one from a bounded cache."""
    factor = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    requests = int(factor * TURNOVERS * cache_size / CACHED_SHARE)
    pick = random.Random(1)
    total = 0
    for _ in range(requests):
        document = build(pick.randrange(2, 16))
        total += read(cache.get(pick.randrange(cache_size), document))
        if pick.random() < CACHED_SHARE:
            cache[pick.randrange(cache_size)] = document
    print(requests, "requests, checksum", total)
