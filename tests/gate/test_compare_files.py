"""What `compare` reads and writes."""

import codecs
import csv
import io
import json
from xml.etree import ElementTree

from tests.gate.samples import MIB, cell, plain, results, save
from tests.support.cli import CommandTest, also_sanitized, reject_constant

AWKWARD = '=HYPERLINK("x"),|<b>&\x1b\uffff'


@also_sanitized
class Files(CommandTest):
    def setUp(self):
        super().setUp()
        self.base = save(self.folder / "base.json", results(cell(AWKWARD), cell("gone")))
        self.new = save(self.folder / "new.json",
                        results(cell(AWKWARD, peak_rss_bytes=125 * MIB), kernel="6.1",
                                libraries={"glibc": "<2.40>"}))

    def written(self, *flags):
        return self.pymembench("compare", self.base, self.new, *flags, status=1).stdout

    def test_text(self):
        text = self.written()
        self.assertRegex(text, r"peak-rss +100 MiB +125 MiB +1\.250x .* worse\n")
        self.assertTrue(text.endswith("FAIL: 1 worse, 1 vanished, 5 same\n"), text)
        self.assertNotIn("\x1b", text)
        self.assertNotIn("throughput", self.written("--brief"))

    def test_markdown_leads_with_what_failed_and_keeps_names_as_text(self):
        top, _, folded = self.written("--format", "markdown").partition("<details>")
        self.assertTrue(top.startswith("### FAIL"), top)
        self.assertIn("peak-rss", top)
        self.assertNotIn("throughput", top)
        self.assertIn("throughput", folded)
        self.assertIn(r"\|\<b\>", top)
        self.assertIn(r"2.36, then \<2.40\>", top)

    def test_csv_holds_no_formula(self):
        rows = list(csv.DictReader(io.StringIO(self.written("--format", "csv"))))
        self.assertEqual(len(rows), 7)
        self.assertEqual(rows[1]["cell"], f"'{AWKWARD}/pymalloc/generational")
        self.assertEqual((rows[1]["metric"], rows[1]["verdict"]), ("peak-rss", "worse"))
        self.assertAlmostEqual(float(rows[1]["ratio"]), 1.25)
        self.assertEqual([text for row in rows for text in row.values()
                          if text.startswith(tuple("=+-@"))], [])

    def test_json_is_strict_and_keeps_its_fields(self):
        document = json.loads(self.written("--format", "json"), parse_constant=reject_constant)
        self.assertEqual((document["format"], document["verdicts"]["worse"]), (1, 1))
        self.assertEqual(len(document["warnings"]), 1)
        self.assertEqual(" ".join(document["findings"][-1]),
                         "cell metric verdict base new ratio low high tolerance base_repetitions "
                         "new_repetitions interleaved may_be_worse fails field base_cell note")

    def test_junit(self):
        suite = ElementTree.fromstring(self.written("--format", "junit")).find("testsuite")
        failed = [case for case in suite.iter("testcase") if case.find("failure") is not None]
        self.assertEqual((suite.get("tests"), suite.get("failures")), ("7", "2"))
        self.assertEqual([case.get("name") for case in failed], ["peak-rss", "cell"])
        self.assertTrue(failed[0].get("classname").startswith('=HYPERLINK("x"),|<b>&'))

    def test_out(self):
        self.assertIn("FAIL", self.written("--format", "junit", "--out", "reports/gate.xml"))
        self.assertEqual((self.folder / "reports/gate.xml").read_text(),
                         self.written("--format", "junit"))

    def test_out_spares_the_results(self):
        before = self.new.read_bytes()
        self.pymembench("compare", self.base, self.new, "--out", "new.json", status=2)
        self.assertEqual(self.new.read_bytes(), before)

    def test_encodings_change_nothing(self):
        expected = self.written("--format", "json")
        text = self.new.read_text().replace("\n", "\r\n")
        for mark, encoding in ((b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"),
                               (codecs.BOM_UTF16_LE, "utf-16-le"),
                               (codecs.BOM_UTF16_BE, "utf-16-be")):
            with self.subTest(encoding=encoding, mark=mark):
                self.new.write_bytes(mark + text.encode(encoding))
                self.assertEqual(self.written("--format", "json"), expected)

    def test_unreadable_files_give_the_cause(self):
        whole = self.new.read_text()
        for text, cause in (("", "empty"), (whole[:len(whole) // 2], "truncated"),
                            ('{"name": "left-pad"}', "not a results file"),
                            ("name,real_time\n", "not JSON"),
                            (json.dumps(results(cell(), format=99)), "newer")):
            (self.folder / "bad.json").write_text(text)
            for files in ("bad.json", self.new), (self.base, "bad.json"):
                with self.subTest(cause=cause, files=files):
                    done = self.pymembench("compare", *files, status=2)
                    self.assertRegex(done.stderr, f"bad.json.*{cause}")
                    self.assertEqual(done.stdout, "")
        self.assertIn("absent.json",
                      self.pymembench("compare", self.base, "absent.json", status=2).stderr)

    def test_bad_flags_give_the_choices(self):
        for flags, hint in ((["--metric", "speed"], "throughput"),
                            (["--tolerance", "rss=5%"], "peak-rss"),
                            (["--tolerance", "peak-rss=0.05"], "percent sign"),
                            (["--tolerance", "peak-rss=-1%"], "0% or more"),
                            (["--metric", "time", "--tolerance", "peak-rss=1%"], "--metric"),
                            (["--format", "xml"], "junit"),
                            (["--filter", "("], "regular expression"),
                            (["--baseline-allocator", "malloc"], "one file")):
            with self.subTest(flags=flags):
                done = self.pymembench("compare", self.base, self.new, *flags, status=2)
                self.assertIn(hint, done.stderr)


@also_sanitized
class NotJudged(CommandTest):
    def test_a_skipped_benchmark_is_no_faster(self):
        skipped = plain(0, 0, 0)
        for entry in skipped["benchmarks"]:
            entry.update(skipped=True, skip_message="no GPU", iterations=0)
        paths = [save(self.folder / "ran.json", plain(5, 5.1, 5.2)),
                 save(self.folder / "skipped.json", skipped)]
        for order, cause in (paths, "it was skipped"), (paths[::-1], "the base was skipped"):
            text = self.pymembench("compare", *order).stdout
            self.assertIn(cause, text)
            self.assertNotRegex(text, "better|worse")

    def test_the_summary_starts_with_what_was_not_judged(self):
        base = save(self.folder / "base.json", results(cell()))
        new = save(self.folder / "new.json", results(cell(host="other"), host="other"))
        self.assertTrue(self.pymembench("compare", base, new).stdout.endswith(
            "PASS: 3 of 6 not judged, 3 same\n"))
