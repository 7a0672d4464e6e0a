"""Stands in for a build, with figures that a test sets. Usage: PLAN.json list|run FLAGS...

The plan maps each workload to the figures that differ from the usual. A list gives one value for
each time that the cell is run, and its last one from then on. Calls are logged beside the plan.
"""

import argparse
import os
import re
import sys
import time
from json import loads
from pathlib import Path

from samples import cell, results, save

parser = argparse.ArgumentParser()
parser.add_argument("plan", type=Path)
parser.add_argument("command")
parser.add_argument("--workload")
parser.add_argument("--out", type=Path)
parser.add_argument("--filter", default="")
parser.add_argument("--count-instructions", action="store_true")
options, _ = parser.parse_known_args()
plans = loads(options.plan.read_text())
if options.command == "list":
    print(*plans, sep="\n")
    sys.exit()
log = options.plan.with_name("calls.log")
log.touch()

cells = []
for workload in options.workload.split(","):
    if not re.search(options.filter, f"{workload}/pymalloc/generational"):
        continue
    call = f"{options.plan.stem} {workload}"
    turn = log.read_text().splitlines().count(call)
    with log.open("a") as stream:
        print(call, file=stream)
    figures = {key: value[min(turn, len(value) - 1)] if isinstance(value, list) else value
               for key, value in {"instructions": 1e9, **plans[workload]}.items()}
    if figures.pop("hang", False):
        log.with_name("hanging").write_text(str(os.getpid()))
        time.sleep(600)
    if not options.count_instructions:
        del figures["instructions"]
    elif figures["instructions"] is None:
        print("valgrind is not installed", file=sys.stderr)
        sys.exit(2)
    cells.append(cell(workload, repetitions=1, study=str(os.getpid()), noise=0, **figures))
save(options.out, results(*cells))
sys.exit(any(entries[0].get("error_occurred") for entries in cells))
