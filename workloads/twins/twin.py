"""Runs a twin: a built-in workload in plain Python.

Under `pymembench run --python`, the probe supplies the clock and the random numbers. Alone, a twin
does one short pass:  NAME.py [AMOUNT] [SETTING=VALUE ...]
"""

import os
import sys
import time
from typing import Any, Callable, Dict, Iterator, List, Optional


class NoProbe:
    """What the probe offers, for a twin that runs alone."""

    scale = 1.0
    now_ns = staticmethod(time.perf_counter_ns)

    def __init__(self) -> None:
        import random

        self.draw = random.Random(1).random

    def ignore(self, *arguments: object) -> None:
        """Nothing is timed, and no slice follows the first."""

    begin = start_clock = stop_clock = finish_slice = report = ignore


class Run:
    """One pass. The work is what happens inside the loop over `slices`; the rest is not timed."""

    def __init__(self, probe: Any, amount: Optional[int]) -> None:
        self.probe = probe
        self.amount = amount
        self.items = 0
        self.draw: Callable[[], float] = probe.draw  # at least 0 and below 1

    def scaled(self, default_amount: int) -> int:
        if self.amount is not None:
            return self.amount
        return max(1, int(default_amount * self.probe.scale + 0.5))

    def slices(self, default_amount: int) -> Iterator[int]:
        """Gives the amount of work of each slice. The twin adds what it did to `items`."""
        wants_slice = True
        while wants_slice:
            self.probe.start_clock()
            yield self.scaled(default_amount)
            wants_slice = self.probe.finish_slice(self.items)

    def release(self, holder: List[Any]) -> None:
        """Empties the list, and reports how long that took."""
        started_ns = self.probe.now_ns()
        holder.clear()
        self.probe.report("deallocation_max_ns", self.probe.now_ns() - started_ns)

    def finish(self, is_right: bool, problem: str) -> None:
        """Under the probe, it spares the time that taking the heap apart would cost."""
        if not is_right:
            sys.exit(problem)
        if not isinstance(self.probe, NoProbe):
            os._exit(0)


def read_settings(workload: Callable[..., None], words: List[str]) -> Dict[str, object]:
    defaults = workload.__kwdefaults__ or {}
    settings: Dict[str, object] = {}
    for word in words:
        name, _, value = word.partition("=")
        name = name.replace("-", "_")
        if name not in defaults:
            sys.exit(f"unknown setting in {word}; valid: {', '.join(defaults) or 'none'}")
        kind = type(defaults[name])
        settings[name] = value == "on" if kind is bool else kind(value)
    return settings


def main(workload: Callable[..., None], amount_unit: int = 1) -> None:
    """AMOUNT, if it is given, counts in units of `amount_unit` items."""
    words = sys.argv[1:]
    amount = amount_unit * int(words.pop(0)) if words and "=" not in words[0] else None
    probe = getattr(sys, "pymembench_twin", None) or NoProbe()
    probe.begin()
    workload(Run(probe, amount), **read_settings(workload, words))
