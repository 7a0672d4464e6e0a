"""Tries `pymembench regress --base HEAD --metric counts -- pytest` on three projects from PyPI.

Each finished trial is kept, so a stopped validation goes on where it was. Exits 0 if every target
is met, 1 if one is missed or not yet decided, and 2 if the validation itself is broken.
"""

import argparse
import contextlib
import functools
import json
import os
import resource
import shutil
import statistics
import sys
import tarfile
import time
from pathlib import Path
from typing import Callable, Iterator

import suite_changes
from suite_changes import HARMLESS, PROJECTS, Project
from suite_path_cost import COUNTER
from validate import ROOT, Broken, Record, busy_process, call

PACKAGES = ["pytest==8.4.2", "pytest-memray==1.8.0", "flit_core<4", "MarkupSafe", "trio",
            "simplejson", "tzdata"]
HARMLESS_TRIALS = 40
MOST_PLAIN_RUNS = 6
GROWING_PROJECT = "jinja2"


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@contextlib.contextmanager
def stopwatch() -> Iterator[Record]:
    record = {"wall": -time.monotonic(), "cpu": -cpu_seconds()}
    yield record
    record["wall"] += time.monotonic()
    record["cpu"] += cpu_seconds()


def git(*arguments: str) -> None:
    call("git", "-c", "user.name=validate", "-c", "user.email=", *arguments)


class Validation:
    def __init__(self, executable: Path, folder: Path) -> None:
        self.executable, self.folder = executable, folder
        self.python = folder / "environment/bin/python"
        self.pytest = [str(self.python), "-m", "pytest", "-q", "-p", "no:memray", "tests"]

    def install(self) -> None:
        mark = self.folder / "environment/installed"
        if not mark.exists():
            call("/usr/bin/python3", "-m", "venv", mark.parent)
            call(self.python, "-m", "pip", "install", "-q", *PACKAGES)
            mark.touch()

    def enter(self, project: Project) -> Path:
        """Goes into a clean checkout."""
        self.install()
        root = self.folder / f"{project.name}-{project.version}"
        os.environ["PYTHONPATH"] = str(root / "src")
        if not (root / ".git").exists():
            call(self.python, "-m", "pip", "download", "-q", "--no-deps", "--no-binary=:all:",
                 "--no-build-isolation", "-d", self.folder, f"{project.name}=={project.version}")
            with tarfile.open(f"{root}.tar.gz") as archive:
                archive.extractall(self.folder)
            for path in root.glob("tests/test_*.py"):
                if path.stem[len("test_"):] not in project.test_files.split():
                    path.unlink()
            (root / ".gitignore").write_text("__pycache__\n")
            git("-C", str(root), "init", "-q")
            git("-C", str(root), "add", "-A")
            git("-C", str(root), "commit", "-qm", "The release")
            git("-C", str(root), "tag", "release")
        os.chdir(root)
        git("reset", "-q", "--hard", "release")
        git("clean", "-qfd")
        return root

    def gate(self) -> Record:
        out = self.folder / "latest"
        with stopwatch() as seconds:
            done = call(self.executable, "regress", "--base=HEAD", "--metric=counts",
                        "--format=json", "--out", out, "--", *self.pytest, statuses=(0, 1))
        findings = json.loads(done.stdout)["findings"]
        for row in findings:
            if row["verdict"] == "failed" or row["note"] == "fails now":
                raise Broken(f"the change breaks {row['test'] or row['note']}")
        judged = {row["test"] for row in findings if row["test"] and row["metric"]}
        if not judged:
            raise Broken(f"no test was judged in {os.getcwd()}")
        worse = [row for row in findings if row["verdict"] == "worse"]
        details = json.loads((out / "new.json").read_text())["context"]["pymembench"]
        return {"status": done.returncode, "seconds": seconds, "judged": len(judged),
                "doubts": sum(row["verdict"] == "noisy" for row in findings),
                "worse_tests": len({row["test"] for row in worse if row["test"]}),
                "worse": sorted(worse, key=lambda row: -(row["ratio"] or 0))[:5],
                "causes": details.get("causes", [])[:3]}

    def plain(self, runs: int, *flags: str) -> Record:
        """The median, after a run that compiles the bytecode."""
        command = [*self.pytest[:4], *(flags or self.pytest[4:-1]), self.pytest[-1]]
        call(*command, "--collect-only")
        times = []
        for _ in range(runs):
            with stopwatch() as seconds:
                call(*command)
            times.append(seconds)
        return {key: statistics.median(each[key] for each in times) for key in times[0]}

    def try_harmless(self, project: Project, change: Callable[[Path, Project], None],
                     is_busy: bool) -> Record:
        change(self.enter(project), project)
        with busy_process() if is_busy else contextlib.nullcontext():
            return self.gate()

    def path_cost(self, project: Project, function: str) -> float:
        (self.folder / "counter.c").write_text(COUNTER)
        call("cc", "-shared", "-fPIC", "-o", self.folder / "counter.so", self.folder / "counter.c")
        call("env", f"PYTHONPATH={os.environ['PYTHONPATH']}:{ROOT}/benchmarks/gate",
             "PYTHONDONTWRITEBYTECODE=1", f"PATH_COUNTER={self.folder}/counter.so",
             f"PATH_COST={self.folder}/cost", f"PATH_FUNCTION={project.name}.{function}",
             *self.pytest, "-p", "suite_path_cost")
        return float((self.folder / "cost").read_text())

    def try_plant(self, project: Project, kind: str, function: str) -> Record:
        root = self.enter(project)
        count = int(self.path_cost(project, function) / 10) if kind == "allocation" else 0
        file, line = suite_changes.plant(root, project, kind, function, count)
        record = self.gate()
        first = record["causes"][0] if record["causes"] else {}
        return {**record, "planted": [file, line], "allocations_a_call": count,
                "project": project.name,
                "is_first": [first.get("file"), first.get("line")] == [file, line]}

    def try_cost(self, project: Project, copies: int) -> Record:
        root = self.enter(project)
        for path in list(root.glob("tests/test_*.py")):
            for number in range(1, copies):
                shutil.copy(path, path.with_name(f"{path.stem}_{number}.py"))
        git("add", "-A")
        git("commit", "-q", "--allow-empty", "-m", "More tests")
        runs = 3 if copies == 1 else 1
        record = {"project": project.name, "copies": copies, "plain": self.plain(runs)}
        return {**self.gate(), **record, "memray": self.plain(runs, "--memray")}

    def trials(self) -> Iterator[tuple[str, Project, str, Callable[[], Record]]]:
        """Each with its series, its project and its name."""
        pairs = [(project, change) for change in HARMLESS for project in reversed(PROJECTS)]
        for project in PROJECTS:
            for copies in (1, 10) if project.name == GROWING_PROJECT else (1,):
                yield ("cost", project, f"x{copies}",
                       functools.partial(self.try_cost, project, copies))
            for kind, function in project.plants:
                yield ("planted", project, f"{kind}-{function}",
                       functools.partial(self.try_plant, project, kind, function))
        for series in ("harmless", "harmless-busy"):
            for project, change in pairs[:HARMLESS_TRIALS]:
                yield (series, project, change.__name__,
                       functools.partial(self.try_harmless, project, change, "busy" in series))


def judge_harmless(records: list[Record], costs: list[Record]) -> tuple[bool, str]:
    alarms = sum(record["status"] for record in records)
    return alarms == 0, (f"{alarms} false alarms in {len(records)}; "
                         f"{sum(record['doubts'] for record in records)} figures too noisy to say")


def judge_planted(records: list[Record], costs: list[Record]) -> tuple[bool, str]:
    caught = sum(record["status"] == 1 and record["worse_tests"] > 0 for record in records)
    first = sum(record["is_first"] for record in records)
    text = f"caught {caught} of {len(records)}, the planted line first in {first}"
    plain = {each["project"]: each["plain"]["cpu"] for each in costs if each["copies"] == 1}
    runs = [record["seconds"]["cpu"] / plain[record["project"]] for record in records
            if record["status"] and record["project"] in plain]
    if runs:
        text += f"; with its causes, {statistics.median(runs):.1f} plain runs by CPU time"
    return caught >= len(records) - 1 and first >= len(records) - 2, text


def judge_cost(records: list[Record], costs: list[Record]) -> tuple[bool, str]:
    lines = [f"\n  {each['project']}, {each['judged']} tests, {each['plain']['wall']:.1f} s: "
             + "; ".join(f"{name} {each[key]['wall'] / each['plain']['wall']:.1f} plain runs "
                         f"({each[key]['cpu'] / each['plain']['cpu']:.1f} by CPU time)"
                         for name, key in (("the gate", "seconds"), ("pytest-memray", "memray")))
             for each in records]
    return all(each["seconds"]["wall"] <= MOST_PLAIN_RUNS * each["plain"]["wall"]
               for each in records), "".join(lines)


JUDGES = {"harmless": judge_harmless, "harmless-busy": judge_harmless, "planted": judge_planted,
          "cost": judge_cost}


def main() -> int:
    # A plain run that had to compile every test file would flatter the gate.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=JUDGES, default=list(JUDGES), metavar="SERIES")
    parser.add_argument("--projects", nargs="+", default=[each.name for each in PROJECTS])
    parser.add_argument("--seconds", type=float, default=float("inf"),
                        help="start no trial after this long; 0 only reports")
    options = parser.parse_args()
    validation = Validation(options.executable.resolve(), options.folder.resolve())
    (validation.folder / "trials").mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + options.seconds
    records: dict[str, list[Record]] = {series: [] for series in JUDGES}
    unfinished = set()
    for series, project, name, run in validation.trials():
        path = validation.folder / "trials" / f"{series}-{project.name}-{name}.json"
        if (not path.exists() and series in options.only and project.name in options.projects
                and time.monotonic() < deadline):
            try:
                record = run()
            except (Broken, OSError) as error:
                print(f"validate: {path.stem}: {error}", file=sys.stderr)
                return 2
            path.with_suffix(".new").write_text(json.dumps(record))
            path.with_suffix(".new").rename(path)
            print(f"{path.stem}: {'FAIL' if record['status'] else 'PASS'}, {record['worse_tests']} "
                  f"of {record['judged']} tests worse, {record['seconds']['wall']:.1f} s",
                  file=sys.stderr)
        if path.exists():
            records[series].append({**json.loads(path.read_text()), "aside": project.is_kept_aside})
        else:
            unfinished.add(series)
    all_met = True
    for series in options.only:
        met, text = JUDGES[series](records[series], records["cost"])
        outcome = "unfinished" if series in unfinished else "met" if met else "MISSED"
        print(f"{series:<14} {outcome:<11} {text}")
        if series != "cost":
            aside = [record for record in records[series] if record["aside"]]
            print(f"{'  kept aside':<26} {JUDGES[series](aside, [])[1]}")
        all_met &= outcome == "met"
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
