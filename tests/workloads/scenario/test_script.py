"""`script`, and `run` on a scenario file."""

import resource
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from tests.support.cli import IS_FULL_RUN, PROGRAM, CommandTest, also_sanitized, needs_program

STORED = Path(__file__).parent / "stored"
ALLOCATORS = ("pymalloc", "pymalloc-tuned", "malloc", "jemalloc", "mimalloc")
CYCLE = "list a  # größe\nlink a a\ndel a\nprint collect"


def limit_stack(size):
    return lambda: resource.setrlimit(resource.RLIMIT_STACK, (size, size))


class ScriptTest(CommandTest):
    def script(self, text, *arguments, **keywords):
        (self.folder / "a.scn").write_text(text, "utf-8")
        return self.pymembench("script", "a.scn", *arguments, **keywords)

    def script_on_stack(self, size, text, *arguments):
        done = subprocess.run([PROGRAM, "script", "-", *arguments], input=text, text=True,
                              capture_output=True, preexec_fn=limit_stack(size))
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def test_prints_what_real_interpreters_printed_under_each_allocator(self):
        outputs = sorted(STORED.glob("*.out"))
        self.assertEqual(len(outputs), 56)
        for index, output in enumerate(outputs):
            name, model = output.stem.split(".", 1)
            in_rotation = ALLOCATORS[index % len(ALLOCATORS)]
            for allocator in ALLOCATORS if IS_FULL_RUN else [in_rotation]:
                with self.subTest(output=output.name, allocator=allocator):
                    done = self.pymembench("script", STORED / f"{name}.scn", "--model", model,
                                           "--allocator", allocator)
                    self.assertEqual((done.stdout, done.stderr), (output.read_text(), ""))

    @also_sanitized
    def test_reads_files_as_editors_save_them(self):
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
            for line_end in ("\r\n", "\r"):
                saved = CYCLE.replace("\n", line_end).encode(encoding)
                (self.folder / "a b.txt").write_bytes(saved)
                self.assertEqual(self.pymembench("script", "a b.txt").stdout, "collect 1\n")

    def test_a_pipe_survives_the_start_under_another_allocator(self):
        self.assertEqual(self.script_on_stack(8 << 20, CYCLE, "--allocator", "jemalloc"),
                         "collect 1\n")

    def test_settings_and_collector_apply(self):
        text = "repeat 100\nobject a\nlink a a\nend\nprint stats"
        self.assertEqual(self.script(text, "--set", "threshold0=49").stdout,
                         "collections 2 0 0 collected 98 0 0\n")
        self.assertEqual(self.script(f"threshold 49\n{text}", "--collector", "off").stdout,
                         "collections 0 0 0 collected 0 0 0\n")

    def test_bad_usage_is_refused_with_its_cause(self):
        for arguments, cause in [
            (["--model", "3.5"], "unknown model '3.5'"),
            (["--set", "nothing=1"], "nothing"),
            (["--set", "threshold0=1,2"], "takes one value"),
            (["--allocator", "malloc", "--set", "arena-size=1M"], "arena-size is no setting"),
            (["--allocator", "./a.scn"], "a.scn"),
        ]:
            self.assertIn(cause, self.script(CYCLE, *arguments, status=2).stderr)
        self.assertIn("No such file", self.pymembench("script", "none.scn", status=2).stderr)
        self.assertIn("binary", self.pymembench("script", PROGRAM, status=2).stderr)
        self.assertIn("limit of 64", self.pymembench("script", "/dev/zero", status=2).stderr)

    def test_an_error_that_shows_without_running_comes_before_any_output(self):
        done = self.script("print count\nlink a b\n", status=2)
        self.assertEqual(done.stdout, "")
        self.assertIn("a.scn:2: the name 'a'", done.stderr)

    def test_endless_growth_stops_at_the_memory_limit(self):
        done = self.script("list keep\nrepeat 1000000000\nset a\nlink keep a\nend",
                           "--memory-limit", "32M", status=2)
        self.assertRegex(done.stderr, r"a\.scn:[34]: out of memory: .*--memory-limit")

    def test_it_stops_when_its_reader_does(self):
        (self.folder / "a.scn").write_text("repeat 10000000000\nprint count\nend")
        process = self.start("script", "a.scn")
        self.assertEqual(process.stdout.readline(), "count 0 0 0\n")
        process.stdout.close()
        self.assertEqual(process.wait(60), 0)

    def test_the_pool_table_counts_blocks(self):
        text = "object a\nrepeat 299\nobject b\nlink b a\nbind a b\nend\nprint pools"
        rows = [line.split() for line in self.script(text).stdout.splitlines()]
        self.assertEqual(rows[1:3], [["64", "2", "300", "210"], ["arenas", "1"]])
        self.assertIn("does not list", self.script(text, "--allocator", "malloc").stdout)

    @needs_program("dot")
    def test_graphviz_draws_the_graph(self):
        self.script('list "<&\\\nlist a\nlink a a\ndel a\ngraph out/heap.svg')
        texts = {each.text for each in ElementTree.parse(self.folder / "out/heap.svg").iter()}
        self.assertLessEqual({'"<&\\', "unreachable cycle"}, texts)

    @also_sanitized
    def test_without_graphviz_the_graph_is_saved_as_dot(self):
        done = self.script("list a\ngraph heap.svg\nprint graph", env={"PATH": str(self.folder)})
        self.assertIn("Graphviz is not installed", done.stderr)
        self.assertEqual((self.folder / "heap.dot").read_text(), done.stdout)
        self.assertIn("a.scn:1: ", self.script("graph a.scn/heap.dot", status=2).stderr)

    def test_millions_of_objects_are_freed_and_collected_on_the_default_stack(self):
        count = 10_000_000 if IS_FULL_RUN else 2_000_000
        chain = (f"disable\nfinalizer last\nbind a last\nrepeat {count - 1}\nobject b\nlink b a\n"
                 "bind a b\nend\n")
        self.assertEqual(self.script_on_stack(8 << 20, f"{chain}del last b a\nprint finalized"),
                         "finalized 1\n")
        self.assertEqual(
            self.script_on_stack(8 << 20, f"{chain}link last a\ndel last b a\nprint collect"),
            f"collect {count}\n")

    def test_a_chain_through_every_container_needs_little_stack(self):
        text = ("object last\nweakref w last\nbind a last\nrepeat 20000\n"
                + "".join(f"{kind} b\nlink b a\nbind a b\n"
                          for kind in ("object", "set", "list", "dict"))
                + "tuple a a\nend\n{}del last b a\nprint alive w\nprint collect")
        for model in ("2.7", "3.13"):
            self.assertEqual(self.script_on_stack(256 << 10, text.format(""), "--model", model),
                             "alive false\ncollect 0\n")
            self.assertEqual(
                self.script_on_stack(256 << 10, text.format("link last a\n"), "--model", model),
                "alive true\ncollect 100001\n")


class WorkloadTest(CommandTest):
    def test_run_measures_a_scenario_and_prints_nothing_of_it(self):
        (self.folder / "a.scn").write_text(
            "repeat 1000\nlist a\nlink a a\nend\nprint collect\nprint types\ngraph heap.dot")
        done = self.pymembench("run", "--workload", "a.scn", "--allocator", "pymalloc", "--scale",
                               0.5, "--repetitions", 1, "--no-plots", "--out", "r.json")
        entry, = self.read_results("r.json")["benchmarks"]
        self.assertEqual(entry["name"], "a.scn/pymalloc/generational")
        self.assertEqual((entry["collections"], entry["collected"]), ([0, 0, 1], [0, 0, 499]))
        self.assertNotIn("collect 499", done.stdout + done.stderr)
        self.assertFalse((self.folder / "heap.dot").exists())

    def test_run_tells_that_a_scenario_overrides_the_thresholds(self):
        shutil.copy(STORED / "mixed-2.scn", self.folder)
        done = self.pymembench("run", "--workload", "mixed-2.scn", "--allocator", "pymalloc",
                               "--repetitions", 1, "--no-plots", "--out", "r.json")
        self.assertIn("mixed-2.scn:1: from here on, these thresholds", done.stderr)
        self.assertEqual(self.read_results("r.json")["benchmarks"][0]["collections"][0], 724)

    def test_run_refuses_a_wrong_or_empty_scenario_before_measuring(self):
        for text, cause in [("list a\nlink a b", "a.scn:2: "), ("# only this", "no statements"),
                            ("repeat 0\nlist a\nend", "no statements")]:
            (self.folder / "a.scn").write_text(text)
            self.assertIn(cause, self.pymembench("run", "--workload", "a.scn", status=2).stderr)

    def test_ints_take_what_they_take_in_cpython(self):
        count = 2_000_000
        entries = self.measure("--workload", "int-hoard", "--allocator", "pymalloc", "--model",
                               "2.7,3.11,3.13", "--scale", count / 20_000_000)
        figures = {
            entry["model"]: [(entry[field] - entry["baseline_rss_bytes"]) / count
                             for field in ("peak_rss_bytes", "final_rss_bytes")]
            for entry in entries}
        self.assertAlmostEqual(figures["2.7"][0], 32.6, delta=0.03 * 32.6)
        self.assertAlmostEqual(figures["2.7"][1], 24.6, delta=0.03 * 24.6)
        for model in ("3.11", "3.13"):
            self.assertAlmostEqual(figures[model][0], 40.1, delta=0.03 * 40.1)
            self.assertLess(figures[model][1], 1)
