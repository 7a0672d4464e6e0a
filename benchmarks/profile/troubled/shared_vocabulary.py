"""A pool's workers look words up in the parent's dict, and each lookup writes a reference count.

That unshares the values, with no collection at all, so gc.freeze() is no cure. An array is.
"""

import array
import multiprocessing
import sys
import time
from typing import Any

WORDS = 150000
vectors: Any
if "cured" in sys.argv:
    vectors = array.array("d", range(8 * WORDS))
else:
    vectors = {word: tuple(word + 0.5 * axis for axis in range(8)) for word in range(WORDS)}


def score(first: int) -> float:
    total = 0.0
    for word in range(first, WORDS, 7):
        total += sum(vectors[8 * word:8 * word + 8] if "cured" in sys.argv else vectors[word])
    time.sleep(0.2)
    return total


with multiprocessing.get_context("fork").Pool(3) as pool:
    print(sum(pool.map(score, range(12), chunksize=1)))
