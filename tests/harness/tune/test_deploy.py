"""The advice of tune, applied as a user would apply it."""

import importlib.util
import os
import subprocess
import textwrap
import unittest

from tests.harness.tune import test_tune
from tests.support.cli import ROOT, SYSTEM_PYTHON, needs_program

# Apart, since a round in turns that a busy machine spoils would use up the few runs.
GOAL = ("--goal", "rss", "--max-time", "none", "--allocator", "pymalloc", "--schedule", "apart")
# Only a freeze after the import spares it the ballast.
WANTS_A_FREEZE = """
import gc
import big
ballast = b"x" * (1 if gc.get_freeze_count() > 100000 else 50000000)
print(len(ballast))
"""


class Deployments(test_tune.TuneTest):
    def setUp(self):
        super().setUp()
        (self.folder / "big.py").write_text("heap = [[] for _ in range(300000)]")

    def shell(self, line, **variables):
        return subprocess.check_output(line, shell=True, cwd=self.folder, text=True,
                                       env={**os.environ, **variables})

    def assert_confirmed_as_deployed(self, advice):
        fresh = [entry for entry in self.entries
                 if entry["tune_phase"] == "confirm" and entry["name"] == advice["winner"]]
        self.assertEqual(len(fresh), advice["pairs"])
        for entry in fresh:
            self.assertEqual(entry["thresholds"], entry["default_thresholds"])
            self.assertNotIn("freeze_file", entry)
            self.assertTrue(entry["freezes_itself"])
        self.assertNotIn("The program calls gc.freeze() itself", self.done.stdout)

    @needs_program("patch")
    def test_a_script_gets_a_patch(self):
        source = ('#!/usr/bin/python3\n# coding: latin-1\n"""Caf\xe9."""\n'
                  'from __future__ import annotations' + WANTS_A_FREEZE).replace("\n", "\r\n")
        script = self.folder / "my app.py"
        script.write_bytes(source.encode("latin-1"))
        advice = self.tune(*GOAL, "--", SYSTEM_PYTHON, "my app.py", runs=16)
        self.assertEqual((advice["form"], advice["file"]), ("patch", "tuned-tune.patch"))
        self.assert_confirmed_as_deployed(advice)
        self.assertEqual(script.read_bytes(), source.encode("latin-1"))
        self.assertIn("\n".join(advice["steps"]), self.done.stdout)
        self.shell(advice["steps"][-1])
        self.assertEqual(self.shell(f"{SYSTEM_PYTHON} 'my app.py'"), "1\n")
        self.assertNotRegex(script.read_bytes(), b"[^\r]\n")

    @needs_program("patch")
    def test_the_patch_of_a_link_is_for_its_file(self):
        self.program(test_tune.HEAVY_CYCLES)
        (self.folder / "link.py").symlink_to("app.py")
        advice = self.tune(*GOAL, "--", SYSTEM_PYTHON, "link.py")
        self.shell(advice["steps"][-1])
        self.assertIn("+++ b/app.py", advice["steps"])
        self.assertIn("gc.set_threshold", (self.folder / "app.py").read_text())
        self.assertTrue((self.folder / "link.py").is_symlink())

    def test_a_console_script_gets_a_start_up_file(self):
        subprocess.check_call([SYSTEM_PYTHON, "-m", "venv", "--without-pip", self.folder / "env"])
        script = self.folder / "env/bin/shop"
        script.write_text(f"#!{SYSTEM_PYTHON}\nimport sys; print(sys.was_customized)" +
                          WANTS_A_FREEZE + "print(__import__.__module__)")
        script.chmod(0o755)
        (self.folder / "sitecustomize.py").write_text("import sys\nsys.was_customized = True")
        advice = self.tune(*GOAL, "--", "env/bin/shop", runs=16,
                           env={"PYTHONPATH": str(self.folder)})
        self.assertEqual(advice["form"], "start-up file")
        self.assert_confirmed_as_deployed(advice)
        self.assertNotIn("line", " ".join(advice["lines"]))
        self.assertEqual(self.shell(advice["steps"][-1], PYTHONPATH=str(self.folder)).split(),
                         ["True", "1", "builtins"])

    def test_thresholds_that_a_library_sets_are_kept_out(self):
        (self.folder / "library.py").write_text("import gc\ngc.set_threshold(1500, 10, 10)")
        source = "import library, gc" + textwrap.dedent(test_tune.HEAVY_CYCLES)
        advice = self.tune(*GOAL, *self.program(source + "print(gc.get_threshold()[0])"))
        notes = " ".join(note for entry in self.entries for note in entry.get("notes", []))
        self.assertNotIn("--override", notes)
        self.assertIn("the search undid that", notes)
        self.assertEqual(advice["form"], "start-up file")
        self.assertLess(int(self.shell(advice["steps"][-1])), 1500)

    def test_a_form_that_does_not_take_is_not_advised(self):
        advice = self.tune(*GOAL, "--", SYSTEM_PYTHON, "-I", "-c",
                           textwrap.dedent(test_tune.HEAVY_CYCLES))
        self.assert_kept(advice)
        self.assertIn("the start-up file did not run", self.done.stdout)
        self.assertFalse((self.folder / "tuned-startup").exists())

    def test_our_allocator_is_confirmed_and_advised_as_its_library(self):
        source = 'import sys\nprint(len(b"x" * (50000000 if sys.getallocatedblocks() else 1)))'
        advice = self.tune(*GOAL, "--allocator", "pymalloc-tuned", "--set", "freeze=off",
                           *self.program(source))
        self.assertEqual(self.shell(advice["steps"][-1]), "1\n")
        self.assertEqual({os.path.basename(entry["allocator_library"]) for entry in self.entries
                          if entry["tune_phase"] == "confirm" and entry["name"] == advice["winner"]
                          }, {"pymalloc_tuned.so"})

    def test_same_output(self):
        advice = self.tune(*GOAL, "--same-output", *self.program(WANTS_A_FREEZE), runs=16)
        self.assert_kept(advice)
        self.assertIn("its output differs from that of the defaults", str(advice["rejected"]))
        source = textwrap.dedent(test_tune.HEAVY_CYCLES) + "print('x' * 3000000)"
        self.assertEqual(self.tune(*GOAL, "--same-output", *self.program(source))["form"], "patch")
        done = self.pymembench("tune", "--same-output",
                               *self.program("import os; print(os.getpid())"), status=1)
        self.assertIn("differs from run to run", done.stderr)


class Edits(unittest.TestCase):
    def edit(self, source, thresholds="9, 8", freeze="", own=False):
        path = ROOT / "harness/tune/deploy/edit_script.py"
        spec = importlib.util.spec_from_file_location("edit_script", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.edit(source, thresholds, freeze, own)

    def test_places(self):
        head = "import gc\ngc.set_threshold(9, 8)\n"
        for source, freeze, expected in [
            ("@f\ndef g(): pass", "", head + "@f\ndef g(): pass"),
            ('"\xe9"; import a; a.b()', "1",
             '"\xe9"; import gc; gc.set_threshold(9, 8); import a; gc.freeze(); a.b()'),
            ("if 1:\n\tfrom a import (b,\n c)  # why\n\tb()\n", "2",
             head + "if 1:\n\tfrom a import (b,\n c)  # why\n\tgc.freeze()\n\tb()\n"),
            ("try: import a\nexcept: pass", "1", head + "try: import a; gc.freeze()\nexcept: pass"),
            ("gc = 1\nimport a", "2", "import gc as _tuned_gc\n_tuned_gc.set_threshold(9, 8)\n"
                                      "gc = 1\nimport a\n_tuned_gc.freeze()"),
        ]:
            with self.subTest(source=source):
                self.assertEqual(self.edit(source, freeze=freeze), expected)

    def test_own_calls_are_replaced(self):
        self.assertEqual(self.edit("gc.set_threshold(\n  n)\nfilter.set_threshold(1)", own=True),
                         "gc.set_threshold(9, 8)\nfilter.set_threshold(1)")

    def test_nothing_is_said_twice(self):
        head = "import gc\ngc.set_threshold(9, 8)\n"
        frozen = head + "import a\ngc.freeze()\n"
        for source, freeze, own, expected in [
            ("import gc\nimport a\n", "", False, head + "import a\n"),
            ("import a\nimport gc\nb()", "", False, head + "import a\nb()"),
            ("import a\nimport gc\n", "2", False, frozen),
            ("import gc, a\n", "1", False, frozen),
            ("import gc\n", "1", False, head + "gc.freeze()\n"),
            ("import a\nimport gc  # why\n", "", False,
             "import gc  # why\ngc.set_threshold(9, 8)\nimport a\n"),
            ("import gc; a()", "", False, "import gc; gc.set_threshold(9, 8); a()"),
            ("import gc\ngc.set_threshold(1,5,5)\n", "", True, head),
            (frozen.replace("9", "7"), "3", True, frozen),
            ("import gc, os, a\n", "fork", False,
             head + "import os\nos.register_at_fork(before=gc.freeze)\nimport a\n"),
            ("import os\nimport gc\n", "fork", False,
             head + "import os\nos.register_at_fork(before=gc.freeze)\n"),
        ]:
            with self.subTest(source=source):
                self.assertEqual(self.edit(source, freeze=freeze, own=own), expected)

    def test_work_before_an_own_call_gets_the_thresholds_too(self):
        self.assertEqual(self.edit("import gc\nload()\ngc.set_threshold(1)", own=True),
                         "import gc\ngc.set_threshold(9, 8)\nload()\ngc.set_threshold(9, 8)")
