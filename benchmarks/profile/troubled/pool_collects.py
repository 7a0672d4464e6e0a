"""A pool's workers collect once as they start, and so write to a graph that they never read.

That unshares the parent's heap. The cure is gc.freeze() before the pool is made.
"""

import concurrent.futures
import gc
import multiprocessing
import sys
import time


class Stop:
    def __init__(self, number: int) -> None:
        self.links = [number]


def render_tile(number: int) -> int:
    time.sleep(0.1)
    return sum(range(400000)) + number


network = [Stop(number) for number in range(300000)]
if "cured" in sys.argv:
    gc.freeze()
with concurrent.futures.ProcessPoolExecutor(
        3, multiprocessing.get_context("fork"), initializer=gc.collect) as pool:
    print(sum(pool.map(render_tile, range(27))))
