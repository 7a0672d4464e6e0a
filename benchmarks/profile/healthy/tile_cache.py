"""A bounded cache: cachetools keeps 64 MiB of NumPy tiles of many sizes, and is full halfway."""

import random
from typing import Any

import cachetools
import numpy

tiles = cachetools.LRUCache(64 << 20, getsizeof=lambda tile: tile.nbytes)


def tile_at(place: int) -> Any:
    if place not in tiles:
        tiles[place] = numpy.sort(numpy.sin(numpy.arange(20000 + place % 9 * 5000) * 0.37))
    return tiles[place]


views = random.Random(1)
print(round(sum(tile_at(views.randrange(5000)).std() for _ in range(450))))
