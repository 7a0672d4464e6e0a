"""Makes an interpreter import a revision's own modules, and not those of the checkout.

It starts before the standard library can be imported, so it uses built-in modules only, and its
annotations are strings.
"""

import posix
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, List, Optional

SOURCE_FOLDERS = ("", "/src", "/lib", "/python")
PROJECT_FILES = ("/pyproject.toml", "/setup.py")
DEEPEST_PROJECT = 3


def exists(path: str) -> bool:
    return posix.access(path, posix.F_OK)


def inner_projects(folder: str, depth: int) -> "List[str]":
    """The folders below this one that pip could install."""
    try:
        folders = [entry.path for entry in posix.scandir(folder)
                   if entry.is_dir(follow_symlinks=False)] if depth else []
    except OSError:
        return []
    found = [each for each in folders if any(exists(each + name) for name in PROJECT_FILES)]
    return found + [inner for each in folders for inner in inner_projects(each, depth - 1)]


def make_folder(path: str) -> None:
    if path and not exists(path):
        make_folder(path.rpartition("/")[0])
        posix.mkdir(path)


def borrow_bytecode(spec: "Any") -> None:
    """Links a library's own bytecode into PYTHONPYCACHEPREFIX, which starts empty. If it is stale,
    Python replaces the link, and not the library's file."""
    try:
        cached, folder = spec.cached, spec.origin.rpartition("/")[0]
        if not (cached and sys.pycache_prefix and cached.startswith(sys.pycache_prefix)):
            return
        own = "%s/__pycache__/%s" % (folder, cached.rpartition("/")[2])
        if exists(own) and not exists(cached):
            make_folder(cached.rpartition("/")[0])
            posix.symlink(own, cached)
    except (OSError, AttributeError):
        pass


class Redirect:
    """The first finder of sys.meta_path. It asks the others, and moves what they find."""

    def __init__(self, copy: str, move: "Callable[[str], Optional[str]]",
                 refuse: "Callable[[str], None]", is_first_run: bool) -> None:
        self.copy, self.move, self.refuse, self.is_first_run = copy, move, refuse, is_first_run
        self.projects = [copy]
        self.known_path: "List[str]" = []
        self.searching: "List[str]" = []
        self.machinery: "Any" = sys.modules["_frozen_importlib_external"]
        self.thread: "Any" = sys.modules.get("_thread") or __import__("_thread")
        sys.meta_path.insert(0, self)

    def moved_folder(self, folder: str) -> str:
        moved = self.move(folder) if type(folder) is str and folder.startswith("/") else None
        return moved if moved and exists(moved) else folder

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "Any":
        search = "%s %d" % (name, self.thread.get_ident())
        if search in self.searching:  # another finder passes the question on, as this one does
            return None
        if sys.path != self.known_path:
            sys.path[:] = self.known_path = [self.moved_folder(each) for each in sys.path]
        finders = list(sys.meta_path)
        self.searching.append(search)
        try:
            for finder in finders[finders.index(self) + 1 if self in finders else 0:]:
                if not hasattr(finder, "find_spec"):  # of the old kind: leave the rest to Python
                    return None
                spec = finder.find_spec(name, path, target)
                if spec is not None:
                    return self.moved_spec(name, spec)
        finally:
            self.searching.remove(search)
        return None

    def moved_spec(self, name: str, spec: "Any") -> "Any":
        folders = spec.submodule_search_locations
        if not spec.has_location:
            moved_folders = [self.moved_folder(folder) for folder in folders or ()]
            if moved_folders != list(folders or ()):
                spec.submodule_search_locations = moved_folders
            return spec
        moved = self.move(spec.origin)
        if not moved:
            self.check_installed(name, spec.origin)
            if self.is_first_run and not spec.origin.startswith(self.copy + "/"):
                borrow_bytecode(spec)
            return spec
        if exists(moved):
            return self.machinery.spec_from_file_location(name, moved)
        # A package may have been a module in this revision, or the other way round.
        found = self.machinery.PathFinder.find_spec(name, [moved.rsplit("/", 1 + bool(folders))[0]])
        if found is None:
            raise ModuleNotFoundError("No module named %r in this revision" % name, name=name)
        return found

    def check_installed(self, name: str, file: str) -> None:
        if file.startswith(self.copy + "/"):
            return
        installed = file.partition("-packages/")[2]
        stem = name.replace(".", "/")
        if installed in (stem + ".py", stem + "/__init__.py") and any(
                exists("%s%s/%s" % (project, folder, installed))
                for project in self.projects for folder in SOURCE_FOLDERS):
            self.refuse("it imports %s from an installed copy, %s, so both sides would run the "
                        "same code; install it with `pip install -e`, or put its folder in "
                        "PYTHONPATH" % (name, file))

    def count_own_modules(self) -> int:
        """Also refuses those that came from an installed copy by a way that no finder sees."""
        self.projects += inner_projects(self.copy, DEEPEST_PROJECT)
        count = 0
        for name, module in list(sys.modules.items()):
            if isinstance(module, type(sys)):
                names = object.__getattribute__(module, "__dict__")  # wakes no lazy module
                file = names.get("__file__") or getattr(names.get("__loader__"), "path", None)
                if type(file) is str:
                    self.check_installed(name, file)
                    count += file.startswith(self.copy + "/") or not file.startswith("/")
        return count
