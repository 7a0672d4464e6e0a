"""What gnuplot draws, read back from the SVG."""

import random
import re
import shutil
import struct
from xml.etree import ElementTree

from tests.plots import samples
from tests.plots.pages import SVG, ReportTest, labels, section, table, text_of
from tests.plots.samples import MIB, cell, results
from tests.support.cli import also_sanitized, needs_program

COLOURS = {(0, 114, 178): "pymalloc", (230, 159, 0): "malloc", (0, 158, 115): "jemalloc",
           (204, 121, 167): "mimalloc"}


def bars(path):
    """The allocator, width and height of each filled shape that has an allocator's colour."""
    found = []
    for shape in ElementTree.parse(path).iter(SVG + "polygon"):
        colour = tuple(map(int, re.findall(r"\d+", shape.get("fill", ""))))
        numbers = [float(each) for each in re.findall(r"[-\d.]+", shape.get("points"))]
        if colour in COLOURS:
            xs, ys = numbers[::2], numbers[1::2]
            found.append((COLOURS[colour], max(xs) - min(xs), max(ys) - min(ys)))
    return found


@needs_program("gnuplot")
class Charts(ReportTest):
    def charts(self, pattern="*.svg"):
        return {path.stem for path in self.folder.glob(pattern)}

    @also_sanitized
    def test_a_study_gets_every_chart_of_its_kind(self):
        page = self.report(samples.study(noise=0))
        names = {"overview", "throughput", "peak-rss", "rss", "pauses", "sweeps", "pareto", "pools"}
        self.assertEqual((self.charts(), self.charts("*.png")), (names, names))
        for name in names:
            self.assertIn(f"<section id={name}-1>", page)
            self.assertIn("pymembench · Some CPU · 2025-03-04", labels(self.folder / f"{name}.svg"))
            view = ElementTree.parse(self.folder / f"{name}.svg").getroot().get("viewBox")
            size = struct.unpack(">II", (self.folder / f"{name}.png").read_bytes()[16:24])
            self.assertEqual(size, tuple(2 * int(each) for each in view.split()[2:]))
        self.assertNotRegex(page, r"\b(src|href)=[\"']?[^#\"']|url\([^#]|@import")
        identifiers = re.findall(r"\sid=[\"']?([^\"' >]+)", page)
        self.assertEqual(len(identifiers), len(set(identifiers)))
        self.assertNotIn(":Bold", page)

        for name, side in ("throughput", 1), ("overview", 2):
            first = bars(self.folder / f"{name}.svg")[:4]
            self.assertEqual([bar[0] for bar in first], samples.ALLOCATORS)
            for bar, share in zip(first, [1, 0.5, 0.8, 1.25]):
                self.assertAlmostEqual(bar[side] / first[0][side], share, delta=0.005)
        self.assertLessEqual({"million objects per second", "50.0 M/s", "base", "1.25×"},
                             set(labels(self.folder / "throughput.svg")))
        self.assertLessEqual({"pause (log scale)", "100 µs", "1 ms", "10 ms", "18.0 ms"},
                             set(labels(self.folder / "pauses.svg")))

    def test_what_is_unresolved_or_failed_is_marked(self):
        self.report(results(*(entries for name in "ab" for entries in [
            cell(name), cell(name, "malloc", noise=0.2), cell(name, "jemalloc", failure="no")])))
        for name in "throughput", "overview":
            texts = labels(self.folder / f"{name}.svg")
            self.assertEqual([texts.count(each) for each in ("base", "failed")], [2, 2])
            self.assertEqual(sum(text.endswith("×?") for text in texts), 2)
            self.assertNotIn("jemalloc", [bar[0] for bar in bars(self.folder / f"{name}.svg")])

    def test_a_ratio_that_the_medians_contradict_is_only_marked_as_unresolved(self):
        cells = [cell(allocator=name, runs=5, pause=None) for name in ("pymalloc", "malloc")]
        for entries, speeds in zip(cells, ([30, 35, 39.3, 45, 50], [31, 37, 39.2, 47, 49])):
            for entry, speed in zip(entries, speeds):
                entry["items_per_second"] = speed * 1e6
        self.report(results(*cells))
        self.assertLessEqual({"39.3 M/s", "39.2 M/s", "?"},
                             set(labels(self.folder / "throughput.svg")))
        self.assertRegex(self.page_alone(results(*cells)), r'"n unresolved"[^>]*> unresolved <sm')

    def test_interpreters_and_commands_under_one_allocator_have_their_own_colours(self):
        for key, prefix in ("python", "Python "), ("command", ""):
            names = ["3.11.7", "3.13.0", "3.14.8"]
            self.report(results(*(cell(settings={key: name}, pause=None) for name in names)))
            drawn = labels(self.folder / "rss.svg")
            self.assertEqual([drawn.count(prefix + name) for name in names], [1, 1, 1])
            self.assertNotIn("pymalloc", drawn + labels(self.folder / "pareto.svg"))
            shapes = ElementTree.parse(self.folder / "throughput.svg").iter(SVG + "polygon")
            self.assertEqual(len({shape.get("fill") for shape in shapes}), 3)

    def test_the_caption_claims_an_interval_only_where_the_runs_give_one(self):
        for runs, words in (1, "noise is unknown"), (3, "whole range"), (6, "95% intervals"):
            page = self.page_alone(results(*(cell(allocator=name, runs=runs, pause=None)
                                             for name in ("pymalloc", "malloc"))))
            self.assertIn(words, section(page, "throughput"))

    def test_five_hundred_cells(self):
        page = self.page_alone(samples.five_hundred_cells())
        self.assertEqual(len(table(page, "Speed")), 500)
        self.assertIn("threshold1", section(page, "heat-maps"))
        self.assertIn("The 12 best medians of 100 cells", section(page, "throughput"))
        self.assertIn("There was no room for", section(page, "rss"))
        self.assertLess(len(page), 4 * MIB)

    def test_names_stay_as_typed(self):
        page = self.report(samples.odd_names())
        drawn = labels(self.folder / "throughput.svg")
        for name in samples.ODD_NAMES:
            self.assertIn(name, drawn)
            self.assertIn(f"{name} is fastest", section(page, "findings"))
        self.assertIn(samples.LONG_NAME, text_of(page))
        self.assertTrue(any(re.fullmatch(r"/opt/a-.*….*libthing\.so", each) for each in drawn))
        self.assertEqual(page.count("<script>"), 1)
        self.assertFalse((self.folder / "ran").exists())
        for name in self.charts():
            ElementTree.parse(self.folder / f"{name}.svg")

    def test_a_character_reference_and_a_line_break_stay_text(self):
        self.report(results(cell("a&#x3c;b&#xZ\nEND\nplot", pause=None)))
        drawn = [each.replace("\u2060", "") for each in labels(self.folder / "rss.svg")]
        self.assertIn("a&#x3c;b&#xZ END plot", drawn)

    def test_live_bytes_are_drawn_only_if_their_samples_come_near_the_peak(self):
        for peak, is_drawn in (40 * MIB, True), (400 * MIB, False):
            page = self.page_alone(results(cell(pause=None, peak_live_bytes=peak)))
            chart = re.search(r"<section id=rss-1>.*?</section>", page, re.S)[0]
            self.assertEqual(bool(re.search(r"dasharray=[^>]* L\d", chart)), is_drawn)

    def test_two_files(self):
        self.report(results(cell()), results(cell(rss=150 * MIB, study="two")))
        self.assertLessEqual({"1-rss", "2-rss", "2-changes"}, self.charts())
        self.assertFalse({"1-throughput", "1-peak-rss"} & self.charts(), "a single bar")
        self.assertLessEqual({"1.50×", "worse"}, set(labels(self.folder / "2-changes.svg")))

    def test_charts_of_earlier_results_go_and_files_of_others_stay(self):
        (self.folder / "pools.svg").write_text("<svg/>")
        self.report(results(cell()))
        self.assertIn("pauses", self.charts())
        self.report(results(cell(pause=None)))
        self.assertNotIn("pauses", self.charts("*.*"))
        self.assertEqual((self.folder / "pools.svg").read_text(), "<svg/>")

    def test_nothing_but_failures_and_nothing_at_all(self):
        page = self.report(results(cell(failure="no")))
        self.assertIn("No cell finished.", section(page, "findings"))
        self.assertIn("Nothing was measured.", section(self.report(results()), "findings"))
        self.assertEqual(self.charts(), set())

    def test_absurd_figures_do_not_stop_the_report(self):
        chance = random.Random(1)
        oddities = [0, -1, 1e300, 1e-300, None, "text", [], {}]
        document = samples.study(runs=2)
        for entry in document["benchmarks"]:
            for key in chance.sample(sorted(set(entry) - {"name"}), 3):
                entry[key] = chance.choice(oddities)
        for number, odd in enumerate(oddities):
            figures = ["items_per_second", "peak_rss_bytes", "pause_max_ns", "pause_p50_ns"]
            document["benchmarks"] += [{**entry, **dict.fromkeys(figures, odd)}
                                       for entry in cell(f"odd-{number}", runs=2)]
        self.pymembench("report", *self.save([document, document]), "--out", "/dev/null")


@also_sanitized
class WithoutGnuplot(ReportTest):
    def test_a_run_keeps_its_results_and_says_what_to_install(self):
        done = self.pymembench("run", "--workload", "int-churn", "--allocator", "malloc", "--scale",
                               0.001, "--repetitions", 1, env={"PATH": "/nonexistent"})
        self.assertIn("apt-get install gnuplot-nox", done.stderr)
        [entry] = self.read_results("results/runs/latest/results.json")["benchmarks"]
        self.assertGreater(entry["items_per_second"], 0)
        page = (self.folder / "results/runs/latest/report.html").read_text("utf-8")
        self.assertIn("Charts are missing: gnuplot is not installed", page)
        self.assertEqual(len(table(page, "Speed")), 1)

    def test_a_gnuplot_that_fails_is_quoted(self):
        fake = self.folder / "gnuplot"
        fake.write_text("#!/bin/sh\necho unknown terminal type >&2; exit 1\n")
        fake.chmod(0o755)
        self.report(results(cell()), env={"PATH": str(self.folder)}, status=2)
        self.assertIn("unknown terminal type", self.said)
        self.assertEqual(list(self.folder.glob("*.svg")), [])

    @needs_program("gnuplot")
    def test_a_gnuplot_without_png_still_gives_the_page_and_the_svg(self):
        fake = self.folder / "gnuplot"
        fake.write_text('#!/bin/sh\ngrep -q "^png_zoom = [12]" /dev/stdin && exit 1\n'
                        f'exec {shutil.which("gnuplot")} "$@"\n')
        fake.chmod(0o755)
        page = self.report(results(cell()), env={"PATH": f"{self.folder}:/usr/bin:/bin"}, status=2)
        self.assertIn("chart files are missing", self.said)
        self.assertNotIn("Charts are missing", page)
        self.assertIn("<section id=pauses-1>", page)
        self.assertEqual([path.name for path in self.folder.glob("pauses.*")], ["pauses.svg"])
