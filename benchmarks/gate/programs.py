"""Tries `pymembench regress --base`, with no other flag, on three real programs in git.

Each finished trial is kept, so a stopped validation goes on where it was. Exits 0 if every target
is met, 1 if one is missed or not yet decided, and 2 if the validation itself is broken.
"""

import argparse
import contextlib
import json
import os
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from validate import ROOT, Broken, Record, busy_process, call

PYTHON = "/usr/bin/python3"
CYCLE = "def new_cycle():\n    cycle = [[]]\n    cycle[0].append(cycle)\n\n\n"
# Floats come from a free list, so the loop changes no count.
SPIN = """
import time
end = time.process_time() * {factor}
while time.process_time() < end:
    pass
"""


@dataclass(frozen=True)
class Program:
    name: str
    size: int
    size_of_a_second: int
    request: str  # the call that it makes once for each


PROGRAMS = [
    Program("syntax_trees", 30, 90, "ast.parse("),
    Program("docutils_job", 6, 14, "core.publish_string("),
    Program("sympy_job", 6, 6, "sympy.expand("),
]


@dataclass(frozen=True)
class Series:
    name: str
    trials: int
    plant: str = ""
    largest: tuple[tuple[str, float], ...] = ()  # each metric to be caught, and its plant's limit
    busy: bool = False


SERIES = [Series("second", 3)] + [
    series for ending, busy in (("", False), ("-busy", True)) for series in (
        Series(f"program-self{ending}", 40, busy=busy),
        Series(f"program-time{ending}", 20, "time", (("time", 1.06),), busy),
        Series(f"program-memory{ending}", 20, "memory",
               (("peak-rss", 1.09), ("cyclic-objects", float("inf"))), busy))]


class Validation:
    def __init__(self, executable: Path, folder: Path) -> None:
        self.executable, self.folder = executable, folder

    def repository(self, program: Program) -> tuple[Path, str]:
        folder = self.folder / program.name
        source = (ROOT / f"benchmarks/programs/{program.name}.py").read_text()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "app.py").write_text(source)
        call("git", "-C", folder, "init", "-q")
        call("git", "-C", folder, "add", "app.py")
        call("git", "-C", folder, "-c", "user.name=validate", "-c", "user.email=", "commit", "-q",
             "--allow-empty", "-m", "The program")
        return folder, source

    def plain_figure(self, program: Program, field: str) -> float:
        path = self.folder / f"{program.name}.json"
        if not path.exists():
            call(self.executable, "profile", "--no-plots", "--repetitions=7", "--out", path, "--",
                 PYTHON, ROOT / f"benchmarks/programs/{program.name}.py", program.size)
        return float(statistics.median(
            entry[field] for entry in json.loads(path.read_text())["benchmarks"]))

    def plant(self, program: Program, source: str, plant: str) -> str:
        if plant == "time":  # the loop cannot know how long the interpreter's exit will take
            whole = self.plain_figure(program, "real_time")
            share = whole / (whole - self.plain_figure(program, "exit_time_ns"))
            return source + SPIN.format(factor=1 + 0.05 * share)
        if plant == "memory":
            size = 0.08 * self.plain_figure(program, "peak_rss_bytes")
            ballast = f"BALLAST = b'x' * {size:.0f}\n"
            source = source.replace(program.request, f"(new_cycle() or {program.request[:-1]})(")
            return source.replace("def main(", ballast + CYCLE + "def main(")
        return source

    def path_of(self, series: Series, number: int) -> Path:
        return self.folder / "trials" / f"{series.name}-{number + 1:02}.json"

    def run_trial(self, series: Series, number: int) -> None:
        program = PROGRAMS[number % len(PROGRAMS)]
        folder, source = self.repository(program)
        (folder / "app.py").write_text(self.plant(program, source, series.plant))
        size = program.size_of_a_second if series.name == "second" else program.size
        os.chdir(folder)
        start = time.monotonic()
        with busy_process() if series.busy else contextlib.nullcontext():
            done = call(self.executable, "regress", "--base=HEAD", "--format=json", "--", PYTHON,
                        "app.py", size, statuses=(0, 1))
        seconds = round(time.monotonic() - start, 1)
        findings = {row["metric"]: row for row in json.loads(done.stdout)["findings"]}
        path = self.path_of(series, number)
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".new").write_text(json.dumps(
            {"status": done.returncode, "seconds": seconds, "findings": findings}))
        path.with_suffix(".new").rename(path)
        verdict = "FAIL" if done.returncode else "PASS"
        print(f"{path.stem}, {program.name}: {verdict} in {seconds} s",
              file=sys.stderr)


def judge(series: Series, records: list[Record]) -> tuple[bool, str]:
    if series.name == "second":
        return all(record["seconds"] < 60 for record in records), ", ".join(
            f"{record['findings']['time']['base'] / 1e9:.2f} s gated in {record['seconds']:.0f} s"
            for record in records)
    alarms = sum(record["status"] for record in records)
    is_met, texts = True, []
    if not series.plant:
        is_met, texts = alarms == 0, [f"{alarms} false alarms in {len(records)}"]
    for metric, largest in series.largest:
        rows = [record["findings"][metric] for record in records]
        caught = sum(row["verdict"] == "worse" for row in rows)
        cost = statistics.median(row["ratio"] for row in rows)
        is_met &= caught * 20 >= len(rows) * 19 and cost <= largest
        texts.append(f"{metric} {cost:.3f}x, caught {caught} of {len(rows)}")
    return is_met, "; ".join([*texts, f"longest {max(each['seconds'] for each in records):.0f} s"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="SERIES")
    parser.add_argument("--seconds", type=float, default=float("inf"),
                        help="start no trial after this long; 0 only reports")
    options = parser.parse_args()
    validation = Validation(options.executable.resolve(), options.folder.resolve())
    chosen = [series for series in SERIES if not options.only or series.name in options.only]
    deadline = time.monotonic() + options.seconds
    # Every series advances at the same pace.
    trials = sorted(((number / series.trials * bool(series.name != "second"), place, number)
                     for place, series in enumerate(chosen) for number in range(series.trials)))
    try:
        for _, place, number in trials:
            is_done = validation.path_of(chosen[place], number).exists()
            if time.monotonic() < deadline and not is_done:
                validation.run_trial(chosen[place], number)
    except (Broken, OSError) as error:
        print(f"validate: {error}", file=sys.stderr)
        return 2
    all_met = True
    for series in chosen:
        paths = [validation.path_of(series, number) for number in range(series.trials)]
        records = [json.loads(path.read_text()) for path in paths if path.exists()]
        met, text = judge(series, records) if records else (False, "")
        outcome = "unfinished" if len(records) < series.trials else "met" if met else "MISSED"
        print(f"{series.name:<20} {outcome:<11} {text}")
        all_met &= outcome == "met"
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
