"""Tries `pymembench regress` on builds of the same code, and on builds with a planted regression.

The source is copied and built once, and each finished trial is kept, so a stopped validation goes
on where it was. Remove the folder to start afresh. Exits 0 if every target is met, 1 if one is
missed or not yet decided, and 2 if the validation itself is broken.
"""

import argparse
import contextlib
import filecmp
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Optional

import plants

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ["Makefile", "make", "scripts", "allocators", "gc", "workloads", "results", "plots",
           "harness", "tests", "benchmarks"]
SECONDS_AFTER_THE_SURVEY = 120  # what the gate's time limit leaves for the rounds of all its cells
FALSE_ALARM_RATE = 0.05  # the gate's default --confidence
UNTIMED = "--metric=instructions,collections,peak-rss,final-rss"
ONE_PERCENT = "--tolerance=throughput=1%"

Record = dict[str, Any]


class Broken(Exception):
    pass


@dataclass(frozen=True)
class Series:
    name: str
    trials: int
    flags: str = "--no-instructions"  # parted by blanks
    busy: bool = False
    cells: int = 3  # of a trial with no plant; the trials take the workloads in turn
    plant: Optional[plants.Plant] = None
    workload: str = ""
    metric: str = ""  # a trial counts only if this very metric is found worse
    largest: float = 0  # a plant that costs more than this is too easy to prove anything
    only_sized: bool = False  # the series shows that the plant leaves this metric alone


SERIES = [
    Series("self", 10),
    Series("self-busy", 10, busy=True),
    Series("self-counts", 20, UNTIMED, cells=1),
    Series("instructions", 20, UNTIMED, plant=plants.ONE_MORE_INSTRUCTION,
           workload="size-mix", metric="instructions", largest=1.03),
    Series("peak-rss", 20, UNTIMED.replace("instructions,", ""), plant=plants.LEAK_WITH_EACH_ARENA,
           workload="pinned-arenas", metric="peak-rss", largest=1.11),
    Series("pause", 20, plant=plants.FULL_COLLECTIONS_TAKE_TWICE_AS_LONG,
           workload="cycle-storm", metric="pause-max", largest=2.1),
    Series("time", 20, plant=plants.ARENAS_WAIT_A_QUARTER_OF_THE_TIME,
           workload="growing-heap", metric="throughput", largest=1.28),
    Series("time-counts", 1, UNTIMED, plant=plants.ARENAS_WAIT_A_QUARTER_OF_THE_TIME,
           workload="growing-heap", metric="instructions", largest=1.001, only_sized=True),
    *(series for ending, busy in (("", False), ("-busy", True)) for series in (
        Series(f"self-1{ending}", 20, f"--no-instructions {ONE_PERCENT}", busy, cells=1),
        Series(f"time-3{ending}", 20, f"--no-instructions {ONE_PERCENT}", busy,
               plant=plants.ARENAS_SPIN_FOR_3_PERCENT, workload="growing-heap", metric="throughput",
               largest=1.035))),
]


def call(*command: object, statuses: tuple[int, ...] = (0,)) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    environment = {key: value for key, value in os.environ.items()
                   if key not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")}
    done = subprocess.run(words, capture_output=True, text=True, env=environment)
    if done.returncode not in statuses:
        raise Broken(f"`{' '.join(words)}` exited with {done.returncode}:\n{done.stderr[-2000:]}")
    return done


@contextlib.contextmanager
def busy_process() -> Iterator[None]:
    spin = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100000))"
    with subprocess.Popen([sys.executable, "-c", spin]) as process:
        try:
            yield
        finally:
            process.kill()


class Validation:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.base = self.build("base", None)
        self.workloads = call(self.base, "list", "workloads", "--names").stdout.split()
        self.intervals = self.count_intervals()

    def build(self, name: str, plant: Optional[plants.Plant]) -> Path:
        """Each build is a copy of the base's tree, under a path of the same length."""
        tree = self.folder / f"{name:_<12}"
        if not tree.exists():
            draft = self.folder / "draft"
            shutil.rmtree(draft, ignore_errors=True)
            if name == "base":
                draft.mkdir(parents=True)
                call("tar", "-C", ROOT, "--exclude=results/runs", "-cf", draft / "tar", *SOURCES)
                call("tar", "-C", draft, "-xf", draft / "tar")
                (draft / "tar").unlink()
            else:
                shutil.copytree(self.base.parents[1], draft)
            if plant:
                plant.apply(draft)
            call("make", "-C", draft, f"-j{os.cpu_count()}", "BUILD=build", "WERROR=")
            draft.rename(tree)
        return tree / "build/pymembench"

    def is_of_todays_source(self) -> bool:
        tree = self.base.parents[1]
        paths = [str(path.relative_to(ROOT)) for name in SOURCES
                 for path in (ROOT / name).glob("**/*.[ch]")
                 if ROOT / "results/runs" not in path.parents]
        return len(filecmp.cmpfiles(ROOT, tree, paths, shallow=False)[0]) == len(paths)

    def rival(self, series: Series) -> Path:
        name = series.name.removesuffix("-busy") if series.plant else "same"
        return self.build(name, series.plant)

    def regress(self, new: Path, *flags: object) -> Record:
        done = call(self.base, "regress", self.base, new, "--quiet", "--format=json",
                    "--out", self.folder / "last", *flags, statuses=(0, 1))
        return {"status": done.returncode, "findings": json.loads(done.stdout)["findings"]}

    def count_intervals(self) -> dict[str, list[str]]:
        """For each workload, the metrics that take a share of the whole gate's confidence."""
        path = self.folder / "intervals.json"
        if not path.exists():
            findings = self.regress(self.base, "--no-instructions", "--repetitions=1",
                                    "--max-repetitions=1")["findings"]
            path.write_text(json.dumps({
                workload: [row["metric"] for row in findings if row["metric"] != "collections"
                           and row["cell"].startswith(f"{workload}/")]
                for workload in self.workloads}))
        intervals: dict[str, list[str]] = json.loads(path.read_text())
        return intervals

    def flags_for(self, series: Series, number: int) -> list[str]:
        flags = series.flags.split()
        if series.plant:
            # One cell alone would get narrower intervals than it does among all the others.
            cells = [series.workload]
            judged = [metric for metric in self.intervals[series.workload]
                      if not series.flags.startswith("--metric") or metric in series.flags]
            share = len(judged) / sum(map(len, self.intervals.values()))
            flags.append(f"--confidence={1 - FALSE_ALARM_RATE * share:.6f}")
        else:
            cells = [self.workloads[(number * series.cells + place) % len(self.workloads)]
                     for place in range(series.cells)]
        seconds = SECONDS_AFTER_THE_SURVEY * len(cells) // len(self.workloads)
        return [*flags, f"--workload={','.join(cells)}", f"--time-limit={seconds}s"]

    def path_of(self, series: Series, number: int) -> Path:
        return self.folder / "trials" / f"{series.name}-{number + 1:02}.json"

    def run_trial(self, series: Series, number: int) -> None:
        new = self.rival(series)
        flags = self.flags_for(series, number)
        start = time.monotonic()
        with busy_process() if series.busy else contextlib.nullcontext():
            record = self.regress(new, *flags)
        record.update(flags=flags, seconds=round(time.monotonic() - start, 1))
        path = self.path_of(series, number)
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".new").write_text(json.dumps(record))
        path.with_suffix(".new").rename(path)
        print(f"{path.stem}: {'FAIL' if record['status'] else 'PASS'} in {record['seconds']} s",
              file=sys.stderr)

    def records(self, series: Series) -> list[Record]:
        paths = (self.path_of(series, number) for number in range(series.trials))
        return [json.loads(path.read_text()) for path in paths if path.exists()]


def judge_unchanged(records: list[Record]) -> tuple[bool, str]:
    alarms = sum(record["status"] for record in records)
    verdicts = [row["verdict"] for record in records for row in record["findings"]]
    return alarms == 0, (f"{alarms} false alarms in {len(records)}; of {len(verdicts)} figures, "
                         f"{verdicts.count('same')} same and {verdicts.count('noisy')} too noisy")


def judge_planted(series: Series, records: list[Record]) -> tuple[bool, str]:
    rows = [(record["status"], row) for record in records for row in record["findings"]
            if row["metric"] == series.metric]
    if len(rows) != len(records):
        raise Broken(f"a trial of {series.name} has no figure for {series.metric}")
    caught = sum(status == 1 and row["verdict"] == "worse" for status, row in rows)
    ratio = statistics.median(row["ratio"] for _, row in rows)
    cost = 1 / ratio if series.metric == "throughput" else ratio
    rounds = statistics.median(row["new_repetitions"] for _, row in rows)
    if series.only_sized:
        return cost <= series.largest, f"{series.metric} {cost:.5f}x"
    text = f"caught {caught} of {len(records)}; cost {cost:.3f}x; median of {rounds:g} repetitions"
    if cost > series.largest:
        return False, f"{text}; the plant may cost {series.largest}x at most"
    return caught * 20 >= len(records) * 19, text


def report(validation: Validation, chosen: list[Series]) -> bool:
    all_met = True
    for series in chosen:
        records = validation.records(series)
        met, text = False, ""
        if records:
            met, text = judge_planted(series, records) if series.plant else judge_unchanged(records)
        outcome = "unfinished" if len(records) < series.trials else "met" if met else "MISSED"
        print(f"{series.name:<13} {outcome:<11} {text}")
        all_met &= outcome == "met"
    return all_met


def main() -> int:
    names = [series.name for series in SERIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "build/validate-gate")
    parser.add_argument("--only", nargs="+", default=names, metavar="SERIES",
                        help=f"of: {', '.join(names)}")
    parser.add_argument("--seconds", type=float, default=float("inf"),
                        help="start no trial after this long; 0 only builds and reports")
    options = parser.parse_args()
    chosen = [series for series in SERIES if series.name in options.only]
    if not chosen:
        return 0
    try:
        validation = Validation(options.folder.resolve())
        if not validation.is_of_todays_source():
            print(f"The source has changed since it was copied; remove {options.folder} to try it.")
        for series in chosen:
            validation.rival(series)
        deadline = time.monotonic() + options.seconds
        for series in chosen:
            for number in range(series.trials):
                if time.monotonic() < deadline and not validation.path_of(series, number).exists():
                    validation.run_trial(series, number)
        return 0 if report(validation, chosen) else 1
    except (Broken, plants.PlantError, OSError) as error:
        print(f"validate: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
