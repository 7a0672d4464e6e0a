"""A worker proves which library serves it, and that its options took effect."""

import shutil
import subprocess
import unittest
from pathlib import Path

from tests.support.cli import BUILD, CommandTest

QUICK = ["--workload", "size-mix", "--scale", "0.001"]


def installed(stem):
    listing = subprocess.run(["/sbin/ldconfig", "-p"], capture_output=True, text=True).stdout
    paths = [line.split("=> ")[1] for line in listing.splitlines() if f"\t{stem}" in line]
    return paths[0] if paths else None


class Libraries(CommandTest):
    def test_each_allocator_is_served_by_its_own_library_whatever_is_inherited(self):
        inherited = {"LD_PRELOAD": installed("libmimalloc.so"), "MALLOC_CONF": "dirty_decay_ms:7"}
        served = {entry["allocator"]: Path(entry["allocator_library"]).name.split(".")[0]
                  for entry in self.measure(*QUICK, env=inherited)}
        self.assertEqual(served, {"pymalloc": "pymembench", "malloc": "libc",
                                  "jemalloc": "libjemalloc", "mimalloc": "libmimalloc"})
        details = self.read_results("measured.json")["context"]["pymembench"]
        self.assertIn("MALLOC_CONF=dirty_decay_ms:7", details["ignored_environment"])

    def test_a_cell_fails_if_another_library_serves_it(self):
        shutil.copy(installed("libmimalloc.so"), self.folder / "libjemalloc.so.2")
        [entry] = self.measure(*QUICK, "--allocator", "jemalloc", status=1,
                               env={"LD_LIBRARY_PATH": str(self.folder)})
        self.assertIn("jemalloc was asked for", entry["error_message"])

    def test_two_builds_of_one_library_by_path(self):
        for name in ("old", "new"):
            (self.folder / name).mkdir()
            shutil.copy(installed("libmimalloc.so"), self.folder / name / "lib.so")
        entries = self.measure(*QUICK, "--allocator", "old/lib.so,new/lib.so")
        self.assertEqual([entry["allocator"] for entry in entries], ["old:lib.so", "new:lib.so"])
        self.assertEqual(entries[1]["allocator_library"], str(self.folder.resolve() / "new/lib.so"))
        self.assertRegex(entries[1]["allocator_version"], r"mimalloc \d")

    def test_a_library_that_cannot_serve_exits_2(self):
        (self.folder / "text.so").write_text("no library")
        cases = {"./missing.so": "No such file", "./text.so": "does not provide malloc",
                 installed("libzstd.so"): "does not provide malloc",
                 BUILD / "tests" / "half_malloc.so": "malloc but not calloc"}
        for library, cause in cases.items():
            with self.subTest(library):
                done = self.pymembench("run", *QUICK, "--allocator", library, status=2)
                self.assertIn(cause, done.stderr)

    def test_every_option_is_accepted_by_the_installed_library(self):
        options = {
            "malloc": "arena-max=1 trim-threshold=1M mmap-threshold=1M",
            "jemalloc": "dirty-decay-ms=-1 muzzy-decay-ms=5 background-thread=on arena-max=3 "
                        "huge-pages=on",
            "mimalloc": "purge-delay-ms=7 huge-pages=on purge=on,off",
        }
        for allocator, settings in options.items():
            flags = [f"--set={setting}" for setting in settings.split()]
            entry = self.measure(*QUICK, "--allocator", allocator, *flags)[-1]
            self.assertEqual(len(entry["settings"]), len(flags))

    def test_a_worker_refuses_an_option_that_did_not_take_effect(self):
        for allocator, setting in ("jemalloc", "dirty-decay-ms"), ("mimalloc", "purge-delay-ms"):
            done = self.pymembench("worker", "--allocator", allocator, "--set", f"{setting}=7",
                                   status=2, env={"LD_PRELOAD": installed(f"lib{allocator}.so")})
            self.assertIn("ignored its option", done.stderr)

    def test_huge_pages_show_in_the_results(self):
        mode = Path("/sys/kernel/mm/transparent_hugepage/enabled")
        if not mode.exists() or "[madvise]" not in mode.read_text():
            self.skipTest("transparent huge pages are not in madvise mode")
        plain, huge = self.measure(*QUICK, "--allocator", "jemalloc", "--set", "blocks=200000",
                                   "--set", "huge-pages=off,on")
        self.assertEqual(plain["huge_page_bytes"], 0)
        if huge["huge_page_bytes"] == 0:
            self.skipTest("the kernel had no huge page to give")
        self.assertLess(huge["huge_page_bytes"], huge["final_rss_bytes"])

    @unittest.skipUnless(installed("libtcmalloc_minimal.so"), "tcmalloc is not installed")
    def test_tcmalloc(self):
        [entry] = self.measure(*QUICK, "--allocator", "tcmalloc", "--set", "thread-cache-size=1M",
                               "--set", "aggressive-decommit=on")
        self.assertIn("libtcmalloc", entry["allocator_library"])

    @unittest.skipUnless(installed("libpython3."), "no libpython3 is installed")
    def test_libpython_takes_as_much_memory_as_our_pymalloc(self):
        ours, real = self.measure(*QUICK, "--allocator", "pymalloc,libpython",
                                  "--set", "blocks=200000")
        self.assertIn("libpython3", real["allocator_library"])
        self.assertAlmostEqual(ours["overhead"], real["overhead"], delta=0.02)
        done = self.pymembench("run", *QUICK, "--allocator", "libpython", "--set",
                               f"python-library={installed('libzstd.so')}", status=2)
        self.assertIn("is not a libpython3", done.stderr)
