"""Stored results of --explain, and of a failed regress."""

from tests.plots import samples
from tests.plots.samples import MIB

HOSTILE = "</button><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>\" a;b"


def stacks(figures, columns=("peak_bytes", "growth_bytes")):
    """`figures` has two numbers for each stack, which is a tuple of (function, file, line)."""
    places, frames = {(): -1}, []
    nodes = {"parent": [], "frame": [], columns[0]: [], columns[1]: []}
    for stack in figures:
        for depth in range(1, len(stack) + 1):
            if stack[:depth] not in places:
                places[stack[:depth]] = len(frames)
                own = figures.get(stack[:depth], (0, 0))
                for key, value in zip(nodes, (places[stack[:depth - 1]], len(frames), *own)):
                    nodes[key].append(value)
                frames.append(dict(zip(("function", "file", "line"), stack[depth - 1])))
    return {"frames": frames, "nodes": nodes}


MAIN, LOAD, SERVE = [(name, "/srv/app.py", line)
                     for name, line in (("main", 30), ("load", 4), ("serve", 12))]
PARSE = ("parse", "/usr/lib/python3.11/json/decoder.py", 353)
STACKS = {
    (MAIN, LOAD): (10 * MIB, 0),
    (MAIN, LOAD, PARSE): (10 * MIB, 0),
    (MAIN, SERVE, PARSE): (20 * MIB, 20 * MIB),
    (MAIN, SERVE, PARSE, PARSE): (30 * MIB, 5 * MIB),
    (MAIN, SERVE, (HOSTILE, HOSTILE, 1)): (10 * MIB, 0),
    (MAIN, ("tiny", "/srv/app.py", 1)): (64, 0),
}


def account(time_ns=1e8, **parts):
    fields = {f"{name}_bytes": size * MIB for name, size in parts.items()}
    return {"time_ns": time_ns, "rss_bytes": sum(fields.values()), **fields}


def process(peak, pid=1, end_ns=2e8, **fields):
    return {"pid": pid, "origin": "main", "peak": peak, "end": {**peak, "time_ns": end_ns},
            "timeline": [peak], "sample_bytes": 16384, **fields}


def cells(*sides):
    """Each side is a label, the fields of its timed runs, and its processes."""
    timed = [samples.cell("app.py", settings={"python": label}, **fields)
             for label, fields, _ in sides]
    first, *others = [
        {"diagnoses": [], "leaks": processes, "explained_cell": entries[0]["name"],
         "explained_label": label if len(sides) > 1 else None}
        for entries, (label, _, processes) in zip(timed, sides)]
    return samples.results(*timed, kind="profile", other_explanations=others, **first)


def with_stacks():
    return cells(("3.13", {}, [process(account(object=100), stacks=stacks(STACKS))]))


def regression():
    """The base's results, and the new side's."""
    figures = {(MAIN, LOAD): (400, 100), (MAIN, SERVE): (100, 100), (MAIN, SERVE, PARSE): (0, 800)}
    causes = [{"metric": "allocations", "unit": "count",
               "stacks": stacks(figures, ("base", "new"))}]
    line = {"metric": "allocations", "file": "app.py", "line": 12, "base": 100, "new": 900,
            "text": "if a <b> c:"}
    return (samples.results(samples.cell()),
            samples.results(samples.cell(), cause_stacks=causes, causes=[line]))
