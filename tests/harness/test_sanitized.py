"""Workers and injected libraries, built with ASan and UBSan. conftest.py fails the run on any
report. The figures are checked elsewhere, on the plain build."""

import shlex
import subprocess
import unittest

from tests.profile.support import CHURN, ProfileTest
from tests.support.cli import (BUILD, IS_SANITIZED, SYSTEM_PYTHON, CommandTest, also_sanitized,
                               needs_program)

# Threads, a fork, a child with no environment, files, large blocks, a mapping and a leak.
BUSY = """
    import gc, json, mmap, os, subprocess, sys, threading
    kept = [(Node(), bytes(300), {"key": [number]}) for number in range(3000)]
    thread = threading.Thread(target=churn, args=(3000,))
    thread.start()
    churn(3000)
    thread.join()
    buffer = bytearray(3000000)
    buffer += bytes(3000000)
    with mmap.mmap(-1, 1 << 20) as mapping:
        mapping.write(b"x" * 9000)
    with open(f"{os.getpid()}.out", "w") as file:
        json.dump(gc.get_stats(), file)
    if os.fork() == 0:
        churn(3000)
        os._exit(0)
    assert os.wait()[1] == 0
    subprocess.run([sys.executable, "-S", "-c", "pass"], check=True, env={
        name: value for name, value in os.environ.items() if name.endswith("SAN_OPTIONS")})
    gc.collect()
"""

needs_sanitizers = unittest.skipUnless(IS_SANITIZED, "only make test-sanitized runs it")


@also_sanitized
@needs_sanitizers
class Workers(CommandTest):
    def test_every_workload(self):
        entries = self.measure("--workload", "all", "--allocator", "pymalloc-tuned",
                               "--scale", 0.001, "--set", "live-objects=2000",
                               "--set", "live-ints=2000", "--schedule", "apart", "--no-live-bytes")
        self.assertEqual([entry["workload"] for entry in entries],
                         self.pymembench("list", "workloads", "--names").stdout.split())

    def test_every_collector_in_turns(self):
        collectors = self.pymembench("list", "collectors", "--names").stdout.split()
        entries = self.measure("--workload", "cycle-storm", "--allocator", "malloc",
                               "--collector", ",".join(collectors), "--scale", 0.005,
                               "--set", "live-objects=2000", "--schedule", "turns")
        self.assertEqual([entry["collector"] for entry in entries], collectors)
        for entry in entries:
            self.assertEqual(entry["schedule"], "turns")
            self.assertIn("libasan", entry["allocator_library"])


@also_sanitized
@needs_sanitizers
class InjectedLibraries(ProfileTest):
    def setUp(self):
        super().setUp()
        self.write("app.py", CHURN, BUSY)

    def checked(self, python):
        """A launcher of that interpreter that gives it ASan's malloc, so that the libraries' use of
        the heap is checked too. An interpreter frees little at its exit, so leaks are not."""
        runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
        launcher = self.write("python3", f"""\
            #!/bin/sh
            export LD_PRELOAD="$LD_PRELOAD:{runtime}" ASAN_OPTIONS="$ASAN_OPTIONS:detect_leaks=0"
            exec {shlex.quote(python)} "$@"
            """)
        launcher.chmod(0o755)
        return launcher

    def test_each_is_built_with_the_checks(self):
        libraries = list((BUILD / "lib").glob("*.so"))
        self.assertIn(BUILD / "lib" / "probe.so", libraries)
        for library in libraries:
            for check in b"__asan_report_", b"__ubsan_handle_":
                self.assertTrue(check in library.read_bytes(), f"{library} has no {check}")

    def test_the_probe_with_each_kind_of_allocator_in_turns(self):
        for _, python in self.pythons():
            with self.subTest(python):
                entries = self.profile(
                    "--allocator", "pymalloc,pymalloc-tuned,malloc", "--set", "freeze=on",
                    "--repetitions", 1, "--schedule", "turns", "--trace-events", "trace.json",
                    command=(self.checked(python), "app.py"))
                self.assertEqual([entry["process_count"] for entry in entries], [3] * 3)
                self.assertIn("libasan", entries[2]["allocator_library"])

    def test_explain(self):
        for _, python in self.pythons():
            with self.subTest(python):
                self.profile_once("--explain", command=(self.checked(python), "app.py"))
                found = self.read_results("out.json")["context"]["pymembench"]["leaks"][0]
                self.assertIn("__main__.Node", [row["type"] for row in found["cyclic_garbage"]])

    def test_a_trace_is_recorded_and_replayed(self):
        self.pymembench("record", "--out", "app.trace", "--all-processes", "--",
                        self.checked(SYSTEM_PYTHON), "app.py")
        # The forked child and the subprocess are numbered in the order in which they are noticed.
        entries = self.measure("--workload", "app.2.trace,app.3.trace", "--allocator", "malloc")
        subprocess_items, child_items = sorted(entry["items"] for entry in entries)
        self.assertGreater(subprocess_items, 10000)
        self.assertGreater(child_items, 100000)

    def test_a_heap_is_recorded_and_forecast(self):
        # Without ASan's malloc, which cannot tell the recorder a block's size while it starts.
        _, python = self.pythons((3, 13))[-1]
        self.pymembench("forecast", "--no-plots", "--out", "out.json", "--set", "threshold0=500",
                        "--", python, "app.py")
        [entry] = self.read_entries("out.json")
        self.assertGreater(sum(entry["collected"]), 10000)

    @needs_program("git")
    def test_the_gate_counts_and_redirects_imports(self):
        python = self.checked(SYSTEM_PYTHON)
        self.write("app.py", "import shop")
        self.write("src/shop.py", "kept = [0] * 1000")
        subprocess.check_call(
            "git init -q && git add . && git -c user.name=Test -c user.email=test@example.invalid "
            "-c commit.gpgsign=false commit -qm Start", shell=True, cwd=self.folder)
        self.write("src/shop.py", "kept = [0] * 3000000")
        done = self.pymembench("regress", "--base", "HEAD", "--metric", "peak-live", "-r", 2, "--",
                               python, "app.py", status=1,
                               env={"PYTHONPATH": str(self.folder / "src")})
        self.assertRegex(done.stdout, "peak-live .* worse")

    def test_the_verifier(self):
        done = self.pymembench("verify", "--python", self.checked(SYSTEM_PYTHON), "--random", 2)
        self.assertIn("No difference", done.stdout)

    def test_a_patch_is_tried_in_place_of_the_script(self):
        self.write("big.py", "heap = [[] for _ in range(3000)]")
        self.write("app.py", """
            import gc
            import big
            ballast = b"x" * (1 if gc.get_freeze_count() > 3000 else 30000000)
            for _ in range(3000):
                cycle = []
                cycle.append(cycle)
            """)
        self.pymembench("tune", "--goal", "rss", "--max-time", "none", "--allocator", "pymalloc",
                        "--schedule", "apart", "--max-runs", 16, "--no-plots", "--out", "out.json",
                        "--", self.checked(SYSTEM_PYTHON), "app.py")
        advice = self.read_results("out.json")["context"]["pymembench"]["tune"]
        self.assertEqual(advice["form"], "patch")
