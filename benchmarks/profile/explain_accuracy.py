"""Whether --explain names the true cause first, and leaves healthy programs alone.

A list of programs is a file in this form, or a folder with such a file as expected.ini:

    [app.py ARGS]       the program, from the list's folder; it runs in the folder of the results
    kind = leak         that of the first diagnosis; or `none`, for no leak and no fragmentation
    names = Cache.rows  a pattern that this diagnosis must match; with `none`, a largest line must
    flags = freeze      a pattern that its remedy_flags must match
    python = 3.14t      a version that scripts/pythons finds, or a path; by default PYTHON

Only `kind` is needed. Programs that have results in FOLDER are not run again, but for --again.
"""

import argparse
import configparser
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any, Dict, List, Mapping, Optional

HERE = Path(__file__).resolve().parent
LEAKS_AND_FRAGMENTATION = re.compile("leak|fragmentation|thread-arenas")
LARGEST_LINES = 2
Details = Dict[str, Any]


def find_python(name: str) -> Optional[str]:
    if "/" in name:
        return name
    listing = subprocess.check_output([HERE.parents[1] / "scripts" / "pythons"], text=True)
    number, build = name.rstrip("t"), "t" * name.endswith("t")
    found = re.findall(rf"^{re.escape(number)}(?:\.\d+)?{build} (.*)", listing, re.M)
    return os.path.abspath(found[-1]) if found else None


def explain(pymembench: Path, command: List[str], results: Path) -> Optional[Details]:
    """None if the program or its explained run failed."""
    if not results.exists():
        with results.with_suffix(".txt").open("w") as log:
            done = subprocess.run(
                [str(pymembench), "profile", "--explain", "--no-plots", "--timeout", "5m", "--out",
                 str(results), "--", *command],
                cwd=results.parent, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        if done.returncode != 0:
            results.unlink(missing_ok=True)
            return None
    details: Details = json.loads(results.read_text())["context"]["pymembench"]
    if "diagnoses" not in details:  # it was stopped after its timed run
        results.unlink()
        return explain(pymembench, command, results)
    return details


def largest_lines(details: Details) -> str:
    process = max(details["leaks"], key=lambda each: int(each["peak"]["rss_bytes"]))
    lines = (process["peak_lines"] or process["lines"])[:LARGEST_LINES]
    return "\n".join(line.get("text") or "" for line in lines)


def find_fault(details: Details, expected: Mapping[str, str]) -> str:
    """Why the answer is wrong; empty if it is right."""
    kinds = [diagnosis["kind"] for diagnosis in details["diagnoses"]]
    if expected["kind"] == "none":
        if any(LEAKS_AND_FRAGMENTATION.search(kind) for kind in kinds):
            return "a false alarm"
        said, flags = largest_lines(details), ""
    elif kinds[:1] != [expected["kind"]]:
        return "not first" if expected["kind"] in kinds else "not found"
    else:
        first = details["diagnoses"][0]
        said = "\n".join([first["text"], first["remedy"].split(" -- ")[0],
                          first.get("line", {}).get("text") or ""])
        flags = " ".join(first.get("remedy_flags", []))
    if not re.search(expected.get("names", ""), said):
        return "the place is not named"
    return "" if re.search(expected.get("flags", ""), flags) else "the wrong remedy"


def judge(options: argparse.Namespace, listing: Path, expected: configparser.SectionProxy) -> str:
    """Prints the program's row, and gives its verdict."""
    script, *arguments = shlex.split(expected.name)
    python = find_python(expected["python"]) if "python" in expected else options.python
    name = re.sub(r"\W+", "-", " ".join([listing.parent.name, listing.stem, expected.name]))
    results = options.folder / f"{name}.json"
    if options.again and re.search(options.again, expected.name):
        results.unlink(missing_ok=True)
    is_example = script.startswith("example:")
    program = script if is_example else os.path.normpath(listing.parent / script)
    command = [program, *arguments]
    details = explain(options.pymembench, [python, *command], results) if python else None
    if details:
        verdict = find_fault(details, expected) or "right"
    else:
        verdict = f"failed: see {name}.txt" if python else f"no Python {expected['python']}"
    found = ", ".join(each["kind"] for each in details["diagnoses"]) if details else ""
    print(f"| `{Path(script).name}` | {expected['kind']} | {found or '-'} | {verdict} |",
          flush=True)
    return verdict


def read_list(listing: Path) -> List[configparser.SectionProxy]:
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(listing.read_text(), str(listing))
    except (OSError, configparser.Error) as error:
        sys.exit(str(error))
    for name in parser.sections():
        if "kind" not in parser[name]:
            sys.exit(f"{listing}: [{name}] has no kind")
    return [parser[name] for name in parser.sections()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pymembench", type=lambda path: Path(path).resolve())
    parser.add_argument("python", type=lambda path: str(Path(path).absolute()),
                        help="has the programs' libraries")
    parser.add_argument("folder", type=lambda path: Path(path).resolve(), help="for the results")
    parser.add_argument("--more", type=Path, action="append", default=[], metavar="LIST",
                        help="a further list of programs")
    parser.add_argument("--again", metavar="PATTERN", help="run the programs that match afresh")
    options = parser.parse_args()
    paths = [HERE / "troubled", HERE / "healthy", *(path.resolve() for path in options.more)]
    listings = [path / "expected.ini" if path.is_dir() else path for path in paths]
    lists = [read_list(listing) for listing in listings]
    options.folder.mkdir(parents=True, exist_ok=True)
    os.environ["PYTHONHASHSEED"] = "0"
    for listing, programs in zip(listings, lists):
        print("\n| Program | Expected | Diagnoses | Verdict |\n|---|---|---|---|")
        verdicts = [judge(options, listing, expected) for expected in programs]
        print(f"\n{os.path.relpath(listing)}: {verdicts.count('right')} of {len(verdicts)} right")


if __name__ == "__main__":
    main()
