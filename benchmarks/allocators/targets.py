"""Prints the tables on pymalloc-tuned in docs/evidence.md. No design may be tuned on KEPT_ASIDE.

    services       the long-running programs inside each Python, beside jemalloc and mimalloc
    thresholds     the same on the first Python, each allocator at its own best thresholds
    interpreters   the short programs inside each Python
    workloads      the built-in ones of one thread, against pymalloc
    choices        with each design choice taken away
    misses         simulated cache misses of a full collection, in a young and an old heap

A study whose file is in the folder is not measured again. Other flags go to each study.
"""

import argparse
import csv
import io
import math
import statistics
import subprocess
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Sequence

PROGRAMS = Path(__file__).resolve().parents[1] / "programs"
FITTED = ("html_service", "sql_service", "template_service",
          "docutils_job", "syntax_trees", "asyncio_job", "feed_job")
KEPT_ASIDE = ("markdown_service", "manual_service", "orm_service",
              "sympy_job", "orm_job", "json_documents", "lint_job")
TUNED = "pymalloc-tuned"
PEERS = ["jemalloc", "mimalloc"]
THRESHOLDS = "2000:10:10,10000:10:10,50000:20:100"
CHOICES = {"cache-blocks": "1024,1", "pooled-limit": "512,1K", "prefault": "on,off",
           "huge-growth": "on,off", "release": "on,off", "keep-large": "on,off"}


class Ratio(NamedTuple):
    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.estimate:.3f} ({self.low:.3f}-{self.high:.3f})"


def speed(row: Dict[str, str]) -> Ratio:
    """Over that of its baseline."""
    return Ratio(*(float(row["throughput_ratio" + end] or "nan") for end in ("", "_low", "_high")))


def memory(row: Dict[str, str], baseline: Dict[str, str]) -> float:
    return float(row["peak_rss_bytes"]) / float(baseline["peak_rss_bytes"])


def mean(ratios: Sequence[Ratio]) -> Ratio:
    """Geometric; their errors are independent."""
    middle = sum(math.log(each.estimate) for each in ratios) / len(ratios)
    margin = math.hypot(*(math.log(each.high / each.low) / 2 for each in ratios)) / len(ratios)
    return Ratio(math.exp(middle), math.exp(middle - margin), math.exp(middle + margin))


def print_row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_means(ratios: Dict[str, Ratio], figures: Dict[str, List[float]]) -> None:
    for title, names in (("kept aside", KEPT_ASIDE), ("all", FITTED + KEPT_ASIDE)):
        if own := [name for name in names if name in ratios]:
            print_row(f"geometric mean, {title}", mean([ratios[name] for name in own]),
                      *(f"{statistics.geometric_mean(column):.3f}"
                        for column in zip(*(figures[name] for name in own))))


class Targets:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        version = subprocess.check_output([options.pythons[0], "-V"], text=True).split()[1]
        self.folder: Path = options.folder / f"python-{version}"
        self.folder.mkdir(parents=True, exist_ok=True)

    def study(self, name: str, command: str, *arguments: Any) -> List[Dict[str, str]]:
        path = self.folder / f"{name}.csv"
        if not path.exists():
            path.write_text(subprocess.run(
                [self.options.pymembench, command, "--quiet", "--no-plots", "--format", "csv",
                 "--repetitions", str(self.options.rounds), "--out", path.with_suffix(".json"),
                 *self.options.flags, *map(str, arguments)],
                check=True, stdout=subprocess.PIPE, text=True).stdout)
        return list(csv.DictReader(io.StringIO(path.read_text())))

    def programs(self, are_long: bool) -> List[str]:
        return [name for name in self.options.only if name.endswith("_service") == are_long]

    def compare(self, names: List[str], peers: List[str]) -> None:
        for python in self.options.pythons:
            version = subprocess.check_output([python, "-V"], text=True).split()[1]
            print_row(f"Python {version}", "speed", "longest pause", "peak RSS", *peers)
            ratios, figures = {}, {}
            for name in names:
                own, tuned, *others = self.study(
                    f"{name}-{version}", "profile", "--allocator",
                    ",".join(["pymalloc", TUNED, *peers]), "--", python, PROGRAMS / f"{name}.py")
                ratios[name] = speed(tuned)
                pause = float(tuned["pause_max_ns"] or "nan") / float(own["pause_max_ns"] or "nan")
                figures[name] = [pause, memory(tuned, own),
                                 *(speed(other).estimate for other in others)]
                print_row(name, speed(tuned), *(f"{figure:.3f}" for figure in figures[name]))
            print_means(ratios, figures)

    def services(self) -> None:
        self.compare(self.programs(True), PEERS + self.options.peers)

    def interpreters(self) -> None:
        self.compare(self.programs(False), [])

    def thresholds(self) -> None:
        """The best is picked from the same runs that it is measured by, for each allocator."""
        print_row("program", "speed at the best thresholds", "ours", "pymalloc's")
        speeds = []
        for name in self.programs(True):
            rows = self.study(f"{name}-thresholds", "profile", "--allocator", f"pymalloc,{TUNED}",
                              "--set", f"threshold={THRESHOLDS}", "--", self.options.pythons[0],
                              PROGRAMS / f"{name}.py")
            own, tuned = (min((row for row in rows if row["allocator"] == allocator),
                              key=lambda row: float(row["real_time"]))
                          for allocator in ("pymalloc", TUNED))
            speeds.append(float(own["real_time"]) / float(tuned["real_time"]))
            print_row(name, f"{speeds[-1]:.3f}",
                      *(row["name"].rpartition("threshold:")[2] for row in (tuned, own)))
        if speeds:
            print_row("geometric mean", f"{statistics.geometric_mean(speeds):.3f}")

    def workloads(self) -> None:
        print_row("workload", "speed over pymalloc", "peak RSS", "final RSS")
        rows = self.study("workloads", "run", "--pass=short", "--workload", "all",
                          "--filter", "-^thread-handoff",
                          "--allocator", f"pymalloc,{TUNED}", "--scale", 0.25, "--no-live-bytes")
        cells = {row["name"]: row for row in rows}
        for row in rows:
            own = cells[row["baseline"]]
            if row is not own:
                print_row(row["workload"], speed(row), f"{memory(row, own):.2f}",
                          f"{float(row['final_rss_bytes']) / float(own['final_rss_bytes']):.2f}")

    def choices(self) -> None:
        flags = ["--allocator", TUNED, "--filter", "-:.*:",
                 *(f"--set={key}={values}" for key, values in CHOICES.items())]
        print_row("on", "with", "speed", "peak RSS")
        for name in self.options.only:
            whole, *rows = self.study(f"{name}-choices", "profile", *flags, "--",
                                      self.options.pythons[0], PROGRAMS / f"{name}.py")
            for row in rows:
                print_row(name, row["name"].rpartition("/")[2], speed(row),
                          f"{memory(row, whole):.3f}")

    def misses(self) -> None:
        print_row("misses for 100 objects, plain / prefetched", "pymalloc: young", "old",
                  "ours: young", "old")
        for name in self.programs(True):
            print_row(name, *(" / ".join(subprocess.check_output(
                [self.options.pymembench, "exec", "--allocator", allocator, "--",
                 self.options.pythons[0], Path(__file__).with_name("walk_misses.py"),
                 PROGRAMS / f"{name}.py", factor], text=True).split()[-2:])
                for allocator in ("pymalloc", TUNED) for factor in ("0.1", "2")))


def main() -> None:
    parts = ["services", "thresholds", "interpreters", "workloads", "choices", "misses"]
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pymembench")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pythons", nargs="+", required=True, help="with the programs' libraries")
    parser.add_argument("--peers", nargs="*", default=[], help="further allocator libraries")
    parser.add_argument("--only", nargs="+", default=FITTED + KEPT_ASIDE, metavar="PROGRAM")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts[:-2])
    parser.add_argument("--rounds", type=int, default=12)
    options, others = parser.parse_known_args()
    options.flags = others
    for part in options.parts:
        getattr(Targets(options), part)()
        print()


if __name__ == "__main__":
    main()
