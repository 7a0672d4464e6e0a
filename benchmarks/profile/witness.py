"""Runs a script, then writes down what the interpreter itself knows, as JSON.

Usage: witness.py OUTPUT SCRIPT [ARGS]
"""

import gc
import runpy
import sys

output = sys.argv[1]
del sys.argv[:2]
runpy.run_path(sys.argv[0], run_name="__main__")
collections = [row["collections"] for row in gc.get_stats()]
with open("/proc/self/status") as status:
    peak = next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM:"))
with open(output, "w") as file:
    file.write(f'{{"collections": {collections}, "peak_rss_bytes": {peak}}}')
