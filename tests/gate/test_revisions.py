"""`regress --base`, in a repository of a user's. The changes that the tests plant are to counts and
memory, which a loaded machine does not blur."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import textwrap

from tests.support.cli import (PROGRAM, ROOT, SYSTEM_PYTHON, CommandTest, also_sanitized,
                               needs_module, needs_program, only_in_full_run, pythons_to_test)

UNTIMED = "peak-rss,peak-live,final-live,allocations,collections,cyclic-objects"
SMALL = "def work():\n    return [0] * 1000\n"
LARGE = "def work():\n    return [0] * 3000000\n"
MAIN = "import shop\nkept = shop.work()\n"


@needs_program("git")
class RevisionTest(CommandTest):
    def setUp(self):
        super().setUp()
        self.outside = self.folder
        self.temporary = self.outside / "tmp"
        self.temporary.mkdir()
        self.folder = self.outside / "my shop"
        self.folder.mkdir()
        self.git("init", "-q")

    def git(self, *arguments, folder="."):
        return subprocess.check_output(
            ["git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c",
             "protocol.file.allow=always", *arguments], cwd=self.folder / folder, text=True,
            stderr=subprocess.STDOUT)

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(textwrap.dedent(text))

    def commit(self, files, folder="."):
        self.write(files)
        self.git("add", "-A", folder=folder)
        self.git("commit", "-qm", "A change", folder=folder)

    def regress(self, *flags, command=(SYSTEM_PYTHON, "app.py"), status, env=None, base="HEAD",
                metrics=("--metric", UNTIMED)):
        """Gives the findings by metric."""
        self.done = self.pymembench(
            "regress", "--base", base, "--quiet", "--format", "json", *metrics,
            "--repetitions", 2, "--max-repetitions", 2, *flags, "--", *command, status=status,
            env={"TMPDIR": str(self.temporary), **(env or {})})
        self.assertEqual(list(self.temporary.iterdir()), [])
        findings = json.loads(self.done.stdout)["findings"] if status < 2 else []
        return {finding["metric"]: finding for finding in findings}

    def assert_finds_the_large_list(self, *flags, **keywords):
        live = self.regress("--repetitions", 1, *flags, status=1, **keywords)["peak-live"]
        self.assertEqual(live["verdict"], "worse")
        self.assertAlmostEqual(live["new"] - live["base"], 8 * 2999000, delta=600000)

    def environment(self, name=".venv"):
        """Makes one in the checkout, and gives its interpreter and its site-packages."""
        subprocess.check_call([SYSTEM_PYTHON, "-m", "venv", "--without-pip", self.folder / name])
        return f"{name}/bin/python", next((self.folder / name).glob("lib/*/site-packages"))


class Verdicts(RevisionTest):
    def snapshot(self):
        return {path: (path.lstat().st_mtime_ns,
                       path.is_file() and hashlib.sha1(path.read_bytes()).digest())
                for path in [self.folder, *self.folder.rglob("*")]}

    def test_no_change_passes_with_exact_counts_and_nothing_is_touched(self):
        self.commit({"shop.py": SMALL, "app.py": MAIN + "open('log', 'w').write(str({'a', 'b'}))"})
        python, packages = self.environment()
        (packages / "helper.py").write_text("")
        os.utime(self.folder / "app.py")  # git would like to refresh its index
        before = self.snapshot()
        found = self.regress(command=(python, "-c", "import helper, app"), status=0)
        self.assertEqual(self.snapshot(), before)
        self.assertNotIn("first run", self.done.stderr)
        for metric in UNTIMED.split(",")[1:]:
            self.assertEqual(found[metric]["verdict"], "same", metric)
            self.assertAlmostEqual(found[metric]["ratio"], 1, delta=0.001, msg=metric)

    def test_counts_are_right_on_every_python(self):
        source = """
            class Request:
                pass
            kept = bytearray(%d)
            for _ in range(5000):
                request = Request()
                request.owner = %s
        """
        self.commit({"app.py": source % (1, "None")})
        self.write({"app.py": source % (5000001, "[request]")})
        for version, _, python in pythons_to_test():
            with self.subTest(python=python):
                found = self.regress("--repetitions", 1, command=(python, "app.py"), status=1)
                rise = {name: row["new"] - row["base"] for name, row in found.items()}
                # Before 3.11 an instance always has a dict. The last request stays alive.
                self.assertAlmostEqual(rise["cyclic-objects"],
                                       4999 * (3 if version < (3, 11) else 2), delta=5)
                self.assertGreaterEqual(rise["allocations"], 5000)
                self.assertAlmostEqual(rise["peak-live"], 5.3e6, delta=0.45e6)

    def test_a_leak_that_stays_below_an_earlier_peak(self):
        source = """
            import mmap
            len(b"x" * 40000000)
            objects = [bytes([n]) * 100000 for n in range(100)]
            mapping = mmap.mmap(-1, 10000000)
            for page in range(0, len(mapping), 4096):
                mapping[page] = 1
            garbage = [bytes(3000000)]
            garbage.append(garbage)
            del garbage, %s
        """
        self.commit({"app.py": source % "objects, mapping"})
        self.write({"app.py": source % "mapping"})
        found = self.regress(metrics=("--metric", "peak-live,final-live"), status=1)
        self.assertEqual([found[name]["verdict"] for name in ("peak-live", "final-live")],
                         ["same", "worse"])
        self.assertLess(found["final-live"]["base"], 2.5e6)
        self.assertAlmostEqual(found["final-live"]["new"] - found["final-live"]["base"], 1e7,
                               delta=2e4)
        self.write({"app.py": source % "objects"})
        self.regress(metrics=("--metric", "final-rss"), status=1)

    def test_time_has_a_tolerance_of_3_percent_and_compare_agrees(self):
        self.commit({"app.py": "pass"})
        self.write({"app.py": "import time\ntime.sleep(0.1)\nkept = [0] * 3000000"})
        out = self.outside / "out"
        done = self.pymembench("regress", "--base", "HEAD", "--format", "json", "--out", out,
                               "-r", 2, "--time-limit", 0, "--", SYSTEM_PYTHON, "app.py", status=1)
        findings = json.loads(done.stdout)["findings"]
        self.assertLessEqual({"final-live", "final-rss"}, {each["metric"] for each in findings})
        self.assertEqual([findings[0][key] for key in ("metric", "tolerance")], ["time", 0.03])
        self.assertGreater(findings[0]["new"], 100e6)
        again = self.pymembench("compare", out / "base.json", out / "new.json", "--format", "json",
                                status=1)
        self.assertEqual(json.loads(again.stdout)["findings"], findings)

    def test_a_side_that_fails(self):
        self.commit({"app.py": "open('data.txt')"})
        self.write({"data.txt": ""})
        self.regress(status=2)
        self.assertRegex(self.done.stderr, "(?s)the base cannot be.*FileNotFoundError.*: data.txt")
        self.commit({})
        self.write({"app.py": "1 / 0"})
        self.assertEqual(self.regress(status=1)[None]["verdict"], "failed")
        self.assertIn("ZeroDivisionError", self.done.stdout)

    def test_a_side_that_gives_its_cause_on_standard_output_as_pytest_does(self):
        self.commit({"app.py": "pass"})
        self.write({"app.py": "print('FAILED test_basket', flush=True)\nraise SystemExit(1)"})
        self.regress(status=1)
        self.assertIn("FAILED test_basket", self.done.stdout)

    def test_a_full_disk_does_not_lose_the_verdict(self):
        self.commit({"app.py": ""})
        (self.outside / "out").mkdir()
        (self.outside / "out/new.json").symlink_to("/dev/full")
        self.regress("--out", self.outside / "out", metrics=("--metric", "collections"), status=2)
        self.assertTrue(json.loads(self.done.stdout)["passed"])
        self.assertIn("only the base's figures were saved", self.done.stderr)

    def stop_midway(self, number):
        mark = self.outside / "started"
        self.commit({"app.py": f"import time\nopen({str(mark)!r}, 'w')\ntime.sleep(600)"})
        process = self.start(f"TMPDIR={self.temporary}", PROGRAM, "regress", "--base", "HEAD", "--",
                             SYSTEM_PYTHON, "app.py", program="env")
        self.wait_until(mark.exists)
        self.assertNotEqual(list(self.temporary.iterdir()), [])
        process.send_signal(number)
        self.assertEqual(process.wait(30), -number)

    def test_ctrl_c_leaves_nothing(self):
        self.stop_midway(signal.SIGINT)
        self.assertEqual(list(self.temporary.iterdir()), [])

    def test_kill_9_leaves_nothing_and_follows_no_link(self):
        self.write({"../data/kept": ""})
        (self.folder / "data").symlink_to(self.outside / "data")
        self.stop_midway(signal.SIGKILL)
        self.wait_until(lambda: not list(self.temporary.iterdir()), seconds=20)
        self.assertTrue((self.outside / "data/kept").exists())


class GitLab(RevisionTest):
    def test_the_example_takes_the_commit_that_the_pipeline_builds_on(self):
        script = (ROOT / "docs/ci.md").read_text().partition("  script:\n")[2]
        steps = [line[len("    - "):] for line in script.partition("  after_script:")[0].split("\n")
                 if line.startswith("    - ")]
        stand_ins = ["pip() { :; }", 'pymembench() { git rev-parse "$3"; }']
        self.commit({"start": ""})
        start = self.git("rev-parse", "HEAD")
        self.commit({"another change": ""})
        target = self.git("rev-parse", "HEAD")
        self.git("checkout", "-q", "--detach", start.strip())
        self.commit({"first": ""})
        self.commit({"second": ""})
        source = self.git("rev-parse", "HEAD").strip()

        def base_of(event):
            return self.pymembench("-ec", "\n".join(stand_ins + steps), program="sh", env={
                "CI_MERGE_REQUEST_EVENT_TYPE": event,
                "CI_MERGE_REQUEST_DIFF_BASE_SHA": start.strip()}).stdout

        self.assertEqual(base_of("detached"), start)
        self.git("checkout", "-q", "--detach", target.strip())
        self.git("merge", "-q", "--no-edit", source)
        self.assertEqual([base_of("merged_result"), base_of("merge_train")], [target, target])


class OwnCode(RevisionTest):
    def setUp(self):
        super().setUp()
        self.commit({"src/shop/__init__.py": SMALL, "app.py": MAIN, ".gitignore": ".venv\n"})
        self.write({"src/shop/__init__.py": LARGE})

    def test_an_absolute_pythonpath_and_script_through_a_link(self):
        link = self.outside / "link"
        link.symlink_to(self.folder)
        self.assert_finds_the_large_list(env={"PYTHONPATH": f"/nowhere:{link}/src"},
                                         command=(SYSTEM_PYTHON, link / "app.py"))

    def test_links_into_the_checkout_lead_into_the_copy(self):
        (self.folder / "vendor").symlink_to(self.folder / "current")
        (self.folder / "current").symlink_to("old")
        self.commit({"old/shop.py": SMALL, "new/shop.py": LARGE,
                     "app.py": "exec(open('vendor/shop.py').read())\nkept = work()"})
        (self.folder / "current").unlink()
        (self.folder / "current").symlink_to("new")
        self.assert_finds_the_large_list()

    def test_an_import_through_a_link_to_a_folder_above_the_checkout(self):
        (self.folder / "up").symlink_to(self.outside)
        self.git("add", "up")
        self.git("commit", "-qm", "A link")
        self.assert_finds_the_large_list(env={"PYTHONPATH": "up/my shop/src"})

    def test_an_editable_install_by_a_path_file(self):
        python, packages = self.environment()
        (packages / "shop.pth").write_text(f"{self.folder}/src\n")
        self.assert_finds_the_large_list(command=(python, "-I", "app.py"))

    def test_an_editable_install_by_a_finder(self):
        python, packages = self.environment()
        (packages / "shop.pth").write_text("import shop_finder\n")
        (packages / "shop_finder.py").write_text(textwrap.dedent(f"""
            import importlib.util, sys
            class Finder:
                def find_spec(name, path=None, target=None):
                    if name == "shop":
                        return importlib.util.spec_from_file_location(
                            name, {str(self.folder / "src/shop/__init__.py")!r})
            sys.meta_path.append(Finder)
        """))
        self.assert_finds_the_large_list(command=(python, "app.py"))

    def test_an_installed_copy_is_refused(self):
        python, packages = self.environment()
        shutil.copytree(self.folder / "src/shop", packages / "shop")
        self.regress(command=(python, "app.py"), status=2)
        self.assertIn("imports shop from an installed copy", self.done.stderr)

    def test_an_installed_copy_of_one_project_among_several_is_refused(self):
        self.commit({"packages/till/pyproject.toml": "", "packages/till/src/till.py": SMALL})
        python, packages = self.environment()
        shutil.copy(self.folder / "packages/till/src/till.py", packages)
        self.regress(command=(python, "-c", "import till"), status=2)
        self.assertIn("imports till from an installed copy", self.done.stderr)

    def test_an_installed_copy_in_a_namespace_package_is_refused(self):
        self.commit({"src/acme/shop/__init__.py": SMALL, "src/acme/tools/till.py": SMALL})
        python, packages = self.environment()
        shutil.copytree(self.folder / "src/acme", packages / "acme")
        (packages / "acme/other.py").write_text("")  # of another project
        for name in ("acme.shop", "acme.tools.till"):
            self.regress(command=(python, "-c", f"import acme.other, {name}"), status=2)
            self.assertIn(f"imports {name} from an installed copy", self.done.stderr)

    def test_code_that_is_loaded_by_its_full_path_is_refused(self):
        file = self.folder / "src/shop/__init__.py"
        self.write({"plugin": SMALL})
        by_spec = ("import importlib.util as u; s = u.spec_from_file_location('shop', %r); "
                   "s.loader.exec_module(u.module_from_spec(s))")
        ways = [(python, by_spec, file) for _, _, python in pythons_to_test()]
        ways += [(SYSTEM_PYTHON, "import runpy; runpy.run_path(%r)", self.folder / "plugin"),
                 (SYSTEM_PYTHON, "exec(compile(open(%r).read(), 'shop', 'exec'))", file),
                 (SYSTEM_PYTHON, "import ctypes; ctypes.CDLL(%r)", self.folder / "shop.so")]
        for python, source, path in ways:
            with self.subTest(python=python, source=source):
                self.regress(command=(python, "-c", source % str(path)), status=2)
                self.assertIn(f"{path} by its full path", self.done.stderr)

    def test_a_change_of_folder_into_the_checkout_is_refused(self):
        self.regress(command=("sh", "-c", f'cd "{self.folder}" && {SYSTEM_PYTHON} app.py'),
                     env={"PYTHONPATH": "src", "PYTHONDONTWRITEBYTECODE": "1"}, status=2)
        self.assertIn(f"changes its folder to {self.folder} and", self.done.stderr)

    def test_a_command_that_runs_nothing_of_the_repository_gets_a_warning(self):
        self.regress(command=(SYSTEM_PYTHON, "-c", "pass"), status=0)
        self.assertIn("no Python file of the repository ran", self.done.stderr)

    def test_a_folder_that_the_base_lacks_is_taken_from_the_working_tree(self):
        self.write({"checks/__main__.py": MAIN})
        self.assert_finds_the_large_list(command=(SYSTEM_PYTHON, "checks/"),
                                         env={"PYTHONPATH": "src"})
        self.assertIn("the base has no checks/, so it got the working tree's", self.done.stderr)

    @needs_module("pytest")
    @only_in_full_run("pytest is slow to start")
    def test_pytest(self):
        self.write({"tests/test_shop.py": "import shop\ndef test_work():\n    assert shop.work()"})
        found = self.regress(command=(SYSTEM_PYTHON, "-m", "pytest", "tests/"), status=1,
                             env={"PYTHONPATH": str(self.folder / "src"),
                                  "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})
        self.assertEqual(found["peak-live"]["verdict"], "worse")
        self.assertIn("the base has no tests/, so it got the working tree's", self.done.stderr)


class Files(RevisionTest):
    def test_untracked_ignored_and_deleted_files_from_a_folder_below(self):
        self.commit({"a/shop.py": SMALL, "a/app.py": MAIN + "open('.env')", "a/old.py": "",
                     ".gitignore": ".env\n"})
        self.write({"a/shop.py": "from fresh import work", "a/fresh.py": LARGE, "a/.env": ""})
        (self.folder / "a/old.py").unlink()
        self.folder /= "a"
        self.assert_finds_the_large_list()

    def test_code_in_an_ignored_folder_that_is_too_large_to_copy_is_shared(self):
        self.commit({".gitignore": "data\n", "app.py": "import data.shop"})
        self.write({"data/shop.py": SMALL, "data/weights": ""})
        os.truncate(self.folder / "data/weights", 129 << 20)
        self.regress("--metric", "peak-live", status=0)

    @needs_program("cc")
    def test_prepare_builds_each_side(self):
        self.commit({"size.c": "int size(void) { return 1000; }", ".gitignore": "*.so\n",
                     "app.py": "import ctypes\nkept = [0] * ctypes.CDLL('./size.so').size()"})
        self.write({"size.c": "int size(void) { return 3000000; }"})
        build = "cc -shared -fPIC size.c -o size.so"
        subprocess.check_call(build, shell=True, cwd=self.folder)
        self.regress(status=2)
        self.assertIn("size.so are not copied; build them with --prepare", self.done.stderr)
        self.assert_finds_the_large_list("--prepare", build)
        self.regress("--prepare", "echo no compiler; exit 3", status=2)
        self.assertIn("for the base, exited with status 3: no compiler", self.done.stderr)

    def test_no_compiled_file_in_an_ignored_folder_reaches_a_side(self):
        self.commit({".gitignore": "lib/\nlarge/\n*.so\n", "app.py": """
            import glob, os
            files = sorted(filter(os.path.isfile, glob.glob("*/**", recursive=True)))
            assert files == ["large/weights", "lib/build/table", "lib/deep/run.sh"], files
        """})
        self.write(dict.fromkeys(
            ["lib/deep/libsize.so.1", "lib/deep/run.sh", "lib/build/table", "lib/size.o",
             "lib/env/pyvenv.cfg", "large/size.so", "large/weights", "only/size.so"], ""))
        (self.folder / "lib/deep/run.sh").chmod(0o755)
        shutil.copy("/bin/true", self.folder / "lib/helper")
        os.truncate(self.folder / "large/weights", 129 << 20)
        self.regress(metrics=("--metric", "collections"), status=0)
        self.assertIn("such as large/size.so were not copied", self.done.stderr)

    def test_work_that_only_the_first_run_does_gets_a_warning(self):
        self.commit({"app.py": """
            import os
            if not os.path.isdir("out"):
                os.mkdir("out")
                open("out/cache", "w").write(str(len([str(i) for i in range(100000)])))
            open("out/cache")
        """})
        self.regress("--metric", "collections", status=0)
        for side in ("the base", "the working tree"):
            self.assertIn(f"the first run of {side} left out/cache,", self.done.stderr)

    def test_a_submodule_is_at_its_commit_on_each_side(self):
        (self.outside / "shop").mkdir()
        self.git("init", "-q", folder="../shop")
        self.commit({"../shop/__init__.py": SMALL}, folder="../shop")
        self.git("submodule", "add", "-q", str(self.outside / "shop"), "shop")
        self.commit({"app.py": MAIN})
        self.commit({"shop/__init__.py": LARGE}, folder="shop")
        self.assert_finds_the_large_list()
        self.git("submodule", "deinit", "-f", "shop")
        self.write({"app.py": "pass"})
        self.regress(status=2)
        self.assertIn("submodule shop is not checked out", self.done.stderr)

    @also_sanitized
    def test_what_has_no_base(self):
        self.commit({"app.py": ""})
        self.commit({"app.py": "pass"})
        self.git("branch", "-M", "trunk")
        self.regress(base="mian", status=2)
        self.assertRegex(self.done.stderr, "has no commit 'mian'; its latest branches are: trunk\n")
        self.git("clone", "-q", "--depth=1", self.folder.as_uri(), "../shallow")
        self.folder = self.outside / "shallow"
        self.regress(base="HEAD^", status=2)
        self.assertIn("shallow clone: run `git fetch --unshallow`", self.done.stderr)
        self.folder = self.temporary
        self.regress(status=2, env={"GIT_CEILING_DIRECTORIES": str(self.outside)})
        self.assertIn("inside a checkout", self.done.stderr)
