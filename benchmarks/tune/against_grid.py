"""Holds what `pymembench tune` advises after at most 40 runs against the best of a 100-point grid.

The grid's best few within the memory limit, tune's advice and the defaults then meet in a final,
as the best of a hundred single runs is partly luck. Each stage is kept in the folder, and is not
measured again while its file is there. The exit status is 1 if any advice misses its target.
"""

import argparse
import itertools
import json
import random
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, Callable, Dict, List, Tuple

from referee import Referee, Settings

PROGRAMS = {"syntax_trees": "60", "docutils_job": "8", "sympy_job": "8"}
GRID = [
    Settings(allocator, f"{first}:{later}", freeze)
    for first, later, (allocator, freeze) in itertools.product(
        (700, 5000, 20000, 50000, 500000),
        ("2:2", "10:10", "2:1000", "20:100", "1000:1000"),
        (("pymalloc", False), ("pymalloc", True), ("jemalloc", False), ("mimalloc", False)))
]
PACEMAKER = Settings(threshold="10000:10:100")  # in every heat of the grid, to join them up
HEAT_SIZE = 10
FINALISTS = 4
MEMORY_LIMIT = 1.10
TARGET = 1.02
NO_GAIN = 1.01

Figures = Dict[Settings, Tuple[float, float]]  # relative time, and peak RSS in KiB


def kept(path: Path, measure: Callable[[], Figures]) -> Figures:
    if not path.exists():
        path.write_text(json.dumps(list(measure().items())))
    return {Settings(*key): (time, peak) for key, (time, peak) in json.loads(path.read_text())}


def measure_grid(referee: Referee) -> Figures:
    points = [Settings(), *GRID]
    random.Random(1).shuffle(points)
    count = len(points) // HEAT_SIZE
    heats = [points[index::count] for index in range(count)]
    outcomes = referee.heats([dict.fromkeys([PACEMAKER, *heat], 1.0) for heat in heats])
    return {point: (cost.seconds / pace.seconds, cost.peak_kib)
            for heat, (pace, *costs) in zip(heats, outcomes) for point, cost in zip(heat, costs)}


def measure_final(referee: Referee, entrants: List[Settings], grid: Figures,
                  rounds: int) -> Figures:
    shortest = min(time for time, _ in grid.values())
    heat = {entrant: grid.get(entrant, (shortest, 0))[0] for entrant in entrants}
    outcomes = referee.heats([heat] * rounds)
    usual = [statistics.geometric_mean(cost.seconds for cost in costs) for costs in outcomes]
    return {entrant: (statistics.median(costs[lane].seconds / seconds
                                        for costs, seconds in zip(outcomes, usual)),
                      statistics.median(costs[lane].peak_kib for costs in outcomes))
            for lane, entrant in enumerate(entrants)}


def tune(pymembench: str, referee: Referee, path: Path) -> Tuple[Settings, Dict[str, Any]]:
    if not path.exists():
        subprocess.run([pymembench, "tune", "--max-runs", "40", "--quiet", "--no-plots", "--out",
                        str(path), "--", referee.python, str(referee.program), *referee.arguments],
                       check=True, stdout=subprocess.DEVNULL)
    results = json.loads(path.read_text())
    advice = results["context"]["pymembench"]["tune"]
    if advice["verdict"] == "keep":
        return Settings(), advice
    entry = next(each for each in results["benchmarks"] if each["name"] == advice["winner"])
    settings = entry["settings"]
    return Settings(entry["allocator"], settings.get("threshold", ""), "freeze" in settings), advice


def within_limit(figures: Figures) -> List[Settings]:
    """The fastest first."""
    limit = figures[Settings()][1] * MEMORY_LIMIT
    return sorted((point for point in figures if figures[point][1] <= limit),
                  key=figures.__getitem__)


def judge(name: str, options: argparse.Namespace) -> bool:
    program = Path(__file__).resolve().parents[1] / "programs" / f"{name}.py"
    referee = Referee(options.python, program, [PROGRAMS[name]])
    grid = kept(options.folder / f"{name}-grid.json", lambda: measure_grid(referee))
    tunings = [tune(options.pymembench, referee, options.folder / f"{name}-tune-{number}.json")
               for number in range(1, options.tunings + 1)]
    if not tunings:
        return True
    finalists = [Settings(), *within_limit(grid)[:FINALISTS]]
    entrants = list(dict.fromkeys([*finalists, *(choice for choice, _ in tunings)]))
    final_path = options.folder / f"{name}-final.json"
    if not set(entrants) <= set(kept(final_path, dict)):
        final_path.unlink()
    final = kept(final_path, lambda: measure_final(referee, entrants, grid, options.rounds))
    best = within_limit({point: final[point] for point in finalists})[0]

    def describe(point: Settings) -> str:
        return (f"{point}: {final[Settings()][0] / final[point][0]:.3f} times as fast, "
                f"RSS {final[point][1] / final[Settings()][1] - 1:+.1%}")

    print(f"{name} {PROGRAMS[name]}\n  grid, {len(GRID)} points: {describe(best)}")
    is_met = True
    for choice, advice in tunings:
        gap = final[choice][0] / final[best][0]
        is_idle = choice != Settings() and final[Settings()][0] / final[choice][0] < NO_GAIN
        meets = gap <= TARGET and choice in within_limit(final) and not is_idle
        is_met &= meets
        claim = "" if choice == Settings() else (
            f" (it claimed {1 / advice['ratios']['time']['estimate']:.3f})")
        print(f"  tune, {advice['runs']} runs: {describe(choice)}{claim}; "
              f"time {gap - 1:+.1%} from the grid's best: {'met' if meets else 'MISSED'}")
    return is_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pymembench")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=PROGRAMS, help="one program")
    parser.add_argument("--python", default="/usr/bin/python3")
    parser.add_argument("--tunings", type=int, default=1, help="of each program; 0: only the grid")
    parser.add_argument("--rounds", type=int, default=10, help="of the final")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    verdicts = [judge(name, options) for name in PROGRAMS if options.only in (None, name)]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
