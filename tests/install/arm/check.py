"""Runs in the virtual machine of `make check-arm`, whose kernel has pages of 16 KiB."""

import json
import subprocess

MIB = 1 << 20
LEAK = """
import time
kept = []
for _ in range(200):
    kept.append([b"%01000d" % number for number in range(200)])
    time.sleep(0.005)
"""


def measure(command, *arguments):
    subprocess.run(["pymembench", command, "--no-plots", "--quiet", "--repetitions", "1", "--out",
                    "results.json", *arguments], check=True)
    with open("results.json") as file:
        results = json.load(file)
    assert results["context"]["pymembench"]["page_size"] == 16384
    return results["context"]["pymembench"], results["benchmarks"]


_, entries = measure("run", "--workload", "cycle-storm", "--scale", "0.01", "--no-live-bytes",
                     "--allocator", "pymalloc,pymalloc-tuned,malloc,jemalloc,mimalloc")
assert len({tuple(entry["collections"]) for entry in entries}) == 1 and len(entries) == 5
print("works: a built-in workload under five allocators, on a kernel with pages of 16 KiB")

_, entries = measure("profile", "--allocator", "pymalloc,pymalloc-tuned", "--", "python3", "-S",
                     "-c", "block = b'x' * (64 << 20)")
assert len(entries) == 2 and all(64 < entry["peak_rss_bytes"] / MIB < 90 for entry in entries)
print("works: profile, with the right RSS")

with open("leak.py", "w") as script:
    script.write(LEAK)
details, _ = measure("profile", "--explain", "--", "python3", "-S", "leak.py")
assert "leak" in [diagnosis["kind"] for diagnosis in details["diagnoses"]]
print("works: profile --explain")
print("all passed")
