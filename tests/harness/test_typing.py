"""Values, names and paths as people type them."""

import re

from tests.support.cli import SYSTEM_PYTHON, CommandTest, also_sanitized

SMALL = ["--workload", "cycle-storm", "--allocator", "pymalloc", "--scale", 0.01]


class Values(CommandTest):
    def cells(self, *flags):
        return re.findall(r"^\S+/\S+", self.pymembench("run", "--dry-run", *flags).stdout, re.M)

    def refusal(self, *arguments):
        return self.pymembench(*arguments, status=2).stderr

    def test_a_thousands_comma_is_refused(self):
        for value in "threshold0=50,000", "threshold=1,000,000:10:10", "live-objects=500,10,000":
            self.assertIn("a comma parts the values", self.refusal("run", *SMALL, "--set", value))

    def test_a_list_that_may_be_one_number_gets_a_note(self):
        done = self.pymembench("run", "--dry-run", *SMALL, "--set", "threshold0=2,500")
        self.assertIn("one number has no comma", done.stderr)
        done = self.pymembench("run", "--dry-run", *SMALL, "--set", "threshold=900:10:10,700:10:10")
        self.assertNotIn("comma", done.stderr)

    def test_each_spelling_is_the_same_cell(self):
        plain = self.cells(*SMALL, "--set", "threshold0=50000", "--set", "arena-size=2M")
        self.assertEqual(len(plain), 1)
        for count, size in ("50_000", "2 MiB"), ("50k", "2mib"), ("50K", "2_097_152"):
            self.assertEqual(plain, self.cells(
                "--Workload", "Cycle_Storm", "--ALLOCATOR=PyMalloc", "--scale", 0.01, "--timeout",
                "30 s", "--no_plots", "--set", f"Threshold0={count}",
                "--set", f"arena_size={size}"))

    @also_sanitized
    def test_a_misspelling_gets_the_nearest_name_alone(self):
        for *arguments, nearest in [
                ("rnu", "run"), ("run", "--alocator", "x", "--allocator"),
                ("run", "--allocator", "jemaloc", "jemalloc"),
                ("run", "--workload", "cyclestorm", "cycle-storm"),
                ("run", "--collector", "generatoinal", "generational"),
                ("run", "--set", "treshold0=1", "threshold0"),
                ("compare", "--metric", "peak-rs", "a", "b", "peak-rss")]:
            self.assertRegex(self.refusal(*arguments), f"; did you mean '{nearest}'\\?\n")

    def test_all_is_every_built_in_workload(self):
        cells = self.cells("--workload", "all", "--allocator", "pymalloc", "--scale", 0.001)
        self.assertEqual(len({cell.split("/")[0] for cell in cells}), 15)

    def test_regress_states_its_own_defaults(self):
        text = " ".join(self.pymembench("regress", "--help").stdout.split())
        self.assertIn("files (default: all)", text)
        self.assertIn("baseline (default: pymalloc)", text)


class Outputs(CommandTest):
    def test_a_users_file_is_never_replaced(self):
        self.measure(*SMALL)
        program = ["--", SYSTEM_PYTHON, "-c", "pass"]
        for name, arguments in [
                ("app.py", ["run", *SMALL, "--out", "app.py"]),
                ("app.py", ["profile", "--out", "app.py", *program]),
                ("app.py", ["profile", "--trace-events", "app.py", *program]),
                ("app.py", ["tune", "--out", "app.py", *program]),
                ("app.py", ["merge", "measured.json", "--out", "app.py"]),
                ("app.py", ["compare", "measured.json", "measured.json", "--out", "app.py"]),
                ("package.json", ["run", *SMALL, "--out", "package.json"]),
                ("index.html", ["report", "measured.json", "--out", "index.html"]),
                ("my.trace", ["record", "--out", "my.trace", *program])]:
            with self.subTest(arguments):
                (self.folder / name).write_text('{"mine": 1}')
                done = self.pymembench(*arguments, status=2)
                self.assertIn("pymembench did not write", done.stderr)
                self.assertEqual((self.folder / name).read_text(), '{"mine": 1}')

    def test_nor_is_one_with_the_name_of_a_chart_or_the_report(self):
        names = "report.html", "throughput.svg", "peak-rss.png", "sweeps.svg", "heat-maps.png"
        for name in names:
            (self.folder / name).write_text("mine")
        self.pymembench("run", *SMALL, "--repetitions", 1, "--out", ".")
        self.assertEqual({(self.folder / name).read_text() for name in names}, {"mine"})
        self.assertTrue(self.read_results("results.json")["benchmarks"])

    def test_a_folder_is_accepted_and_our_own_files_are_replaced(self):
        program = ["--", SYSTEM_PYTHON, "-c", "a = []; a.append(a); del a"]
        for _ in range(2):
            for arguments in (["run", *SMALL, "--repetitions", 2, "--out", "new/"],
                              ["profile", "--leaks", "--out", "mine/", "--trace-events", "mine/",
                               *program],
                              ["record", "--out", "new", *program],
                              *(["compare", "new/results.json", "new/results.json", "--format",
                                 kind, "--out", "new"]
                                for kind in ("text", "markdown", "csv", "json", "junit"))):
                self.assertNotIn("cannot write", self.pymembench(*arguments).stderr)
        self.assertLess({"results.json", "report.html", "program.trace", "comparison.md"},
                        {path.name for path in (self.folder / "new").iterdir()})
