"""Finds where a program's memory goes. It runs inside the user's interpreter, 3.8 or later.

It starts before the standard library can be imported, so it uses built-in modules only, and its
annotations are strings. It calls no method that the program defines.
"""

import _tracemalloc
import gc
import sys
from itertools import chain, filterfalse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Dict, Iterable, List, Optional, Tuple

    Totals = Dict[Any, List[int]]  # a count and a size for each key
    Row = Dict[str, Any]
    Cycle = Tuple[Tuple[str, str], ...]

ROWS = 15
OWN_FILE = "<pymembench>"
IMPORTED_CODE = ("<code of imported modules>", 0)
GC_HEADER_BYTES = 16
CYCLE_SAMPLES = 24  # objects of one collection whose cycle is looked for
SAMPLING_STEP = 1.05  # and how much the garbage so far has to grow before the next sample
CYCLE_STEPS = 24  # shown of a longer cycle
GOLDEN_RATIO = 0.6180339887
PEAK_STEP = 1.25  # the lines are read again each time that the traced memory grows by this much
PLAIN_ATTRIBUTES = ("__self__", "__func__", "__closure__", "__globals__", "__defaults__",
                    "cell_contents", "__traceback__", "__context__", "__cause__", "tb_frame",
                    "tb_next", "f_back", "gi_frame", "__mro__", "__objclass__", "__dict__")
BUILT_IN_METHOD = type(object.__sizeof__)
MEMBER = type(type(lambda: None).__dict__["__globals__"])
GETSET = type(type(lambda: None).__dict__["__code__"])


def type_attribute(kind: type, name: str) -> "Any":
    """Passes over whatever a metaclass does to attributes."""
    try:
        return vars(type)[name].__get__(kind)
    except AttributeError:
        return None


def type_name(kind: type) -> str:
    module, name = type_attribute(kind, "__module__"), type_attribute(kind, "__qualname__")
    is_bare = type(module) is not str or module == "builtins"
    return str(name if is_bare else module + "." + name)


def size_of(group: "List[Any]") -> int:
    """Of objects of one type, by the nearest __sizeof__ that is written in C."""
    for base in type_attribute(type(group[0]), "__mro__") or ():
        method = type_attribute(base, "__dict__").get("__sizeof__")
        if type(method) is BUILT_IN_METHOD:
            try:
                return int(sum(map(method, group)) +
                           GC_HEADER_BYTES * sum(map(gc.is_tracked, group)))
            except Exception:  # an extension's may refuse an object that is not fully made
                pass
    return 0


def add(totals: "Totals", key: object, count: int, size: int) -> None:
    total = totals.setdefault(key, [0, 0])
    total[0] += count
    total[1] += size


def add_by_type(totals: "Totals", things: "Iterable[Any]") -> "Totals":
    groups: "Dict[int, List[Any]]" = {}
    for thing in things:
        groups.setdefault(id(type(thing)), []).append(thing)
    for group in groups.values():
        add(totals, type_name(type(group[0])), len(group), size_of(group))
    return totals


def difference(after: "Totals", before: "Totals") -> "Totals":
    change = {key: list(total) for key, total in after.items()}
    for key, (count, size) in before.items():
        add(change, key, -count, -size)
    return change


def largest(totals: "Totals", column: int) -> "List[Tuple[Any, List[int]]]":
    rows = [row for row in totals.items() if row[1][column] > 0]
    return sorted(rows, key=lambda row: -row[1][column])[:ROWS]


def running_locals() -> "List[Any]":
    """The collector does not list what only a running function holds."""
    found: "List[Any]" = []
    frames: "List[Any]" = list(sys._current_frames().values())
    while frames:  # leaves no variable that refers to this very frame, which would be a cycle
        frame = frames.pop()
        if frame:
            frames.append(frame.f_back)
            if frame.f_code.co_filename != OWN_FILE and frame.f_code.co_flags & 1:  # a function's
                found += frame.f_locals.values()
    return found


def take_census(own: "List[Any]") -> "Totals":
    """Every container that the collector knows, and all that they hold, but for what is `own`."""
    layer = gc.get_objects() + running_locals()
    seen = {id(own)}
    while own:
        thing = own.pop()
        if type(thing) is dict or type(thing) is list or type(thing) is tuple:
            seen.add(id(thing))
            own += gc.get_referents(thing)
    totals: "Totals" = {}
    while layer:
        by_id = dict(zip(map(id, layer), layer))
        fresh = by_id.keys() - seen
        seen |= fresh
        layer = list(map(by_id.__getitem__, fresh))
        add_by_type(totals, layer)
        # A dict does not show the collector keys that are all strings.
        keys = chain.from_iterable([each for each in layer if type(each) is dict])
        layer = list(filterfalse(gc.is_tracked, chain(gc.get_referents(*layer), keys)))
    return totals


def read_lines() -> "Totals":
    lines: "Totals" = {}
    for trace in _tracemalloc._get_traces():
        place = trace[2][0]
        if place[0] != OWN_FILE:
            add(lines, IMPORTED_CODE if place[0].startswith("<frozen importlib") else place, 1,
                trace[1])
    return lines


def line_rows(lines: "Totals") -> "List[Row]":
    return [{"file": file, "line": line or None, "bytes": size, "blocks": blocks}
            for (file, line), (blocks, size) in largest(lines, 1)]


def shortest_cycle(start: object, garbage: "Dict[int, Any]") -> "Optional[List[Any]]":
    came_from: "Dict[int, Any]" = {}
    queue = [start]
    for holder in queue:
        for held in gc.get_referents(holder):
            if held is start:
                path = [holder]
                while path[-1] is not start:
                    path.append(came_from[id(path[-1])])
                return path[::-1]
            if id(held) in garbage and id(held) not in came_from:
                came_from[id(held)] = holder
                queue.append(held)
    return None


def plain_attributes(holder: object) -> "Dict[str, Any]":
    """Those that the interpreter's own descriptors give: slots, and the links of built-in types."""
    found = {}
    for base in type_attribute(type(holder), "__mro__") or ():
        for name, field in list(type_attribute(base, "__dict__").items()):
            if type(field) is MEMBER or (type(field) is GETSET and name in PLAIN_ATTRIBUTES):
                try:
                    found[name] = field.__get__(holder)
                except (AttributeError, ValueError):
                    pass
    return found


def edge_label(holder: "Any", held: object) -> str:
    if issubclass(type(holder), dict):
        for key, value in dict.items(holder):
            if value is held:
                return "[%r]" % key[:40] if type(key) is str else "[key]"
    if issubclass(type(holder), (list, tuple)):
        return "[item]"
    attributes = plain_attributes(holder)
    if type(attributes.get("__dict__")) is dict:
        attributes.update(attributes["__dict__"])
    for name, value in attributes.items():
        if value is held and type(name) is str:
            return "." + name[:40]
    if held is type(holder):
        return ".__class__"
    return "local variable" if type_name(type(holder)) in ("frame", "generator") else "holds"


def describe_cycle(path: "List[Any]") -> "Cycle":
    """Its (type, reference) steps, the same wherever the path starts, and from a class if any."""
    nodes: "List[str]" = []
    edges: "List[str]" = []
    for holder, held in zip(path, path[1:] + path[:1]):
        label = edge_label(holder, held)
        if edges and edges[-1] == ".__dict__" and label.startswith("['"):
            edges[-1] = "." + label[2:-2]
        else:
            nodes.append(type_name(type(holder)))
            edges.append(label)
    steps = list(zip(nodes, edges))
    if len(steps) > 1 and edges[-1] == ".__dict__" and edges[0].startswith("['"):
        steps = steps[1:-1] + [(nodes[-1], "." + edges[0][2:-2])]
    first = steps.index(min(steps, key=lambda step: ("." not in step[0], step)))
    steps = steps[first:] + steps[:first]
    if len(steps) > CYCLE_STEPS:
        steps[CYCLE_STEPS:] = [("%d more objects" % (len(steps) - CYCLE_STEPS), steps[-1][1])]
    return tuple(steps)


def to_json(value: object) -> str:
    if isinstance(value, dict):
        return "{%s}" % ",".join(to_json(key) + ":" + to_json(value[key]) for key in value)
    if isinstance(value, list):
        return "[%s]" % ",".join(map(to_json, value))
    if isinstance(value, str):
        return '"%s"' % "".join(
            "\\" + letter if letter in '"\\' else letter if letter.isprintable() else "?"
            for letter in value[-200:])
    return "null" if value is None else str(value)


class Finder:
    def __init__(self, clear: "Callable[[object], None]") -> None:
        self.clear = clear
        self.baseline: "Totals" = {}
        self.at_imports: "Totals" = {}
        self.garbage: "Totals" = {}
        self.cycles: "Dict[Cycle, float]" = {}  # about how many dead objects were on each
        self.dead_count = 0
        self.sampled_count = 0
        self.peak_lines: "List[Row]" = []
        self.peak_bytes = 0
        self.program_flags = 0
        self.kept_before = 0
        self.is_counting = False
        gc.callbacks.append(self.on_collection)

    def census(self, *more_of_its_own: object) -> "Totals":
        gc.unfreeze()
        gc.collect()
        return take_census([self.baseline, self.at_imports, self.garbage, self.cycles,
                            self.peak_lines, *more_of_its_own])

    def start_afresh(self) -> None:
        self.is_counting = False
        _tracemalloc.stop()
        self.garbage, self.cycles = {}, {}
        self.dead_count = self.sampled_count = 0
        self.peak_lines, self.peak_bytes = [], 0
        self.baseline = self.census()
        _tracemalloc.start(1)
        self.is_counting = True

    def before_imports(self) -> None:
        self.at_imports = self.census()
        self.is_counting = False

    def after_imports(self) -> None:
        for name, (count, size) in difference(self.census(), self.at_imports).items():
            add(self.baseline, name, count, size)
        self.is_counting = True

    def on_collection(self, phase: str, details: "Dict[str, int]") -> None:
        """DEBUG_SAVEALL makes the collector hand its garbage over, with finalizers already run."""
        if phase == "start":
            self.note_peak()
            self.program_flags = gc.get_debug()
            self.kept_before = len(gc.garbage)
            gc.set_debug(self.program_flags | gc.DEBUG_SAVEALL)
            return
        gc.set_debug(self.program_flags)
        # Finalizers may have added to the list before it, and what is uncollectable comes after.
        end = len(gc.garbage) - details["uncollectable"]
        start = max(self.kept_before, end - details["collected"])
        dead = gc.garbage[start:end]
        if self.is_counting:
            self.count_garbage(dead)
        if not self.program_flags & gc.DEBUG_SAVEALL:
            del gc.garbage[start:end]
            for thing in dead:
                self.clear(thing)

    def note_peak(self) -> None:
        traced = _tracemalloc.get_traced_memory()[0]
        if self.is_counting and traced > PEAK_STEP * self.peak_bytes:
            self.peak_bytes = traced
            self.peak_lines = line_rows(read_lines())

    def count_garbage(self, dead: "List[Any]") -> None:
        add_by_type(self.garbage, dead)
        self.dead_count += len(dead)
        if dead and self.dead_count > SAMPLING_STEP * self.sampled_count:
            self.sample_cycles(dead, self.dead_count - self.sampled_count)
            self.sampled_count = self.dead_count

    def sample_cycles(self, dead: "List[Any]", stands_for: int) -> None:
        garbage = {id(thing): thing for thing in dead}
        count = min(len(dead), CYCLE_SAMPLES)
        for index in range(count):
            # Even steps would keep to one place in a pattern that repeats.
            thing = dead[index if count == len(dead) else int(index * GOLDEN_RATIO % 1 * len(dead))]
            path = shortest_cycle(thing, garbage)
            if path:
                cycle = describe_cycle(path)
                self.cycles[cycle] = self.cycles.get(cycle, 0) + stands_for / count

    def typical_cycle(self) -> "Optional[Row]":
        if not self.cycles:
            return None
        steps = max(self.cycles, key=self.cycles.__getitem__)
        return {"nodes": [step[0] for step in steps], "edges": [step[1] for step in steps]}

    def report(self) -> str:
        gc.unfreeze()
        gc.collect()
        lines = read_lines()
        held = sum(size for _, size in lines.values())
        held_most = line_rows(lines)
        self.is_counting = False
        _tracemalloc.stop()
        growth = difference(self.census(lines, held_most), self.baseline)
        kept = add_by_type({}, gc.garbage)
        if self.on_collection in gc.callbacks:
            gc.callbacks.remove(self.on_collection)
        return to_json({
            "growth": [{"type": name, "count": count, "bytes": size}
                       for name, (count, size) in largest(growth, 1)],
            "cyclic_garbage": [{"type": name, "count": count, "bytes": size}
                               for name, (count, size) in largest(self.garbage, 0)],
            "cycle": self.typical_cycle(),
            "gc_garbage": [{"type": name, "count": count} for name, (count, _) in largest(kept, 0)],
            "lines": held_most,
            "peak_lines": self.peak_lines if self.peak_bytes > 1.5 * held + 2**20 else [],
        })
