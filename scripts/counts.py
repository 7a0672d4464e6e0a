"""Holds a build's deterministic figures against those recorded in the repository.

It needs no git history and no second build, and a busy machine does not move its verdict.
Exits 0 if no figure is worse, 1 if one is or cannot be judged, and 2 if there could be no verdict.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SCALE = "0.05"
# These follow from the source alone. Any rise fails.
EXACT = ["collections", "collected", "uncollectable", "peak_live_bytes", "final_live_bytes",
         "arenas_peak", "arenas_mapped"]
# They follow the compiler and the C library too, and by a little the CPU that valgrind imitates.
INSTRUCTIONS = "instructions"
INSTRUCTION_TOLERANCE = "1%"
# What its threads hold at once depends on the scheduler.
UNREPEATABLE = ["thread-handoff"]

Results = dict[str, Any]


def names(program: str, kind: str) -> list[str]:
    return subprocess.run([program, "list", kind, "--names"], check=True, text=True,
                          stdout=subprocess.PIPE).stdout.split()


def selections(program: str) -> list[list[str]]:
    workloads = [name for name in names(program, "workloads") if name not in UNREPEATABLE]
    others = [name for name in names(program, "collectors") if name != "generational"]
    return [
        ["--workload", ",".join(workloads), "--allocator", "pymalloc"],
        ["--workload", "int-churn,size-mix", "--allocator", "pymalloc-tuned"],
        ["--workload", "cycle-storm", "--allocator", "pymalloc", "--collector", ",".join(others)],
    ]


def measure(program: str, cells: list[list[str]], count: bool, folder: Path) -> Results:
    """Only what is judged is kept, so the record names no machine and changes for a reason."""
    entries = []
    path = folder / "run.json"
    for flags in cells:
        path.unlink(missing_ok=True)
        done = subprocess.run(
            [program, "run", "--scale", SCALE, "--repetitions=1", "--no-plots", "--quiet",
             "--counter=callgrind", f"--count-instructions={'on' if count else 'off'}",
             "--out", str(path), *flags], stdout=subprocess.DEVNULL)
        if done.returncode != 1:
            done.check_returncode()
        results = json.loads(path.read_text())
        entries += results["benchmarks"]
    details = results["context"]["pymembench"]
    kept = ["name", "items", *EXACT, INSTRUCTIONS, "error_occurred", "error_message"]
    return {
        "context": {"pymembench": {
            **{key: details[key] for key in ("format", "kind", "work", "compiler")},
            "libraries": {"glibc": details["libraries"]["glibc"]}}},
        "benchmarks": [{key: entry[key] for key in kept if entry.get(key) is not None}
                       for entry in entries],
    }


def toolchain(results: Results) -> str:
    details = results["context"]["pymembench"]
    return f"{details['compiler']}, glibc {details['libraries']['glibc']}"


def save(results: Results, path: Path) -> None:
    lines = ",\n".join(json.dumps(entry) for entry in results["benchmarks"])
    path.write_text(f'{{"context": {json.dumps(results["context"])},\n'
                    f'"benchmarks": [\n{lines}\n]}}\n')


def judge(program: str, cells: list[list[str]], record: Path, folder: Path) -> int:
    recorded = toolchain(json.loads(record.read_text()))
    ours = toolchain(measure(program, [["--workload=int-churn", "--allocator=pymalloc"]], False,
                             folder))
    rules = [f"--metric={','.join(EXACT)}", "--tolerance=0%"]
    if ours == recorded:
        rules += [f"--metric={INSTRUCTIONS}", f"--tolerance={INSTRUCTIONS}={INSTRUCTION_TOLERANCE}"]
    else:
        print(f"Skipped instructions: they were recorded with {recorded}, and this is {ours}.",
              flush=True)
    save(measure(program, cells, ours == recorded, folder), folder / "new.json")
    status = subprocess.run([program, "compare", str(record), str(folder / "new.json"), *rules,
                             "--fail-on=doubt", "--brief"]).returncode
    if status == 1:
        print("If the change is meant, run `make record-counts` and commit the record with it.")
    return status


def update(program: str, cells: list[list[str]], record: Path, folder: Path) -> int:
    results = measure(program, cells, True, folder)
    failed = [entry for entry in results["benchmarks"] if "error_occurred" in entry]
    for entry in failed:
        print(f"counts: {entry['name']} failed: {entry['error_message']}", file=sys.stderr)
    if not failed:
        save(results, record)
    return 1 if failed else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the build of pymembench")
    parser.add_argument("--record", type=Path, default=ROOT / ".ci/counts.json")
    parser.add_argument("--update", action="store_true", help="write the record anew")
    parser.add_argument("--cells", action="append", type=str.split, metavar="FLAGS",
                        help="flags of `run` in place of the usual cells; repeatable")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            cells = options.cells or selections(options.program)
            action = update if options.update else judge
            return action(options.program, cells, options.record, Path(folder))
    except (OSError, ValueError, KeyError, subprocess.CalledProcessError) as error:
        print(f"counts: no verdict against {options.record}: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
