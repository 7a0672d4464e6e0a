"""`regress --base` and `profile` on a pytest suite. pytest is slow to start, so each test here
tries many things at once; test_compare_suites.py has the rules, on stored figures."""

import json
from xml.etree import ElementTree

from tests.gate.test_revisions import RevisionTest
from tests.support.cli import SYSTEM_PYTHON, also_sanitized, needs_module, only_in_full_run

PYTEST = (SYSTEM_PYTHON, "-m", "pytest")
NO_PLUGINS = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
SHOP = """
    import ctypes, functools, sys
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    libc.free.argtypes = [ctypes.c_void_p]
    seen = []

    @functools.lru_cache(None)
    def table():
        import xml.dom.minidom
        return [str(n) for n in range(5000)]

    def price():
        return len(table())

    def rows():
        return [object() for _ in range(100)]

    def walk():
        return [1]

    def note():
        return [sys._getframe().f_lineno for _ in range(100)]

    def find():
        return bytes(2000)

    def pack():
        return None

    def load():
        return bytes(100000)
"""
WORSE_SHOP = (SHOP.replace("range(100)", "range(112)")
              .replace("return [1]", "ring = [1]; ring.append(ring); return ring")
              .replace("return bytes(2000)", "seen.append(bytes(2000)); return 1")
              .replace("return None", "libc.free(libc.malloc(1 << 20))")
              .replace("bytes(100000)", "bytes(200000)"))
CONFTEST = """
    import pytest, shop

    @pytest.fixture(scope="session")
    def catalogue():
        return shop.load()

    @pytest.fixture
    def basket():
        yield shop.walk()

    @pytest.fixture
    def sizes():
        return list(range(10))
"""
TESTS = """
    import pathlib, pytest, shop
    from helpers import repeat
    LIMIT = 10

    def test_first(catalogue): shop.price()
    def test_second(catalogue): shop.price()
    def test_rows(): shop.rows()
    def test_basket(basket): pass
    def test_line_numbers(): shop.note()
    def test_find(): shop.find()
    def test_pack(): shop.pack()
    def test_edited(): bytes(10)
    def test_fixture(sizes): pass
    def test_constant(): bytes(LIMIT)
    def test_helper(): repeat()
    def test_data(): (pathlib.Path(__file__).parent / "data.txt").read_text()
    def test_old_name(): pass
    def test_fails(): assert False
    def test_skipped(): pytest.skip()

    @pytest.mark.parametrize("size", [1, 2])
    def test_sizes(size): bytes(size)

    class TestGroup:
        def test_member(self): shop.price()
"""
FILES = {"shop.py": SHOP, "tests/conftest.py": CONFTEST, "tests/test_shop.py": TESTS,
         "tests/helpers.py": "def repeat(): bytes(10)", "tests/data.txt": "x"}
PLANTED = {("test_rows", "allocations"), ("test_basket", "cyclic-objects"),
           ("test_find", "final-live"), ("test_pack", "peak-live"),
           ("fixture catalogue in the session", "peak-live")}


def short(name):
    return name.rpartition("::")[2]


@needs_module("pytest")
class SuiteTest(RevisionTest):
    def gate(self, *flags, status, command=PYTEST, env=NO_PLUGINS, metrics=("--metric", "counts")):
        """Sets the pairs of test and metric that are worse, and why each test is not judged."""
        self.out = self.outside / "out"
        self.regress("--out", self.out, *flags, command=command, status=status, env=env,
                     metrics=metrics)
        self.findings = json.loads(self.done.stdout)["findings"] if status < 2 else []
        rows = [row for row in self.findings if row.get("test")]
        self.worse = {(short(row["test"]), row["metric"]) for row in rows if row["fails"]}
        self.unjudged = {short(row["test"]): row["note"] for row in rows if not row["metric"]}

    def assert_finds_the_plants(self, **keywords):
        self.commit(FILES)
        self.write({"shop.py": WORSE_SHOP})
        self.gate(status=1, **keywords)
        self.assertLessEqual(PLANTED, self.worse)
        self.assertEqual({test for test, _ in self.worse}, {test for test, _ in PLANTED})


class Gate(SuiteTest):
    @also_sanitized
    def test_each_kind_of_regression_fails_its_own_test_after_a_second_run(self):
        self.assert_finds_the_plants()
        self.assertEqual({(row["base_repetitions"], row["new_repetitions"])
                          for row in self.findings if row["fails"]}, {(2, 2)})
        entries = json.loads((self.out / "new.json").read_text())["benchmarks"]
        self.assertFalse([entry for entry in entries if "real_time" in entry])
        done = self.pymembench("compare", self.out / "base.json", self.out / "new.json", "--format",
                               "junit", status=1)
        cases = {short(case.get("name")): case for case in
                 ElementTree.fromstring(done.stdout).iter("testcase")}
        self.assertIn("allocations: worse", cases["test_rows"].find("failure").get("message"))
        self.assertEqual([each.tag for each in cases["test_sizes[2]"]], ["system-out"])

    def test_changes_to_the_tests_are_listed_and_move_no_cost_to_another_test(self):
        self.commit(FILES)
        self.write({
            "tests/test_shop.py": TESTS.replace("def test_first(catalogue): shop.price()", "# gone")
            .replace("bytes(10)", "bytes(100000)").replace("LIMIT = 10", "LIMIT = 100000")
            .replace("old_name", "new_name").replace("[1, 2]", "[100000, 1, 2]")
            .replace("shop.rows()", "shop.rows()  # a comment")
            .replace("TestGroup:", "TestGroup:\n        def test_added(self): pass"),
            "tests/test_early.py": "import shop\ndef test_ring():\n    a = []\n    a.append(a)",
            "tests/conftest.py": CONFTEST.replace("range(10)", "range(100000)"),
            "tests/helpers.py": "def repeat(): bytes(100000)", "tests/data.txt": "x" * 100000,
            "shop.py": "# a comment\n" * 300 + "if True:" + SHOP.replace("return None", "1 / 0")})
        self.gate(status=0)
        self.assertEqual(self.unjudged, {
            **dict.fromkeys(("test_edited", "test_fixture", "test_constant", "test_helper",
                             "test_data"), "edited"),
            **dict.fromkeys(("test_ring", "test_new_name", "test_sizes[100000]", "test_added"),
                            "new"),
            "test_first": "only in the base", "test_old_name": "only in the base",
            "test_fails": "fails on both sides", "test_skipped": "skipped",
            "test_pack": "fails now"})
        self.assertEqual({row["verdict"] for row in self.findings if row["metric"]}, {"same"})
        self.assertIn("1 test that passed in the base fails now", self.done.stderr)

    @only_in_full_run("pytest is slow to start")
    def test_assertions_are_rewritten_once_for_both_sides(self):
        log = self.outside / "rewritten"
        same = """
            def test_same():
                assert test_same.__code__.co_filename == __file__
                assert "@pytest_ar" in globals()
        """
        self.commit({"test_same.py": same, "test_other.py": "def test_other(): pass",
                     "conftest.py": f"""
            from _pytest.assertion import rewrite
            def note(tree, source, path, config, usual=rewrite.rewrite_asserts):
                with open({str(log)!r}, "a") as file:
                    print(path.rpartition("/")[2], file=file)
                usual(tree, source, path, config)
            rewrite.rewrite_asserts = note
        """})
        self.write({"test_other.py": "def test_other(): assert 0"})
        self.gate(status=0)
        self.assertEqual(self.unjudged, {"test_other": "fails now"})
        self.assertEqual(log.read_text().split(),
                         ["test_other.py", "test_same.py", "test_other.py"])

    @only_in_full_run("pytest is slow to start")
    def test_a_draw_of_one_test_changes_the_random_numbers_of_no_other(self):
        self.commit({"shop.py": "import random\ndef wait(): return 1",
                     "numpy/__init__.py": """
            import importlib
            def __getattr__(name):  # as in numpy 2
                if name != "random":
                    raise AttributeError(name)
                return importlib.import_module("numpy.random")
        """, "numpy/random.py": "import random\nown = random.Random()\nseed = own.seed",
                     "test_shop.py": """
            import numpy, pytest, random, shop
            drawn = set()
            def test_wait(): shop.wait()
            @pytest.mark.parametrize("case", range(4))
            def test_sizes(case):
                bytes(numpy.random.own.randrange(1 << 20))
                size = random.randrange(1 << 20)
                assert bytes(size) and size not in drawn
                drawn.add(size)
        """})
        self.write({"shop.py": "import random\ndef wait(): return random.random()"})
        self.gate(status=0)
        self.assertEqual(self.unjudged, {})
        self.assertEqual({row["verdict"] for row in self.findings if row["metric"]}, {"same"})

    @only_in_full_run("pytest is slow to start")
    def test_a_package_with_a_name_like_that_of_tests_is_judged_unless_it_holds_tests(self):
        names = ("ab_test", "test", "unit_test", "test_helpers")

        def helpers(size):
            return {f"shop/{name}/__init__.py": f"def work(): bytes({size})" for name in names}

        self.commit({**helpers(10), "shop/__init__.py": "", "shop/unit_test/deep/test_it.py": "",
                     **{f"test_{place}.py": f"from shop.{name} import *\ndef test_{place}(): work()"
                        for place, name in enumerate(names)}})
        self.write(helpers(100000))
        self.gate(status=1)
        self.assertEqual({test for test, _ in self.worse}, {"test_0", "test_1"})
        self.assertEqual(self.unjudged, {"test_2": "edited", "test_3": "edited"})

    @only_in_full_run("pytest is slow to start")
    def test_a_new_abstract_class_is_charged_to_no_test_that_calls_isinstance(self):
        shop = "from collections.abc import Mapping\ndef check(): isinstance(check, Mapping)\n"
        self.commit({"shop.py": shop, "test_shop.py": "import shop\ndef test_it(): shop.check()"})
        self.write({"shop.py": shop + "".join(f"class New{n}(Mapping): pass\n" for n in range(9))})
        self.gate(status=0)
        self.assertEqual(self.unjudged, {})

    @only_in_full_run("pytest is slow to start")
    def test_a_suite_that_cannot_be_collected(self):
        self.commit(FILES)
        self.write({"tests/test_broken.py": "import nothing_of_the_kind"})
        self.gate(status=1)
        self.assertIn("nothing_of_the_kind", self.findings[0]["note"])
        self.commit({})
        self.gate(status=2)

    @only_in_full_run("pytest is slow to start")
    def test_time_is_that_of_the_common_tests(self):
        sleeper = "import time\ndef test_%s(): time.sleep(%s)\n"
        self.commit({"test_a.py": sleeper % ("old", 0.05)})
        self.write({"test_b.py": sleeper % ("new", 0.01)})
        self.gate("--time-limit", 0, "--tolerance", "time=10000%", status=0, metrics=())
        rows = {row["metric"]: row for row in self.findings if not row["test"]}
        self.assertEqual(rows["peak-rss"]["note"], "the sides have different tests")
        for entry in json.loads((self.out / "new.json").read_text())["benchmarks"]:
            if "test" not in entry:
                self.assertTrue(50e6 <= entry["real_time"] < entry["whole_time_ns"], entry)
        self.assertEqual(rows["time"]["new_repetitions"], 2)
        self.assertEqual(self.unjudged, {"test_new": "new"})

    @needs_module("xdist")
    @only_in_full_run("pytest-xdist is slow to start")
    def test_workers_of_xdist(self):
        self.assert_finds_the_plants(command=(*PYTEST, "-p", "xdist.plugin", "-n", "2",
                                              "--basetemp", self.outside / "workers"))

    @only_in_full_run("pytest is slow to start")
    def test_a_shuffling_plugin_behind_a_launcher_that_strips_the_environment(self):
        self.write({"shuffle.py": "import random\ndef pytest_collection_modifyitems(items):\n"
                                  "    random.SystemRandom().shuffle(items)"})
        self.assert_finds_the_plants(command=(
            "sh", "-c",
            f"env -i PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 {' '.join(PYTEST)} -x -p shuffle"))


class Profile(SuiteTest):
    def test_figures_of_each_test(self):
        self.write({**FILES, "shop.py": WORSE_SHOP, "tests/test_more.py": """
            import os, pytest, shop, subprocess, sys, threading, unittest
            names = {str(n): n for n in range(21845)}  # its table is full
            log = bytearray(1 << 20)
            def test_nothing(): pass
            @pytest.mark.parametrize("key", [os.environ["API_TOKEN"]])
            def test_key(key): pass
            def test_thread():
                thread = threading.Thread(target=shop.rows)
                thread.start()
                thread.join()
            def test_leak(): shop.seen.append(bytes(50000))
            def test_table(): names[""] = 0
            def test_growth(): log.extend(b"x")
            def test_inner_session():
                subprocess.run([sys.executable, "-m", "pytest", __file__ + "::test_nothing"])
            class Case(unittest.TestCase):
                @classmethod
                def setUpClass(cls): cls.data = bytes(300000)
                def test_case(self): pass
        """})
        done = self.pymembench("profile", "--no-plots", "--out", "r.json", "--", *PYTEST,
                               env={**NO_PLUGINS, "API_TOKEN": "made-up-0123456789"}, status=1)
        self.assertNotIn("made-up", (self.folder / "r.json").read_text())
        entries = self.read_entries("r.json")
        names = [short(entry["test"]) for entry in entries if "test" in entry]
        self.assertEqual(len(names), len(set(names)))
        tests = {short(entry["test"]): entry for entry in entries if "test" in entry}
        for name, field, least, most in (
                ("test_nothing", "allocations", 0, 40), ("test_nothing", "final_live_bytes", 0, 0),
                ("test_nothing", "cyclic_objects", 0, 0), ("test_basket", "cyclic_objects", 1, 1),
                ("test_rows", "allocations", 112, 170), ("test_table", "peak_live_bytes", 0, 9999),
                ("test_growth", "final_live_bytes", 100000, 140000),
                ("test_pack", "malloc_bytes", 1 << 20, (1 << 20) + 999),
                ("test_pack", "final_live_bytes", 0, 999), ("test_case", "peak_live_bytes", 0, 9e4),
                ("test_first", "allocations", 5000, 17000), ("test_first", "leaked_bytes", 0, 0),
                ("test_leak", "leaked_bytes", 50000, 50200)):
            self.assertTrue(least <= tests[name][field] <= most, (field, tests[name]))
        self.assertEqual([name for name in tests if tests[name].get("threaded")], ["test_thread"])
        self.assertGreater(tests["test_thread"]["allocations"], 112)
        self.assertRegex(done.stdout, r"tests that leak\n.*48.9 KiB.*::test_leak\n\n")
        self.assertRegex(done.stdout, r"heaviest tests\n.*::test_pack\n")
