"""--explain names the holder that the user can change, and the line that started or called it."""

from tests.profile.explain_support import ExplainTest, further_case, repeating
from tests.profile.support import MIB
from tests.support.cli import SYSTEM_PYTHON, needs_module

# A pool that is mapped once, and that a thread of the library's own fills.
POOL_LIBRARY = """
    #include <pthread.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/mman.h>
    static char *pool;
    void reserve(void)
    {
        pool = mmap(NULL, 1 << 30, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    }
    static void *fill(void *unused)
    {
        for (int piece = 0; piece < 60; piece++) {
            memset(pool + ((long)piece << 20), 1, 1 << 20);
            free(malloc(300000));
        }
        return unused;
    }
    void load(void)
    {
        pthread_t thread;
        pthread_create(&thread, NULL, fill, NULL);
        pthread_join(thread, NULL);
    }
"""


class Holders(ExplainTest):
    def holder_of_leak(self, *source, **options):
        diagnoses = self.explain(*source, **options)
        self.assertEqual([each["kind"] for each in diagnoses], ["leak"], diagnoses)
        return diagnoses[0]["line"]["holder"]

    def test_memory_of_c_code_belongs_to_the_holder_of_its_object(self):
        self.assertEqual(self.holder_of_leak("""
            import sqlite3
            class Tenants:
                databases = []
            for number in range(150):
                database = sqlite3.connect(":memory:")
                database.execute("create table rows (data)")
                database.executemany("insert into rows values (zeroblob(1000))", [()] * 200)
                Tenants.databases.append(database)
            """), "Tenants.databases")
        self.assertIn("no leak in C", self.diagnoses[0]["remedy"])

    @further_case
    def test_compressors_and_mappings_belong_to_their_holder_too(self):
        for thing, flags in (("bz2.BZ2Compressor(1)", ()),
                             ("bz2.BZ2Compressor(1)", ("--allocator", "jemalloc")),
                             ("mmap.mmap(-1, 400000)", ())):
            with self.subTest((thing, flags)):
                self.assertEqual(self.holder_of_leak(f"""
                    import bz2, mmap, os
                    outputs, data = {{}}, os.urandom(90000)
                    for number in range(150):
                        output = outputs[number] = {thing}
                        getattr(output, "compress", None) or output.write(data * 4)
                        getattr(output, "write", None) or output.compress(data)
                        sum(range(20000))
                    """, flags=flags), "__main__.outputs")

    def test_a_line_that_also_fills_a_buffer_is_named_after_what_outlives_the_buffer(self):
        self.explain("""
            import time
            batch, kept, rounds, took, start = [], [], 0, 0, time.monotonic()
            while rounds < 10 or 4 * took > time.monotonic() - start:  # the last one was held up
                began = time.monotonic()
                batch.clear()
                for number in range(1100):
                    (batch if number % 11 else kept).append(b"r" * (20000 + number % 2))
                rounds, took = rounds + 1, time.monotonic() - began
            """)
        self.assertEqual(self.found["lines"][0]["holder"], "__main__.kept")

    def test_a_bound_on_the_number_of_items_excuses_no_item_that_grows(self):
        diagnoses = self.explain("""
            import collections, functools, io
            registry = functools.lru_cache(maxsize=1)(dict)
            sink = functools.lru_cache(maxsize=1)(io.BytesIO)
            shards = collections.deque([[], [], [], []], maxlen=4)
            cached = functools.lru_cache(maxsize=4000)(lambda key: [b"c" * (5000 + key % 2)])
            recent = collections.deque(maxlen=4000)
            for number in range(4000):
                registry()[number] = b"r" * (5000 + number % 2)
                sink().write(b"s" * 5000)
                shards[number % 4].append(b"d" * (5000 + number % 2))
                cached(number)
                recent.append([b"n" * (5000 + number % 2)])
            """)
        self.assert_only(diagnoses, "leak", 3 * 4000 * 5000, 0.15)

    def test_of_two_holders_the_larger_is_named_whichever_is_walked_first(self):
        self.explain("""
            few = []
            many = []
            for number in range(1800):
                (many if number % 20 > 7 else few).append(b"r" * (20000 + number % 2))
            """)
        self.assertEqual(self.found["lines"][0]["holder"], "__main__.many")

    def test_tasks_that_peak_while_they_are_cancelled_have_no_passing_holder(self):
        self.explain("""
            import asyncio
            async def watch(event):
                buffer = b"b" * (8000 + id(event) % 2)
                try:
                    await event.wait()
                finally:
                    reports.append(b"r" * (2000 + id(event) % 2))
            async def main():
                tasks = []
                for _ in range(4000):
                    tasks.append(asyncio.create_task(watch(asyncio.Event())))
                    await asyncio.sleep(0)
            reports = []
            asyncio.run(main())
            """)
        self.assertNotRegex(self.found["peak_lines"][0].get("holder", ""), "to_cancel|_ready")

    def test_what_the_event_loop_is_about_to_run_has_not_settled_elsewhere(self):
        self.explain("""
            import asyncio, os
            async def main():
                waiting = [b"w" * (20000 + number % 2) for number in range(2000)]
                for _ in range(900):
                    asyncio.get_running_loop().call_soon(len, waiting.pop(0))
                os._exit(0)
            asyncio.run(main())
            """)
        self.assertEqual(self.found["lines"][0]["settled_bytes"], 0)

    def test_a_modules_variable_with_underscores_is_a_holder(self):
        self.explain("""
            import warnings
            warnings.showwarning = lambda *arguments: None
            for number in range(2000):
                warnings.warn(f"{number:020000}")
            """)
        self.assertEqual(self.found["lines"][0]["holder"], "__main__.__warningregistry__")

    def test_modules_that_pile_up_are_held_by_sys_modules(self):
        self.explain("""
            import sys
            for number in range(2000):
                module = sys.modules[f"plugin{number}"] = type(sys)("plugin")
                module.table = b"t" * (20000 + number % 2)
            """)
        self.assertEqual(self.found["lines"][0]["holder"], "sys.modules")

    def test_a_chain_is_named_by_its_root(self):
        self.assertEqual(self.holder_of_leak("""
            class Version:
                def __init__(self, earlier, text):
                    self.earlier, self.text = earlier, text
            class Document:
                latest = None
            document = Document()
            for number in range(3000):
                document.latest = Version(document.latest, b"v" * (9000 + number % 2))
            """), "Document.latest")

    @further_case
    def test_an_exception_that_is_raised_again_is_named_with_its_own_remedy(self):
        for _, python in self.pythons():
            with self.subTest(python):
                self.assertEqual(self.holder_of_leak("""
                    MISSING = KeyError("missing")
                    def look_up(number):
                        page = b"p" * (9000 + number % 2)
                        raise MISSING
                    for number in range(3000):
                        try:
                            look_up(number)
                        except KeyError:
                            pass
                    """, python=python), "__main__.MISSING")
                self.assertIn("with_traceback(None)", self.diagnoses[0]["remedy"])

    def test_a_librarys_container_that_a_shutdown_empties_is_named_with_the_way_to_it(self):
        self.assertEqual(self.holder_of_leak("""
            import contextlib
            class Server:
                def __init__(self):
                    self.cleanup = contextlib.ExitStack()
            server = Server()
            for number in range(3000):
                server.cleanup.callback(len, b"s" * (9000 + sum(range(3000)) % 2))
            server.cleanup.close()
            """), "Server.cleanup (ExitStack._exit_callbacks)")

    def test_objects_that_nothing_in_python_holds(self):
        source = """
            import ctypes, sys
            class Row:
                def __init__(self, number):
                    self.a = self.b = self.c = self.d = self.e = self.f = self.g = self.h = number
            kept = []
            keep = kept.append if sys.argv[1:] else ctypes.pythonapi.Py_IncRef
            for number in range(150000):
                keep(Row(0) if sys.argv[1:] else ctypes.py_object(Row(0)))
            """
        diagnosis = self.assert_only(self.explain(source), "reference-leak", 22e6, 0.3)
        self.assertIn("Py_DECREF", diagnosis["remedy"])
        self.assertEqual(self.holder_of_leak(source, arguments=["keep"]), "__main__.kept")

    @needs_module("numpy")
    @further_case
    def test_objects_in_an_array_have_a_holder(self):
        self.assertEqual(self.holder_of_leak("""
            import numpy
            columns = []
            for number in range(300):
                columns.append(numpy.array([b"%0100d" % each for each in range(1000)], object))
            """), "__main__.columns")

    @further_case
    def test_a_cache_that_is_near_its_bound_is_no_leak(self):
        source = """
            import functools, sys
            @functools.lru_cache(maxsize=int(sys.argv[1]))
            def page(number):
                return b"p" * (9000 + sum(range(2000)) % 2)
            for number in range(3000):
                page(number)
            """
        self.assertEqual(self.explain(source, arguments=["4000"]), [])
        self.assertIn("__main__.page, has a bound, and is 75.0% full",
                      " ".join(self.done.stdout.split()))
        self.assertEqual(self.holder_of_leak(source, arguments=["1000000"]), "__main__.page")

    def test_holders_are_found_while_other_threads_run_without_a_gil(self):
        self.assertEqual(self.holder_of_leak("""
            import threading, time
            seen = []
            def churn():
                while True:
                    seen[-1:] = [{"number": [each] for each in range(50)}] and seen[-1:]
                    time.sleep(0.001)
            threading.Thread(target=churn, daemon=True).start()
            for number in range(3000):
                seen.append(b"s" * (16000 + sum(range(3000)) % 2))
            """, python=self.python_with("whole-heap")), "__main__.seen")


class Peaks(ExplainTest):
    def test_a_backlog_is_a_peak_and_the_cause_of_a_failed_budget(self):
        self.write("app.py", """\
            import queue, threading, time
            jobs = queue.Queue()
            def work():
                while jobs.get():
                    time.sleep(0.001)
            worker = threading.Thread(target=work)
            worker.start()
            for number in range(300):
                jobs.put(b"j" * (200000 + number % 2))
            jobs.put(None)
            worker.join()
            """)
        self.profile_once("--explain", "--max-rss", "30M", status=1)
        diagnoses = self.read_results("out.json")["context"]["pymembench"]["diagnoses"]
        peak = self.assert_only(diagnoses, "peak", 52e6, 0.25)
        self.assertEqual((peak["line"]["line"], peak["line"]["holder"], peak["remedy_flags"]),
                         (9, "__main__.jobs (Queue.queue)", []))
        self.assertRegex(" ".join(self.done.stderr.split()), "FAIL: .* Cause: .* is a backlog")

    @further_case
    def test_parts_that_are_joined_make_a_peak_and_no_leak(self):
        diagnoses = self.explain("""\
            parts = []
            for number in range(1500):
                parts.append(b"p" * (20000 + sum(range(10000)) % 2))
            whole = b"".join(parts)
            del parts
            """)
        self.assertEqual([each["kind"] for each in diagnoses], ["peak"])
        self.assertRegex(self.done.stdout, r"(?s)\A\s*Peak: .*app.py:[34] .*app.py:[34] .*\npeak: ")

    def test_a_librarys_pool_goes_to_the_line_that_called_it(self):
        self.compile("pool.c", POOL_LIBRARY, "-shared", "-fPIC", "-pthread", "-o", "libpool.so")
        self.explain("""\
            import ctypes
            def main():
                pool = ctypes.CDLL("./libpool.so")
                pool.reserve()
                pool.load()
                for _ in range(20):
                    sum(len(str(number)) for number in range(20000))
            main()
            """)
        line = self.found["peak_lines"][0]
        self.assertEqual((line["line"], line["library"], line["error_bytes"]),
                         (5, "libpool.so", None))
        self.assertAlmostEqual(line["resident_bytes"], 60 * MIB, delta=2 * MIB)
        self.assertRegex(self.done.stdout, r"app.py:5 +a pool of libpool.so")


class Threads(ExplainTest):
    def test_threads_that_pile_up_are_counted_with_what_they_hold(self):
        for _, python in self.pythons():
            with self.subTest(python):
                diagnoses = self.explain("""\
                    import threading, time
                    def watch(number):
                        buffer = b"b" * (200000 + number % 2)
                        time.sleep(600)
                    for number in range(150):
                        threading.Thread(target=watch, args=[number], daemon=True).start()
                        threading.Thread(target=int).start()
                        time.sleep(0.001)
                    """, python=python)
                text = self.assert_only(diagnoses, "threads", 34e6, 0.2)["text"]
                self.assertRegex(text, r"150 were started at app.py:6 .*most wait at app.py:4")

    def test_the_stacks_of_threads_that_allocate_nothing_are_in_the_account(self):
        self.explain("""\
            import _thread, time
            for _ in range(1000):
                _thread.start_new_thread(time.sleep, (600,))
            while _thread._count() < 1000:
                time.sleep(0.01)
            """)
        self.assertGreater(self.found["end"]["mapping_bytes"], 1000 * 4096)

    @needs_module("greenlet")
    def test_greenlets_that_pile_up(self):
        diagnoses = self.explain("""\
            import greenlet
            hub, waiting = greenlet.getcurrent(), []
            def session():
                buffer = b"b" * (4000 + len(waiting) % 2)
                hub.switch()
            for _ in range(4000):
                waiting.append(greenlet.greenlet(session))
                waiting[-1].switch()
            """, python=SYSTEM_PYTHON)
        self.assertEqual([each["kind"] for each in diagnoses], ["threads"])
        self.assertRegex(diagnoses[0]["text"], r"400\d greenlets .*app.py:7 .*wait at app.py:5")


class Collector(ExplainTest):
    JOBS = """\
        import gc, sys
        class Job:
            def __init__(self):
                self.me, self.data = self, b"d" * (100000 + id(self) % 2)
        for _ in range(400):
            Job()
            "collect" in sys.argv and gc.collect(2)
            gc.freeze()
            "unfreeze" in sys.argv and gc.unfreeze()
        """

    def test_garbage_that_a_freeze_keeps(self):
        for arguments in ([], ["unfreeze"]):
            with self.subTest(arguments):
                diagnoses = self.explain(self.JOBS, arguments=arguments)
                text = self.assert_only(diagnoses, "frozen-garbage", 37e6, 0.2)["text"]
                self.assertRegex(text, "made at app.py:4 .*called 400 times, at app.py:8")
        self.assertEqual(self.explain(self.JOBS, arguments=["collect"]), [])

    def test_calls_of_the_gc_module_are_timed_and_find_nothing_of_ours(self):
        for _, python in self.pythons():
            with self.subTest(python):
                diagnoses = self.explain(
                    repeating("assert gc.get_referrers(heap[0]) == [heap]"), python=python)
                self.assertEqual([each["kind"] for each in diagnoses], ["gc-calls"])
                self.assertIn(f"gc.get_referrers() ran {self.repeats()[1]} times, at app.py:4",
                              diagnoses[0]["text"])

    @further_case
    def test_cycles_that_threads_without_a_gil_leave(self):
        diagnoses = self.explain("""\
            import threading
            table = [[number] for number in range(600000)]
            def work():
                for number in range(100000):
                    node = [b"n" * (400 + number % 2)]
                    node.append(node)
            for _ in range(3):
                threading.Thread(target=work).start()
            """, python=self.python_with("whole-heap"))
        self.assertEqual([(each["kind"], each["line"]["line"]) for each in diagnoses],
                         [("cycles", 5)])
