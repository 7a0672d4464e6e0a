"""Three projects from PyPI, and the changes that suites.py makes to them."""

import ast
import random
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator, Union

Function = Union[ast.FunctionDef, ast.AsyncFunctionDef]


@dataclass(frozen=True)
class Project:
    name: str
    version: str
    test_files: str  # the part of its suite that is kept; it takes about a second
    movable: str  # a function that nothing calls while its module is imported
    plants: tuple[tuple[str, str], ...]  # each a kind, and the function that gets it
    is_kept_aside: bool = False  # it was not run until the gate's rules were fixed


PROJECTS = [
    Project("marshmallow", "4.4.0", "decorators schema serialization", "utils.get_value", (
        ("cycle", "schema.Schema.dump"),
        ("cycle", "schema.Schema._invoke_field_validators"),
        ("cache", "schema.Schema._do_load"),
        ("cache", "fields.List._serialize"),
        ("allocation", "schema.Schema._init_fields"),
        ("allocation", "schema.Schema.dump"),
        ("buffer", "fields.Nested._serialize"))),
    Project("jinja2", "3.1.6", "core_tags filters imports inheritance",
            "idtracking.symbols_for_node", (
                ("cycle", "parser.Parser.parse_for"),
                ("cache", "lexer.Lexer.tokenize"),
                ("allocation", "parser.Parser.parse"),
                ("allocation", "compiler.CodeGenerator.visit_For"),
                ("buffer", "runtime.new_context"),
                ("buffer", "filters.do_sort"))),
    Project("click", "8.2.1", "arguments basic commands context formatting options",
            "formatting.wrap_text", (
                ("cycle", "core.Command.make_context"),
                ("cycle", "types.Choice.convert"),
                ("cache", "core.Option.consume_value"),
                ("cache", "core.Context.invoke"),
                ("allocation", "core.Command.format_help"),
                ("buffer", "formatting.HelpFormatter.write_dl"),
                ("buffer", "parser._OptionParser.parse_args")), is_kept_aside=True),
]

# The line in the function, and what it needs in its module.
PLANTS = {
    "cycle": ('_loop = {}; _loop["self"] = _loop', ""),
    "cache": ("_SEEN[len(_SEEN)] = dict(locals())", "_SEEN = {}\n"),
    "allocation": ("for _ in itertools.repeat(None, COUNT): object()", "import itertools\n"),
    "buffer": ("_LIBC.free(_LIBC.malloc(65536))",
               "import ctypes\n_LIBC = ctypes.CDLL(None)\n_LIBC.malloc.restype = ctypes.c_void_p\n"
               "_LIBC.free.argtypes = [ctypes.c_void_p]\n"),
}


class Source:
    """A file whose lines are edited by the places of its statements."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = path.read_text().splitlines(keepends=True)
        self.tree = ast.parse("".join(self.lines))

    def place(self, node: ast.stmt) -> slice:
        first = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
        return slice(first - 1, node.end_lineno)

    def text(self, node: ast.stmt) -> str:
        return "".join(self.lines[self.place(node)])

    def replace(self, texts: dict[ast.stmt, str], ending: str = "") -> None:
        for node in sorted(texts, key=lambda node: -node.lineno):
            self.lines[self.place(node)] = [texts[node]]
        self.path.write_text("".join(self.lines) + ending)

    def bodies(self) -> Iterator[list[ast.stmt]]:
        yield self.tree.body
        yield from (node.body for node in self.tree.body if isinstance(node, ast.ClassDef))

    def tests(self) -> list[ast.stmt]:
        return sorted((node for body in self.bodies() for node in body if is_test(node)),
                      key=lambda node: node.lineno)


def is_test(node: ast.stmt) -> bool:
    return (isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
            and "fixture" not in " ".join(map(ast.unparse, node.decorator_list)))


def find_function(root: Path, project: Project, name: str) -> tuple[Source, Function]:
    module, *names = name.split(".")
    source = Source(root / "src" / project.name / f"{module}.py")
    node: ast.AST = source.tree
    for each in names:  # the last of a name follows its overloads
        node = [inner for inner in getattr(node, "body") if getattr(inner, "name", "") == each][-1]
    assert isinstance(node, ast.FunctionDef)
    return source, node


def insert_first(source: Source, function: Function, line: str, ending: str = "") -> int:
    """After its docstring. Gives the new line's number."""
    first = function.body[bool(ast.get_docstring(function))]
    number = source.place(first).start + 1
    source.replace({first: f"{' ' * first.col_offset}{line}\n{source.text(first)}"}, ending)
    return int(number)


def plant(root: Path, project: Project, kind: str, name: str, count: int) -> tuple[str, int]:
    """Gives the planted line. `count` is how many allocations it is to make, for that kind."""
    source, function = find_function(root, project, name)
    line, needs = PLANTS[kind]
    number = insert_first(source, function, line.replace("COUNT", str(count - 1)), "\n" + needs)
    return str(source.path.relative_to(root)), number


def test_files(root: Path) -> list[Source]:
    return [Source(path) for path in sorted(root.glob("tests/test_*.py"))]


def library_files(root: Path) -> list[Source]:
    return [Source(path) for path in sorted(root.glob("src/*/*.py"))]


def add_test_first(root: Path, project: Project) -> None:
    for source in test_files(root):
        first = source.tests()[0]
        copy = re.sub(r"def test_", "def test_new_", source.text(first), count=1)
        last = f"{' ' * (first.col_offset + 4)}ring = []; ring.append(ring)\n\n"
        source.replace({first: copy + last + source.text(first)})


def add_file_first(root: Path, project: Project) -> None:
    text = "".join(test_files(root)[-1].lines)
    (root / "tests/test_aaa.py").write_text(text + "\nimport decimal, email.parser, xml.dom\n")


def remove_first_tests(root: Path, project: Project) -> None:
    for source in test_files(root):
        source.replace({node: " " * node.col_offset + "pass\n" for node in source.tests()[:2]})


def remove_first_file(root: Path, project: Project) -> None:
    test_files(root)[0].path.unlink()


def rename_tests(root: Path, project: Project) -> None:
    for source in test_files(root):
        source.replace({node: source.text(node).replace("def test_", "def test_that_", 1)
                        for node in source.tests()[::3]})


def rename_first_file(root: Path, project: Project) -> None:
    test_files(root)[0].path.rename(root / "tests/test_zzz.py")


def shuffle_tests(root: Path, project: Project) -> None:
    for source in test_files(root):
        texts: dict[ast.stmt, str] = {}
        for body in source.bodies():
            # A decorator may use a name that is defined just above it.
            nodes = [node for node in body if is_test(node) and not getattr(node, "decorator_list")]
            texts.update(zip(nodes, map(source.text, random.Random(1).sample(nodes, len(nodes)))))
        source.replace(texts)


def edit_tests(root: Path, project: Project) -> None:
    for path in [source.path for source in test_files(root)]:
        for index in (0, 5):
            source = Source(path)
            node = source.tests()[index]
            assert isinstance(node, ast.FunctionDef)
            insert_first(source, node, "rows = [[number] for number in range(5000)]")


def add_comments(sources: list[Source]) -> None:
    for source in sources:
        functions = [node for body in source.bodies() for node in body
                     if isinstance(node, ast.FunctionDef)]
        source.replace({node: f"{' ' * node.col_offset}# What {node.name} is for.\n" * 12
                        + source.text(node) for node in functions})


def comment_library(root: Path, project: Project) -> None:
    add_comments(library_files(root))


def comment_tests(root: Path, project: Project) -> None:
    add_comments(test_files(root))


def reverse_methods(root: Path, project: Project) -> None:
    for source in library_files(root):
        texts: dict[ast.stmt, str] = {}
        for body in list(source.bodies())[1:]:
            nodes: list[ast.stmt] = [node for node in body if isinstance(node, ast.FunctionDef)
                                     and not node.decorator_list]
            is_free = all(isinstance(node, (ast.FunctionDef, ast.Expr)) or not nodes
                          or node.lineno < nodes[0].lineno for node in body)
            names = [getattr(node, "name", node) for node in body]
            if is_free and len(set(names)) == len(names):
                texts.update(zip(nodes, map(source.text, reversed(nodes))))
        source.replace(texts)


def move_function(root: Path, project: Project) -> None:
    source, function = find_function(root, project, project.movable)
    defined = {getattr(node, "name", "") for node in source.tree.body} | {
        alias.asname or alias.name for node in source.tree.body
        if isinstance(node, (ast.Import, ast.ImportFrom)) for alias in node.names}
    used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)} & defined
    source.path.with_name("_moved.py").write_text(
        "from __future__ import annotations\n"
        f"from .{source.path.stem} import {', '.join(sorted(used))}\n\n\n{source.text(function)}")
    source.replace({function: ""}, f"\nfrom ._moved import {function.name}\n")


def add_unused_code(root: Path, project: Project) -> None:
    """Its names move the moment at which the table of interned strings grows."""
    for source in library_files(root):
        stem = source.path.stem
        source.replace({}, "".join(f"\n\ndef _{stem}_{number}({stem}_argument_{number}):\n"
                                   "    return None\n" for number in range(150)))


def add_fixture(root: Path, project: Project) -> None:
    Source(root / "tests/conftest.py").replace(
        {}, '\n\n@pytest.fixture(scope="session")\ndef big_table():\n'
            "    return {number: str(number) for number in range(50000)}\n")
    (root / "tests/test_aaa.py").write_text("def test_table(big_table):\n    assert big_table\n")


HARMLESS: list[Callable[[Path, Project], None]] = [
    add_test_first, add_file_first, remove_first_tests, remove_first_file, rename_tests,
    rename_first_file, shuffle_tests, edit_tests, comment_library, comment_tests, reverse_methods,
    move_function, add_unused_code, add_fixture]
