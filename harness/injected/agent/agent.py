"""Reports a running interpreter's pauses and allocator figures, until the watcher stops.

sys.remote_exec runs it, followed by a call of start(). It adds a thread and an entry in
gc.callbacks, writes only to its report, and leaves nothing behind but the modules that it imported.
Each line of the report is a letter, up to four numbers, and perhaps a text:

    B                                       it has begun
    P start duration generation collected   a pause, in nanoseconds
    X line calls duration collected file    that pause was a call of gc.collect() there
    M used held mapped totals               glibc's bytes in its arenas, and in blocks that it has
                                            mapped singly, or 0; the totals that pymalloc prints
    E                                       it has taken itself out
"""

import _thread
import gc
import os
import sys
import time
from typing import Any, Callable, Dict, List, Optional, Tuple

PERIOD = 0.1  # seconds
REST_FACTOR = 100  # so that its readings take a hundredth of the time
LONGEST_NAME = 200  # characters, so that a line fits the watcher's buffer


def figure_reader() -> Callable[[], str]:
    import ctypes

    class MallocInfo(ctypes.Structure):
        _fields_ = [("figures", ctypes.c_size_t * 10)]

    # Handles of our own, so that no type that the program has declared is changed.
    library, interpreter = ctypes.CDLL(None), ctypes.PyDLL(None)
    library.fmemopen.restype = ctypes.c_void_p
    has_glibc = hasattr(library, "mallinfo2") and not any(
        hasattr(library, name) for name in ("mallctl", "mi_malloc", "tc_malloc"))
    if has_glibc:
        library.mallinfo2.restype = MallocInfo
    table = ctypes.create_string_buffer(16384)

    def read() -> str:
        stream = ctypes.c_void_p(library.fmemopen(table, ctypes.c_size_t(len(table) - 1), b"w"))
        if stream and "t" not in sys.abiflags:
            interpreter._PyObject_DebugMallocStats(stream)
        if stream:
            library.fclose(stream)
        info = library.mallinfo2().figures if has_glibc else [0] * 10
        totals = " ".join(table.value.partition(b"\n#")[2].decode().split())
        return f"M {info[7]} {info[0]} {info[4]} {totals}\n"

    return read


class Agent:
    def __init__(self, report: str, watcher: int, is_incremental: bool) -> None:
        self.report, self.watcher = report, watcher
        self.pid = os.getpid()
        self.pauses: List[str] = []
        self.caller: Optional[Tuple[int, str]] = None
        self.started = self.counted = 0
        self.is_incremental = is_incremental

    def count(self) -> int:
        """The incremental collector also calls back for runs that are no collection."""
        return sum(row["collections"] for row in gc.get_stats()) if self.is_incremental else 0

    def is_explicit(self, generation: int) -> bool:
        """Only the generational collector starts a full collection itself, once one is due."""
        is_due = gc.isenabled() and gc.get_count()[2] > gc.get_threshold()[2]
        return generation == 2 and (self.is_incremental or not is_due)

    def on_collection(self, phase: str, details: Dict[str, Any]) -> None:
        now = time.monotonic_ns()
        if os.getpid() != self.pid:  # a fork has the callback, but not the thread
            if phase == "stop" and gc.callbacks[-1] == self.on_collection:
                gc.callbacks.pop()
        elif phase == "start":
            frame = sys._getframe().f_back if self.is_explicit(details["generation"]) else None
            self.caller = (frame.f_lineno or 0, frame.f_code.co_filename) if frame else None
            self.counted = self.count()
            self.started = time.monotonic_ns()
        elif self.started and (not self.is_incremental or self.count() > self.counted):
            duration, collected = now - self.started, details["collected"]
            self.pauses.append(f"P {self.started} {duration} {details['generation']} {collected}\n")
            if self.caller:
                file = self.caller[1][-LONGEST_NAME:].replace("\n", " ")
                self.pauses.append(f"X {self.caller[0]} 1 {duration} {collected} {file}\n")

    def write(self, text: str) -> None:
        file = os.open(self.report, os.O_WRONLY | os.O_APPEND)
        try:
            os.write(file, text.encode(errors="replace"))
        finally:
            os.close(file)

    def write_pauses(self) -> None:
        pauses, self.pauses = self.pauses, []
        self.write("".join(pauses))

    def is_wanted(self) -> bool:
        return os.path.exists(self.report + ".wanted") and os.path.exists(f"/proc/{self.watcher}")

    def run(self) -> None:
        try:
            try:
                read = figure_reader()
            except ImportError:
                read = str
            gc.callbacks.append(self.on_collection)
            self.write("B\n")
            rested, reported = 0.0, ""
            while self.is_wanted():
                if time.monotonic() >= rested:
                    used = time.thread_time()
                    figures = read()
                    if figures != reported:
                        self.write(figures)
                    reported = figures
                    rested = time.monotonic() + REST_FACTOR * (time.thread_time() - used)
                time.sleep(PERIOD)
                self.write_pauses()
        except Exception:  # nothing of ours may reach the program's own output
            pass
        if self.on_collection in gc.callbacks:
            gc.callbacks.remove(self.on_collection)
        try:
            self.write("E\n")
        except OSError:
            pass


def start(pid: int, watcher: int, is_incremental: bool, report: str) -> None:
    agent = Agent(os.fsdecode(bytes.fromhex(report)), watcher, is_incremental)
    if pid == os.getpid() and agent.is_wanted():
        try:
            _thread.start_new_thread(agent.run, ())
        except RuntimeError:  # the interpreter is shutting down, or may have no more threads
            pass
