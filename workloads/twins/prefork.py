"""Forks workers from a warm heap, one after another. Each serves some requests and runs one full
collection, which copies the page of every container that is not frozen.

Usage: prefork.py [WORKERS] [SETTING=VALUE ...]
"""

import gc
import os
import signal

from twin import Run, main
from warm_heap import build_heap, cyclic_tree, heap_is_whole, settle_heap


def serve(done: int, master_alive: int) -> None:
    """Says when it is done, and then waits, so that the master can read its memory."""
    for _ in range(1000):
        cyclic_tree(19)
    gc.collect()
    os.write(done, b".")
    os.read(master_alive, 1)


def private_dirty_bytes(pid: int) -> int:
    with open(f"/proc/{pid}/smaps_rollup", "rb") as lines:
        return sum(1024 * int(line.split()[1]) for line in lines if b"Private_Dirty:" in line)


def run_worker(run: Run) -> int:
    done_reader, done_writer = os.pipe()
    alive_reader, alive_writer = os.pipe()
    worker = os.fork()
    if worker == 0:
        try:
            os.close(alive_writer)
            serve(done_writer, alive_reader)
        finally:
            os._exit(0)
    os.close(done_writer)
    if not os.read(done_reader, 1):
        raise SystemExit("a worker died")
    run.probe.stop_clock()
    dirty_bytes = private_dirty_bytes(worker)
    os.kill(worker, signal.SIGKILL)
    os.waitpid(worker, 0)
    for descriptor in (done_reader, alive_reader, alive_writer):
        os.close(descriptor)
    run.probe.start_clock()
    return dirty_bytes


def prefork(run: Run, *, live_objects: int = 500_000, freeze: bool = False) -> None:
    heap = build_heap(live_objects)
    settle_heap(freeze)
    for workers in run.slices(4):
        dirty_bytes = sum(run_worker(run) for _ in range(workers))
        run.items += workers
        run.probe.report("worker_private_dirty_bytes", dirty_bytes // max(workers, 1))
    run.finish(heap_is_whole(heap), "a live record was changed")


main(prefork)
