"""The verdicts on single tests, from stored figures."""

import json
from xml.etree import ElementTree

from tests.support.cli import CommandTest, also_sanitized

CELL = "pytest/pymalloc/generational"


def runs(test, *figures, field="allocations", **members):
    return [{"name": f"{CELL}/{test}", "cell": CELL, "test": test, "outcome": "passed",
             "source": "a", "history": "h", field: figure, **members} for figure in figures]


@also_sanitized
class Suites(CommandTest):
    def save(self, name, tests, **details):
        details = {"format": 1, "kind": "profile", "study": name, **details}
        cell = {"name": CELL, "item": "run", "real_time": 1e9, "time_unit": "ns", "iterations": 1}
        (self.folder / name).write_text(json.dumps(
            {"context": {"pymembench": details}, "benchmarks": [cell, *tests]}))

    def compare(self, base, new, *flags, status):
        self.save("base.json", base, revision="abc")
        self.save("new.json", new, revision="working tree")
        return self.pymembench("compare", "base.json", "new.json", "--metric", "counts", *flags,
                               status=status).stdout

    def verdicts(self, base, new, *flags, status):
        findings = json.loads(self.compare(base, new, "--format", "json", *flags, status=status))
        return {row["test"]: (row["verdict"], row["note"]) for row in findings["findings"]}

    def test_a_rise_fails_only_if_it_repeats_with_one_history(self):
        cases = {
            "steady": (runs("steady", 100, 100), runs("steady", 110, 110), "worse", None),
            "floor": (runs("floor", 40, 40), runs("floor", 48, 48), "same", None),
            "tolerated": (runs("tolerated", 1000, 1000), runs("tolerated", 1010, 1010), "same",
                          None),
            "better": (runs("better", 100), runs("better", 80), "better", None),
            "once": (runs("once", 100, 100), runs("once", 200), "noisy",
                     "it was not measured again"),
            "moved": (runs("moved", 100, 100, history="g"), runs("moved", 200, 200), "noisy",
                      "other tests ran before it"),
            "aligned": (runs("aligned", 100, history="g") + runs("aligned", 200),
                        runs("aligned", 200), "same", None),
            "varies": (runs("varies", 100, 150), runs("varies", 200, 210), "noisy",
                       "it varies from run to run"),
            "twice": (runs("twice", 100, 120), runs("twice", 300, 310), "noisy",
                      "it was not measured again"),
            "threads": (runs("threads", 100, 100, 100),
                        runs("threads", 200, 200, 200, threaded=True), "same", None),
            "thrice": (runs("thrice", 100, 120, 110), runs("thrice", 300, 310, 305), "worse", None),
        }
        sides = [sum((case[side] for case in cases.values()), []) for side in (0, 1)]
        found = self.verdicts(*sides, status=1)
        del found[None]
        self.assertEqual(found, {name: case[2:] for name, case in cases.items()})

    def test_small_leaks_of_many_tests_add_up(self):
        def sides(*rises):
            return [sum((runs(f"t{n}", *rise, field="final_live_bytes") for n in range(200)), [])
                    for rise in rises]
        found = self.verdicts(*sides((0, 0), (100, 100)), status=1)
        self.assertEqual((found[None][0], found["t0"][0]), ("worse", "same"))
        self.assertEqual(self.verdicts(*sides((0,), (100,)), status=0)[None][0], "noisy")

    def test_only_doubt_fails_on_a_test_that_is_no_longer_judged(self):
        kept = runs("kept", 1) + runs("skipped", None, outcome="skipped")
        self.compare(kept, kept + runs("added", 999), "--fail-on", "doubt", status=0)
        edited = (kept + runs("edited", 1), kept + runs("edited", 999, source="b"))
        self.assertRegex(self.compare(*edited, status=0), r"(?s)edited +edited.*PASS: tests: 2 not")
        self.compare(*edited, "--fail-on", "doubt", status=1)

    def test_a_rise_from_nothing_has_no_ratio_on_the_page(self):
        self.compare(runs("leak", 0, 0), runs("leak", 900, 900), status=1)
        self.pymembench("report", "base.json", "new.json", "--out", "page.html")
        page = (self.folder / "page.html").read_text()
        self.assertIn("from 0 to 900</li>", page)
        self.assertNotIn("inf×", page)

    def test_thousands_of_tests_stay_readable_and_their_names_stay_text(self):
        names = [f"t.py::test[<b>|{number}]" for number in range(3000)]
        base = [run for name in names for run in runs(name, 100, 100)]
        new = [run for rise, name in enumerate(names) for run in runs(name, *[200 + rise] * 2)]
        summary = self.compare(base, new, "--format", "markdown", status=1)
        self.assertLess(len(summary), 3000)
        self.assertRegex(summary, r"(?s)tests: 3000 worse.*2999.*2998.*and 2997 more")
        self.assertNotIn("<b>", summary.replace("\\<", ""))
        junit = ElementTree.fromstring(self.compare(base, new, "--format", "junit", status=1))
        self.assertEqual([case.get("name") for case in junit.iter("testcase")][1:], names)
        self.pymembench("report", "base.json", "new.json", "--out", "page.html")
        page = (self.folder / "page.html").read_text()
        self.assertIn("has regressions", page)
        self.assertNotIn("[<b>", page)
        self.assertRegex(page, r"(?s)\|2999\].*\|2998\].*more, in the table")
        self.pymembench("merge", "base.json", "new.json", "--no-plots", "--out", "merged.json")
        self.assertEqual(sum("test" in each for each in self.read_entries("merged.json")), 12000)
