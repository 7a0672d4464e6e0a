"""A library's settings change what it does, and not only what it reports."""

import ctypes
import subprocess
import unittest
from pathlib import Path

from tests.allocators.test_libraries import installed
from tests.support.cli import PROGRAM, CommandTest, interpreters

MIB = 1 << 20
PR_SET_THP_DISABLE = 41
# Allocates 61 MiB, and frees all but one block.
BURST = ["--workload", "pinned-arenas", "--scale", "0.25", "--set", "one-in=1000000000"]
needs_tcmalloc = unittest.skipUnless(installed("libtcmalloc_minimal.so"),
                                     "tcmalloc is not installed")


class Options(CommandTest):
    def assert_second_gives_back(self, allocator, *flags):
        keeping, giving = (entry["final_rss_bytes"] - entry["baseline_rss_bytes"]
                           for entry in self.measure(*BURST, "--allocator", allocator, *flags))
        self.assertGreater(keeping, 55 * MIB)
        self.assertLess(giving, 8 * MIB)

    def test_glibc_trims(self):
        self.assert_second_gives_back("malloc", "--set", "trim-threshold=1G,1M",
                                      "--set", "block-size=2K", "--scale", "0.008")

    def test_jemalloc_decays(self):
        self.assert_second_gives_back("jemalloc", "--set", "dirty-decay-ms=-1,0")

    def test_mimalloc_purges_whole_segments_too(self):
        self.assert_second_gives_back("mimalloc", "--set", "purge-delay-ms=0",
                                      "--set", "purge=off,on")

    def test_mimalloc_purges_what_is_due_while_it_settles(self):
        done = self.pymembench("run", *BURST, "--scale", 1, "--allocator", "mimalloc", "--set",
                               "purge=off,on", "--settle", "2s", "--repetitions", 1, "--no-plots",
                               "--out", "out.json")
        keeping, giving = self.read_results("out.json")["benchmarks"]
        self.assertGreater(keeping["final_rss_bytes"], 240 * MIB)
        self.assertLess(giving["final_rss_bytes"], 80 * MIB)
        self.assertEqual("partly used 32 MiB segment" in done.stdout,
                         giving["allocator_version"].startswith("mimalloc 2."))

    @needs_tcmalloc
    def test_tcmalloc_decommits(self):
        self.assert_second_gives_back("tcmalloc", "--set", "aggressive-decommit=off,on")

    @needs_tcmalloc
    def test_tcmallocs_release_rate_is_read_back(self):
        self.measure(*BURST, "--allocator", "tcmalloc", "--set", "release-rate=0.1")
        done = self.pymembench("worker", "--allocator", "tcmalloc", "--set", "release-rate=7",
                               status=2, env={"LD_PRELOAD": installed("libtcmalloc_minimal.so")})
        self.assertIn("release_rate: it is 1, not 7", done.stderr)

    def test_huge_pages_are_refused_where_the_kernel_gives_none(self):
        for allocator in "malloc", "jemalloc":
            done = subprocess.run(
                [PROGRAM, "run", *BURST, "--allocator", allocator, "--set", "huge-pages=on",
                 "--repetitions", "1", "--no-plots"],
                cwd=self.folder, capture_output=True, text=True,
                preexec_fn=lambda: ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0))
            self.assertEqual(done.returncode, 1, done.stderr)
            self.assertIn("huge-pages=on would do nothing", done.stdout + done.stderr)


class Libpython(CommandTest):
    def check(self, version, mebibytes_kept):
        python = dict(interpreters()).get(version)
        library = python and Path(python).parents[1] / "lib" / ("libpython%d.%d.so" % version)
        if not library or not library.exists():
            self.skipTest("there is no libpython%d.%d.so beside its interpreter" % version)
        flags = ["--allocator", "libpython", "--set", f"python-library={library}"]
        [entry] = self.measure("--workload", "pinned-arenas", "--scale", 0.25, *flags)
        self.assertRegex(entry["allocator_version"], r"CPython %d\.%d\." % version)
        self.assertAlmostEqual((entry["final_rss_bytes"] - entry["baseline_rss_bytes"]) / MIB,
                               mebibytes_kept, delta=2.5)
        return flags

    def test_3_8_has_small_arenas(self):
        self.check((3, 8), 12.5)

    def test_3_13_has_large_arenas_and_serves_one_thread(self):
        flags = self.check((3, 13), 50)
        [entry] = self.measure("--workload", "thread-handoff", *flags, status=1)
        self.assertIn("serves only one thread", entry["error_message"])
