"""What --explain costs, beside memray, on the same programs in one interleaved run.

Usage: explain_cost.py PYMEMBENCH PYTHON [ROUNDS]
PYTHON has memray and the programs' libraries. Figures are medians of ratios to a plain run.
ONLY, in the environment, picks the programs that have it in their name.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Dict, List

PROGRAMS = Path(__file__).resolve().parents[1] / "programs"
JOBS = [("orm_job", 800), ("asyncio_job", 20000), ("docutils_job", 12), ("lint_job", 50),
        ("json_documents", 30000), ("native_job", 400), ("json_documents", 300000)]
COLUMNS = ["explained run", "with native frames", "whole command", "memray run",
           "memray --native", "with its report"]


def seconds_of(*command: object) -> float:
    start = time.monotonic()
    subprocess.run([str(word) for word in command], check=True, stdout=subprocess.DEVNULL,
                   stderr=subprocess.DEVNULL, stdin=subprocess.DEVNULL)
    return time.monotonic() - start


def explain(pymembench: str, command: List[object], folder: Path, *flags: str) -> Dict[str, Any]:
    whole = seconds_of(pymembench, "profile", "--explain", *flags, "--out", folder / "out.json",
                       "--", *command)
    details = json.loads((folder / "out.json").read_text())["context"]["pymembench"]
    (found,) = details["leaks"]
    return {"whole": whole, "run": details["explain_time_ns"] / 1e9, **found}


def measure_round(pymembench: str, python: str, job: List[object],
                  folder: Path) -> Dict[str, float]:
    plain = seconds_of(python, *job)
    without = explain(pymembench, [python, *job], folder, "--no-native-frames", "--no-plots")
    native = explain(pymembench, [python, *job], folder)
    memray_run = [python, "-m", "memray", "run", "-q", "-f", "-o", folder / "out.bin"]
    memray_native = seconds_of(*memray_run, "--native", *job)
    memray = seconds_of(*memray_run, *job)
    report = seconds_of(python, "-m", "memray", "flamegraph", "-f", "-o", folder / "out.html",
                        folder / "out.bin")
    plain = (plain + seconds_of(python, *job)) / 2
    times = [without["run"], native["run"], native["whole"], memray, memray_native, memray + report]
    return {"plain": plain, "own": native["own_bytes"], "peak": native["peak"]["rss_bytes"],
            **{name: seconds / plain for name, seconds in zip(COLUMNS, times)}}


def main(pymembench: str, python: str, rounds: str = "5") -> None:
    os.environ["PYTHONHASHSEED"] = "0"
    print(f"| Program | Plain | {' | '.join(COLUMNS)} | Our own memory |")
    print("|---|" + "--:|" * (len(COLUMNS) + 2))
    with tempfile.TemporaryDirectory() as folder:
        for name, size in JOBS:
            if os.environ.get("ONLY", "") not in name:
                continue
            job: List[object] = [PROGRAMS / f"{name}.py", size]
            seconds_of(python, job[0], 4)
            rows = [measure_round(pymembench, python, job, Path(folder))
                    for _ in range(int(rounds) if size < 100000 else 1)]
            middle = {key: statistics.median(row[key] for row in rows) for key in rows[0]}
            print(f"| `{name}.py {size}` | {middle['plain']:.1f} s | "
                  + " | ".join(f"{middle[column]:.2f}" for column in COLUMNS)
                  + f" | {middle['own'] / 2**20:.1f} of {middle['peak'] / 2**20:.0f} MiB |",
                  flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
