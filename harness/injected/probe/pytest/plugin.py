"""The pytest plugin that marks each test's window (protocol/tests.h), and writes the log.

A line of the log has one of these keys:

    started    a session has begun
    finished   it has ended; true unless it broke off, or could not collect a file
    test       a node ID, with `outcome`, `history`, the figures of its window, and `source` unless
               the plan runs only some tests
    fixture    a fixture of a wider scope, with the same, and the test that it `runs_in`
    repeated   a node ID, with the `leaked_bytes` that each further run of the test adds

`history` is a digest of the tests that ran before in the process. Tests may replace any function of
the standard library, so those that are needed after collection are bound here.
"""

from __future__ import annotations

import importlib
import json
import linecache
import sys
from os import (O_APPEND, O_CREAT, O_WRONLY, close, getpid, getppid, open as open_file,
                path, unlink, write)
from typing import Any, Callable, Generator
from zlib import crc32

pytest: Any = importlib.import_module("pytest")
outermost: Callable[..., Any] = pytest.hookimpl(hookwrapper=True, tryfirst=True)
innermost: Callable[..., Any] = pytest.hookimpl(hookwrapper=True, trylast=True)
encode = json.JSONEncoder().encode
Wrapper = Generator[None, Any, None]

TESTS_FAILED = 1
NO_TESTS = 5
MOST_REPEATED = 30
LEAST_REPEATED_BYTES = 4096
GENERATOR_FLAGS = 0x220  # of a code object: a generator, or an asynchronous one


def ancestors() -> Generator[int, None, None]:
    pid = getppid()
    while pid > 1:
        yield pid
        try:
            with open(f"/proc/{pid}/stat", "rb") as status:
                pid = int(status.read().rpartition(b")")[2].split()[1])
        except (OSError, IndexError):
            return


def is_of_pytest(fixture: Any) -> bool:
    """Such as tmp_path, whose cost depends on earlier runs. A fixture that pytest makes to call
    setUpClass, setup_method and the like is the project's."""
    module = getattr(fixture.func, "__module__", None) or ""
    return module.startswith("_pytest.") and not (
        module in ("_pytest.python", "_pytest.unittest") and "setup" in fixture.argname.lower())


def may_tear_down(fixture: Any) -> bool:
    code = getattr(fixture.func, "__code__", None)
    return not code or bool(code.co_flags & GENERATOR_FLAGS) or "request" in fixture.argnames


class Test:
    """The test that is running."""

    def __init__(self, item: Any, name: str, is_repeat: bool = False) -> None:
        self.item, self.name, self.is_repeat = item, name, is_repeat
        self.outcome = "passed"
        self.has_window = self.was_called = False
        self.fixtures: list[Any] = []


class Plugin:
    is_in_session = False  # of this process

    def __init__(self, folder: str, is_counting: bool, is_gated: bool, windows: dict[str, Any],
                 create_sources: Callable[[str], Any]) -> None:
        self.folder, self.is_counting, self.is_gated = folder, is_counting, is_gated
        self.open, self.close = windows["open"], windows["close"]
        self.set_own, self.set_aside = windows["set_own"], windows["set_aside"]
        self.create_sources = create_sources
        with open(f"{folder}/plan", "rb") as plan:
            self.plan = json.load(plan)
        self.root = "\0"
        self.sources: Any = None
        self.test: Test | None = None
        self.history = 0
        self.left_behind: dict[Any, int] = {}
        self.is_in_wide_fixture = self.is_broken = self.has_run_tests = False
        self.pid = getpid()

    def log(self, line: dict[str, Any]) -> None:
        if getpid() == self.pid:
            file = open_file(f"{self.folder}/log", O_WRONLY | O_APPEND | O_CREAT, 0o600)
            write(file, encode(line).encode() + b"\n")
            close(file)

    def name_of(self, node_id: str) -> str:
        """The same in both copies of a repository, and valid in JSON."""
        name = node_id.replace(self.root, "").replace("\0", "\\x00")
        return name.encode("utf-8", "backslashreplace").decode()

    @outermost
    def pytest_load_initial_conftests(self, early_config: Any) -> Wrapper:
        Plugin.is_in_session = True
        early_config.add_cleanup(self.leave_session)
        # What a coverage tracer allocates depends on line numbers.
        if self.is_counting and hasattr(early_config.known_args_namespace, "cov_source"):
            early_config.known_args_namespace.cov_source = []
        yield

    def leave_session(self) -> None:
        Plugin.is_in_session = False
        if self.has_run_tests and getpid() == self.pid:
            unlink(f"{self.folder}/{self.pid}")

    @outermost
    def pytest_sessionstart(self, session: Any) -> Wrapper:
        config = session.config
        root = str(getattr(config, "rootpath", None) or config.rootdir)
        self.root = root.rstrip("/") + "/" if root != "/" else "\0"
        if self.is_counting and not self.plan["runs_only_those"]:
            self.sources = self.create_sources(root)
        coverage: Any = getattr(sys.modules.get("coverage"), "Coverage", None)
        if self.is_counting and hasattr(coverage, "current") and coverage.current():
            coverage.current().stop()  # under `coverage run -m pytest`
        if not hasattr(config, "workerinput"):
            self.log({"started": True})
        yield

    @outermost
    def pytest_sessionfinish(self, session: Any, exitstatus: int) -> Wrapper:
        yield
        if hasattr(session.config, "workerinput"):
            return
        accepted = (0, TESTS_FAILED, NO_TESTS if self.plan["runs_only_those"] else 0)
        is_whole = exitstatus in accepted and (
            not self.is_broken or session.config.getoption("continue_on_collection_errors", False))
        self.log({"finished": is_whole})
        if is_whole and self.is_gated:
            session.exitstatus = 0

    def pytest_collectreport(self, report: Any) -> None:
        self.is_broken |= report.failed

    @outermost
    def pytest_make_collect_report(self, collector: Any) -> Wrapper:
        if self.sources:
            self.sources.begin_collecting()
        yield
        if self.sources:
            self.sources.end_collecting(collector)

    @outermost
    def pytest_collection_modifyitems(self, items: list[Any]) -> Wrapper:
        """Puts the tests of the plan first, in its order, after any plugin that shuffles them."""
        yield
        places: dict[str, int] = {}
        for name in self.plan["order"]:
            places.setdefault(name, len(places))
        if self.sources:
            self.sources.read_tests(items)
            for item in items:
                name = self.name_of(item.nodeid)
                if self.plan["sources"].get(name, "").partition("+")[0] != self.sources.code[item]:
                    places.pop(name, None)
        if self.plan["runs_only_those"]:
            items[:] = [item for item in items if self.name_of(item.nodeid) in places]
        items.sort(key=lambda item: places.get(self.name_of(item.nodeid), sys.maxsize))

    def begin_tests(self) -> None:
        self.has_run_tests = True
        close(open_file(f"{self.folder}/{self.pid}", O_WRONLY | O_CREAT, 0o600))
        if not self.is_counting:
            # How much was collected must not decide in which test a full collection falls due.
            importlib.import_module("gc").collect()

    @outermost
    def pytest_runtest_protocol(self, item: Any) -> Wrapper:
        if not self.has_run_tests:
            self.begin_tests()
        test = self.test = Test(item, self.name_of(item.nodeid))
        yield
        self.test = None
        line = {"test": test.name, "outcome": test.outcome, "history": f"{self.history:08x}"}
        if self.sources:
            line["source"] = self.sources.of_test(item, test.fixtures)
        figures = self.close()
        if test.outcome == "passed" and not test.was_called:
            line["unmeasured"] = "it ran in another process"
        elif test.outcome == "passed":
            line.update(figures)
            if figures.get("final_live_bytes", 0) >= LEAST_REPEATED_BYTES and not self.is_gated:
                self.left_behind[item] = figures["final_live_bytes"]
            if getattr(getattr(item, "function", None), "is_hypothesis_test", False):
                line["unmeasured"] = "Hypothesis chooses its inputs"
        self.log(line)
        self.history = crc32(f"{test.name} {test.outcome}".encode(), self.history)

    @innermost
    def pytest_runtestloop(self) -> Wrapper:
        """Two more runs of a test that leaks leave more behind than one. That is not so if it only
        fills a cache, or replaces what its last run left."""
        if (yield).excinfo:
            return
        largest = set(sorted(self.left_behind, key=self.left_behind.__getitem__)[-MOST_REPEATED:])
        items = [item for item in self.left_behind if item in largest]
        for item, following in zip(items, items[1:] + [each.parent for each in items[-1:]]):
            once = self.repeat(item, following, 1)
            twice = once and self.repeat(item, following, 2)
            if once is not None and twice is not None:
                self.log({"repeated": self.name_of(item.nodeid),
                          "leaked_bytes": max(twice - once, 0)})

    def repeat(self, item: Any, following: Any, times: int) -> int | None:
        """Gives the bytes that the runs leave behind together; None unless all pass."""
        run = sys.modules["_pytest.runner"].runtestprotocol
        self.test = Test(item, self.name_of(item.nodeid), is_repeat=True)
        have_passed = all(report.passed for _ in range(times)
                          for report in run(item, log=False, nextitem=following))
        self.test = None
        left: int | None = self.close().get("final_live_bytes")
        return left if have_passed else None

    def begin_own_work(self) -> int:
        test = self.test
        if test and not test.has_window and not self.is_in_wide_fixture:
            test.has_window = True
            self.open(test.name)
        return int(self.set_own(True))

    @innermost
    def pytest_runtest_call(self, item: Any) -> Wrapper:
        """The hook as a whole would add more allocations than a small test has."""
        def run_as_own_work() -> None:
            __tracebackhide__ = True
            self.begin_own_work()
            try:
                run()
            finally:
                self.set_own(False)

        if self.test:
            self.test.was_called = True
        run, was_replaced = item.runtest, "runtest" in vars(item)
        item.runtest = run_as_own_work
        yield
        if was_replaced:
            item.runtest = run
        else:
            vars(item).pop("runtest", None)

    @outermost
    def pytest_runtest_teardown(self, item: Any) -> Wrapper:
        if self.test and self.sources:  # with those that the test asked for as it ran
            used = getattr(getattr(item, "_request", None), "_fixture_defs", {})
            self.test.fixtures = list(used.values())
        yield
        self.set_own(False)

    @outermost
    def pytest_runtest_makereport(self) -> Wrapper:
        was_own = self.set_own(False)  # a subtest is reported in the middle of its test
        yield
        self.set_own(was_own)

    @outermost
    def pytest_runtest_logreport(self, report: Any) -> Wrapper:
        was_own = self.set_own(False)
        if self.test and self.test.outcome != "failed":
            if hasattr(report, "wasxfail") and not report.passed:
                self.test.outcome = "xfailed"
            elif report.skipped:
                if not hasattr(report, "context"):  # which a subtest's report has
                    self.test.outcome = "skipped"
            elif not report.passed:
                self.test.outcome = "failed"
        yield
        self.set_own(was_own)

    @innermost
    def pytest_fixture_setup(self, fixturedef: Any, request: Any) -> Wrapper:
        if not self.test or (fixturedef.scope == "function" and is_of_pytest(fixturedef)):
            was_own = self.set_own(False)
            yield
            self.set_own(was_own)
        elif fixturedef.scope == "function":
            yield from self.set_up_own_fixture(fixturedef)
        else:
            yield from self.set_up_wide_fixture(self.test, fixturedef, request)

    def set_up_own_fixture(self, fixture: Any) -> Wrapper:
        """Finalizers run in reverse, so ours enclose those that the fixture adds."""
        has_teardown = may_tear_down(fixture)
        if has_teardown:
            fixture.addfinalizer(lambda: self.set_own(False))
        was_own = self.begin_own_work()
        yield
        self.set_own(was_own)
        if has_teardown:
            fixture.addfinalizer(self.begin_own_work)

    def set_up_wide_fixture(self, test: Test, fixture: Any, request: Any) -> Wrapper:
        """It has a window of its own, unless a window is open already."""
        fixture.addfinalizer(lambda: self.set_aside(False))
        if (test.has_window or test.is_repeat or self.is_in_wide_fixture
                or not self.is_of_project(fixture)):
            self.set_aside(True)
            yield
            self.set_aside(False)
        else:
            scope = self.name_of(request.node.nodeid) or "the session"
            case = f"[{request.param_index}]" if hasattr(request, "param") else ""
            name = f"fixture {fixture.argname}{case} in {scope}"
            self.is_in_wide_fixture = True
            self.open(name)
            self.set_own(True)
            result = yield
            self.set_own(False)
            self.is_in_wide_fixture = False
            line = {"fixture": name, "runs_in": test.name, "history": f"{self.history:08x}",
                    "outcome": "failed" if result.excinfo else "passed"}
            if self.sources:
                line["source"] = self.sources.of_fixture(test.item, fixture, request)
            self.log({**line, **self.close()})
        fixture.addfinalizer(lambda: self.set_aside(True))

    def is_of_project(self, fixture: Any) -> bool:
        file = getattr(getattr(fixture.func, "__code__", None), "co_filename", "")
        if "/_pytest/" in file:
            return not is_of_pytest(fixture)
        return file.startswith(self.root) and "-packages/" not in file


def install(folder: str, is_counting: bool, is_gated: bool, windows: dict[str, Any],
            read_files: list[Any], sources: Any, repeatable: Any) -> None:
    """Adds the plugin to each session of this process, but for one that a test starts."""
    if any(path.exists(f"{folder}/{pid}") for pid in ancestors()):
        return
    manager = sys.modules["_pytest.config"].PytestPluginManager
    consider_env = manager.consider_env

    def add_plugins(self: Any) -> None:
        consider_env(self)
        if Plugin.is_in_session or self.has_plugin("pymembench"):
            return
        plugin = Plugin(folder, is_counting, is_gated, windows,
                        lambda root: sources(root, read_files))
        self.register(plugin, "pymembench")
        if is_gated:
            self.register(repeatable(plugin.name_of), "pymembench-repeatable")

    manager.consider_env = add_plugins
    for module, name in ((sys.modules["_frozen_importlib"], "_find_and_load"),
                         (linecache, "updatecache")):
        setattr(module, name, windows["aside_once"](getattr(module, name)))
    # One isinstance() fills a cache in every abstract subclass, and the addresses of classes decide
    # in which test those caches grow.
    abc: Any = sys.modules.get("abc")
    if is_counting and hasattr(abc, "_abc_subclasscheck"):
        abc._abc_subclasscheck = windows["aside_always"](abc._abc_subclasscheck)
