"""A pytest plugin that tells how many allocations one call of a function makes, with its callees.

PATH_FUNCTION names the function as "package.module.Class.method". The typical count goes to the
file PATH_COST. The counter is the library PATH_COUNTER, built from COUNTER, and not pymembench's.
"""

import ctypes
import functools
import importlib
import os
import statistics
from pathlib import Path
from typing import Any

COUNTER = """
#include <stddef.h>
struct allocator {
    void *context, *(*malloc)(void *, size_t), *(*calloc)(void *, size_t, size_t),
        *(*realloc)(void *, void *, size_t);
    void (*free)(void *, void *);
} inner, outer;
void PyMem_GetAllocator(int, void *), PyMem_SetAllocator(int, void *);
long count;
static void *m(void *c, size_t n) { count++; return inner.malloc(c, n); }
static void *z(void *c, size_t n, size_t s) { count++; return inner.calloc(c, n, s); }
static void *r(void *c, void *p, size_t n) { count++; return inner.realloc(c, p, n); }
void start(void) {
    PyMem_GetAllocator(2, &inner);
    outer = (struct allocator){inner.context, m, z, r, inner.free};
    PyMem_SetAllocator(1, &outer);
    PyMem_SetAllocator(2, &outer);
}
"""
costs: list[int] = []  # of each outermost call, shared out among the calls inside it


def pytest_configure() -> None:
    library = ctypes.PyDLL(os.environ["PATH_COUNTER"])
    library.start()
    count = ctypes.c_long.in_dll(library, "count")
    package, module, kind, name = os.environ["PATH_FUNCTION"].split(".")
    owner = getattr(importlib.import_module(f"{package}.{module}"), kind)
    function = getattr(owner, name)
    depth = calls = 0

    @functools.wraps(function)
    def counted(*arguments: Any, **keywords: Any) -> Any:
        nonlocal depth, calls
        depth, calls, before = depth + 1, calls + 1, count.value
        try:
            return function(*arguments, **keywords)
        finally:
            depth -= 1
            if not depth:
                costs.append((count.value - before) // calls)
                calls = 0

    setattr(owner, name, counted)


def pytest_unconfigure() -> None:
    typical = min(statistics.mean(costs), statistics.median(costs))
    Path(os.environ["PATH_COST"]).write_text(str(typical))
