"""Whether the answers of `make bench` hold: on another day, in a longer run, and in real CPython.

PYTHON names the interpreter; the targets are for 3.13. Each study is kept in the folder.
"""

import contextlib
import csv
import itertools
import json
import math
import os
import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Optional

from validate import ROOT, call

SWEEP = """
import os
parent, half = os.getppid(), 128 << 20
memory = memoryview(bytearray(2 * half))
while os.getppid() == parent:
    memory[:half] = memory[half:]
"""
PRIVATE_CACHE_BYTES = 2 << 20
Outcome = tuple[bool, str]


@dataclass
class Study:
    seconds: float
    answer: str
    rows: dict[str, dict[str, str]]
    entries: list[dict[str, Any]]

    def of_cell(self, name: str) -> list[dict[str, Any]]:
        return [entry for entry in self.entries if entry["name"] == name]

    def baseline(self, name: str) -> Optional[str]:
        """None unless the cell is held against another of the same work."""
        other = self.rows[name]["baseline"]
        is_ratio = other != name and self.of_cell(other)[0]["work"] == self.of_cell(name)[0]["work"]
        return other if is_ratio else None

    def ratios(self) -> list[str]:
        return [name for name in self.rows if self.baseline(name)]

    def speed(self, name: str, end: str = "") -> float:
        return float(self.rows[name][f"throughput_ratio{end}"])

    def is_steady(self, name: str) -> bool:
        return all(self.rows[each]["steady"] == "true"
                   for each in (name, self.rows[name]["baseline"]))


@contextlib.contextmanager
def sweeping_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", SWEEP]) as process:
        try:
            yield
        finally:
            process.kill()


def measure(program: str, path: Path, command: list[object], is_swept: bool = False) -> Study:
    record = path.with_suffix(".run")
    if not record.exists():
        start = time.monotonic()
        with sweeping_process() if is_swept else contextlib.nullcontext():
            output = call(*command, "--out", path).stdout
        record.write_text(json.dumps([time.monotonic() - start, output]))
    seconds, output = json.loads(record.read_text())
    table = call(program, "merge", path, "--format=csv", "--no-plots", "--out",
                 path.with_name("table.json")).stdout
    rows = {row["name"]: row for row in csv.DictReader(table.splitlines())}
    entries = json.loads(path.read_text())["benchmarks"]
    return Study(seconds, output.split("\n\n")[-1], rows, entries)


def typical_speed(studies: list[Study], name: str) -> float:
    return statistics.geometric_mean(study.speed(name) for study in studies)


def listing(lines: list[str]) -> str:
    return "".join(f"\n    {line}" for line in lines)


def judge_time(studies: list[Study]) -> Outcome:
    longest = max(study.seconds for study in studies)
    return longest <= 300, f"the longest run took {longest:.0f} s"


def judge_agreement(studies: list[Study]) -> Outcome:
    """Two runs contradict each other if one has a cell surely faster, and the other surely slower,
    or if they advise different things."""
    checks = [(one, other, name) for one, other in itertools.permutations(studies, 2)
              for name in one.ratios()]
    held = sum(one.speed(name, "_low") <= other.speed(name) <= one.speed(name, "_high")
               for one, other, name in checks)
    opposed = {name for one, other, name in checks
               if one.speed(name, "_low") > 1 > other.speed(name, "_high")}
    advice = {tuple(re.findall(r"choose (\S+):|on \S+, (\S+) is [\d.]+ times", study.answer))
              for study in studies} - {()}
    widths = [math.sqrt(study.speed(name, "_high") / study.speed(name, "_low")) - 1
              for study in studies for name in study.ratios()]
    return held >= 0.9 * len(checks) and not opposed and len(advice) <= 1, (
        f"{len(opposed)} opposed ratios, {len(advice)} different pieces of advice; ranges held "
        f"{held} of {len(checks)} estimates ({held / len(checks):.1%}), and were "
        f"±{statistics.median(widths):.1%} at the median" + listing(sorted(opposed)))


def judge_length(studies: list[Study], longer: Study) -> Outcome:
    changes = {name: longer.speed(name) / typical_speed(studies, name) - 1
               for name in longer.ratios() if studies[0].is_steady(name)}
    beyond = [f"{name}: {change:+.0%}" for name, change in changes.items() if abs(change) > 0.1]
    median = statistics.median(abs(change) for change in changes.values())
    return not beyond, (f"{len(changes) - len(beyond)} of {len(changes)} steady ratios within 10%, "
                        f"median {median:.1%}" + listing(beyond))


def without_runtime(name: str) -> str:
    return re.sub(r"/(python|model|startup-objects):[^/]*", "", name)


def judge_model(studies: list[Study], counted: Study) -> Outcome:
    first = studies[0]
    on_model = {without_runtime(name): name for name in first.ratios()
                if not first.rows[name]["python"]}
    pairs = [(name, typical_speed(studies, name),
              typical_speed(studies, on_model[without_runtime(name)]))
             for name in first.ratios() if first.rows[name]["python"]]
    clear = [pair for pair in pairs if abs(math.log(pair[1])) > math.log(1.1)]
    opposed = [f"{name}: {real:.2f}, and {model:.2f} on the model"
               for name, real, model in clear if (real > 1) != (model > 1)]
    counts: dict[str, dict[bool, float]] = {}
    for study in first, counted:
        for name, row in study.rows.items():
            if row["collector"] == "generational":
                sides = counts.setdefault(without_runtime(name), {})
                sides[bool(row["python"])] = float(row["collections"])
    gaps = {name: abs(sides[False] - sides[True]) / max(*sides.values(), 1)
            for name, sides in counts.items() if len(sides) == 2}
    beyond = [f"{name}: {counts[name][True]:.0f} collections, and {counts[name][False]:.0f} on "
              "the model" for name, gap in gaps.items() if gap > 0.05]
    return not opposed and not beyond, (
        f"{len(clear) - len(opposed)} of {len(clear)} ratios beyond 10% point the same way; "
        f"collections within 5% in {len(gaps) - len(beyond)} of {len(gaps)} cells"
        + listing(opposed + beyond))


def judge_intervals(studies: list[Study]) -> Outcome:
    widths = [math.sqrt(study.speed(name, "_high") / study.speed(name, "_low")) - 1
              for study in studies for name in study.ratios()
              for base in [study.rows[study.rows[name]["baseline"]]]
              if study.is_steady(name) and float(base["peak_rss_bytes"])
              - float(base["baseline_rss_bytes"]) <= PRIVATE_CACHE_BYTES]
    median = statistics.median(widths)
    return median <= 0.02, f"median ±{median:.1%}, of {len(widths)} that fit the cache"


def judge_turns(in_turns: list[Study], apart: list[Study]) -> Outcome:
    """Pauses in turns over those of runs alone, and likewise the speed of the collector off."""
    def longest_pause(studies: list[Study], name: str) -> float:
        return float(statistics.median(entry["pause_max_ns"] for study in studies
                                       for entry in study.of_cell(name)))

    rows = apart[0].rows
    changes = {name: longest_pause(in_turns, name) / longest_pause(apart, name) - 1
               for name in rows if rows[name]["collector"] != "off"}
    lines = [f"{name}: {change:+.0%}" for name, change in changes.items()]
    lines += [f"{name}: {typical_speed(in_turns, name):.2f} in turns, "
              f"{typical_speed(apart, name):.2f} apart" for name in rows if name not in changes]
    within = sum(abs(change) <= 0.15 for change in changes.values())
    return within == len(changes), (f"longest pause within 15% in {within} of {len(changes)} cells"
                                    + listing(lines))


def measure_schedules(program: str, folder: Path) -> tuple[list[Study], list[Study]]:
    """Short studies in turns and apart alternate, so that the machine's drift falls on both."""
    cells = "^cycle-storm/pymalloc/[a-z]*(/(python|model):[^/]*)?(/startup-objects:[0-9]*)?$"
    studies = [measure(program, folder / f"bench-{schedule}-{block}.json",
                       [ROOT / "scripts/bench", program, "--no-plots", "--time-limit=0",
                        f"--schedule={schedule}", "--filter", cells])
               for block in range(3) for schedule in ("turns", "apart")]
    return studies[::2], studies[1::2]


def judge(program: str, folder: Path) -> bool:
    bench: list[object] = [ROOT / "scripts/bench", program]
    studies = [measure(program, folder / f"bench-{number}.json", bench, is_swept=number % 2 == 0)
               for number in range(1, 6)]
    quiet = studies[::2]
    fixed: list[object] = ["--no-plots", "--time-limit=0"]
    counted = measure(program, folder / "bench-counted.json", [
        program, "run", "--python", f"model,{os.environ.get('PYTHON', 'python3')}", *fixed,
        "--workload=all", "--allocator=pymalloc", "--set=startup-objects=8000", "--repetitions=1",
        "--no-live-bytes", "--filter=^(cycle|freelist|growing|request|finalizer|prefork)"])
    longer = measure(program, folder / "bench-longer.json", [*bench, *fixed, "--scale=4"])
    outcomes = {
        "time": judge_time(studies),
        "five runs": judge_agreement(studies),
        "four times the length": judge_length(quiet, longer),
        "the model": judge_model(quiet, counted),
        "intervals": judge_intervals(quiet),
        "turns": judge_turns(*measure_schedules(program, folder)),
    }
    for name, (is_met, text) in outcomes.items():
        print(f"make bench, {name}: {'met' if is_met else 'MISSED'}: {text}", flush=True)
    return all(is_met for is_met, _ in outcomes.values())
