"""Puts names to what explain.so finds. It runs inside the user's interpreter, 3.8 or later.

It starts before the standard library can be imported, so it uses built-in modules only, and its
annotations are strings. It calls no method that the program defines.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Dict, List, Optional, Set, Tuple

    Cycle = Tuple[Tuple[str, str], ...]
    VariableReader = Callable[[Any, int], List[Any]]
    Label = Tuple[str, int, bool]  # of a root: its name, its thread or 0, and if it is the user's
    Place = Tuple[str, str, int]  # a file, a function and a line

OWN_FILE = "<pymembench>"
IS_FUNCTION = 1  # among a code object's flags
CYCLE_SAMPLES = 12  # objects of one collection whose cycle is looked for
LONGEST_SEARCH = 1500  # objects that are visited in looking for one
WINDOW = 1000  # neighbours in the garbage, among which it is looked for
CYCLE_STEPS = 24  # shown of a longer cycle; one more step stands for the rest
MOST_FRAMES = 6000  # whose variables are read; there may be thousands of threads
SAMPLED_STACKS = 50  # of threads, and of greenlets, to find where most of them wait
MANY_MODULES = 5  # if a line's examples lie in this many modules, it is the modules that pile up
PLAIN, TRACEBACK, QUEUE, THREADS, LIBRARY = range(5)  # enum holder_kind
QUEUE_TYPES = {"queue.Queue", "_queue.SimpleQueue", "asyncio.queues.Queue",
               "multiprocessing.queues.Queue", "concurrent.futures._base.Executor",
               "multiprocessing.pool.Pool"}
THREAD_TYPES = {"threading.Thread", "greenlet.greenlet"}
TASK_TYPES = {"_asyncio.Task", "asyncio.tasks.Task"}
PASSING_HOLDERS = ("._ready", ".to_cancel")  # of asyncio, while it runs or cancels tasks
BOUND_NAMES = ("maxsize", "maxlen", "maxitems", "maxentries", "capacity")
GOLDEN_RATIO = 0.6180339887
PLAIN_ATTRIBUTES = ("__self__", "__func__", "__closure__", "__globals__", "__defaults__",
                    "cell_contents", "__traceback__", "__context__", "__cause__", "tb_frame",
                    "tb_next", "f_back", "gi_frame", "__mro__", "__objclass__", "__dict__")
CODE_PREFIXES = {"frame": "f_", "generator": "gi_", "coroutine": "cr_", "async_generator": "ag_"}
MEMBER = type(type(lambda: None).__dict__["__globals__"])
GETSET = type(type(lambda: None).__dict__["__code__"])
MODULE = type(sys)
CELL: "Any" = type(((lambda value: lambda: value)(None).__closure__ or ())[0])


def raise_if_not_ours(error: Exception) -> None:
    """One of the program's signal handlers may have raised it: see describer.h."""
    if error.__traceback__ and error.__traceback__.tb_next:
        raise error


def type_attribute(kind: type, name: str) -> "Any":
    """Passes over whatever a metaclass does to attributes."""
    try:
        return vars(type)[name].__get__(kind)
    except AttributeError as error:
        raise_if_not_ours(error)
        return None


def type_name(kind: type) -> str:
    module, name = type_attribute(kind, "__module__"), type_attribute(kind, "__qualname__")
    is_bare = type(module) is not str or module == "builtins"
    return str(name if is_bare else module + "." + name)


def is_among(thing: object, type_names: "Set[str]") -> bool:
    return any(type_name(base) in type_names
               for base in type_attribute(type(thing), "__mro__") or ())


def globals_of(module: object) -> "Dict[str, Any]":
    is_module = issubclass(type(module), MODULE)
    found: "Dict[str, Any]" = vars(MODULE)["__dict__"].__get__(module) if is_module else {}
    return found


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[-200:])


def locals_of(frame: "Any", read_variables: "VariableReader") -> "Dict[str, Any]":
    """Before 3.13, reading f_locals would change the frame: see frames.h."""
    if sys.version_info >= (3, 13):
        return dict(frame.f_locals)
    code = frame.f_code
    in_cells = code.co_cellvars + code.co_freevars
    # From 3.11 an argument that is also a cell has one place, not two.
    names = code.co_varnames + tuple(
        name for name in code.co_cellvars
        if sys.version_info < (3, 11) or name not in code.co_varnames) + code.co_freevars
    found = {}
    for name, value in zip(names, read_variables(frame, len(names))):
        try:
            found[name] = value.cell_contents if name in in_cells and type(value) is CELL else value
        except ValueError as error:  # the cell is empty
            raise_if_not_ours(error)
    return found


def shortest_cycle(start: object, garbage: "Set[int]") -> "Optional[List[Any]]":
    came_from: "Dict[int, Any]" = {}
    queue = [start]
    for holder in queue:
        for held in gc.get_referents(holder):
            if held is start:
                path = [holder]
                while path[-1] is not start:
                    path.append(came_from[id(path[-1])])
                return path[::-1]
            if id(held) in garbage and id(held) not in came_from and len(queue) < LONGEST_SEARCH:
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
                except (AttributeError, ValueError) as error:
                    raise_if_not_ours(error)
    return found


def all_attributes(holder: object) -> "Dict[Any, Any]":
    attributes = plain_attributes(holder)
    if type(attributes.get("__dict__")) is dict:
        attributes.update(attributes["__dict__"])
    return attributes


def edge_label(holder: "Any", held: object) -> str:
    if issubclass(type(holder), dict):
        for key, value in list(dict.items(holder)):
            if value is held:
                return "[%r]" % key[:40] if type(key) is str else "[key]"
    if issubclass(type(holder), (list, tuple)):
        return "[item]"
    for name, value in all_attributes(holder).items():
        if value is held and type(name) is str:
            return "." + name[:40]
    if held is type(holder):
        return ".__class__"
    return "local variable" if type_name(type(holder)) in CODE_PREFIXES else "holds"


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


def shared_start(paths: "List[List[Any]]") -> "List[Any]":
    """The longest start that most of the paths have in common."""
    start = paths[0][:1]
    while True:
        depth = len(start)
        groups: "Dict[int, List[List[Any]]]" = {}
        for path in paths:
            if len(path) > depth:
                groups.setdefault(id(path[depth]), []).append(path)
        most: "List[List[Any]]" = max(groups.values(), key=len, default=[])
        if not most or (2 * len(most) <= len(paths) and depth > 2):
            return start
        start, paths = most[0][:depth + 1], most


def filled_percent(objects: "List[Any]") -> int:
    """How full the path's last object is, if it or its owner states a bound; else 0."""
    items = None
    for thing in objects[:-4:-1]:
        if type_name(type(thing)) == "functools._lru_cache_wrapper":
            _, _, bound, cached = thing.cache_info()
            return int(100 * cached // bound) if bound and items in (None, cached) else 0
        bounds = [value for name, value in all_attributes(thing).items() if type(name) is str and
                  name.replace("_", "").lower().endswith(BOUND_NAMES)]
        for base in type_attribute(type(thing), "__mro__") or ():
            if items is None and type_name(base) in ("dict", "list", "set", "collections.deque"):
                items = base.__len__(thing)
            if type_name(base) == "collections.deque":
                bounds.insert(0, vars(base)["maxlen"].__get__(thing))
        for bound in bounds:
            if type(bound) is int and items and bound >= items:
                return int(100 * items // bound)
        if items is None:  # it is no container, and so one item of whatever holds it
            break
    return 0


def growing_ends(early: "List[List[Any]]", late: "List[List[Any]]") -> "List[List[Any]]":
    """Each late path, up to its last object that also holds early blocks. That object has grown,
    and a bound on the container that it is an item of does not limit it."""
    holders = {id(thing) for path in early for thing in path[1:]}
    ends = []
    for path in late:
        end = len(path)
        while end > 2 and id(path[end - 1]) not in holders:
            end -= 1
        ends.append(path[2:end])
    return ends


def thread_of(labels: "List[Label]", path: "List[Any]") -> int:
    """A number for the thread or greenlet that the path's last object belongs to, or 0."""
    for thing in path[1:]:
        if is_among(thing, THREAD_TYPES):
            return id(thing)
    number: int = path[0]
    return labels[number][1] if number >= 0 else 0


def coroutine_of_tasks(paths: "List[List[Any]]") -> str:
    """The name of what the last task of most paths runs; "" if few paths have a task."""
    names: "List[str]" = []
    for path in paths:
        tasks = [thing for thing in path[1:] if is_among(thing, TASK_TYPES)]
        names += [held.cr_code.co_name for held in gc.get_referents(*tasks[-1:])
                  if type_name(type(held)) == "coroutine"]
    return max(names, key=names.count) if 2 * len(names) > len(paths) else ""


def greenlet_type() -> "Any":
    """None unless the program has imported it."""
    kind: "Any" = globals_of(sys.modules.get("greenlet")).get("greenlet")
    return kind if type(kind) is type and type_name(kind) == "greenlet.greenlet" else None


def started_greenlets() -> "List[Any]":
    kind = greenlet_type()
    if not kind:
        return []
    is_started = vars(kind)["__bool__"]
    return [thing for thing in gc.get_objects()
            if issubclass(type(thing), kind) and is_started(thing)]


class Step:
    """One that has a name, on the way from a root to what it holds."""

    def __init__(self, name: str, path: str, is_users: bool) -> None:
        self.name, self.path, self.is_users = name, path, is_users


def name_of_steps(steps: "List[Step]") -> "Tuple[str, str]":
    """The last step that is the user's, with the library's last step after it; and the whole path.
    A chain, where a step repeats, is named by what holds its first link."""
    names = [step.name for step in steps]
    end = next((place for place, name in enumerate(names) if place and names.count(name) > 1),
               len(steps))
    last = steps[end - 1]
    own = next((step for step in steps[end - 1:0:-1] if step.is_users), last)
    return printable(last.name if own is last else own.name + " (" + last.name + ")"), \
        printable(last.path)


class Describer:
    def __init__(self, is_library_code: "Callable[[str], int]",
                 read_variables: "VariableReader") -> None:
        self.read_variables = read_variables
        self.is_library_code = is_library_code
        self.cycles: "Dict[Cycle, float]" = {}  # about how many dead objects were on each
        self.is_alone = True  # no other thread runs without a GIL, and so changes its frames

    def is_users_module(self, name: object) -> bool:
        if type(name) is not str:
            return False
        file = globals_of(sys.modules.get(name)).get("__file__")
        return name == "__main__" or (type(file) is str and not self.is_library_code(file))

    def waiting_place(self, frames: "List[Any]") -> "Optional[Place]":
        """The innermost line of the user's that most of these stacks have."""
        counts: "Dict[Place, int]" = {}
        for frame in frames:
            while frame and self.is_library_code(frame.f_code.co_filename):
                frame = frame.f_back
            if frame:
                place = (printable(frame.f_code.co_filename), printable(frame.f_code.co_name),
                         frame.f_lineno or 0)
                counts[place] = counts.get(place, 0) + 1
        return max(counts, key=counts.__getitem__) if counts else None

    def functions(self, tops: "List[Any]") -> "Tuple[List[Tuple[Label, Any]], bool]":
        """The variables of running functions, outermost first; and whether those are all."""
        found: "List[Tuple[Label, Any]]" = []
        for thread, frame in enumerate(tops):
            start = len(found)
            while frame:
                if len(found) == MOST_FRAMES:
                    return found, False
                code = frame.f_code
                if code.co_filename != OWN_FILE and code.co_flags & IS_FUNCTION:
                    is_users = not self.is_library_code(code.co_filename)
                    label = (code.co_name + "()", thread, is_users)
                    found.insert(start, (label, locals_of(frame, self.read_variables)))
                frame = frame.f_back
        return found, True

    def containers(self) -> "List[Any]":
        return gc.get_objects()

    def roots(self, wants_all: bool, wants_holders: bool, is_alone: bool) -> "Tuple[Any, ...]":
        """Dicts of variables, the user's first, and more: census.c names the members."""
        self.is_alone = is_alone
        containers = self.containers() if wants_all else []
        greenlets = started_greenlets() if wants_holders and is_alone else []
        tops = list(sys._current_frames().values())[::-1] if is_alone else [sys._getframe()]
        try:
            roots, has_all_frames = self.functions(tops)
            place = self.waiting_place(tops[1:][-SAMPLED_STACKS:] + [
                vars(greenlet_type())["gr_frame"].__get__(each)
                for each in greenlets[-SAMPLED_STACKS:]])
        finally:
            tops.clear()  # it has this very frame, which would be a cycle
        modules = [((name, 0, self.is_users_module(name)), globals_of(module))
                   for name, module in list(sys.modules.items()) if type(name) is str]
        roots += sorted(modules, key=lambda root: root[0][0] != "__main__")
        roots.sort(key=lambda root: not root[0][2])  # an object's owner is the first that has it
        return ([root[0] for root in roots], [root[1] for root in roots],
                sum(root[0][2] for root in roots), containers,
                has_all_frames and len(greenlets) < 2, greenlets, place)

    def variable_step(self, holder: "Any", held: object) -> Step:
        """`holder` is a frame, or a generator or coroutine."""
        prefix = CODE_PREFIXES[type_name(type(holder))]
        code = getattr(holder, prefix + "code")
        function, is_users = code.co_name + "()", not self.is_library_code(code.co_filename)
        if self.is_alone and code.co_flags & IS_FUNCTION:
            frame = holder if prefix == "f_" else getattr(holder, prefix + "frame")
            if type(held) is CELL:
                held = plain_attributes(held).get("cell_contents", held)
            for name, value in (locals_of(frame, self.read_variables) if frame else {}).items():
                if value is held:
                    return Step(name + " in " + function, function + "." + name, is_users)
        return Step("a local variable of " + function, function + ".<local>", is_users)

    def named_steps(self, root: "Label", objects: "List[Any]") -> "List[Step]":
        path, _, is_users = root
        steps = [Step(path, path, is_users)]
        owner = path  # whose dict of names the next object is; empty if it is none
        for holder, held in zip(objects, objects[1:]):
            kind = type(holder)
            own = holder if issubclass(kind, type) else kind
            label = edge_label(holder, held)
            if owner and label.startswith("['"):
                label = "." + label[2:-2]
            else:
                owner = type_attribute(own, "__name__")
                is_users = self.is_users_module(type_attribute(own, "__module__"))
                if type(held) is dict and (label == ".__dict__" or own is holder):
                    owner = str(held.get("__name__")) if kind is MODULE else owner
                    continue
            if label == "local variable" and type_name(type(held)) != "frame":
                steps.append(self.variable_step(holder, held))
                path = steps[-1].path
            elif label == ".cell_contents" and path == steps[-1].path:
                pass  # the cell is that variable
            elif label[0] == "." and (holder is objects[0] or
                                      not label.startswith((".__", ".cell_contents"))):
                path += label
                variable = "the iterator" if label == "..0" else label[1:]  # of a comprehension
                name = variable + " in " + owner if owner.endswith("()") else owner + label
                steps.append(Step(name, path, is_users))
            else:
                path += "[...]" if label.startswith("[") else label if "." in label else ".<held>"
            owner = ""
        return steps

    def describe(self, labels: "List[Label]",
                 paths: "List[List[Any]]") -> "Tuple[str, str, int, int]":
        """The name, path, kind and filled percent of what holds most of the paths' last objects.
        Each path is the number of its root, and then its objects."""
        objects = shared_start(paths)[1:]
        number = next(path[0] for path in paths if path[1] is objects[0])
        threads = [thread_of(labels, path) for path in paths]
        kind = PLAIN
        if len(set(threads) - {0}) > 1 and 2 * threads.count(0) < len(threads):
            kind = THREADS
        elif any(is_among(thing, QUEUE_TYPES) for thing in objects[-5:]):
            kind = QUEUE
        tracebacks = [place for place, thing in enumerate(objects)
                      if type_name(type(thing)) == "traceback"]
        if len(tracebacks) > 1 or tracebacks == [len(objects) - 1]:
            objects, kind = objects[:max(tracebacks[0], 1)], TRACEBACK
        if number < 0:
            name = "C code, through an object of type " + type_name(type(objects[0]))
            return printable(name), "", kind, 0
        if len({path[0] for path in paths if path[0] >= 0 and
                not labels[path[0]][0].endswith("()")}) >= MANY_MODULES:
            return "sys.modules", "sys.modules", kind, 0
        steps = self.named_steps(labels[number], objects)
        name, path = name_of_steps(steps)
        coroutine = coroutine_of_tasks(paths) if path.endswith(PASSING_HOLDERS) else ""
        if coroutine:
            name = printable(coroutine + "() (asyncio tasks)")
        if kind == PLAIN and not any(step.is_users for step in steps):
            kind = LIBRARY
        return (name, path + ".__traceback__" if kind == TRACEBACK else path, kind,
                filled_percent(objects[1:]))

    def holder(self, labels: "List[Label]", early: "List[List[Any]]",
               late: "List[List[Any]]") -> "Tuple[str, str, bool, bool, int, int]":
        """Of the late objects, if there are any: holders.c names the members."""
        name, path, kind, percent = self.describe(labels, late or early)
        # What the event loop is about to run has not settled in a second holder.
        early = [each for each in early
                 if not any(type_name(type(thing)) == "asyncio.events.Handle" for thing in each)]
        may_differ = early and late and kind in (PLAIN, LIBRARY)
        other = self.describe(labels, early)[0] if may_differ else name
        if may_differ and other == name:
            percents = sorted(map(filled_percent, growing_ends(early, late)))
            percent = percents[len(percents) // 2]
        return name, path, other != name, path.partition(".")[0].endswith("()"), kind, percent

    def forget_cycles(self) -> None:
        self.cycles.clear()

    def add_cycles(self, dead: "List[Any]", stands_for: int) -> None:
        if len(dead) > 3 * WINDOW:  # a set of them all would raise the RSS
            starts = (0, (len(dead) - WINDOW) // 2, len(dead) - WINDOW)
            dead = [thing for start in starts for thing in dead[start:start + WINDOW]]
        garbage = set(map(id, dead))
        count = min(len(dead), CYCLE_SAMPLES)
        for index in range(count):
            # Even steps would keep to one place in a pattern that repeats.
            thing = dead[index if count == len(dead) else int(index * GOLDEN_RATIO % 1 * len(dead))]
            path = shortest_cycle(thing, garbage)
            if path:
                cycle = describe_cycle(path)
                self.cycles[cycle] = self.cycles.get(cycle, 0) + stands_for / count

    def cycles_through(self, dead: "List[Any]", places: "List[int]") -> "List[str]":
        """For each of those objects, its cycle as stack_table.h spells it; "" if it is on none."""
        garbage = set(map(id, dead))
        cycles = []
        for place in places:
            path = shortest_cycle(dead[place], garbage)
            steps = describe_cycle(path) if path else ()
            cycles.append("\n".join(["\t".join(map(printable, step)) for step in steps]))
        return cycles

    def typical_cycle(self) -> "List[Tuple[str, str]]":
        """Its (type, reference) steps; none if no cycle was seen."""
        steps = max(self.cycles, key=self.cycles.__getitem__, default=())
        return [(printable(kind), printable(reference)) for kind, reference in steps]
