"""Waits for the import of one module. It starts before the standard library can be imported."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable


class Finder:
    """The first finder of sys.meta_path. It finds nothing."""

    def __init__(self, awaited: str, on_import: "Callable[[], None]") -> None:
        self.awaited, self.on_import = awaited, on_import
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> None:
        if name == self.awaited:
            self.awaited = ""
            self.on_import()
