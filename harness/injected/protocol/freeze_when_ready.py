import gc
import importlib.machinery
import socket
import sys

TYPE_CHECKING = False  # importing `typing` would add to the program's memory
if TYPE_CHECKING:
    from typing import Any


def freeze_when_ready(freeze: "Any") -> None:
    """Freezes once in each process, when its server starts to take connections."""
    pending = [freeze]
    # Each row: a module, a class, and a method that a server calls once it is ready.
    methods = [
        (socket.__name__, "socket", "accept"),
        ("gevent.server", "StreamServer", "do_read"),
        ("uvloop", "Loop", "create_server"),
        ("uvloop", "Loop", "create_unix_server"),
    ]

    def freeze_before(method: "Any") -> object:
        def freeze_and_call(*arguments: object, **keywords: object) -> object:
            if pending:
                pending.clear()
                freeze()
                gc.collect()  # takes no time, and stops frozen objects from delaying collections
            return method(*arguments, **keywords)
        return freeze_and_call

    def watch(module: object) -> None:
        for module_name, class_name, method_name in methods:
            owner = getattr(module, class_name, None)
            if getattr(module, "__name__", "") == module_name and hasattr(owner, method_name):
                setattr(owner, method_name, freeze_before(getattr(owner, method_name)))

    class Loader(importlib.machinery.SourceFileLoader):
        def exec_module(self, module: "Any") -> None:
            super().exec_module(module)
            watch(module)

    class Finder:
        @staticmethod
        def find_spec(name: str, path: "Any" = None, target: object = None) -> "Any":
            if all(name != row[0] for row in methods):
                return None
            spec = importlib.machinery.PathFinder.find_spec(name, path)
            if not spec or not isinstance(spec.loader, importlib.machinery.SourceFileLoader):
                return None
            spec.loader = Loader(name, spec.loader.path)
            return spec

    for name in {row[0] for row in methods}:
        watch(sys.modules.get(name))
    if importlib.machinery.PathFinder in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), Finder)
