"""What make does on another system, and where packages are missing."""

import os
import subprocess
import sys

from tests.support.cli import ROOT, CommandTest


class WithStandIns(CommandTest):
    def stand_in(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o755)

    def run_here(self, *command, **variables):
        plain = {name: value for name, value in os.environ.items()
                 if not name.startswith("MAKE") and name not in ("CC", "NO_INSTALL")}
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True,
                              env={**plain, "PATH": f"{self.folder}:{plain['PATH']}", **variables})


class OtherSystems(WithStandIns):
    def assert_refused(self, cause):
        for command in (["make", "-n"],
                        [sys.executable, "-B", "scripts/wheel_backend.py", self.folder]):
            done = self.run_here(*command)
            self.assertNotEqual(done.returncode, 0)
            self.assertEqual(done.stdout, "")
            self.assertRegex(done.stderr, rf"\A.*needs 64-bit Linux with glibc.*{cause}.*\n\Z")

    def compiler(self, **macros):
        self.stand_in("cc", "\n".join(f"echo '#define __{name}__ {value}'"
                                      for name, value in macros.items()))

    def test_another_kernel(self):
        self.stand_in("uname", "echo Darwin")
        self.assert_refused("this is Darwin")

    def test_a_compiler_for_another_c_library(self):
        self.compiler(SIZEOF_POINTER=8)
        self.assert_refused("musl")

    def test_another_c_library_before_any_compiler_is_installed(self):
        self.stand_in("cc", "exit 127")
        self.stand_in("getconf", "exit 1")
        self.assert_refused("musl")

    def test_an_older_glibc(self):
        self.compiler(SIZEOF_POINTER=8, GLIBC_MINOR=27)
        self.assert_refused("glibc 2.27")

    def test_32_bits(self):
        self.compiler(SIZEOF_POINTER=4, GLIBC_MINOR=36)
        self.assert_refused("32-bit")


class MissingPackages(WithStandIns):
    """The machine seems to lack jemalloc and mimalloc, and its apt only notes what it is asked."""

    def setUp(self):
        super().setUp()
        self.asked = self.folder / "asked"
        self.stand_in("ldconfig", "")
        self.stand_in("sudo", 'exec "$@"')
        self.stand_in("apt-get", f'echo "$@" >>"{self.asked}"')
        self.stand_in("apt-cache", "echo libjemalloc2; echo libmimalloc-dev")

    def test_make_installs_the_allocators(self):
        self.assertEqual(self.run_here("make", "build-packages").returncode, 0)
        self.assertRegex(self.asked.read_text(), "install .*libjemalloc2 libmimalloc-dev")

    def test_make_goes_on_if_it_may_not_install_them(self):
        done = self.run_here("make", "build-packages", NO_INSTALL="1")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("apt-get install libjemalloc2 libmimalloc-dev", done.stderr)
        self.assertFalse(self.asked.exists())

    def test_a_release_that_lacks_one_package_gets_the_others(self):
        self.stand_in("apt-cache", "echo libjemalloc2")
        for groups, status in (["--if-possible", "run"], 0), (["run"], 1):
            done = self.run_here("scripts/packages", *groups)
            self.assertEqual(done.returncode, status, done.stderr)
            self.assertIn("no package libmimalloc-dev", done.stderr)
            self.assertTrue(self.asked.read_text().endswith(" libjemalloc2\n"))
