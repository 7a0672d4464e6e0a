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

OWN_FILE = "<pymembench>"
IS_FUNCTION = 1  # among a code object's flags
CYCLE_SAMPLES = 12  # objects of one collection whose cycle is looked for
LONGEST_SEARCH = 1500  # objects that are visited in looking for one
WINDOW = 1000  # neighbours in the garbage, among which it is looked for
CYCLE_STEPS = 24  # shown of a longer cycle; one more step stands for the rest
GOLDEN_RATIO = 0.6180339887
PLAIN_ATTRIBUTES = ("__self__", "__func__", "__closure__", "__globals__", "__defaults__",
                    "cell_contents", "__traceback__", "__context__", "__cause__", "tb_frame",
                    "tb_next", "f_back", "gi_frame", "__mro__", "__objclass__", "__dict__")
CODE_ATTRIBUTES = {"frame": "f_code", "generator": "gi_code", "coroutine": "cr_code",
                   "async_generator": "ag_code"}
MEMBER = type(type(lambda: None).__dict__["__globals__"])
GETSET = type(type(lambda: None).__dict__["__code__"])
MODULE = type(sys)
CELL: "Any" = type(((lambda value: lambda: value)(None).__closure__ or ())[0])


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
        except ValueError:  # the cell is empty
            pass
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
                except (AttributeError, ValueError):
                    pass
    return found


def edge_label(holder: "Any", held: object) -> str:
    if issubclass(type(holder), dict):
        for key, value in list(dict.items(holder)):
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
    return "local variable" if type_name(type(holder)) in CODE_ATTRIBUTES else "holds"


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


def describe_path(root: str, objects: "List[Any]") -> "Tuple[str, str]":
    """Gives its last step that has a name, such as Service.history, and all of it up to there."""
    path, name, named_path = root, root, root
    owner = root  # whose dict of names the next object is; empty if it is none
    for holder, held in zip(objects, objects[1:]):
        kind = type(holder)
        label = edge_label(holder, held)
        if owner and label.startswith("['"):
            label = "." + label[2:-2]
        elif type(held) is dict and (label == ".__dict__" or issubclass(kind, type)):
            own = holder if issubclass(kind, type) else kind
            owner = str(held.get("__name__") if kind is MODULE else type_attribute(own, "__name__"))
            continue
        else:
            owner = type_attribute(kind, "__name__")
        if label == "local variable":
            function = getattr(holder, CODE_ATTRIBUTES[type_name(kind)]).co_name
            path = named_path = function + "().<local>"
            name = "a local variable of %s()" % function
        elif label.startswith(".") and not label.startswith(".__") and label != ".cell_contents":
            path = named_path = path + label
            name = label[1:] + " in " + owner if owner.endswith("()") else owner + label
        else:
            path += "[...]" if label.startswith("[") else label if "." in label else ".<held>"
        owner = ""
    return printable(name), printable(named_path)


def describe_holder(names: "List[str]", paths: "List[List[Any]]") -> "Tuple[str, str]":
    """Each path is the number of its root, and then its objects."""
    start = shared_start(paths)
    number = next(path[0] for path in paths if path[1] is start[1])
    if number < 0:
        return printable("C code, through an object of type " + type_name(type(start[1]))), ""
    return describe_path(names[number], start[1:])


class Describer:
    def __init__(self, is_library_code: "Callable[[str], int]",
                 read_variables: "VariableReader") -> None:
        self.read_variables = read_variables
        self.is_library_code = is_library_code
        self.cycles: "Dict[Cycle, float]" = {}  # about how many dead objects were on each

    def roots(self, wants_all: bool) -> "Tuple[List[str], List[Any], List[Any]]":
        """The names of some dicts of variables, those dicts, and if wanted all containers."""
        containers = gc.get_objects() if wants_all else []
        roots: "List[Tuple[int, str, Any]]" = []  # an object's owner is the first that has it
        frames: "List[Any]" = list(sys._current_frames().values())
        while frames:  # leaves no variable that refers to this very frame, which would be a cycle
            frame = frames.pop()
            if frame:
                frames.append(frame.f_back)
                file = frame.f_code.co_filename
                if file != OWN_FILE and frame.f_code.co_flags & IS_FUNCTION:
                    is_library = self.is_library_code(file)
                    roots.append((2 * is_library, frame.f_code.co_name + "()",
                                  locals_of(frame, self.read_variables)))
        roots.reverse()  # the outermost function first
        for name, module in list(sys.modules.items()):
            if type(name) is str and issubclass(type(module), MODULE):
                roots.append((1 if name == "__main__" else 3, name,
                              vars(MODULE)["__dict__"].__get__(module)))
        roots.sort(key=lambda root: root[0])
        return [root[1] for root in roots], [root[2] for root in roots], containers

    def holder(self, names: "List[str]", early: "List[List[Any]]",
               late: "List[List[Any]]") -> "Tuple[str, str, bool, bool]":
        """The name and the path of the late objects' holder; whether the early objects have a
        different holder; and whether the path starts at a function's variable."""
        name, path = describe_holder(names, late or early)
        other = describe_holder(names, early)[0] if early and late else name
        return name, path, other != name, path.partition(".")[0].endswith("()")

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

    def typical_cycle(self) -> "List[Tuple[str, str]]":
        """Its (type, reference) steps; none if no cycle was seen."""
        steps = max(self.cycles, key=self.cycles.__getitem__, default=())
        return [(printable(kind), printable(reference)) for kind, reference in steps]
