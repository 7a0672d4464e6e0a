"""The results file, --trace-events and --leaks."""

from xml.etree import ElementTree

from tests.profile.support import CHURN, MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON, needs_program


class Results(ProfileTest):
    def test_cells_are_repeated_quietly_and_can_be_compared(self):
        self.write("app.py", CHURN, "churn(5000)\nprint('chatter')\n")
        entries = self.profile("--allocator", "pymalloc,malloc")
        self.assertEqual([entry["repetition_index"] for entry in entries],
                         [0, 0, 1, 1, 2, 2, 3, 3, 4, 4])
        self.assertIn("Running app.py 10 times", self.done.stderr)
        self.assertNotIn("chatter", self.done.stdout)
        self.assertIn("malloc", self.pymembench("compare", "out.json", "out.json").stdout)

    @needs_program("gnuplot")
    def test_the_report_shows_processes_and_leaks(self):
        self.write("app.py", CHURN, "import os\nchurn(5000)\nos.fork() and os.wait()\n")
        self.pymembench("profile", "--leaks", "--", SYSTEM_PYTHON, "app.py")
        page = (self.folder / "results/runs/latest/report.html").read_text()
        for expected in "Memory over time", "Processes", "__main__.Node", ".partner":
            self.assertIn(expected, page)

    def test_the_trace_has_every_pause(self):
        self.write("app.py", CHURN, "import time\nchurn(50000)\ntime.sleep(0.2)\n")
        entries = self.profile("--trace-events", "trace.json", "--set", "threshold0=100,5000",
                               "--repetitions", 2, command=[SYSTEM_PYTHON, "app.py", '"\\\udcff'])
        events = self.read_results("trace.json")["traceEvents"]
        self.assertEqual(len({event["pid"] for event in events}), 2)
        for entry in entries[:2]:
            own = [event for event in events if event["pid"] == entry["processes"][0]["pid"]]
            pauses = [event for event in own if event["ph"] == "X"]
            for generation, row in enumerate(entry["pauses_by_generation"]):
                self.assertEqual(sum(pause["args"]["generation"] == generation for pause in pauses),
                                 row["count"])
            self.assertAlmostEqual(sum(pause["dur"] for pause in pauses),
                                   entry["gc_time_ns"] / 1000, delta=1)
            self.assertGreater(sum(pause["args"]["collected"] for pause in pauses), 90000)
            self.assertGreater(max(event["args"]["bytes"] for event in own if event["ph"] == "C"),
                               4 * MIB)
            (name,) = [event["args"]["name"] for event in own if event["ph"] == "M"]
            self.assertTrue(name.startswith(entry["name"]))


class Leaks(ProfileTest):
    def leaks(self, *flags, **keywords):
        self.entry = self.profile_once("--leaks", *flags, **keywords)
        return self.read_results("out.json")["context"]["pymembench"]["leaks"]

    def test_it_finds_planted_leaks(self):
        self.write("library.py", "class Table:\n    pass\nTABLES = [Table() for _ in range(999)]\n")
        self.write("app.py", """\
            import gc, library
            class Session:
                def __init__(self):
                    self.body = bytes(2000)
            class Parent:
                pass
            class Child:
                __slots__ = ["owner"]
            def handle():
                parent, child = Parent(), Child()
                parent.children, child.owner = [child], parent
            CACHE = [Session() for _ in range(3000)]
            for _ in range(4000):
                handle()
            gc.garbage.append(Parent())
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                (found,) = self.leaks(command=[python, "app.py"])
                growth = {row["type"]: row["count"] for row in found["growth"]}
                self.assertEqual(growth["__main__.Session"], 3000)
                self.assertEqual(found["growth"][0]["type"], "bytes")
                self.assertNotIn("library.Table", growth)
                self.assertNotIn("__main__.Child", growth)
                garbage = {row["type"]: row["count"] for row in found["cyclic_garbage"]}
                self.assertEqual((garbage["__main__.Parent"], garbage["__main__.Child"]),
                                 (4000, 4000))
                self.assertEqual(found["cycle"], {
                    "nodes": ["__main__.Child", "__main__.Parent", "list"],
                    "edges": [".owner", ".children", "[item]"]})
                self.assertEqual(found["gc_garbage"], [{"type": "__main__.Parent", "count": 1}])
                top = found["lines"][0]
                self.assertEqual((top["file"].rpartition("/")[2], top["line"]), ("app.py", 4))
                self.assertAlmostEqual(top["bytes"], 3000 * 2033, delta=700000)
                self.assertIn("__main__.Session", self.done.stdout)

    def test_the_timed_run_is_not_sampled(self):
        self.write("app.py", "maps = open('/proc/self/maps').read()\n"
                             "print('explain.so' in maps, file=open('log', 'a'))\n")
        (found,) = self.leaks()
        self.assertEqual((self.folder / "log").read_text(), "False\nTrue\n")
        self.assertNotIn("leaks", self.entry)
        self.assertEqual((found["cyclic_garbage"], found["cycle"]), ([], None))

    def test_garbage_is_still_freed_and_a_resurrected_object_stays_whole(self):
        self.write("app.py", CHURN, """
            import gc
            class Phoenix:
                def __del__(self):
                    gc.garbage.append(self)
            bird = Phoenix()
            bird.self = bird
            del bird
            churn(20000)
            gc.collect()
            assert not any(type(each) is Node for each in gc.get_objects())
            assert gc.garbage[0].self is gc.garbage[0] and gc.get_debug() == 0
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                (found,) = self.leaks(command=[python, "app.py"])
                self.assertEqual(found["gc_garbage"], [{"type": "__main__.Phoenix", "count": 1}])

    def test_it_calls_none_of_the_programs_methods(self):
        self.write("app.py", """
            import os
            def trap(*_):
                os._exit(3)
            class Meta(type):
                __getattribute__ = __eq__ = __hash__ = trap
            class Touchy(metaclass=Meta):
                __getattribute__ = __sizeof__ = __repr__ = __eq__ = __hash__ = __bool__ = trap
            kept = [Touchy() for _ in range(500)]
            for _ in range(500):
                thing = Touchy()
                thing.self = thing
            """)
        (found,) = self.leaks()
        self.assertEqual(found["cycle"], {"nodes": ["__main__.Touchy"], "edges": [".self"]})

    def test_memory_that_is_gone_by_the_end_shows_at_the_peak(self):
        self.write("app.py", "def main():\n    rows = [[bytes(500)] for _ in range(20000)]\nmain()")
        (found,) = self.leaks()
        self.assertEqual(found["peak_lines"][0]["line"], 2)
        self.assertGreater(found["peak_lines"][0]["bytes"], 8 * MIB)

    def test_a_forked_worker_has_its_own_findings(self):
        self.write("app.py", CHURN, """
            import os
            def work():
                kept = [Node() for _ in range(700)]
                os._exit(0)
            before = [Node() for _ in range(5000)]
            os.wait() if os.fork() else work()
            """)
        counts = [{row["type"]: row["count"] for row in found["growth"]}["__main__.Node"]
                  for found in self.leaks()]
        self.assertEqual(counts, [5000, 700])

    @needs_program("dot")
    @needs_program("gnuplot")
    def test_the_graph_keeps_names_as_text(self):
        name = 'a"]; \\N &lt; <b>'
        self.write("app.py", f"kind = type({name!r}, (), {{}})\n", """
            for _ in range(100):
                thing = kind()
                thing.self = thing
            """)
        self.pymembench("profile", "--leaks", "--out", "out.json", "--", SYSTEM_PYTHON, "app.py")
        texts = [text.strip() for text in
                 ElementTree.parse(self.folder / "out-cycle.svg").getroot().itertext()]
        self.assertIn("__main__." + name, texts)
