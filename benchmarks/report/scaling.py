"""How the CPU time of `merge`, `report` and `compare` grows with the number of cells.

    scaling.py PYMEMBENCH FOLDER [CELLS...]

A small real run is copied into sweeps of several shapes. gnuplot's time is included.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any, Dict, List

Entry = Dict[str, Any]
SHAPES = ("one setting", "two settings", "allocator setting", "workload setting")
ROW_LENGTH = 25  # of a sweep of two settings


def vary(entry: Entry, shape: str, number: int) -> Entry:
    settings = {"threshold0": str(100 + number)}
    if shape == "two settings":
        settings = {"threshold0": str(100 + number // ROW_LENGTH),
                    "threshold1": str(11 + number % ROW_LENGTH)}
    own = {}
    if shape == "allocator setting":
        key = "arena-size" if entry["allocator"] == "pymalloc" else "mmap-threshold"
        settings = own = {key: f"{256 + 16 * number}K"}
    if shape == "workload setting":
        settings = {"objects": str(1000 + number)}
        entry = {**entry, "work": f"{entry['workload']}/objects:{1000 + number}"}
    name = entry["name"] + "".join(f"/{key}:{value}" for key, value in settings.items())
    factor = 1 + number * 37 % 101 / 200
    return {**entry, "name": name, "run_name": name, "settings": settings,
            "allocator_settings": own, "real_time": entry["real_time"] * factor,
            "items_per_second": entry["items_per_second"] / factor}


def cpu_seconds(command: List[Any]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    program, folder = sys.argv[1], Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    seed = folder / "seed.json"
    cpu_seconds([program, "run", "--workload", "cycle-storm", "--allocator", "pymalloc,malloc",
                 "--scale", "0.01", "--repetitions", "2", "--no-plots", "--out", seed])
    results = json.loads(seed.read_text())
    print(f"{'sweep of':18}{'cells':>6}{'merge':>9}{'report':>9}{'compare':>9}")
    for shape in SHAPES:
        for cells in map(int, sys.argv[3:] or ["500", "2000", "5000"]):
            path = folder / f"{shape.replace(' ', '-')}-{cells}.json"
            path.write_text(json.dumps({**results, "benchmarks": [
                vary(entry, shape, number) for number in range(cells // 2)
                for entry in results["benchmarks"]]}))
            commands: List[List[Any]] = [
                ["merge", path, "--no-plots", "--out", folder / "merged.json"],
                ["report", path, "--out", folder / "report.html"],
                ["compare", path, path]]
            times = "".join(f"{cpu_seconds([program, *each]):7.2f} s" for each in commands)
            print(f"{shape:18}{cells:6}{times}", flush=True)


if __name__ == "__main__":
    main()
