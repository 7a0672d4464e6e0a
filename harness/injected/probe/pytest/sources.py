"""Digests of what a test is made of, which tell whether a change has edited it.

    test code   test modules, conftest.py, and what lies in a folder such as tests/
    piece       a statement at the top of a file of test code, or in a test's class

A test is its own piece, those of its fixtures, and every piece whose name one of these mentions. A
piece that defines no name belongs to every test that uses its file. Comments, blank lines, the
order of pieces and what a file imports do not count. After a "+" comes a digest of the files of
test code that it read as data.
"""

from __future__ import annotations

import ast
import inspect
import re
import sys
from hashlib import blake2b
from os import O_NONBLOCK, O_RDONLY, close, fstat, open as open_file, path, read, walk
from stat import S_ISREG
from typing import Any, Dict, Iterable, List

STRING_OR_COMMENT = re.compile(
    r'''("""(?:\\.|[^\\])*?"""|\'\'\'(?:\\.|[^\\])*?\'\'\''''
    r'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|#[^\n]*''', re.S)
WORD = re.compile(r"[^\W\d]\w*")
IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+([.\w]+)[ \t]+)?import[ \t]+(\([^)]*\)|.*)", re.M)
# Inside a package, `testing` is something that it offers to its users.
TEST_NAME = re.compile(r"(^|/)(\w+[_-])?test(s|suite)?([_-]\w+)?(/|\.py$)|^testing/"
                       r"|(^|/)conftest\.py$")
# A package such as django/test or ab_test is test code only if it holds tests.
DOUBTFUL_FOLDER = re.compile(r"(?:^|(?<=/))(?:\w+[_-])?test/")
TEST_FILE = re.compile(r"(test_.*|.*_test|tests|conftest)\.py$")
# What pytest or unittest calls unasked.
IMPLICIT = re.compile(r"(async)?(set_?up|tear_?down)|pytest_(runtest|pyfunc|fixture|session|conf)"
                      r"|__(init|call|new|getattr)__$", re.I)
PLAIN_TYPES = (str, bytes, int, float, complex, bool, type(None), range)
DEEPEST_VALUE = 20
ALWAYS = ""  # the name of the pieces that define none
CASES = "@"  # before a function's name: its parametrize marks


def digest(parts: Iterable[str]) -> str:
    text = "\0".join(sorted(parts))
    return blake2b(text.encode("utf-8", "backslashreplace"), digest_size=8).hexdigest()


def read_bytes(file: str) -> bytes:
    """Nothing unless it is a regular file."""
    parts = []
    try:
        descriptor = open_file(file, O_RDONLY | O_NONBLOCK)
    except (OSError, ValueError):
        return b""
    try:
        if S_ISREG(fstat(descriptor).st_mode):
            parts = list(iter(lambda: read(descriptor, 1 << 20), b""))
    finally:
        close(descriptor)
    return b"".join(parts)


def digest_file(file: str) -> str:
    return blake2b(read_bytes(file), digest_size=8).hexdigest()


def spell_value(value: Any, names: set[str], depth: int = 0) -> str:
    """Adds to `names` what else decides the value: CASES, if its text cannot tell."""
    kind = type(value)
    if kind in PLAIN_TYPES:
        return hex(value) if kind is int else repr(value)
    if kind in (list, tuple, dict) and depth < DEEPEST_VALUE:
        members = value.items() if kind is dict else value
        return f"{kind.__name__}({','.join(spell_value(x, names, depth + 1) for x in members)})"
    if (issubclass(kind, type) or kind is type(digest)) and "<" not in value.__qualname__:
        names.add(value.__name__)
        return str(value.__qualname__)
    names.add(CASES)
    return kind.__name__


class Piece:
    def __init__(self, file: File, lines: list[str], members: Table | None = None) -> None:
        self.file, self.lines = file, lines
        self.members = members  # of a class
        self.text = ""
        self.words: set[str] = set()

    def read(self) -> None:
        if not self.text:
            code = STRING_OR_COMMENT.sub(lambda found: found[1] or "", "\n".join(self.lines))
            self.text = digest(["\n".join(filter(None, map(str.rstrip, code.split("\n"))))])
            self.words = set(WORD.findall(code))


Table = Dict[str, List[Piece]]


def names_defined(node: Any) -> list[str]:
    if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)):
        is_implicit = IMPLICIT.match(node.name) and not isinstance(node, ast.ClassDef)
        return [node.name, ALWAYS] if is_implicit else [node.name]
    if isinstance(node, (ast.Import, ast.ImportFrom, ast.Pass)) or (
            isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return []
    targets = getattr(node, "targets", None) or [getattr(node, "target", None)]
    if isinstance(node, (ast.Assign, ast.AnnAssign, ast.AugAssign)):
        flat = [each for target in targets for each in getattr(target, "elts", [target])]
        return [getattr(each, "id", ALWAYS) for each in flat]
    return [ALWAYS]


class File:
    def __init__(self, name: str) -> None:
        self.name = name
        source = read_bytes(name)
        self.text = source.decode("utf-8", "replace").replace("\r\n", "\n")
        self.lines = self.text.split("\n")
        self.classes: dict[str, Table] = {}
        self.table: Table = {}
        self.visible: list[Table] = []  # its own table, and those of the test code that it imports
        try:
            self.add(self.table, ast.parse(source).body, "")
        except (SyntaxError, ValueError, RecursionError):
            self.table[ALWAYS] = [Piece(self, self.lines)]

    def add(self, table: Table, nodes: list[Any], owner: str) -> None:
        for node in nodes:
            if isinstance(node, (ast.If, ast.Try, ast.ExceptHandler)):
                if "__main__" not in self.lines[node.lineno - 1]:
                    for part in ("body", "handlers", "orelse", "finalbody"):
                        self.add(table, getattr(node, part, []), owner)
                continue
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                for alias in node.names:
                    if alias.asname:
                        original = alias.name.rpartition(".")[2]
                        table.setdefault(alias.asname, []).append(Piece(self, [original]))
            lines = self.lines[node.lineno - 1:node.end_lineno]
            marks: list[str] = []
            head: list[str] = []
            for decorator in getattr(node, "decorator_list", ()):
                own = self.lines[decorator.lineno - 1:decorator.end_lineno]
                (marks if ".parametrize(" in own[0] else head).extend(own)
            members = None
            if isinstance(node, ast.ClassDef):
                members = self.classes.setdefault(owner + node.name, {})
                members.setdefault(ALWAYS, []).append(Piece(self, head + lines[:1]))
                members.setdefault(CASES, []).append(Piece(self, marks))
                self.add(members, node.body, f"{owner}{node.name}.")
            for name in names_defined(node):
                table.setdefault(name, []).append(Piece(self, head + lines, members))
                table.setdefault(CASES + name, []).append(Piece(self, marks))


class Sources:
    def __init__(self, root: str, read_files: list[Any]) -> None:
        self.root, self.read_files = root.rstrip("/") + "/", read_files
        self.modules: set[str] = set()  # that hold tests
        self.files: dict[str, File | None] = {}
        self.code: dict[Any, str] = {}  # a digest for each test
        self.known: dict[Any, str] = {}
        self.data: dict[Any, set[str]] = {}  # the digests of what a module or a fixture has read
        self.data_digests: dict[str, str] = {}
        self.search_path: list[str] = []
        self.products: dict[str, bool] = {}  # for each doubtful folder

    def is_test_code(self, file: str) -> bool:
        return file in self.modules or (
            file.startswith(self.root) and "-packages/" not in file
            and (self.root.endswith(("/test/", "/tests/"))
                 or self.has_test_name(file[len(self.root):])))

    def has_test_name(self, relative: str) -> bool:
        def hide_if_product(folder: re.Match[str]) -> str:
            return "/" if self.is_product(self.root + relative[:folder.end()]) else folder[0]

        return bool(TEST_NAME.search(DOUBTFUL_FOLDER.sub(hide_if_product, relative)))

    def is_product(self, folder: str) -> bool:
        if folder not in self.products:
            self.products[folder] = path.isfile(folder + "__init__.py") and not any(
                TEST_FILE.match(name) for _, _, names in walk(folder) for name in names)
        return self.products[folder]

    def file(self, name: str) -> File | None:
        if name not in self.files:
            is_wanted = name.endswith(".py") and self.is_test_code(name) and path.isfile(name)
            self.files[name] = File(name) if is_wanted else None
        return self.files[name]

    def imported_by(self, file: File) -> Iterable[File]:
        folder = path.dirname(file.name)
        for package, members in IMPORT.findall(file.text):
            level = len(package) - len(package.lstrip("."))
            tops = ([path.normpath(folder + "/.." * (level - 1))] if level
                    else [folder, *self.search_path])
            names = [package.lstrip(".") + "." + each for each in re.findall(r"[.\w]+", members)]
            for name in (package.lstrip("."), *names):
                for top in tops:
                    stem = path.normpath(f"{top}/{name.replace('.', '/')}")
                    found = self.file(stem + ".py") or self.file(stem + "/__init__.py")
                    if found:
                        yield found

    def visible_from(self, file: File) -> list[Table]:
        if not file.visible:
            files = [file]
            for each in files:
                files.extend(new for new in set(self.imported_by(each)) if new not in files)
            file.visible = [each.table for each in files]
        return file.visible

    def class_tables(self, kind: Any) -> list[Table]:
        tables = []
        for each in getattr(kind, "__mro__", ()):
            file = self.file(getattr(sys.modules.get(each.__module__), "__file__", None) or "")
            if file and each.__qualname__ in file.classes:
                tables.append(file.classes[each.__qualname__])
        return tables

    def follow(self, wanted: Iterable[tuple[str, str]], kind: Any) -> str:
        """The digest of the pieces with these files and names, and of all that they mention."""
        members = self.class_tables(kind)
        pieces: set[Piece] = set()
        waiting = [(self.file(file), {name}) for file, name in wanted]
        while waiting:
            file, words = waiting.pop()
            for table in members + (self.visible_from(file) if file else []):
                for name in (ALWAYS, *(word for word in words if word in table)):
                    for piece in table.get(name, ()):
                        # The test's own classes count member by member.
                        if piece.lines and piece not in pieces and piece.members not in members:
                            pieces.add(piece)
                            piece.read()
                            waiting.append((piece.file, piece.words))
        return digest(piece.text for piece in pieces)

    def digest_of(self, item: Any, functions: list[Any], names: set[str]) -> str:
        """`names` are looked for from the item's module."""
        module, kind = file_of(item), getattr(item, "cls", None)
        key = (module, kind, *map(id, functions), *sorted(names))
        if key not in self.known:
            wanted = [(module, name) for name in names] + [place_of(each) for each in functions]
            folder = module
            while folder.startswith(self.root):
                folder = path.dirname(folder)
                wanted += [(folder + "/conftest.py", name) for name in {ALWAYS} | names & {
                    "pytest_generate_tests"}]
            self.known[key] = self.follow(wanted, kind)
        return self.known[key]

    def read_test(self, item: Any) -> str:
        function = getattr(item, "function", None)
        examples = getattr(getattr(item, "dtest", None), "examples", None)
        if examples is not None:
            return digest(["".join(example.source for example in examples)])
        if function is None:
            return self.digest_data(file_of(item))
        name = getattr(item, "originalname", None) or item.name.partition("[")[0]
        names = {name}
        values = [f"{key}={spell_value(value, names)}".replace(self.root, "") for key, value
                  in getattr(getattr(item, "callspec", None), "params", {}).items()]
        if CASES in names:
            names |= {CASES + name, "pytest_generate_tests"}
        functions = [getattr(function, "__func__", function)] + [
            each.func for each in fixtures_of(item, item.fixturenames)]
        return digest([self.digest_of(item, functions, names), *values])

    def read_tests(self, items: list[Any]) -> None:
        folders = [path.abspath(str(each)) for each in sys.path]
        self.search_path = [each for each in folders
                            if (each + "/").startswith(self.root) and "-packages" not in each]
        self.search_path.append(self.root)
        self.modules.update(file_of(item) for item in items if hasattr(item, "function"))
        for item in items:
            try:
                self.code[item] = self.read_test(item)
            except Exception:  # another plugin's kind of test must not stop the run
                self.code[item] = self.digest_data(file_of(item))
        self.read_files.clear()

    def digest_data(self, file: str) -> str:
        if file not in self.data_digests:
            self.data_digests[file] = digest_file(file)
        return self.data_digests[file]

    def take_data(self, leaves_out: tuple[str, ...] = ()) -> set[str]:
        names = {each for each in self.read_files if type(each) is str}
        files = [path.abspath(name) for name in names if not name.endswith(leaves_out)]
        digests = {self.digest_data(file) for file in files
                   if self.is_test_code(file) and file not in self.modules}
        self.read_files.clear()
        return digests

    def begin_collecting(self) -> None:
        self.read_files.clear()

    def end_collecting(self, collector: Any) -> None:
        self.data.setdefault(file_of(collector), set()).update(self.take_data((".py", ".pyc")))

    def of_test(self, item: Any, fixtures: list[Any]) -> str:
        """After it has run, with the fixtures that it used."""
        data = self.take_data() | self.data.get(file_of(item), set())
        late = [each.func for each in fixtures
                if hasattr(each, "func") and each.argname not in item.fixturenames]
        if late:
            data.add(self.digest_of(item, late, set()))
        for fixture in fixtures:
            data |= self.data.get(id(fixture), set())
        return self.code.get(item, "") + ("+" + digest(data) if data else "")

    def of_fixture(self, item: Any, fixture: Any, request: Any) -> str:
        """After its set-up."""
        data = self.data.setdefault(id(fixture), set())
        data |= self.take_data()
        names: set[str] = set()
        value = spell_value(getattr(request, "param", None), names).replace(self.root, "")
        functions = [fixture.func] + [each.func for each in fixtures_of(item, fixture.argnames)]
        wanted = [place_of(each) for each in functions]
        is_of_node = inspect.ismethod(fixture.func) or "/_pytest/" in wanted[0][0]
        if is_of_node:
            wanted.append((file_of(item), ALWAYS))
        kind = getattr(item, "cls", None) if is_of_node and fixture.scope == "class" else None
        return digest([self.follow(wanted, kind), value, *data])


def file_of(node: Any) -> str:
    return str(getattr(node, "path", None) or getattr(node, "fspath", ""))


def place_of(function: Any) -> tuple[str, str]:
    """Its file and its name."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return (code.co_filename, code.co_name) if code else ("", ALWAYS)


def fixtures_of(item: Any, names: Iterable[str]) -> list[Any]:
    """The definitions of those fixtures, and of the fixtures that they use."""
    known = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    fixtures: list[Any] = []
    waiting = list(dict.fromkeys(names))
    for name in waiting:
        for fixture in known.get(name, ()):
            fixtures.append(fixture)
            waiting.extend(each for each in fixture.argnames if each not in waiting)
    return fixtures
