"""Usage: int_figures.py PYMEMBENCH PYTHON...

Resident bytes for each int in a list of 20 million, and after the list is dropped: in each real
interpreter, and in the model of its version.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

INTS = 20_000_000
EXPERIMENT = f"""
import sys
def resident():
    return int(open('/proc/self/statm').read().split()[1]) * __import__('os').sysconf('SC_PAGESIZE')
before = resident()
numbers = range({INTS}) if sys.version_info[0] == 2 else list(range({INTS}))
held = resident()
del numbers
print('%d.%d %d %d' % (sys.version_info[:2] + (held - before, resident() - before)))
"""


def in_interpreter(python: str) -> tuple[str, int, int]:
    version, held, left = subprocess.check_output([python, "-c", EXPERIMENT], text=True).split()
    return version, int(held), int(left)


def in_model(program: str, version: str) -> tuple[int, int]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ints.json"
        subprocess.run([program, "run", "--workload", "int-hoard", "--allocator", "pymalloc",
                        "--model", version, "--repetitions", "1", "--no-plots", "--out", path],
                       check=True, capture_output=True)
        entry = json.loads(path.read_text())["benchmarks"][0]
    before = entry["baseline_rss_bytes"]
    return entry["peak_rss_bytes"] - before, entry["final_rss_bytes"] - before


def main(program: str, *pythons: str) -> None:
    print("version   held: real   model   dropped: real   model")
    for python in pythons:
        version, held, left = in_interpreter(python)
        model_held, model_left = in_model(program, version)
        print(f"{version:7} {held / INTS:12.2f} {model_held / INTS:7.2f} "
              f"{left / INTS:15.2f} {model_left / INTS:7.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
