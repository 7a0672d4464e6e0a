"""The probe inside each interpreter: what it counts, and that it stays out of the way."""

import json
import os
import subprocess
from pathlib import Path

from tests.profile.support import CHURN, MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON, interpreters

PRINT_STATISTICS = """
import gc
gc.set_threshold(0)
print([[row[key] for row in gc.get_stats()] for key in ("collections", "collected")])
"""


class Counting(ProfileTest):
    def test_counts_are_those_of_an_unprobed_run(self):
        self.write("app.py", CHURN, "kept = [[] for _ in range(150000)]\nchurn(100000)\n",
                   PRINT_STATISTICS)
        for _, python in self.pythons():
            with self.subTest(python):
                unprobed, _ = json.loads(subprocess.check_output([python, "app.py"],
                                                                 cwd=self.folder))
                entry = self.profile_once(command=[python, "app.py"])
                self.assertEqual([entry["collections"], entry["collected"]],
                                 json.loads(self.printed()))
                self.assertGreater(unprobed[2], 0)
                for ours, theirs in zip(entry["collections"], unprobed):
                    self.assertAlmostEqual(ours, theirs, delta=max(1, theirs / 100))
                self.assertGreater(entry["gc_time_ns"], entry["pause_max_ns"])
                self.assertLess(entry["gc_time_ns"], entry["real_time"])

    def test_it_attaches_under_isolating_options(self):
        self.write("app.py", CHURN, "churn(20000)\n", PRINT_STATISTICS)
        for _, python in self.pythons():
            for option in "-I", "-E", "-S":
                with self.subTest(python=python, option=option):
                    entry = self.profile_once(command=[python, option, "app.py"])
                    self.assertGreater(entry["collected"][0], 30000)
                    self.assertEqual(entry["collections"], json.loads(self.printed())[0])

    def test_it_starts_no_collection(self):
        # At a threshold of 1, any container of the probe's would start one.
        self.write("app.py", "import gc\ngc.callbacks.append(lambda *_: print('collecting'))\n"
                             "gc.set_threshold(1)\nimport os\nkept = [set(), set(), set()]\n"
                             "print('end', flush=True)\nos._exit(0)\n")
        for _, python in self.pythons():
            with self.subTest(python):
                self.profile_once(command=[python, "-u", "app.py"])
                before, after = self.done.stdout.split("end\n", 1)
                self.assertIn("collecting", before)
                self.assertNotIn("collecting", after)

    def test_memory_and_arenas_follow_a_known_burst(self):
        self.write("app.py", """
            import time
            burst = [b"%0400d" % number for number in range(150000)]
            time.sleep(0.3)
            del burst
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once(command=[python, "app.py"])
                burst = 150000 * 448
                self.assertAlmostEqual(entry["peak_rss_bytes"] - entry["final_rss_bytes"], burst,
                                       delta=6 * MIB)
                self.assertAlmostEqual((entry["arenas_peak"] - entry["arenas"]) *
                                       entry["arena_bytes"], burst, delta=5 * MIB)
                self.assertGreater(max(entry["timeline"]["rss_bytes"]), burst)
                self.assertGreater(entry["allocator_allocated_bytes"], MIB / 4)
                self.assertLess(entry["allocator_allocated_bytes"], entry["allocator_mapped_bytes"])

    def test_a_removed_callback_leaves_counts_and_no_pause_figures(self):
        self.write("app.py", CHURN, "import gc\ngc.callbacks.clear()\nchurn(20000)\n",
                   PRINT_STATISTICS)
        entry = self.profile_once()
        self.assertEqual(entry["collections"], json.loads(self.printed())[0])
        self.assertIsNone(entry["gc_share"])
        self.assertIn("took the probe out of gc.callbacks", self.done.stdout)


class Transparency(ProfileTest):
    def test_sitecustomize_and_the_path_are_untouched(self):
        self.write("site/sitecustomize.py", "MINE = True\n")
        self.write("app.py", """
            import sys
            print(getattr(sys.modules.get("sitecustomize"), "__file__", None), sys.path, sys.argv)
            """)
        for _, python in self.pythons():
            for env in {}, {"PYTHONPATH": str(self.folder / "site")}:
                with self.subTest(python=python, env=env):
                    command = [python, "app.py", "a b", "--leaks"]
                    plain = subprocess.check_output(command, cwd=self.folder, text=True,
                                                    env={**os.environ, **env})
                    self.profile_once(command=command, env=env)
                    self.assertEqual(self.printed(), plain.strip())

    def test_replaced_functions_look_like_the_originals(self):
        self.write("app.py", """
            import gc, os, pickle
            for function in gc.disable, gc.set_threshold, os._exit, os.execve:
                assert pickle.loads(pickle.dumps(function)) is function
            try:
                gc.set_threshold("x")
            except TypeError:
                print(gc.disable, gc.disable.__module__, gc.disable.__doc__.split()[0])
            """)
        self.profile_once()
        self.assertEqual(self.printed(), "<built-in function disable> gc Disable")

    def test_every_way_to_start_python(self):
        body = CHURN + "churn(20000)\n"
        self.write("job.py", body)
        self.write("console", f"#!{SYSTEM_PYTHON}\n", body).chmod(0o755)
        self.write("shim", f'#!/bin/sh\nexec {SYSTEM_PYTHON} "$@"\n').chmod(0o755)
        subprocess.run([SYSTEM_PYTHON, "-m", "venv", "--without-pip", self.folder / "venv"],
                       check=True)
        for command in ([SYSTEM_PYTHON, "-m", "job"], [SYSTEM_PYTHON, "-c", body], ["./console"],
                        ["./shim", "job.py"], ["venv/bin/python", "job.py"],
                        ["sh", "-c", f"{SYSTEM_PYTHON} job.py; true"]):
            with self.subTest(command[:2]):
                entry = self.profile_once(command=command)
                self.assertGreater(entry["collected"][0], 30000)
                self.assertEqual([row["origin"] for row in entry["processes"]], ["main"])

    def test_a_pyenv_shim(self):
        root = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
        ours = [Path(path) for version, path in interpreters()
                if version >= (3, 8) and root.resolve() in Path(path).parents]
        if not ours or not (root / "shims/python").exists():
            self.skipTest("pyenv has no Python 3.8 or later")
        name = ours[-1].parents[1].name
        entry = self.profile_once("--allocator", "jemalloc", env={"PYENV_VERSION": name},
                                  command=[root / "shims/python", "-c", "pass"])
        self.assertTrue(name.startswith(entry["python_version"]))


class Collector(ProfileTest):
    def test_thresholds_are_in_force(self):
        self.write("app.py", CHURN, "import gc\nprint(gc.get_threshold(), gc.isenabled())\n"
                                    "churn(50000)\n")
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once("--set", "threshold=9000:3", command=[python, "app.py"])
                third = entry["default_thresholds"][2]
                self.assertEqual(self.printed(), f"(9000, 3, {third}) True")
                self.assertEqual(entry["thresholds"], [9000, 3, third])
                timed = sum(row["count"] for row in entry["pauses_by_generation"])
                self.assertIn(timed, range(10, 26))  # two or four containers a cycle

    def test_off_runs_once_and_never_pauses(self):
        self.write("app.py", CHURN, "churn(200000)\n")
        on, _, off = self.profile("--collector", "generational,off", "--set", "threshold0=500,900",
                                  "--repetitions", 1)
        self.assertEqual(off["name"], "app.py/pymalloc/off")
        self.assertIsNone(off["pause_max_ns"])
        self.assertGreater(off["peak_rss_bytes"], on["peak_rss_bytes"] + 15 * MIB)

    def test_own_settings_are_told_and_win(self):
        self.write("app.py", "import gc\ngc.set_threshold(1234, 5, 6)\ngc.disable()\n"
                             "print(gc.get_threshold()[0], gc.isenabled())\n")
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once("--set", "threshold0=99", command=[python, "app.py"])
                self.assertEqual(self.printed(), "1234 False")
                self.assertEqual(entry["own_thresholds"], [1234, 5, 6])
                self.assertIn("its own thresholds, 1234:5:6, which wins", self.done.stdout)
                self.assertIn("The program disables gc", self.done.stdout)
        self.profile_once("--set", "threshold0=99", "--override")
        self.assertEqual(self.printed(), "99 True")

    def test_a_program_that_leaves_gc_alone_has_no_notes(self):
        self.write("app.py", CHURN, "churn(2000)\n")
        self.assertEqual(self.profile_once("--set", "threshold0=99")["notes"], [])

    def test_the_finalizers_at_exit_do_not_count_as_disabling_gc(self):
        self.write("app.py", "import weakref\nweakref.finalize(weakref, int)\n")
        for _, python in self.pythons():
            with self.subTest(python):
                self.assertNotIn("disables_gc", self.profile_once(command=[python, "app.py"]))

    def test_freeze_comes_once_after_the_imports(self):
        self.write("early.py", "import gc\nFROZEN = gc.get_freeze_count()\n")
        self.write("late.py", "import gc\nFROZEN = gc.get_freeze_count()\nDATA = [[]]\n")
        self.write("app.py", '''
            """import nothing"""
            import gc, os.path as path
            import early
            from late import (
                DATA, FROZEN)
            fresh = [[]]
            def helper():
                import json
            helper()
            watched = {id(each) for each in gc.get_objects()}
            print(early.FROZEN == FROZEN, id(DATA) in watched, id(fresh) in watched)
            ''')
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once("--set", "freeze=on", command=[python, "app.py"])
                self.assertEqual(self.printed(), "True False True")
                self.assertEqual(entry["freeze_lines"], [5])

    def test_freeze_with_an_import_that_fails_or_never_runs(self):
        self.write("app.py", """
            import sys
            try:
                import not_installed
            except ImportError:
                import json
            if not sys.argv:
                import csv
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once("--set", "freeze=on", command=[python, "app.py"])
                self.assertEqual(entry["freeze_line"], 6)

    def test_freeze_before_a_fork(self):
        self.write("app.py", """
            import gc, os
            before = gc.get_freeze_count()
            if os.fork() == 0:
                print(gc.get_freeze_count() - before > 1000, flush=True)
                os._exit(0)
            os.wait()
            """)
        self.profile_once("--set", "freeze=fork")
        self.assertEqual(self.printed(), "True")
        self.profile_once("--set", "freeze=fork", command=[SYSTEM_PYTHON, "-c", "pass"])
        self.assertIn("Nothing was frozen", self.done.stdout)


class Allocators(ProfileTest):
    # pymalloc counts its blocks, so a count of none shows that it serves nothing.
    WITNESS = """
        import sys
        kept = {number: str(number) * (number % 700) for number in range(5000)}
        assert all(text == str(number) * (number % 700) for number, text in kept.items())
        maps = open("/proc/self/maps").read()
        print(sys.getallocatedblocks() > 0, "libjemalloc" in maps, "libmimalloc" in maps)
        """

    def test_each_really_serves_the_interpreter(self):
        self.write("app.py", self.WITNESS)
        for _, python in self.pythons():
            for allocator, library, seen in (("pymalloc", "python", "True False False"),
                                             ("malloc", "libc.so", "False False False"),
                                             ("jemalloc", "libjemalloc", "False True False"),
                                             ("mimalloc", "libmimalloc", "False False True"),
                                             ("pymalloc-tuned", "probe.so", "False False False")):
                with self.subTest(python=python, allocator=allocator):
                    # -I makes Python ignore PYTHONMALLOC.
                    entry = self.profile_once("--allocator", allocator,
                                              command=[python, "-I", "app.py"])
                    self.assertEqual(self.printed(), seen)
                    self.assertIn(library, Path(entry["allocator_library"]).name)
                    self.assertEqual("arenas" in entry, allocator == "pymalloc")

    def test_tuned_survives_threads_and_forks(self):
        self.write("app.py", """
            import concurrent.futures as futures
            def work(number):
                return len({str(each): [each] * 9 for each in range(number)})
            if __name__ == "__main__":
                for pool in futures.ThreadPoolExecutor, futures.ProcessPoolExecutor:
                    with pool(2) as workers:
                        assert list(workers.map(work, [20000] * 4)) == [20000] * 4
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                entry = self.profile_once("--allocator", "pymalloc-tuned",
                                          command=[python, "app.py"])
                self.assertGreater(entry["process_count"], 1)

    def test_tuned_refuses_a_second_gil(self):
        self.write("app.py", """
            import sys
            name = "_interpreters" if sys.version_info >= (3, 13) else "_xxsubinterpreters"
            module = __import__(name)
            module.destroy(module.create())
            """)
        for _, python in self.pythons((3, 12)):
            with self.subTest(python):
                self.profile_once("--allocator", "pymalloc-tuned", command=[python, "app.py"],
                                  status=1)
                self.assertIn("needs one GIL", self.done.stderr)
                self.profile_once(command=[python, "app.py"])
                self.assertIn("further interpreters", self.done.stdout)

    def test_the_wrong_allocator_is_never_measured(self):
        self.write("app.py", "print('ran')\n")
        for allocator, prefix, cause in (
                ("jemalloc", ["env", "PYTHONMALLOC=pymalloc"], "Python replaced the allocator"),
                ("pymalloc-tuned", ["env", "PYTHONDEVMODE=1"], "Python replaced the allocator"),
                ("pymalloc", ["env", "PYTHONMALLOC=malloc"], "uses malloc in place of pymalloc"),
                ("malloc", ["sh", "-c", 'LD_PRELOAD=libjemalloc.so.2:$LD_PRELOAD "$0" "$@"'],
                 "libjemalloc")):
            with self.subTest(allocator):
                entry = self.profile_once("--allocator", allocator, status=1,
                                          command=[*prefix, SYSTEM_PYTHON, "app.py"])
                self.assertEqual(entry["failure"], "allocator")
                self.assertIn(cause, entry["error_message"])
                self.assertNotIn("ran", self.done.stdout)

    def test_an_inherited_allocator_stays_only_with_no_cells(self):
        self.write("app.py", self.WITNESS)
        env = {"LD_PRELOAD": "libjemalloc.so.2", "PYTHONMALLOC": "malloc"}
        entry = self.profile_once(env=env)
        self.assertEqual(self.printed(), "False True False")
        self.assertEqual(entry["allocator"], "inherited")
        self.assertIn("libjemalloc", entry["allocator_library"])
        self.profile_once("--allocator", "pymalloc", env=env)
        self.assertEqual(self.printed(), "True False False")
        self.assertIn("ignoring PYTHONMALLOC=malloc", self.done.stderr)
        self.profile_once(command=["env", "PYTHONMALLOC=malloc", SYSTEM_PYTHON, "app.py"])
        self.assertIn("runs without pymalloc", self.done.stdout)
