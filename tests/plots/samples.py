"""Results files with known true figures, seeded noise, and drift from round to round."""

import json
import random

MIB = 1 << 20
ALLOCATORS = ["pymalloc", "malloc", "jemalloc", "mimalloc"]


def cell(workload="storm", allocator="pymalloc", collector="generational", settings=None, *,
         speed=50e6, rss=100 * MIB, pause=8e6, runs=9, noise=0.01, drift=0, failure=None,
         study="one", **fields):
    """The entries of a cell. All cells of a round share its drift; the noise is their own."""
    settings = settings or {}
    name = f"{workload}/{allocator}/{collector}"
    name += "".join(f"/{key}:{value}" for key, value in settings.items())
    common = {"name": name, "run_type": "iteration", "workload": workload, "work": workload,
              "allocator": allocator, "collector": collector, "model": "3.13", "item": "object",
              "settings": settings, "study": study, "host": "bench", **fields}
    if failure:
        return [{**common, "error_occurred": True, "error_message": failure}]
    own = random.Random(name + study)
    entries = []
    for index in range(runs):
        slowness = random.Random(index).lognormvariate(0, drift) * own.lognormvariate(0, noise)
        longest = pause and pause * slowness
        entries.append({
            "repetition_index": index, "iterations": 1, "time_unit": "ns", "items": 1e7,
            "items_per_second": speed / slowness, "real_time": 1e16 / speed * slowness,
            "peak_rss_bytes": rss + 4096 * own.randrange(4), "final_rss_bytes": rss * 0.8,
            "peak_live_bytes": 40 * MIB, "collections": [90, 9, 1] if pause else [0, 0, 0],
            "pause_p50_ns": pause and longest / 100, "pause_p99_ns": pause and longest / 4,
            "pause_max_ns": longest,
            "timeline": {"time_ns": [0, 1e8, 2e8], "rss_bytes": [MIB, rss, rss * 0.8],
                         "live_bytes": [0, 40 * MIB, 30 * MIB]},
            "longest_pauses": {"time_ns": [5e7] * bool(pause),
                               "duration_ns": [longest] * bool(pause)},
            **common})
    return entries


def steady_cell(workload="storm", *arguments, python=None, heap=100 * MIB, size=None, reason=None,
                **changes):
    """The entries of a cell with steady passes: of a twin, if it names its Python."""
    entries = cell(workload, *arguments, rss=heap + 5 * MIB, **changes)
    for entry in entries:
        entry.update(baseline_rss_bytes=5 * MIB, steady=not reason, caches={}, slices={
            "ageing": 32, "items": [1e7 / 32] * 64, "time_ns": [entry["real_time"] / 32] * 64,
            "slowest_pause_ns": [0] * 64, "rss_bytes": [heap + 5 * MIB] * 64})
        head, tail = entry["name"].split("/")[:3], entry["name"].split("/")[3:]
        if reason:
            entry["steady_reason"] = reason
        if python:
            entry.update(python=python, python_version=python, model="")
            head.append(f"python:{python}")
        if size:
            entry.update(work=f"{workload}/size:{size}",
                         settings={"size": str(size), **entry["settings"]})
            head.append(f"size:{size}")
        entry["name"] = "/".join(head + tail)
    return entries


def results(*cells, **details):
    details = {"format": 1, "kind": "run", "cpu": "Some CPU", "work": {"scale": 1, "seed": 1},
               "command": ["build/pymembench", "run"], **details}
    return {"context": {"host_name": "bench", "date": "2025-03-04T05:06:07+00:00",
                        "pymembench": details},
            "benchmarks": [entry for entries in cells for entry in entries]}


def study(**changes):
    """Two workloads and four allocators, and a sweep of the collector on the second."""
    speeds = dict(zip(ALLOCATORS, [1, 0.5, 0.8, 1.25]))
    classes = {"block_size": [16, 32], "used_blocks": [9000, 500], "free_blocks": [10, 700]}
    cells = [cell("churn", name, speed=40e6 * speed, pause=None, **changes)
             for name, speed in speeds.items()]
    for step, threshold in enumerate(["700:10:10", "2000:10:10", "50000:20:100"]):
        cells += [cell("storm", name, settings={"threshold": threshold}, pause=2e6 * 3 ** step,
                       speed=(10 + 3 * step) * 1e6 * speed, rss=(90 + 10 * step * speed) * MIB,
                       size_classes=classes if name == "pymalloc" else None, **changes)
                  for name, speed in speeds.items()]
    return results(*cells)


def five_hundred_cells():
    return results(*(
        cell(f"workload-{number}", name, runs=5, speed=1e6 * (9 + young + old + place),
             settings={"threshold0": str(100 << young), "threshold1": str(5 << old)},
             rss=(50 + 10 * young + old) * MIB, pause=1e5 * 2 ** young)
        for number in range(5) for place, name in enumerate(ALLOCATORS)
        for young in range(5) for old in range(5)))


ODD_NAMES = ["it's \"quoted\"", "`touch ran`", "<script>ran()</script>", "a_b^c {d} @e", "内存分配器",
             "100%s \\n &amp; $x", "END", "#; plot 1"]
LONG_NAME = "/opt/" + "a-very-long-folder/" * 12 + "libthing.so"


def odd_names():
    """Each name is a workload, an allocator, a setting's value, an item and a failure's cause."""
    cells = []
    for number, name in enumerate([*ODD_NAMES, LONG_NAME]):
        cells += [cell(name, "pymalloc", item=name), cell(name, name, speed=70e6, item=name),
                  cell("sweep", "malloc", settings={"key": name}, speed=(1 + number) * 1e6),
                  cell(name, "jemalloc", failure=name)]
    return results(*cells, cpu=ODD_NAMES[2], command=["pymembench", "run", *ODD_NAMES])


def save(path, document):
    path.write_text(json.dumps(document, ensure_ascii=False), "utf-8")
    return path
