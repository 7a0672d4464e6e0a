"""A pytest plugin that makes two runs of a suite do the same work in the same order, and rewrites
the assertions of a file only once for both sides."""

from __future__ import annotations

import importlib
import marshal
import os
import sys
import zlib
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from random import seed as seed_random
from types import CodeType
from typing import Any, Callable, Generator

pytest: Any = importlib.import_module("pytest")

SEED = 0
# pytest's cache would choose other tests in a second run, and a failure would hide later tests.
FIXED_OPTIONS = {"lf": False, "failedfirst": False, "newfirst": False, "stepwise": False,
                 "maxfail": 0}
SEED_OPTIONS = ("randomly_seed", "random_order_seed", "hypothesis_seed")


def seed_generators(seed: int) -> None:
    seed_random(seed)
    if "numpy" in sys.modules:
        # numpy 2 imports its `random` at this use. A test may have put anything in numpy's place.
        with suppress(Exception):
            sys.modules["numpy"].random.seed(seed)


def group_of(name: str, mode: str) -> str:
    """Tests of one group go to one worker, as pytest-xdist promises for each --dist."""
    if mode == "loadfile":
        return name.partition("::")[0]
    if mode == "loadscope":
        return name.partition("[")[0].rpartition("::")[0]
    if mode == "loadgroup" and name.rfind("@") > name.rfind("]"):
        return name.rpartition("@")[2]
    return name


def create_scheduler(config: Any, log: Any, worker_of: Callable[[str], int]) -> Any:
    usual: Any = importlib.import_module("xdist.scheduler").LoadScheduling

    def schedule(self: Any) -> None:
        collections = list(self.node2collection.values())
        if self.collection is not None or any(each != collections[0] for each in collections):
            usual.schedule(self)  # a worker has crashed, or there is an error to report
            return
        self.collection = collections[0]
        nodes = sorted(self.nodes, key=lambda node: str(node.gateway.id))
        for index, name in enumerate(self.collection):
            self.node2pending[nodes[worker_of(name) % len(nodes)]].append(index)
        for node in nodes:
            if self.node2pending[node]:
                node.send_runtest_some(list(self.node2pending[node]))
            node.shutdown()

    return type("FixedScheduling", (usual,), {"schedule": schedule})(config, log)


def rewrite_once(module: Any, folder: str) -> Callable[..., Any]:
    """pytest keeps rewritten code by the file's path, in which the sides differ. This keeps the
    code by the file's text. Both sides load it from there, so that their objects are alike.
    What else _rewrite_test gives varies with pytest's version, so it always runs."""
    rewrite = module._rewrite_test

    def load(file: Any, config: Any) -> Any:
        __tracebackhide__ = True
        key = blake2b(Path(file).read_bytes(), digest_size=16).hexdigest()
        kept = Path(folder, f"{Path(file).stem}-{key}{module.PYC_TAIL}")
        is_kept = os.path.exists(kept)
        rewrite_asserts = module.rewrite_asserts
        if is_kept:  # what is left of the file then compiles in no time
            module.rewrite_asserts = lambda tree, *others, **named: tree.body.clear()
        try:
            result = rewrite(file, config)
        finally:
            module.rewrite_asserts = rewrite_asserts
        if not is_kept:
            if type(result) is not tuple or type(result[-1]) is not CodeType:
                return result
            try:
                partial = Path(folder, f"{key}.{os.getpid()}")  # xdist's workers race
                partial.write_bytes(marshal.dumps(result[-1]))
                partial.replace(kept)
            except (OSError, ValueError):
                return result
        code = marshal.loads(kept.read_bytes())
        sys.modules["_imp"]._fix_co_filename(code, str(file))
        return (*result[:-1], code)

    return load


class Repeatable:
    def __init__(self, name_of: Callable[[str], str]) -> None:
        self.name_of = name_of

    @pytest.hookimpl(hookwrapper=True)  # type: ignore[misc]
    def pytest_collection(self) -> Generator[None, Any, None]:
        module: Any = sys.modules.get("_pytest.assertion.rewrite")
        rewrite = getattr(module, "_rewrite_test", None)
        code = getattr(rewrite, "__code__", None)
        is_known = (code and code.co_varnames[:code.co_argcount] == ("fn", "config")
                    and "rewrite_asserts" in code.co_names and hasattr(module, "PYC_TAIL"))
        if not is_known or not sys.pycache_prefix or sys.dont_write_bytecode:
            yield
            return
        module._rewrite_test = rewrite_once(module, sys.pycache_prefix)
        yield
        module._rewrite_test = rewrite

    @pytest.hookimpl(tryfirst=True)  # type: ignore[misc]
    def pytest_cmdline_main(self, config: Any) -> None:
        options = vars(config.option)
        options.update({name: value for name, value in FIXED_OPTIONS.items() if name in options})
        for name in SEED_OPTIONS:
            value = options.get(name, "")
            if value is None or str(value).startswith("default"):
                options[name] = SEED if name == "randomly_seed" else f"default:{SEED}"
        seed_generators(SEED)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        """What a test draws must not depend on how many numbers earlier code drew. Tests may rely
        on drawing different numbers, as for the names of rows in one database."""
        seed_generators(zlib.crc32(self.name_of(nodeid).encode()))

    @pytest.hookimpl(optionalhook=True)  # type: ignore[misc]
    def pytest_xdist_make_scheduler(self, config: Any, log: Any) -> Any:
        """A test's name chooses its worker, so that the same tests run before it on both sides."""
        mode = config.getvalue("dist")
        if mode == "each":
            return None
        return create_scheduler(
            config, log, lambda name: zlib.crc32(group_of(self.name_of(name), mode).encode()))
