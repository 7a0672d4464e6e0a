"""--explain neither crashes a program nor changes what it computes. Each program checks itself, and
profile exits with 1 if its explained run fails."""

from tests.profile.explain_support import ExplainTest, further_case
from tests.support.cli import SYSTEM_PYTHON, needs_module


class Harmless(ExplainTest):
    def run_on(self, python, source):
        self.write("app.py", source)
        self.profile_once("--explain", command=(python, "app.py"), timeout=120)
        return self.read_results("out.json")["context"]["pymembench"]["leaks"][0]

    @needs_module("greenlet")
    def test_greenlets_that_switch_from_different_depths(self):
        self.run_on(SYSTEM_PYTHON, """
            import greenlet
            hub = greenlet.getcurrent()
            def dive(depth):
                return list(map(dive, [depth - 1])) if depth else hub.switch()
            def task(number):
                for turn in range(10):
                    dive((number + turn) % 30)
            tasks = [greenlet.greenlet(task) for _ in range(100)]
            for _ in range(11):
                for number, each in enumerate(tasks):
                    each.switch(number)
            assert all(each.dead for each in tasks)
            """)

    def test_a_trace_function_keeps_its_variables_and_sees_none_of_our_code(self):
        for _, python in self.pythons():
            with self.subTest(python):
                found = self.run_on(python, """
                    import sys
                    files = set()
                    def trace(frame, event, argument):
                        files.add(frame.f_code.co_filename)
                        return trace
                    def build(count, unused):
                        rows = []
                        size = lambda: len(rows) + unused
                        for number in range(count):
                            rows.append(b"r" * (2000 + number % 2))
                        return size()
                    sys.settrace(trace)
                    assert build(10000, 0) == 10000
                    assert files == {__file__}, files
                    """)
                self.assertEqual(found["peak_lines"][0]["holder"], "rows in build()")

    def test_an_exception_from_a_signal_handler_reaches_the_program_from_inside_a_census(self):
        for _, python in self.pythons():
            with self.subTest(python):
                self.run_on(python, """
                    import signal
                    raised = caught = 0
                    def on_timer(number, frame):
                        global raised
                        if not raised and frame.f_code.co_filename == "<pymembench>":
                            raised += 1
                            raise ValueError
                    signal.signal(signal.SIGALRM, on_timer)
                    signal.setitimer(signal.ITIMER_REAL, 0.0002, 0.0002)
                    rows = {}
                    try:
                        for number in range(100000):
                            rows[number] = [b"r" * (100 + number % 2)]
                    except ValueError:
                        caught += 1
                        open("caught", "w").close()
                    signal.setitimer(signal.ITIMER_REAL, 0)
                    assert raised == caught
                    """)
                (self.folder / "caught").unlink()

    def test_a_census_leaves_the_dict_of_locals_alone(self):
        self.run_on(SYSTEM_PYTHON, """
            def build():
                stage = "early"
                snapshot = locals()
                stage, rows = "late", []
                for number in range(1000):
                    rows.append(b"r" * (20000 + number % 2))
                assert snapshot == {"stage": "early"}
            build()
            """)

    def test_no_finalizer_runs_while_the_program_has_stopped_the_collector(self):
        for stop in "gc.disable()", "gc.set_threshold(0)":
            with self.subTest(stop):
                self.run_on(SYSTEM_PYTHON, f"""
                    import gc
                    finalized = []
                    class Widget:
                        def __init__(self):
                            self.me, self.pixels = self, b"p" * (2000 + id(self) % 2)
                        def __del__(self):
                            finalized.append(1)
                    {stop}
                    Widget()
                    kept = [Widget() for _ in range(30000)]
                    assert not finalized
                    del kept
                    gc.collect()
                    """)
                self.assertIn("peak:", self.done.stdout)
                self.assertNotIn("cycles:", self.done.stdout)

    def test_the_garbage_of_a_stopped_collector_counts_from_its_birth(self):
        found = self.run_on(SYSTEM_PYTHON, """
            import gc, time
            gc.disable()
            for number in range(400):
                cycle = [b"x" * (100000 + number % 2)]
                cycle.append(cycle)
            time.sleep(0.3)
            """)
        self.assertGreater(found["peak"]["garbage_bytes"], 32e6)

    def test_the_program_ends_while_a_helper_takes_a_census(self):
        source = """
            import gc, threading, time
            kept, is_collecting = [], threading.Event()
            class Slow:
                def __del__(self):
                    is_collecting.set()
                    time.sleep(0.2)
            def fill():
                for number in range(1000):
                    kept.append(b"k" * (20000 + number % 2))
            gc.set_threshold(10**6)
            slow = Slow()
            slow.me = slow
            del slow
            worker = threading.Thread(target=fill)
            worker.start()
            worker.join()
            is_collecting.wait(0.1)
            """
        found = self.run_on(SYSTEM_PYTHON, source)
        self.assertEqual(found["cyclic_garbage"][0]["type"], "__main__.Slow")
        self.assertTrue(found["lines"][0]["growing"])
        self.run_on(self.python_with("whole-heap"), source)

    def test_a_type_that_gets_the_address_of_one_that_died_unseen(self):
        found = self.run_on(SYSTEM_PYTHON, """
            import gc, os
            def census():
                if os.fork() == 0:
                    os.execv("/bin/true", ["true"])
                os.wait()
            gc.callbacks.clear()
            old = [type("Old", (dict,), {})(a=1) for _ in range(200)]
            census()
            del old
            gc.collect()
            new = [type("New", (int,), {})(1 << 40) for _ in range(200)]
            """)
        names = {row["type"] for row in found["growth"]}
        self.assertNotIn("__main__.Old", names)

    def test_a_block_that_could_not_be_resized_still_counts(self):
        found = self.run_on(SYSTEM_PYTHON, """\
            table = bytearray(b"t") * (5 << 20)
            try:
                table *= 1 << 30
            except MemoryError:
                pass
            """)
        self.assertEqual((found["lines"][0]["line"], found["lines"][0]["bytes"] >> 20), (1, 5))

    def test_gc_garbage_has_only_what_the_collector_puts_there(self):
        _, oldest = self.pythons()[0]
        self.run_on(oldest, """
            import gc
            try:
                from _testcapi import with_tp_del
            except ImportError:
                raise SystemExit(open("unable", "w").close())
            @with_tp_del
            class Legacy:
                def __tp_del__(self):
                    pass
            gc.collect()
            thing = Legacy()
            thing.held = [thing, [[]]]
            del thing
            gc.collect()
            assert [type(each) for each in gc.garbage] == [Legacy], gc.garbage
            """)
        if (self.folder / "unable").exists():
            self.skipTest(f"{oldest} has no _testcapi to make an uncollectable object with")

    def test_the_interpreter_still_reports_on_its_allocator(self):
        self.run_on(SYSTEM_PYTHON, """
            import os, sys
            os.dup2(os.open("report", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
            sys._debugmallocstats()
            assert "Small block threshold" in open("report").read()
            """)
        self.run_on(self.python_with("whole-heap"), "import sys\nassert sys.getallocatedblocks()")

    @further_case
    def test_hundreds_of_threads_without_a_gil(self):
        for _ in range(5):
            self.run_on(self.python_with("whole-heap"), """
                import threading
                kept, start = [], threading.Barrier(200)
                def work():
                    start.wait()
                    for number in range(1000):
                        row = [number] * 10
                        row.append(row)
                        if number % 2:
                            kept.append(row)
                for _ in range(200):
                    threading.Thread(target=work).start()
                """)
