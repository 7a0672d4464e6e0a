"""record --heap and forecast: against real runs, against known answers, and on bad input."""

import csv
import re
import subprocess
import textwrap
from pathlib import Path

from tests.support.cli import (PROGRAM, SYSTEM_PYTHON, CommandTest, also_sanitized, interpreters,
                               needs_program, oldest_and_newest)

MIB = 1 << 20
FIXTURE = Path(__file__).with_name("format-1.heap")  # of CYCLES, on Python 3.13

CYCLES = """\
    import collections
    class Node:
        def __init__(self):
            self.me = self
            self.buffer = bytearray(2000)
    kept = [[] for _ in range(30000)]
    recent = collections.deque(maxlen=300)
    for _ in range(40000):
        recent.append(Node())
    """
FREE_LISTS = """\
    import sys
    for number in range(30000):
        cycle = [{"key": (number, [])}]
        cycle.append(cycle)
        cycle.append(tuple(each for each in range(3)))
    """
# Each cycle lives for as long as it takes to make so many more, and holds an untracked container.
SESSIONS = """\
    import collections, sys
    class Session:
        def __init__(self, number):
            self.me, self.buffer = self, b"x" * (2000 + number %% 5)
            self.parts = [[], (1, number) if sys.version_info >= (3, 15) else {}]
    kept = [[[]] for _ in range(60000)]
    recent = collections.deque(maxlen=%d)
    for number in range(200000):
        recent.append(Session(number))
    """
LONG_CALLS = """\
    import json
    text = json.dumps([[] for _ in range(5000)])
    kept = [json.loads(text) for _ in range(40)]
    """


class Recording(CommandTest):
    def setUp(self):
        super().setUp()
        self.pythons = oldest_and_newest(
            [path for version, path in interpreters() if version >= (3, 13)])
        if not self.pythons:
            self.skipTest("no Python 3.13 or later; see scripts/pythons --install")

    def write(self, source):
        (self.folder / "app.py").write_text(textwrap.dedent(source))

    def entries(self, command, source, *flags, python=None):
        self.write(source)
        self.done = self.pymembench(command, "--no-plots", "--out", "out.json", *flags, "--",
                                    python or self.pythons[0], "app.py")
        return self.read_entries("out.json")

    def pairs(self, source, *cells, python=None):
        measured = self.entries("profile", source, *cells, "--repetitions", 1, "--schedule",
                                "apart", python=python)
        forecast = {each["name"]: each
                    for each in self.entries("forecast", source, *cells, python=python)}
        self.assertEqual(set(forecast), {each["name"] for each in measured})
        return [(forecast[each["name"]], each) for each in measured]


class AgainstRealRuns(Recording):
    def test_collections_on_every_version(self):
        for python in self.pythons:
            for source in (CYCLES, FREE_LISTS, LONG_CALLS):
                for forecast, real in self.pairs(source, "--set", "threshold0=300,3000",
                                                 python=python):
                    with self.subTest(python=python, source=source, cell=real["name"]):
                        young = real["collections"][0]
                        self.assertAlmostEqual(forecast["collections"][0], young,
                                               delta=2 + 0.08 * young)

    def test_cycles_that_pin_buffers(self):
        pairs = self.pairs(CYCLES, "--set", "threshold=2000:10:10,20000:10:10,200:1:100000",
                           "--set", "freeze=off,on", "--collector", "generational,off")
        for forecast, real in pairs:
            with self.subTest(real["name"]):
                self.assertIs(forecast["forecast"], True)
                self.assertAlmostEqual(forecast["peak_rss_bytes"] / real["peak_rss_bytes"], 1,
                                       delta=0.15)
        peaks = [forecast["peak_rss_bytes"] for forecast, _ in pairs]
        self.assertGreater(max(peaks) - min(peaks), 60 * MIB)

    def test_cycles_that_outlive_many_collections(self):
        for forecast, real in self.pairs(SESSIONS % 1000, "--set",
                                         "threshold=2000:10:10,2000:2:100,10000:10:10"):
            with self.subTest(real["name"]):
                self.assertAlmostEqual(forecast["peak_rss_bytes"] / real["peak_rss_bytes"], 1,
                                       delta=0.15)

    def test_untracked_containers_in_garbage_do_not_count_as_survivors(self):
        for python in self.pythons:
            (forecast, real), = self.pairs(SESSIONS % 60, "--set", "threshold=100:10:10",
                                           python=python)
            with self.subTest(python):
                self.assertAlmostEqual(forecast["peak_rss_bytes"] / real["peak_rss_bytes"], 1,
                                       delta=0.08)

    def test_old_garbage_keeps_young_garbage(self):
        source = """\
            import gc
            class Node: pass
            for _ in range(40):
                holder = Node()
                holder.me = holder
                gc.collect(1)
                holder.young = Node()
                holder.young.me = holder.young
                holder.young.buffer = b"x" * 2000000
            """
        (forecast, real), = self.pairs(source, "--set", "threshold=2000:10:1000")
        self.assertGreater(real["peak_rss_bytes"], 80e6)
        self.assertAlmostEqual(forecast["peak_rss_bytes"], real["peak_rss_bytes"], delta=5 * MIB)
        self.assertEqual(forecast["collections"][1], real["collections"][1])

    def test_a_buffer_that_was_never_touched_takes_no_memory(self):
        source = CYCLES.replace("bytearray(2000)", "bytes(40000000)").replace("40000)", "20)")
        (forecast, real), = self.pairs(source.replace("300)", "1)"), "--collector", "off")
        self.assertAlmostEqual(forecast["peak_rss_bytes"], real["peak_rss_bytes"], delta=5 * MIB)

    def test_the_programs_own_thresholds_win_unless_overridden(self):
        source = "    import gc; gc.set_threshold(10000)\n" + CYCLES
        own, = self.entries("forecast", source, "--set", "threshold0=100")
        self.assertIn("sets its own thresholds", self.done.stdout)
        forced, = self.entries("forecast", source, "--set", "threshold0=100", "--override")
        self.assertLess(own["collections"][0], 40)
        self.assertGreater(forced["collections"][0], 600)

    def test_tune_confirms_the_forecast_in_few_runs(self):
        source = "import sys\nkept = [[[]] for _ in range(300000)]\n"
        entries = self.entries("tune", source, "--goal", "pause", "--max-time", "none")
        advice = self.read_results("out.json")["context"]["pymembench"]["tune"]
        self.assertEqual((advice["verdict"], advice["from_forecast"]), ("change", True))
        self.assertLessEqual(advice["runs"], 16)
        self.assertFalse(any("forecast" in entry for entry in entries))


class TheProgram(Recording):
    def record(self, source, status=0, python=None):
        self.write(source)
        return self.pymembench("record", "--heap", "--out", "app.heap", "--",
                               python or self.pythons[0], "app.py", status=status)

    def test_it_behaves_as_it_does_alone(self):
        for python in self.pythons:
            done = self.record("""\
                import gc, os, threading, weakref
                finalized, saved = [], []
                class Node:
                    def __del__(self):
                        finalized.append(1)
                        if len(finalized) % 1000 == 0:
                            saved.append(self)
                def waiting(node):
                    yield node
                def work():
                    for _ in range(10000):
                        node = Node()
                        node.me, node.generator = node, waiting(node)
                        next(node.generator)
                threads = [threading.Thread(target=work) for _ in range(3)]
                [thread.start() for thread in threads], [thread.join() for thread in threads]
                chain = head = []
                for _ in range(200000):
                    chain = [chain]
                head.append(chain)
                watched = weakref.ref(threads.pop())
                del chain, head
                gc.collect()
                print(len(finalized), all(node.me is node for node in saved), watched(),
                      gc.garbage, gc.get_debug(), gc.get_threshold(), gc.isenabled())
                """, python=python)
            self.assertIn("30000 True None [] 0 (2000, 10, 10) True\n", done.stdout)

    def test_what_is_left_out_is_named(self):
        cases = {
            "1 other process": "import os\nos.wait() if os.fork() else os._exit(0)",
            "removed the recorder's hooks": "import tracemalloc; tracemalloc.start()",
            "turns the collector off": "import gc; gc.disable()",
        }
        for note, last_lines in cases.items():
            with self.subTest(note):
                self.assertIn(note, self.record(textwrap.dedent(CYCLES) + last_lines).stdout)
                self.assertIn(note, self.pymembench("forecast", "--no-plots", "app.heap").stdout)

    def test_one_that_is_killed_leaves_its_first_part(self):
        self.record(textwrap.dedent(CYCLES) + "import os; os.kill(os.getpid(), 9)", status=1)
        self.assertIn("was killed", self.pymembench("forecast", "--no-plots", "app.heap").stdout)

    def test_other_collectors_are_refused(self):
        for kind, cause in (("incremental", "3.14.0 to 3.14.4"), ("whole-heap", "free-threaded")):
            done = self.record("print('ran')", status=2, python=self.python_with(kind))
            self.assertIn(cause, done.stderr)
            self.assertEqual((done.stdout, (self.folder / "app.heap").exists()), ("", False))


@also_sanitized
class Files(CommandTest):
    def forecast(self, content, *flags, status=0):
        (self.folder / "given.heap").write_bytes(content)
        return self.pymembench("forecast", "--no-plots", "--out", "out.json", *flags, "given.heap",
                               status=status)

    def test_a_peak_that_hangs_on_one_collection_is_a_range(self):
        done = self.forecast(FIXTURE.read_bytes(), "--set", "threshold=450:1:1,500000:10:10")
        jumpy, plain = self.read_results("out.json")["benchmarks"]
        self.assertLessEqual(jumpy["peak_rss_low_bytes"], jumpy["peak_rss_bytes"])
        self.assertLessEqual(jumpy["peak_rss_bytes"], jumpy["peak_rss_high_bytes"])
        self.assertNotIn("peak_rss_high_bytes", plain)
        self.assertEqual(done.stdout.count("MiB to "), 1)

    def test_format_1_gives_the_known_answers(self):
        done = self.forecast(FIXTURE.read_bytes(), "--collector", "generational,off",
                             "--set", "threshold0=1000")
        self.assertIn("a forecast, not measurements", done.stdout)
        collecting, off = self.read_results("out.json")["benchmarks"]
        # 70,000 containers stay or become garbage, and the start-up has about 10,000.
        self.assertAlmostEqual(sum(collecting["collections"]), 77, delta=6)
        self.assertEqual((sum(off["collected"]), off["pause_max_ns"]), (0, None))
        self.assertAlmostEqual(off["peak_rss_bytes"] - collecting["peak_rss_bytes"], 75e6,
                               delta=1e7)
        curve = self.read_results("out.json")["context"]["pymembench"]["forecast"]["survival"]
        garbage = dict(zip(curve["age"], curve["garbage"]))
        self.assertLess(garbage[128], 0.03)
        self.assertGreater(garbage[2048], 0.3)

    def test_it_reads_a_pipe(self):
        self.forecast(FIXTURE.read_bytes())
        piped = subprocess.run([PROGRAM, "forecast", "--no-plots", "--out", "piped.json",
                                "/dev/stdin"], input=FIXTURE.read_bytes(), cwd=self.folder,
                               capture_output=True)
        self.assertEqual(piped.returncode, 0, piped.stderr)
        self.assertEqual(self.read_results("piped.json")["benchmarks"],
                         self.read_results("out.json")["benchmarks"])

    def test_a_cut_file_gives_its_whole_part(self):
        self.assertIn("cut short", self.forecast(FIXTURE.read_bytes()[:-3]).stdout)
        self.assertIn("nothing to forecast",
                      self.forecast(FIXTURE.read_bytes()[:40], status=2).stderr)

    def test_bad_files_name_the_cause(self):
        whole = FIXTURE.read_bytes()
        for cause, content in (("empty", b""), ("not a heap recording", b"{}"),
                               ("a trace of allocations", b"\x89PYMEM\r\n" + bytes(30)),
                               ("version 2", whole[:8] + b"\2" + whole[9:]),
                               ("damaged", whole[:99] + bytes([whole[99] ^ 1]) + whole[100:])):
            with self.subTest(cause):
                self.assertIn(cause, self.forecast(content, status=2).stderr)

    def test_cells_that_it_cannot_forecast_are_refused(self):
        for flags in (("--allocator", "malloc"), ("--set", "freeze=fork"),
                      ("--set", "arena-max=1")):
            self.assertIn("`profile`", self.forecast(FIXTURE.read_bytes(), *flags, status=2).stderr)

    def test_an_old_python_is_refused(self):
        if subprocess.call([SYSTEM_PYTHON, "-c", "import sys; exit(sys.version_info >= (3, 13))"]):
            self.skipTest("the system's Python can be recorded")
        done = self.pymembench("forecast", "--", SYSTEM_PYTHON, "-c", "1", status=2)
        self.assertIn("needs Python 3.13", done.stderr)

    def test_nothing_gates_on_it(self):
        self.forecast(FIXTURE.read_bytes())
        done = self.pymembench("compare", "out.json", "out.json", status=2)
        self.assertIn("is a forecast", done.stderr)

    @needs_program("gnuplot")
    def test_the_report_has_the_whole_picture(self):
        self.pymembench("forecast", "--out", "results.json", FIXTURE)
        self.assertEqual({path.stem for path in self.folder.glob("*.svg")},
                         {"pareto", "heat-maps", "survival"})
        self.assertIn("defaults", (self.folder / "pareto.svg").read_text())
        self.assertIn("a forecast, not measurements", (self.folder / "report.html").read_text())


class Intervals(CommandTest):
    def test_a_forecast_has_none(self):
        done = self.pymembench("forecast", FIXTURE, "--set", "threshold0=100,9000", "--no-plots",
                               "--format", "csv", "--out", "f.json")
        rows = list(csv.DictReader(done.stdout.splitlines()))
        self.assertEqual(len(rows), 2)
        for row in rows:
            self.assertGreater(float(row["throughput_ratio"]), 0)
            self.assertEqual((row["throughput_ratio_low"], row["throughput_ratio_high"]), ("", ""))
        self.pymembench("report", "f.json", status=2, env={"PATH": ""})
        page = (self.folder / "report.html").read_text()
        self.assertIn("a forecast, not measurements", page)
        self.assertEqual(re.findall(r"95%|× to |× unresolved|too few runs|>runs<", page), [])
