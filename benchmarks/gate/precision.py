"""How narrow the intervals of time ratios are, and whether they hold the truth.

The part `bench` is in make_bench.py. Each other part is measured on a quiet machine and beside a
busy process. All is kept in the folder, so a stopped run goes on where it was. The exit status is 1
if any target is missed.
"""

import argparse
import contextlib
import csv
import json
import math
import shlex
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator

import make_bench
from validate import ROOT, busy_process, call

PYTHON = "/usr/bin/python3"
ONE_SECOND_PROGRAM = [PYTHON, str(ROOT / "benchmarks/programs/syntax_trees.py"), "100"]
SHORT_PROGRAMS = {"syntax_trees": "30", "docutils_job": "1", "sympy_job": "1"}
UNDER_JEMALLOC = ["env", "PYTHONMALLOC=malloc", "LD_PRELOAD=libjemalloc.so.2"]
SELF_TRIALS = 200
ROUNDS_APART, ROUNDS_IN_TURNS, BLOCKS = 25, 8, 4  # of a block; the blocks alternate

Entries = list[dict[str, Any]]
Outcome = tuple[bool, str]
Bias = tuple[str, float, float, float]


@dataclass
class Bench:
    program: str
    folder: Path
    is_busy: bool

    def measure(self, command: str, *flags: object) -> tuple[list[dict[str, str]], Entries]:
        """The rows of its table, and its entries."""
        path = self.folder / "last.json"
        table = call(self.program, command, "--quiet", "--format=csv", "--out", path,
                     *flags).stdout
        return list(csv.DictReader(table.splitlines())), json.loads(path.read_text())["benchmarks"]


def half_width(row: dict[str, str]) -> float:
    return math.sqrt(float(row["throughput_ratio_high"]) / float(row["throughput_ratio_low"])) - 1


def trimmed(values: list[float]) -> tuple[float, float]:
    """Of logarithms, the mean and its standard error, by the same estimator as the product's."""
    logs = sorted(map(math.log, values))
    cut = len(logs) // 5
    kept = logs[cut:len(logs) - cut]
    winsorized = [kept[0]] * cut + kept + [kept[-1]] * cut
    squares = statistics.variance(winsorized) * (len(logs) - 1)
    return statistics.mean(kept), math.sqrt(squares / (len(kept) * (len(kept) - 1)))


def run_hyperfine(bench: Bench, commands: list[list[str]], runs: int) -> list[list[float]]:
    path = bench.folder / "hyperfine.json"
    call("hyperfine", "--shell=none", "--runs", runs, "--export-json", path,
         *map(shlex.join, commands))
    return [result["times"] for result in json.loads(path.read_text())["results"]]


def run_pyperf(bench: Bench, commands: list[list[str]], runs: int) -> list[list[float]]:
    python = bench.folder / "pyperf/bin/python"
    if not python.with_name("pyperf").exists():
        call(PYTHON, "-m", "venv", python.parents[1])
        call(python, "-m", "pip", "install", "pyperf")
    path = bench.folder / "pyperf.json"
    times = []
    for command in commands:
        path.unlink(missing_ok=True)
        call(python, "-m", "pyperf", "command", "--quiet", "--loops=1", "--warmups=0", "--values=1",
             f"--processes={runs}", "--output", path, "--", *command)
        [benchmark] = json.loads(path.read_text())["benchmarks"]
        times.append([value for run in benchmark["runs"] for value in run["values"]])
    return times


def against_peers(bench: Bench) -> Outcome:
    """Each peer gets as many runs as fit in our wall time, and a normal interval, which is narrower
    than Student's."""
    start = time.monotonic()
    rows, _ = bench.measure("profile", "--no-plots", "--allocator=pymalloc,jemalloc",
                            "--repetitions=11", "--", *ONE_SECOND_PROGRAM)
    seconds = time.monotonic() - start
    runs = math.ceil(seconds * 1e9 / sum(float(row["real_time"]) for row in rows))
    ours = half_width(rows[1])
    commands = [words + ONE_SECOND_PROGRAM for words in (["env"], UNDER_JEMALLOC)]
    is_met, text = ours <= 0.01, f"±{ours:.1%} in {seconds:.0f} s"
    for name, run in ("hyperfine", run_hyperfine), ("pyperf", run_pyperf):
        sides = run(bench, commands, runs)
        theirs = math.expm1(1.96 * math.hypot(*(trimmed(times)[1] for times in sides)))
        is_met &= theirs >= 5 * ours
        text += f"; {name} ±{theirs:.1%} ({theirs / ours:.1f} times ours)"
    return is_met, text


def against_itself(bench: Bench) -> Outcome:
    """The two cells differ in a threshold that neither run reaches."""
    held = 0
    for _ in range(SELF_TRIALS):
        rows, _ = bench.measure("run", "--no-plots", "--no-live-bytes", "--workload=cycle-storm",
                                "--allocator=pymalloc", "--scale=0.05", "--set=live-objects=20000",
                                "--set=threshold2=100000,100001")
        low, high = (float(rows[1][f"throughput_ratio_{end}"]) for end in ("low", "high"))
        held += low <= 1 <= high
    return held >= 0.93 * SELF_TRIALS, f"the interval held 1 in {held} of {SELF_TRIALS}"


def find_bias(bench: Bench, command: str, *flags: object) -> Iterator[Bias]:
    """For each cell: its ratio in turns over that apart, the margin of that, and the same quotient
    of its median pause."""
    ratios: dict[str, dict[str, list[float]]] = {}
    pauses: dict[str, dict[str, list[float]]] = {}
    for schedule, rounds in [("apart", ROUNDS_APART), ("turns", ROUNDS_IN_TURNS)] * BLOCKS:
        rows, entries = bench.measure(command, "--no-plots", f"--schedule={schedule}",
                                      f"--repetitions={rounds}", *flags)
        baselines = {row["name"]: row["baseline"] for row in rows}
        times = {(each["name"], each["repetition_index"]): each["real_time"] for each in entries}
        for entry in entries:
            name = entry["name"]
            ratios.setdefault(name, {}).setdefault(schedule, []).append(
                entry["real_time"] / times[baselines[name], entry["repetition_index"]])
            pauses.setdefault(name, {}).setdefault(schedule, []).append(entry["pause_p50_ns"] or 1)
    for name, sides in ratios.items():
        turns, turns_error = trimmed(sides["turns"])
        apart, apart_error = trimmed(sides["apart"])
        pause = statistics.median(pauses[name]["turns"]) / statistics.median(pauses[name]["apart"])
        yield (name, math.expm1(turns - apart), 1.96 * math.hypot(turns_error, apart_error),
               pause - 1)


def describe_bias(rows: list[Bias]) -> Outcome:
    ratios = [row for row in rows if row[2] > 0]  # a baseline has none
    within = sum(abs(bias) <= 0.03 for _, bias, _, _ in ratios)
    beyond = sum(abs(bias) - margin > 0.03 for _, bias, margin, _ in ratios)
    pauses = sum(abs(row[3]) > 0.15 for row in rows)
    lines = [f"{within} of {len(ratios)} ratios within 3%, and {beyond} surely beyond it; "
             f"median pauses beyond 15% in {pauses} cells"]
    lines += [f"    {name}: ratio {bias:+.1%} ±{margin:.1%}, median pause {pause:+.0%}"
              for name, bias, margin, pause in rows]
    return within == len(ratios) and not pauses, "\n".join(lines)


def bias_of_programs(bench: Bench) -> Outcome:
    return describe_bias([
        row for name, size in SHORT_PROGRAMS.items()
        for row in find_bias(bench, "profile", "--allocator=pymalloc,jemalloc", "--", PYTHON,
                             ROOT / f"benchmarks/programs/{name}.py", size)])


def gate(bench: Bench) -> Outcome:
    series = [name + "-busy" * bench.is_busy for name in ("time-3", "self-1")]
    text = call(PYTHON, "-B", ROOT / "benchmarks/gate/validate.py", "--folder",
                bench.folder / "gate", "--only", *series, statuses=(0, 1)).stdout
    return text.count(" met ") == len(series), "\n    " + "\n    ".join(text.splitlines())


PARTS: dict[str, Callable[[Bench], Outcome]] = {
    "peers": against_peers, "self": against_itself, "bias-programs": bias_of_programs, "gate": gate,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default=",".join(["bench", *PARTS]),
                        help="parts, of: %(default)s")
    parser.add_argument("--machine", default="quiet,busy", help="one or both of: %(default)s")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    parts = options.only.split(",")
    all_met = "bench" not in parts or make_bench.judge(options.program, options.folder.resolve())
    for machine in options.machine.split(","):
        bench = Bench(options.program, options.folder.resolve(), machine == "busy")
        for name in (part for part in parts if part != "bench"):
            path = options.folder / f"{machine}-{name}.json"
            if not path.exists():
                # The gate's trials start their own busy process.
                needs_one = bench.is_busy and name != "gate"
                with busy_process() if needs_one else contextlib.nullcontext():
                    path.write_text(json.dumps(PARTS[name](bench)))
            is_met, text = json.loads(path.read_text())
            print(f"{machine} {name}: {'met' if is_met else 'MISSED'}: {text}", flush=True)
            all_met &= is_met
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main()
