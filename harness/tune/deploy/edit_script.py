"""Puts collector settings into a script. It runs in the user's interpreter, which knows its syntax.

Usage: SCRIPT COPY THRESHOLDS FREEZE OWN
Writes the edited script to COPY, and the patch to standard output. THRESHOLDS are arguments for
gc.set_threshold, or empty. FREEZE is "fork", "first-fork", the lines of the imports to freeze
after, or empty. OWN is not empty if the program sets thresholds itself. Exits with 1 if no edit
would do.
"""

import ast
import difflib
import io
import os
import re
import sys
import tokenize
from typing import Dict, List, Tuple

Place = Tuple[int, int]  # a line from 1, and a column in bytes of UTF-8
Edit = Tuple[Place, Place, str]


def split_lines(data: bytes) -> List[bytes]:
    return re.findall(rb"[^\n]*\n|[^\n]+", data)


def end_of(node: ast.AST) -> Place:
    return getattr(node, "end_lineno"), getattr(node, "end_col_offset")


def is_taken(tree: ast.Module, name: str) -> bool:
    """Whether the script has a use for the name other than the module's."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id == name and not isinstance(node.ctx, ast.Load):
            return True
        if isinstance(node, ast.ImportFrom) and any(each.name == name for each in node.names):
            return True
        if getattr(node, "asname", None) == name or (
                not isinstance(node, ast.alias) and getattr(node, "name", None) == name):
            return True
    return False


class Editor:
    def __init__(self, text: str) -> None:
        self.tree = ast.parse(text)
        self.lines = text.encode().splitlines(keepends=True)
        self.newline = "\r\n" if "\r\n" in text else "\n"
        self.edits: List[Edit] = []
        self.moved: List[ast.stmt] = []
        # Only a docstring and imports from __future__ have to come before the settings.
        body = self.tree.body
        self.start = int(ast.get_docstring(self.tree) is not None)
        while self.start < len(body) and getattr(body[self.start], "module", None) == "__future__":
            self.start += 1

    def add_after(self, node: ast.stmt, statements: List[str]) -> None:
        """On lines of their own, unless the statement shares its line."""
        line, column = end_of(node)
        indent = self.lines[node.lineno - 1][:node.col_offset].decode()
        rest = self.lines[line - 1][column:].strip()
        if indent.strip() or (rest and not rest.startswith(b"#")):
            place, separator = (line, column), "; "
        else:
            place = (line, len(self.lines[line - 1].rstrip(b"\r\n")))
            separator = self.newline + indent
        self.edits.append((place, place, "".join(separator + each for each in statements)))

    def source(self, node: ast.stmt) -> str:
        """Of its first line."""
        return self.lines[node.lineno - 1][node.col_offset:end_of(node)[1]].decode(errors="replace")

    def follows_on_line(self, index: int) -> bool:
        body = self.tree.body
        return index == len(body) or body[index].lineno == end_of(body[index - 1])[0]

    def take_imports(self, statements: List[str], start: int, takes_comments: bool) -> List[str]:
        """Removes those imports from the top level. Gives the statements, with their comments."""
        comments: Dict[str, str] = {}
        for node in self.tree.body[start:]:
            if not isinstance(node, ast.Import):
                continue
            names = [each.name + (" as " + each.asname if each.asname else "")
                     for each in node.names]
            rest = [name for name in names if "import " + name not in statements]
            line, column = end_of(node)
            after = self.lines[line - 1][column:].decode().rstrip()
            if rest and rest != names:
                self.edits.append(((node.lineno, node.col_offset), (line, column),
                                   "import " + ", ".join(rest)))
            elif not rest and not node.col_offset and (
                    not after or (takes_comments and after.lstrip().startswith("#"))):
                self.edits.append(((node.lineno, 0), (line + 1, 0), ""))
                self.moved.append(node)
                key = "import " + names[0]
                comments[key] = comments.get(key, "") + after
        return [each + comments.get(each, "") for each in statements]

    def add_first(self, statements: List[str]) -> None:
        """An import among them that the script has too is moved up, not repeated."""
        body, count = self.tree.body, self.start
        while statements and count < len(body) and self.source(body[count]) == statements[0]:
            statements, count = statements[1:], count + 1
        if count > self.start or (count and self.follows_on_line(count)):
            if statements:
                self.add_after(body[count - 1], self.take_imports(statements, count, False))
            return
        statements = self.take_imports(statements, count, True)
        first = min(node.lineno
                    for node in [body[count], *getattr(body[count], "decorator_list", [])])
        self.edits.insert(0, ((first, 0), (first, 0),
                              "".join(each + self.newline for each in statements)))

    def add_after_import(self, line: int, statement: str) -> None:
        imports = [node for node in ast.walk(self.tree)
                   if isinstance(node, (ast.Import, ast.ImportFrom))
                   and node.lineno <= line <= end_of(node)[0]]
        if not imports:
            sys.exit("line %d has no import" % line)
        following = b"".join(self.lines[end_of(imports[-1])[0]:]).split(maxsplit=1)[:1]
        if following == [statement.encode()]:
            return
        if imports[-1] in self.moved:
            self.edits.append(((line, 0), (line, 0), statement + self.newline))
        elif getattr(imports[-1], "module", None) != "__future__":
            self.add_after(imports[-1], [statement])

    def replace_threshold_calls(self, thresholds: str) -> bool:
        """True if one of them comes straight after the imports, before any work."""
        calls = [node for node in ast.walk(self.tree)
                 if isinstance(node, ast.Call) and node.args and
                 getattr(node.func, "attr", getattr(node.func, "id", "")) == "set_threshold" and
                 getattr(getattr(node.func, "value", None), "id", "gc") == "gc"]
        self.edits += [(end_of(call.func), end_of(call), "(%s)" % thresholds) for call in calls]
        if not calls:
            sys.exit("another module sets the thresholds")
        first = next(node for node in self.tree.body[self.start:]
                     if not isinstance(node, (ast.Import, ast.ImportFrom)))
        return getattr(first, "value", None) in calls

    def result(self) -> str:
        data = b"".join(self.lines)
        for start, end, text in reversed(sorted(self.edits, key=lambda edit: edit[:2])):
            first, last = (sum(map(len, self.lines[:line - 1])) + column
                           for line, column in (start, end))
            data = data[:first] + text.encode() + data[last:]
        return data.decode()


def edit(text: str, thresholds: str, freeze: str, has_own_thresholds: bool) -> str:
    editor = Editor(text)
    names = {name: "_tuned_" + name if is_taken(editor.tree, name) else name
             for name in ("functools", "gc", "os")}
    imports = {name: "import " + name + (" as " + alias) * (alias != name)
               for name, alias in names.items()}
    first = []
    if thresholds and not (has_own_thresholds and editor.replace_threshold_calls(thresholds)):
        first.append("%s.set_threshold(%s)" % (names["gc"], thresholds))
    at_fork = "%(os)s.register_at_fork(before=%(gc)s.freeze)" % names
    if freeze == "fork" and at_fork not in map(editor.source, editor.tree.body):
        first += [imports["os"], at_fork]
    if freeze == "first-fork":
        first += [imports["functools"], imports["os"],
                  "%(os)s.register_at_fork(before=%(functools)s.lru_cache(%(gc)s.freeze))" % names]
    if first or freeze:
        editor.add_first([imports["gc"], *first])
    for line in sorted(set(freeze.split()) - {"fork", "first-fork"}):
        editor.add_after_import(int(line), names["gc"] + ".freeze()")
    edited = editor.result()
    compile(edited, "the edited script", "exec", dont_inherit=True)
    return edited


def main(script: str, copy: str, thresholds: str, freeze: str, own: str) -> None:
    with open(script, "rb") as stream:
        before = stream.read()
    encoding = tokenize.detect_encoding(io.BytesIO(before).readline)[0]
    after = edit(before.decode(encoding), thresholds, freeze, bool(own)).encode(encoding)
    with open(copy, "wb") as output:
        output.write(after)
    name = os.path.relpath(script)
    label = os.fsencode(os.path.basename(name) if name.startswith("..") else name)
    label = label.replace(b"\n", b"?") + b"\t" * (b" " in label)
    # One line of context: more could show a secret that stands near the imports.
    for line in difflib.diff_bytes(difflib.unified_diff, split_lines(before), split_lines(after),
                                   b"a/" + label, b"b/" + label, n=1):
        ending = b"" if line.endswith(b"\n") else b"\n\\ No newline at end of file\n"
        sys.stdout.buffer.write(line + ending)


if __name__ == "__main__":
    main(*sys.argv[1:])
