"""Results files with figures of a test's own choosing."""

import json

MIB = 1 << 20
FIGURES = {
    "items_per_second": 50e6,
    "peak_rss_bytes": 100 * MIB,
    "final_rss_bytes": 80 * MIB,
    "pause_p99_ns": 1e6,
    "pause_max_ns": 8e6,
}


def cell(workload="storm", allocator="pymalloc", repetitions=10, study="one", noise=0.002,
         **changes):
    """The entries of a cell. Each figure varies by up to `noise`, in a way set by the names."""
    entries = []
    for index in range(repetitions):
        entry = {
            "name": f"{workload}/{allocator}/generational", "run_type": "iteration",
            "workload": workload, "allocator": allocator, "collector": "generational",
            "model": "3.13", "settings": {}, "study": study, "host": "bench",
            "repetition_index": index, "iterations": 1, "real_time": 2e8, "time_unit": "ns",
            "items": 1000, "collections": [900, 90, 10], "allocator_version": "1.0",
            **FIGURES, **changes}
        for key in FIGURES:
            if entry[key] is not None:
                entry[key] *= 1 + noise * ((index * 7) % 5 - 2) / 2
        if index > 0:
            entry.pop("instructions", None)
        entries.append(entry)
    return entries


def results(*cells, host="bench", **details):
    details = {"format": 1, "kind": "run", "cpu": "Some CPU", "huge_pages": "never",
               "libraries": {"glibc": "2.36"}, "work": {"scale": 1, "seed": 1}, **details}
    return {"context": {"host_name": host, "num_cpus": 2, "pymembench": details},
            "benchmarks": [entry for entries in cells for entry in entries]}


def plain(*times, unit="ns", host="bench"):
    """As Google Benchmark writes it, with the bare NaN of an aggregate."""
    entries = [{"name": "BM_copy/8", "run_type": "iteration", "repetition_index": index,
                "iterations": 10_000_000, "real_time": time, "cpu_time": time, "time_unit": unit}
               for index, time in enumerate(times)]
    entries.append({"name": "BM_copy/8_cv", "run_type": "aggregate", "real_time": float("nan")})
    return {"context": {"host_name": host, "num_cpus": 2}, "benchmarks": entries}


def save(path, document):
    path.write_text(json.dumps(document, indent=1))
    return path
