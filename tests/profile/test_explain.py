"""--explain, on programs whose trouble, and its size, are known."""

from tests.profile.explain_support import ExplainTest, further_case, repeating
from tests.profile.support import MIB
from tests.support.cli import (IS_FULL_RUN, SYSTEM_PYTHON, needs_module, needs_program,
                               pythons_to_test)

# 60 MB of bytes, through a library, held by a local variable until serve() returns.
SERVICE = """\
    import base64
    class Service:
        def __init__(self):
            self.history = []
        def handle(self, number):
            self.history.append(base64.b16encode(bytes(10000 + number % 7)))
    def serve():
        service = Service()
        for number in range(3000):
            service.handle(number)
    serve()
"""
BURST = """
    burst, kept = [], []
    for number in range(2000):
        burst.append(b"b" * 40000)
        kept.append(b"k" * (700 + number % 5))
    del burst
"""
WORK = "\nfor _ in range(40):\n    sum(len(str(number)) for number in range(100000))\n"


class Leaks(ExplainTest):
    def test_the_users_line_and_the_holder_on_every_python(self):
        for python in [path for _, _, path in pythons_to_test()]:
            with self.subTest(python):
                leak = self.assert_only(self.explain(SERVICE, python=python), "leak", 60e6, 0.2)
                line = leak["line"]
                self.assertEqual((line["line"], line["function"]), (6, "handle"))
                self.assertTrue(line["text"].startswith("self.history.append("))
                self.assertEqual([frame["function"] for frame in line["stack"]],
                                 ["b16encode", "handle", "serve", "<module>"])
                self.assertEqual((line["holder"], line["path"]),
                                 ("Service.history", "serve().service.history"))
                self.assertRegex(self.done.stdout,
                                 r"(?s)\A\s*Peak: .*?app.py:6 +Service.history .*?\nleak: ")
                self.assertAlmostEqual(self.found["peak"]["rss_bytes"],
                                       self.entry["peak_rss_bytes"], delta=5 * MIB)

    @further_case
    def test_under_each_allocator(self):
        for allocator in ("malloc", "jemalloc", "mimalloc", "pymalloc+jemalloc", "pymalloc-tuned"):
            with self.subTest(allocator):
                diagnoses = self.explain(SERVICE, flags=("--allocator", allocator))
                self.assert_only(diagnoses, "leak", 60e6)
                self.assertAlmostEqual(self.found["peak"]["object_bytes"], 62e6, delta=4e6)

    def test_small_objects_are_sampled_within_twice_the_stated_error(self):
        diagnoses = self.explain("""\
            class Registry:
                names = [None] * 400000
            for number in range(400000):
                Registry.names[number] = b"%0111d" % number
            """)
        line = self.assert_only(diagnoses, "leak", 400000 * 144)["line"]
        self.assertEqual((line["line"], line["holder"]), (4, "Registry.names"))
        # The stated error is a 95% interval, which a right sample may miss.
        self.assertAlmostEqual(line["bytes"], 400000 * 144, delta=2 * line["error_bytes"])
        self.assertLess(line["error_bytes"], 0.04 * line["bytes"])

    def test_a_leak_of_c_code(self):
        diagnoses = self.explain("""\
            import ctypes
            libc = ctypes.CDLL(None)
            libc.malloc.restype = ctypes.c_void_p
            for _ in range(20000):
                ctypes.memset(libc.malloc(4000), 1, 4000)
            """)
        self.assertEqual(self.assert_only(diagnoses, "native-leak", 80e6)["line"]["line"], 5)
        self.assertAlmostEqual(self.found["end"]["malloc_used_bytes"], 81e6, delta=3e6)

    @further_case
    def test_a_pool_that_c_code_maps_for_itself(self):
        diagnoses = self.explain("""\
            import mmap
            pool = mmap.mmap(-1, 1 << 30, mmap.MAP_PRIVATE)
            for _ in range(20000):
                pool.write(bytes(4000))
            """)
        self.assertIn("mappings of mmap", self.assert_only(diagnoses, "native-leak", 80e6)["text"])
        self.assertAlmostEqual(self.found["end"]["mapping_bytes"], 80e6, delta=3e6)

    @further_case
    def test_one_object_that_keeps_growing(self):
        for start, step in (("[]", "log.extend([None] * 12500)"),
                            ("bytearray()", "log += b'y' * 50000; log += b'n' * 50000"),
                            ("''", "log += 'y' * 100000"), ("b''", "log = log + b'y' * 100000")):
            with self.subTest(step):
                diagnoses = self.explain(f"""\
                    def main():
                        log = {start}
                        for _ in range(200):
                            {step}
                            sum(range(20000))
                    main()
                    """)
                self.assertEqual([each["kind"] for each in diagnoses][:1], ["leak"])
                self.assertEqual(diagnoses[0]["line"]["line"], 4)

    @further_case
    def test_tasks_that_only_the_end_of_asyncio_run_cancels(self):
        diagnoses = self.explain("""\
            import asyncio
            tasks = set()
            async def connection():
                buffer = [b"%0127d" % number for number in range(100)]
                await asyncio.sleep(3600)
            async def serve():
                for _ in range(3000):
                    tasks.add(asyncio.create_task(connection()))
                    await asyncio.sleep(0)
                    sum(range(5000))
            asyncio.run(serve())
            """)
        self.assertEqual(self.assert_only(diagnoses, "leak", 52e6, 0.2)["line"]["line"], 4)

    @further_case
    def test_results_of_other_threads_that_main_keeps(self):
        diagnoses = self.explain("""\
            import concurrent.futures
            def job(number):
                return b"x" * (100000 + sum(range(20000)) % 2)
            def main():
                with concurrent.futures.ThreadPoolExecutor(2) as pool:
                    seen = []
                    for number in range(500):
                        seen.append(pool.submit(job, number).result())
            main()
            """)
        self.assertEqual(self.assert_only(diagnoses, "leak", 50e6)["line"]["holder"],
                         "seen in main()")

    @further_case
    def test_a_line_that_fills_both_a_fixed_table_and_a_leak(self):
        diagnoses = self.explain("""\
            def payload(number):
                return b"x" * (20000 + number % 3)
            table = [payload(number) for number in range(2500)]
            leaked = []
            for number in range(1500):
                leaked.append(payload(number + sum(range(20000))))
            """)
        self.assertEqual(self.assert_only(diagnoses, "leak", 30e6)["line"]["holder"],
                         "__main__.leaked")

    @further_case
    def test_a_mapping_that_grows_between_attempts_to_import(self):
        diagnoses = self.explain("""\
            import mmap
            pool, row = mmap.mmap(-1, 1 << 30, mmap.MAP_PRIVATE), bytes(200000)
            for _ in range(400):
                pool.write(row)
                try:
                    import an_optional_library
                except ImportError:
                    pass
            """)
        self.assert_only(diagnoses, "native-leak", 80e6)

    @further_case
    def test_shared_memory_that_is_never_released(self):
        diagnoses = self.explain("""\
            import mmap
            pool = mmap.mmap(-1, 1 << 30)
            for _ in range(20000):
                pool.write(bytes(4000))
            """)
        self.assert_only(diagnoses, "native-leak", 80e6)

    @further_case
    def test_a_leak_that_starts_after_a_higher_peak(self):
        diagnoses = self.explain("table = b'x' * (100 << 20)\ndel table\n",
                                 SERVICE.replace("e(number)", "e(number + sum(range(10000)))"))
        self.assertEqual({each["kind"] for each in diagnoses}, {"leak", "peak"})
        leaks = [each for each in diagnoses if each["kind"] == "leak"]
        line = self.assert_only(leaks, "leak", 60e6, 0.2)["line"]
        self.assertEqual((line["line"], line["holder"]), (8, "Service.history"))

    @needs_module("numpy")
    @further_case
    def test_views_that_keep_their_arrays(self):
        diagnoses = self.explain("import numpy\nviews = {}\nfor number in range(100):\n"
                                 "    views[number] = numpy.ones(100000)[5:9]\n")
        line = self.assert_only(diagnoses, "leak", 80e6)["line"]
        self.assertEqual((line["line"], line["holder"]), (4, "__main__.views"))

    @further_case
    def test_workers_that_a_pool_ends_by_sigterm(self):
        for method in ("fork", "spawn"):
            with self.subTest(method):
                diagnoses = self.explain("""\
                    import multiprocessing, sys, time
                    seen = []
                    def task(number):
                        seen.append(b"r" * 200000)
                        time.sleep(0.001 if number else 600)
                    if __name__ == "__main__":
                        with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
                            pool.map(task, range(1, 300), 10)
                            pool.apply_async(task, [0])
                            time.sleep(0.2)
                    """, arguments=[method])
                self.assertEqual(self.assert_only(diagnoses, "leak", 60e6)["line"]["line"], 4)
                worker = self.processes[-1]
                self.assertEqual((worker["growth"][0]["type"], worker["gaps"]), ("bytes", []))

    @further_case
    def test_a_sigterm_that_does_not_interrupt_the_wait_still_ends_a_worker(self):
        self.write("app.py", """
            import os, signal, threading, time
            if os.fork() == 0:
                threading.Timer(0.2, signal.raise_signal, [signal.SIGTERM]).start()
                time.sleep(600)
            assert os.wait()[1] == signal.SIGTERM
            """)
        self.profile_once("--explain", timeout=30)
        worker = self.read_results("out.json")["context"]["pymembench"]["leaks"][-1]
        self.assertEqual(worker["gaps"], [])

    def test_a_process_that_is_killed_still_has_its_lines(self):
        diagnoses = self.explain("""\
            import os
            if os.fork() == 0:
                kept = [b"x" * (20000 + number % 2) for number in range(3000)]
                os.kill(os.getpid(), 9)
            os.wait()
            """)
        self.assert_only(diagnoses, "leak", 60e6)
        self.assertIn("It was killed", self.processes[1]["gaps"][0])


class FreeMemory(ExplainTest):
    def test_what_malloc_keeps_is_no_leak(self):
        diagnosis = self.assert_only(self.explain(BURST), "malloc-fragmentation", 80e6)
        self.assertLess(self.try_remedy(diagnosis, "final_rss_bytes"), 0.3)
        trimmed = self.explain(BURST, "import ctypes\nctypes.CDLL(None).malloc_trim(0)")
        self.assertEqual(self.assert_only(trimmed, "peak", 80e6)["line"]["line"], 4)

    def test_pinned_arenas(self):
        diagnoses = self.explain("""
            def load():
                rows = [b"%0127d" % number for number in range(500000)]
                return rows[::100]
            kept = load()
            """)
        self.assert_only(diagnoses, "pymalloc-fragmentation", 80e6)

    def test_an_arena_for_each_thread(self):
        diagnosis = self.assert_only(self.explain("""
            import threading
            lock, barrier, kept = threading.Lock(), threading.Barrier(4), []
            def work():
                with lock:
                    burst = [b"t" * (20000 + number % 2) for number in range(1000)]
                    kept.append(b"k" * (30000 + len(burst)))
                    del burst
                barrier.wait()
            for _ in range(4):
                threading.Thread(target=work).start()
            """), "thread-arenas", 80e6)
        self.assertLess(self.try_remedy(diagnosis, "peak_rss_bytes"), 0.5)

    def test_lazily_freed_pages(self):
        self.assert_only(self.explain("""
            import mmap
            pages = mmap.mmap(-1, 80 << 20, mmap.MAP_PRIVATE)
            for _ in range(80):
                pages.write(bytes(1 << 20))
            pages.madvise(mmap.MADV_FREE)
            """), "lazy-free", 80 * MIB)


class Collector(ExplainTest):
    def test_garbage_counts_with_all_that_it_holds(self):
        diagnosis = self.assert_only(self.explain("""
            class Request:
                def __init__(self, number):
                    self.me, self.body, self.room = self, b"x" * (100000 + number), None
            for number in range(3000):
                Request(number % 2)
            """), "cycles", 0.94 * 70e6)  # it is counted once the RSS is within 5% of its peak
        self.assertIn("__main__.Request.me", diagnosis["remedy"])
        self.assertIn("a collection of ours freed", self.found["gaps"][0])
        garbage = self.found["cyclic_garbage"][0]
        self.assertEqual((garbage["type"], garbage["count"]), ("__main__.Request", 3000))
        self.assertAlmostEqual(garbage["bytes"], 300e6, delta=3e6)
        if IS_FULL_RUN:
            self.assertLess(self.try_remedy(diagnosis, "peak_rss_bytes"), 0.3)

    def test_bytes_requested_and_bytes_resident(self):
        self.assertEqual(self.explain("room = bytes(500 << 20)\nfull = b'x' * (3 << 20)"), [])
        self.assertIn("No trouble found", self.done.stdout)
        room, full = self.found["lines"][:2]
        self.assertAlmostEqual(room["bytes"], 500 * MIB, delta=MIB)
        self.assertLess(room["resident_bytes"], 5 * MIB)
        self.assertAlmostEqual(full["resident_bytes"], 3 * MIB, delta=MIB / 10)

    def test_explicit_collections_are_told_from_automatic_ones(self):
        self.explain(repeating("gc.collect()"))
        self.assertEqual([each["kind"] for each in self.diagnoses], ["explicit-collections"])
        self.assertIn(f"app.py:4 ran {self.repeats()[0]} times", self.diagnoses[0]["text"])
        self.explain(repeating("gc.set_threshold(100, 1, 1); heap = [[[]] for _ in range(50000)]"))
        kinds = {each["kind"] for each in self.diagnoses}
        self.assertEqual(kinds - {"long-pauses"}, {"collector-time"})  # a slow machine has both

    def test_workers_that_unshare_their_parents_heap(self):
        source = """
            import gc, os, sys, time
            heap = [[] for _ in range(500000)]
            for _ in range(3):
                if os.fork() == 0:
                    sys.argv[1:] and gc.collect()
                    time.sleep(0.3)
                    os._exit(0)
            for _ in range(3):
                os.wait()
            """
        diagnosis = self.assert_only(self.explain(source, arguments=["collect"]), "copy-on-write",
                                     3 * 32e6, 0.2)
        self.assertRegex(diagnosis["text"], r"(9\d\.\d|100)% of it in collections")
        self.assertRegex(self.done.stdout, r"(?s)\A\s*Peak: [^:]*:[^:]*app.py:3 +__main__.heap")
        if IS_FULL_RUN:
            self.assertLess(self.try_remedy(diagnosis, "peak_pss_bytes"), 0.6)
            self.assertEqual(self.explain(source), [])


class Health(ExplainTest):
    @further_case
    def test_a_child_never_hangs_whenever_it_is_forked(self):
        self.write("app.py", """
            import bz2, os, threading
            def allocate_without_the_gil():
                while True:
                    bz2.compress(bytes(range(256)) * 40, 1)
            kept = []
            for number in range(200):
                if number == 150:
                    threading.Thread(target=allocate_without_the_gil, daemon=True).start()
                kept.append([str(each) for each in range(1000, 1000 + number % 7)])
                if os.fork() == 0:
                    os._exit(0)
                os.wait()
            """)
        self.assertEqual(self.profile_once("--explain", timeout=60)["forks"], 200)

    @further_case
    def test_healthy_programs_get_no_diagnosis_but_that_of_a_peak(self):
        for name, source in {
            "nothing": "pass",
            "a table, then work": "table = [b'%099d' % n for n in range(300000)]" + WORK,
            "a bounded cache": "import collections\ncache = collections.deque(maxlen=2000)\n"
                               "for n in range(60000):\n    cache.append(b'x' * (20000 + n % 2))",
            "batches": "def batch():\n    rows = [b'%099d' % n for n in range(300000)]\n"
                       "for _ in range(8):\n    batch()",
            "a buffer that is flushed": "rows = []\nfor n in range(7900):\n"
                                        "    rows.append(b'x' * (20000 + sum(range(2000)) % 2))\n"
                                        "    rows = rows if len(rows) < 2000 else []",
            "one expression": "def main():\n    return len([b'%099d' % n for n in range(400000)])\n"
                              "main()",
            "one large result": WORK + "result = b'x' * (80 << 20)",
            "a live cycle": "class Node:\n    pass\ndef main():\n    node = Node()\n"
                            "    node.me, node.rows = node, [b'%099d' % n for n in range(300000)]" +
                            WORK.replace("\n", "\n    ") + "\nmain()",
        }.items():
            with self.subTest(name):
                kinds = [each["kind"] for each in self.explain(source)]
                is_brief = name in ("batches", "one expression")
                self.assertEqual(kinds, ["peak"] if is_brief else [])
                self.assertEqual("No trouble found" in self.done.stdout, not is_brief)

    def test_unknown_pauses_are_not_called_short(self):
        self.explain("import gc\ngc.callbacks.clear()\ngc.collect()")
        self.assertIn("The collector's time is not known", self.done.stdout)

    def test_a_program_that_fails_is_not_called_healthy(self):
        self.write("app.py", "import os\nos.mkdir('once')")
        self.profile_once("--explain", status=1)
        self.assertIn("No diagnosis: the program failed", self.done.stdout)
        self.assertIn("--explain itself may be the cause", self.done.stderr)

    def test_a_variable_that_is_deleted_after_a_census_is_freed(self):
        self.explain("""
            import weakref
            class Big(list):
                pass
            def main():
                big = Big()
                for number in range(2000):
                    big.append(b"x" * (20000 + number % 2))
                watcher = weakref.ref(big)
                del big
                assert watcher() is None
            main()
            """)

    @further_case
    def test_threads_on_every_python(self):
        for python in [path for _, _, path in pythons_to_test()]:
            with self.subTest(python):
                self.write("app.py", """
                    import concurrent.futures, json, zlib
                    kept = []
                    def work(number):
                        cycle = [json.loads(json.dumps([{"n": n} for n in range(200)]))]
                        cycle.append(cycle)
                        kept.append(zlib.decompress(zlib.compress(bytes(30000 + number))))
                    with concurrent.futures.ThreadPoolExecutor(4) as pool:
                        list(pool.map(work, range(1500)))
                    """)
                self.profile_once("--explain", command=(python, "app.py"))
                first = self.read_results("out.json")["context"]["pymembench"]["diagnoses"][0]
                self.assertEqual((first["kind"], first["line"]["line"]), ("leak", 7))

    @needs_program("gnuplot")
    def test_the_report_opens_with_the_cause_and_keeps_code_as_text(self):
        self.write("app.py", SERVICE.replace("number % 7)))", "number % 7)))  # <b>`id`"))
        self.pymembench("profile", "--explain", "--out", "out/", "--", SYSTEM_PYTHON, "app.py")
        page = (self.folder / "out/report.html").read_text()
        self.assertLess(page.index("held by Service.history"), page.index("<svg"))
        self.assertIn("# &lt;b&gt;`id`", page)
        self.assertIn("files and code", (self.folder / "out/accounts.svg").read_text())
