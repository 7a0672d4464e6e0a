"""Results files as people save them, and outputs that cannot be written."""

import json
import resource
import subprocess

from tests.plots import samples
from tests.plots.pages import ReportTest, table
from tests.support.cli import PROGRAM, ROOT, also_sanitized, needs_program

FIXTURE = ROOT / "tests" / "results" / "format-1.json"


@also_sanitized
class FormatOne(ReportTest):
    """The fixture holds real entries, and is never rewritten: every later version must read it."""

    @needs_program("gnuplot")
    def test_the_report_has_all_of_it(self):
        self.pymembench("report", FIXTURE)
        page = (self.folder / "report.html").read_text("utf-8")
        entries = json.loads(FIXTURE.read_text())["benchmarks"]
        finished = [entry for entry in entries if not entry.get("error_occurred")]
        names = list(dict.fromkeys(entry["name"] for entry in finished))
        for title, heading, field in [("Speed", "throughput", "items_per_second"),
                                      ("Memory", "peak RSS", "peak_rss_bytes"),
                                      ("Memory", "final RSS", "final_rss_bytes"),
                                      ("Collector", "pause max", "pause_max_ns")]:
            rows = table(page, title)
            self.assertEqual(len(rows), len(names))
            for row, name in zip(rows, names):
                first, second = (entry[field] for entry in finished if entry["name"] == name)
                self.assertAlmostEqual(row[heading][1] / ((first + second) / 2), 1, msg=field)
        self.assertEqual(len(table(page, "Failed cells")), len(entries) - len(finished))
        for chart in "throughput", "peak-rss", "rss", "pauses", "pools":
            self.assertIn(f"<section id={chart}-1>", page)


@also_sanitized
class AsPeopleSaveThem(ReportTest):
    def page_of(self, contents):
        (self.folder / "a.json").write_bytes(contents)
        (self.folder / "report.html").unlink(missing_ok=True)
        self.said = self.pymembench("report", "a.json", env={"PATH": "/nonexistent"},
                                    status=2).stderr
        return (self.folder / "report.html").exists() and (self.folder / "report.html").read_bytes()

    def test_encodings_and_line_ends_change_nothing(self):
        text = json.dumps(samples.results(samples.cell("café")), indent=1, ensure_ascii=False)
        clean = self.page_of(text.encode())
        self.assertIn("café".encode(), clean)
        for encoding in "utf-8-sig", "utf-16", "utf-16-be", "utf-32":
            for line_end in "\r\n", "\r":
                saved = text.replace("\n", line_end).encode(encoding)
                self.assertEqual(self.page_of(saved), clean, (encoding, line_end))

    def test_whole_numbers_may_have_a_point(self):
        text = FIXTURE.read_text()
        (self.folder / "a.json").write_text(json.dumps(json.loads(text, parse_int=float)))
        with_points, clean = (self.pymembench("compare", FIXTURE, new, "--format", "csv", status=1)
                              for new in ("a.json", FIXTURE))
        self.assertEqual(with_points.stdout, clean.stdout)

    def test_what_cannot_be_read_is_refused_with_the_cause(self):
        text = FIXTURE.read_text()
        for contents, cause in [(b"", "is empty"), (text[:5000].encode(), "is truncated"),
                                (b"name,time\n", "not JSON"), (b"[1]", "not a results file"),
                                (b'{"benchmarks": [],}', "not valid JSON: line 1"),
                                (b'{\r\n"caf\xe9": 1}', "line 2 is not UTF-8"),
                                (b"\x7fELF\x02\x01\x01\0", "binary"),
                                (text.replace('"format": 1', '"format": 2').encode(), "upgrade")]:
            self.assertFalse(self.page_of(contents))
            self.assertRegex(self.said, f"a.json.*{cause}")


@also_sanitized
class Outputs(ReportTest):
    def setUp(self):
        super().setUp()
        self.save([samples.results(samples.cell(failure="no charts"))])
        self.page = self.folder / "report.html"

    def test_a_full_disk_keeps_the_earlier_page_and_leaves_nothing(self):
        self.page.write_text("earlier")
        done = subprocess.run(
            [PROGRAM, "report", "a.json"], cwd=self.folder, capture_output=True, text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)))
        self.assertEqual(done.returncode, 2)
        self.assertIn("cannot write report.html", done.stderr)
        self.assertEqual(self.page.read_text(), "earlier")
        self.assertEqual(len(list(self.folder.iterdir())), 2)
        done = self.pymembench("report", "a.json", "--out", "/dev/full", status=2)
        self.assertIn("No space left", done.stderr)

    def test_a_replaced_file_keeps_its_permissions_and_its_links(self):
        self.page.touch(0o600)
        (self.folder / "link.html").symlink_to("report.html")
        self.pymembench("report", "a.json", "--out", "link.html")
        self.assertIn("</html>", self.page.read_text("utf-8"))
        self.assertEqual(self.page.stat().st_mode & 0o777, 0o600)

    def test_standard_output_is_written_in_place_even_when_it_is_a_file(self):
        self.page.write_text("earlier\n")
        with open(self.page, "a") as output:
            subprocess.run([PROGRAM, "report", "a.json", "--out", "/dev/stdout"], cwd=self.folder,
                           stdout=output, check=True)
        self.assertRegex(self.page.read_text("utf-8"), r"(?s)^earlier\n<!doctype.*</html>\n$")

    def test_the_input_is_not_overwritten(self):
        done = self.pymembench("report", "a.json", "--out", "./a.json", status=2)
        self.assertIn("would overwrite", done.stderr)
        self.assertIn("benchmarks", self.read_results("a.json"))
