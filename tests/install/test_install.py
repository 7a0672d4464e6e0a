"""make install, uninstall, dist and deb, and the program away from its source."""

import os
import re
import shutil
import subprocess
import tarfile
import unittest

from tests.support.cli import (BUILD, ROOT, SYSTEM_PYTHON, CommandTest, needs_program,
                               only_in_full_run)

NOBODY = 65534
SMALL = ["--workload", "cycle-storm", "--allocator", "pymalloc,jemalloc", "--scale", "0.002",
         "--repetitions", "2"]
PYTHON = ["--", SYSTEM_PYTHON, "my app.py"]
APP = "for _ in range(20000):\n    cycle = []\n    cycle.append(cycle)\n"
SCENARIO = "disable\nlist a\nlink a a\ndel a\nprint collect\n"


@only_in_full_run("it tests packaging")
class MakeTest(CommandTest):
    def make(self, *arguments):
        environment = {**os.environ, "MAKEFLAGS": "", "NO_INSTALL": "1"}
        done = subprocess.run(["make", "-s", f"BUILD={os.path.relpath(BUILD, ROOT)}", *arguments],
                              cwd=ROOT, env=environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def files_under(self, folder):
        return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


class Installed(MakeTest):
    def setUp(self):
        super().setUp()
        self.folder.chmod(0o755)
        self.place = [f"DESTDIR={self.folder}/it's staged", "PREFIX=/opt/my tools"]
        self.make("install", *self.place)
        self.prefix = self.folder / "it's staged" / "opt" / "my tools"
        self.home = self.folder / "my work"
        self.home.mkdir()

    def as_user(self, *arguments, status=0):
        """Root runs it as nobody. Either way it gets nothing of this environment."""
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
        done = subprocess.run(
            ["pymembench", *arguments], cwd=self.home, capture_output=True, text=True,
            env={"PATH": f"{self.prefix}/bin:/usr/bin:/bin"}, stdin=subprocess.DEVNULL, **user)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def test_uninstall_removes_all_of_it_and_nothing_else(self):
        self.assertLessEqual(
            {"bin/pymembench", "lib/pymembench/probe.so", "share/man/man1/pymembench.1",
             "share/bash-completion/completions/pymembench", "share/doc/pymembench/commands.md",
             "share/doc/pymembench/README.md", "share/doc/pymembench/examples/syntax_trees.py"},
            self.files_under(self.prefix))
        (self.prefix / "bin" / "other").touch()
        self.make("uninstall", *self.place)
        self.assertEqual(self.files_under(self.prefix), {"bin/other"})

    def test_no_installed_file_knows_where_the_source_is(self):
        self.assertIn("bin/pymembench", self.files_under(self.prefix))
        for name in self.files_under(self.prefix):
            self.assertFalse(f"{ROOT}/".encode() in (self.prefix / name).read_bytes(), name)

    @needs_program("gnuplot")
    def test_every_command_works_for_an_unprivileged_user(self):
        self.home.chmod(0o777)
        (self.home / "my app.py").write_text(APP)
        (self.home / "my cycle.scn").write_text(SCENARIO)
        (self.home / "my app.heap").write_bytes(
            (ROOT / "tests/harness/forecast/format-1.heap").read_bytes())
        program = str(self.prefix / "bin" / "pymembench")
        latest = "results/runs/latest/results.json"
        uses = [
            (["list"], "cycle-storm"),
            (["run", *SMALL], "jemalloc"),
            (["compare", latest, latest], "PASS"),
            (["merge", latest, "--out", "all runs.json"], ""),
            (["report", "all runs.json", "--out", "my page.html"], ""),
            (["script", "my cycle.scn"], "1"),
            (["verify", "--python", SYSTEM_PYTHON, "my cycle.scn"], ""),
            (["record", "--out", "my app.trace", *PYTHON], ""),
            (["run", "--workload", "my app.trace", "--allocator", "mimalloc", "--repetitions", "1",
              "--no-plots"], "mimalloc"),
            (["profile", "--allocator", "pymalloc,jemalloc", "--repetitions", "1", *PYTHON],
             "jemalloc"),
            (["forecast", "--no-plots", "--out", "forecast.json", "my app.heap"], "forecast"),
            (["tune", "--max-runs", "20", "--no-plots", "--out", "tuned.json", *PYTHON], ""),
            (["exec", "--", "printenv", "LD_PRELOAD"], "/"),
            (["regress", program, "--scale", "0.002", "--repetitions", "1", "--metric",
              "collections", "--", *SMALL[:4]], "PASS"),
        ]
        for arguments, expected in uses:
            with self.subTest(arguments[0]):
                self.assertIn(expected, self.as_user(*arguments).stdout)
        self.assertLessEqual({"my page.html", "my page-throughput.png", "my app.trace"},
                             self.files_under(self.home))
        self.assertTrue((self.home / "results/runs/latest/rss.svg").exists())
        listed = re.findall(r"^  ([a-z]+) ", self.as_user("--help").stdout, re.M)
        self.assertEqual({arguments[0] for arguments, _ in uses}, set(listed))

    def test_a_folder_that_may_not_be_written_is_found_before_any_measuring(self):
        self.home.chmod(0o555)
        for arguments in (["run"], ["run", "--out", "a.json"], ["profile", *PYTHON],
                          ["record", "--out", "a.trace", *PYTHON]):
            said = self.as_user(*arguments, status=2).stderr
            self.assertRegex(said, r"\Apymembench: cannot .*Permission denied.*\n\Z")


class Packages(MakeTest):
    @needs_program("git")
    @unittest.skipUnless((ROOT / ".git").exists(), "this is not a git clone")
    def test_the_archive_has_the_source_and_knows_its_commit(self):
        with tarfile.open(ROOT / self.make("dist").strip()) as archive:
            names = {name.partition("/")[2]: name for name in archive.getnames()}
            commit = archive.extractfile(names["COMMIT"]).read()
        self.assertEqual(commit, subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT))
        self.assertLessEqual({"Makefile", "scripts/packages", "plots/scripts/bars.gp"}, set(names))
        self.assertNotIn("build", names)

    @needs_program("dpkg-shlibdeps")
    def test_the_debian_package_unpacks_to_a_working_program(self):
        package = shutil.copy(ROOT / self.make("deb").strip(), self.folder)
        depends = subprocess.check_output(["dpkg-deb", "-f", package, "Depends"], text=True)
        for name in "libbenchmark", "libjansson", "libjemalloc", "libmimalloc", "gnuplot":
            self.assertIn(name, depends)
        subprocess.run(["dpkg-deb", "-R", package, "root"], cwd=self.folder, check=True)
        subprocess.run(["md5sum", "--quiet", "-c", "DEBIAN/md5sums"], cwd=self.folder / "root",
                       check=True)
        self.pymembench("record", "--out", "a.trace", "--", SYSTEM_PYTHON, "-c", "pass",
                        program=self.folder / "root/usr/bin/pymembench")
        self.assertTrue((self.folder / "root/usr/share/man/man1/pymembench.1.gz").exists())
