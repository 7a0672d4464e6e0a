"""Prints the tables on pymalloc-tuned in docs/evidence.md. Its design was tuned on FITTED alone.

    interpreters   inside each Python, against its own allocator
    traces         replayed, against general-purpose allocators
    workloads      the built-in ones of one thread, against pymalloc
    choices        with each design choice taken away
    ceiling        the share of the time in pymalloc, malloc and the kernel, by perf

A study whose file is in the folder is not measured again. Other flags go to each study.
"""

import argparse
import csv
import io
import math
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Sequence

PROGRAMS = Path(__file__).resolve().parents[1] / "programs"
FITTED = ("docutils_job", "syntax_trees", "asyncio_job", "feed_job")
KEPT_ASIDE = ("sympy_job", "orm_job", "json_documents", "lint_job")
TUNED = "pymalloc-tuned"
ALLOCATING = (r" (_?Py(Object|Mem)_(Raw)?(Malloc|Calloc|Realloc|Free)|allocate_from_new_pool|"
              r"(_int_|c)?(malloc|calloc|realloc|free)|malloc_consolidate|unlink_chunk)\b")
CHOICES = {"cache-blocks": "254,1", "pooled-limit": "512,1K", "prefault": "on,off",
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


def print_means(ratios: Dict[str, Ratio]) -> None:
    for title, names in (("kept aside", KEPT_ASIDE), ("all", FITTED + KEPT_ASIDE)):
        if own := [ratios[name] for name in names if name in ratios]:
            print_row(f"geometric mean, {title}", mean(own))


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

    def trace(self, name: str) -> Path:
        path: Path = self.folder / f"{name}.trace"
        if not path.exists():
            subprocess.run([self.options.pymembench, "record", "--out", path, "--",
                            self.options.pythons[0], PROGRAMS / f"{name}.py"], check=True,
                           stdout=subprocess.DEVNULL, env={**os.environ, "PYTHONHASHSEED": "0"})
        return path

    def interpreters(self) -> None:
        for python in self.options.pythons:
            version = subprocess.check_output([python, "-V"], text=True).split()[1]
            print_row(f"Python {version}", "speed over pymalloc", "peak RSS")
            ratios = {}
            for name in self.options.only:
                own, tuned = self.study(f"{name}-{version}", "profile", "--allocator",
                                        f"pymalloc,{TUNED}", "--", python, PROGRAMS / f"{name}.py")
                ratios[name] = speed(tuned)
                print_row(name, speed(tuned), f"{memory(tuned, own):.3f}")
            print_means(ratios)

    def traces(self) -> None:
        peers = ",".join(["jemalloc", "tcmalloc", "mimalloc", *self.options.peers])
        print_row("trace", "speed over the fastest peer", "which is", "peak RSS over its")
        ratios = {}
        for name in self.options.only:
            own, *rows = self.study(f"{name}-trace", "run", "--workload", self.trace(name),
                                    "--allocator", f"{TUNED},{peers}")
            best = max(rows, key=speed)
            ratio = speed(best)
            ratios[name] = Ratio(1 / ratio.estimate, 1 / ratio.high, 1 / ratio.low)
            print_row(name, ratios[name], best["allocator"], f"{memory(own, best):.2f}")
        print_means(ratios)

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
            for kind, (whole, *rows) in (
                    ("trace", self.study(f"{name}-trace-choices", "run", *flags, "--workload",
                                         self.trace(name))),
                    ("program", self.study(f"{name}-choices", "profile", *flags, "--",
                                           self.options.pythons[0], PROGRAMS / f"{name}.py"))):
                for row in rows:
                    print_row(f"{name}, {kind}", row["name"].rpartition("/")[2], speed(row),
                              f"{memory(row, whole):.3f}")

    def ceiling(self) -> None:
        if not shutil.which("perf"):
            print("The ceiling needs perf.")
            return
        print_row("program", "in allocators", "in the kernel")
        samples = self.folder / "perf.data"
        for name in self.options.only:
            subprocess.run(["perf", "record", "-q", "-F", "10000", "-o", samples,
                            self.options.pythons[0], PROGRAMS / f"{name}.py"], check=True,
                           stdout=subprocess.DEVNULL)
            lines = subprocess.check_output(["perf", "script", "-i", samples, "-F", "ip,sym,dso"],
                                            text=True).splitlines()
            counts = [sum(bool(re.search(pattern, line)) for line in lines)
                      for pattern in (ALLOCATING, r"kernel\.kallsyms")]
            print_row(name, *(f"{count / len(lines):.1%}" for count in counts))


def main() -> None:
    parts = ["interpreters", "traces", "workloads", "choices", "ceiling"]
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pymembench")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pythons", nargs="+", required=True, help="with the programs' libraries")
    parser.add_argument("--peers", nargs="*", default=[], help="further allocator libraries")
    parser.add_argument("--only", nargs="+", default=FITTED + KEPT_ASIDE, metavar="PROGRAM")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=12)
    options, others = parser.parse_known_args()
    options.flags = others
    for part in options.parts:
        getattr(Targets(options), part)()
        print()


if __name__ == "__main__":
    main()
