"""Holds `forecast` against real runs of the programs in benchmarks/programs.

Real runs are kept in the folder, and are not made again while their file is there. Stages:

    errors   a grid of settings, forecast and measured; also draws errors.png
    best     the forecast's best setting against the grid's best few, in turns
    costs    a recording and a forecast of 97 settings against a plain run
    tune     its advice and its runs, with the forecast and without
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Dict, List, Sequence

HERE = Path(__file__).resolve().parent
FITTED = ("docutils_job", "syntax_trees", "asyncio_job", "feed_job")
KEPT_ASIDE = ("sympy_job", "orm_job", "json_documents", "lint_job")
DEFAULTS = "2000:10:10"
THRESHOLDS = (DEFAULTS, "100:10:10", "500:2:2", "2000:2:100", "10000:10:10", "20000:1:1",
              "50000:20:100", "100000:10:10", "500000:10:10")
GRID = ("--set", "threshold=" + ",".join(THRESHOLDS), "--set", "freeze=off,on")
FIELDS = ("young", "peak_rss_bytes", "gc_share", "pause_max_ns", "gc_time_ns", "real_time")
MEMORY_LIMIT = 1.1

Figures = Dict[str, Dict[str, float]]  # by "thresholds freeze", and then by field


def setting_of(entry: Dict[str, Any]) -> str:
    return f"{':'.join(map(str, entry['thresholds']))} {entry['settings'].get('freeze', 'off')}"


def figures_of(path: Path) -> Figures:
    """Medians; `paired` is the time over that of the defaults in the same round."""
    cells: Dict[str, List[Dict[str, Any]]] = {}
    for entry in json.loads(path.read_text())["benchmarks"]:
        cells.setdefault(setting_of(entry), []).append({**entry, "young": entry["collections"][0]})
    return {name: {"paired": statistics.median(
        entry["real_time"] / base["real_time"]
        for entry, base in zip(entries, cells[DEFAULTS + " off"])),
        **{field: statistics.median(entry[field] or 0 for entry in entries) for field in FIELDS}}
        for name, entries in cells.items()}


def within_limit(figures: Figures) -> List[str]:
    """The fastest first."""
    limit = MEMORY_LIMIT * figures[DEFAULTS + " off"]["peak_rss_bytes"]
    return sorted((name for name in figures if figures[name]["peak_rss_bytes"] <= limit),
                  key=lambda name: figures[name]["paired"])


class Program:
    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self.name = name
        self.pymembench: str = options.pymembench
        self.folder: Path = options.folder
        self.command = [options.python, str(HERE.parent / "programs" / f"{name}.py")]
        self.heap = self.folder / f"{name}.heap"

    def run(self, *arguments: Any) -> float:
        start = time.perf_counter()
        subprocess.run([self.pymembench, *map(str, arguments)], check=True,
                       stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    def kept(self, stage: str, *arguments: Any) -> Path:
        path = self.folder / f"{self.name}-{stage}.json"
        if not path.exists():
            self.run(*arguments, "--quiet", "--no-plots", "--out", path, "--", *self.command)
        return path

    def record(self) -> float:
        return self.run("record", "--heap", "--out", self.heap, "--", *self.command)

    def measured(self) -> Figures:
        return figures_of(self.kept("grid", "profile", *GRID, "--schedule", "apart",
                                    "--repetitions", 3))

    def forecast(self) -> Figures:
        path = self.folder / f"{self.name}-forecast.json"
        if not self.heap.exists():
            self.record()
        self.run("forecast", *GRID, "--quiet", "--no-plots", "--out", path, self.heap)
        return figures_of(path)

    def final(self, stage: str, settings: Sequence[str]) -> Figures:
        """Those settings and the defaults, in turns."""
        thresholds = dict.fromkeys([DEFAULTS, *(each.split()[0] for each in settings)])
        wanted = "|".join(
            f"/threshold:{each.split()[0]}" + ("/freeze:on$" if each.endswith("on") else "$")
            for each in [DEFAULTS + " off", *settings])
        return figures_of(self.kept(stage, "profile", "--set", "threshold=" + ",".join(thresholds),
                                    "--set", "freeze=off,on", "--filter", wanted,
                                    "--repetitions", 5))


def error_of(forecast: float, measured: float, field: str) -> float:
    """A count of collections that is off by one is no error of that size: the run may have ended
    just before the next."""
    slack = 1 if field == "young" else 0
    return max(abs(forecast - measured) - slack, 0) / max(measured, 1e-9, slack)


def report_errors(programs: Sequence[Program], folder: Path) -> None:
    rows = []
    for program in programs:
        measured, forecast = program.measured(), program.forecast()
        rows += [(program.name, name, forecast[name], measured[name]) for name in measured]
    for title, names in (("fitted", FITTED), ("kept aside", KEPT_ASIDE)):
        own = [row for row in rows if row[0] in names]
        if not own:
            continue
        print(f"{title}: {len(own)} settings")
        for field in ("young", "peak_rss_bytes", "gc_time_ns", "pause_max_ns", "real_time"):
            errors = sorted((error_of(forecast[field], measured[field], field), name, setting)
                            for name, setting, forecast, measured in own if measured[field])
            print(f"  {field:15} median {errors[len(errors) // 2][0]:5.1%}, worst "
                  f"{errors[-1][0]:5.1%} ({errors[-1][1]} {errors[-1][2]})")
        near = sum(abs(forecast["gc_share"] - measured["gc_share"]) <=
                   max(0.02, measured["gc_share"] / 5) for _, _, forecast, measured in own)
        print(f"  gc_share        {near} of {len(own)} within 2 points or a fifth")
    (folder / "errors.data").write_text("".join(
        f"{int(name in KEPT_ASIDE)} " +
        " ".join(f"{measured[field]} {forecast[field]}" for field in FIELDS) + "\n"
        for name, _, forecast, measured in rows))
    subprocess.run(["gnuplot", HERE / "errors.gp"], cwd=folder, check=True)


def report_best(program: Program) -> None:
    choice = within_limit(program.forecast())[0]
    rivals = within_limit(program.measured())[:3]
    final = program.final("best-" + choice.replace(":", "-").replace(" ", "-"), [choice, *rivals])
    best = within_limit(final)[0]
    print(f"{program.name:15} forecast's best {choice}: "
          f"{final[choice]['paired'] / final[best]['paired'] - 1:+.1%} from {best}"
          f"{'' if choice in within_limit(final) else '; OVER the memory limit'}", flush=True)


def report_costs(program: Program) -> None:
    recordings, forecasts = [], []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run(program.command, check=True, stdout=subprocess.DEVNULL)
        plain = time.perf_counter() - start
        recordings.append(program.record() / plain)
        forecasts.append(program.run("forecast", "--quiet", "--no-plots", "--out", "/dev/null",
                                     program.heap) / plain)
    print(f"{program.name:15} plain {plain:.2f} s; recording {statistics.median(recordings):.2f} "
          f"times that, forecast {statistics.median(forecasts):.2f}; "
          f"{program.heap.stat().st_size / 1024:.0f} KiB", flush=True)


def report_tune(program: Program) -> None:
    outcomes = []
    for stage, flags in (("tune", ()), ("search", ("--no-forecast",))):
        results = json.loads(program.kept(stage, "tune", *flags).read_text())
        advice = results["context"]["pymembench"]["tune"]
        is_change = advice["verdict"] == "change"
        outcomes.append(f"{advice['runs']} runs, " + (
            f"{advice['winner'].partition('/')[2]} {advice['ratios']['time']['estimate']:.3f}"
            if is_change else "keep the defaults"))
    print(f"{program.name:15} with: {outcomes[0]}; without: {outcomes[1]}", flush=True)


def main() -> None:
    stages = {"best": report_best, "costs": report_costs, "tune": report_tune}
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pymembench")
    parser.add_argument("python")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=FITTED + KEPT_ASIDE, metavar="PROGRAM")
    parser.add_argument("--stages", nargs="+", choices=["errors", *stages],
                        default=["errors", *stages])
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    programs = [Program(name, options) for name in options.only]
    for stage in options.stages:
        if stage == "errors":
            report_errors(programs, options.folder)
        for program in programs if stage in stages else ():
            stages[stage](program)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
