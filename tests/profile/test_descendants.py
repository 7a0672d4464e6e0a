"""All the memory of a program counts, whoever holds it, and what was not measured is named."""

import shutil
import subprocess

from tests.profile.support import MIB, ProfileTest
from tests.support.cli import PROGRAM, SYSTEM_PYTHON, needs_program

WORKER = """
    import gc, os, time
    heap = b"x" * (100 << 20)
    open(f"threshold.{gc.get_threshold()[0]}", "w").close()
    time.sleep(0.15)
"""
# As a static program would, it goes round the C library's execve.
BY_SYSTEM_CALL = """
    import ctypes, os, platform, sys
    if os.fork() == 0:
        words = (ctypes.c_char_p * 3)(sys.executable.encode(), b"worker.py", None)
        number = {"x86_64": 59, "aarch64": 221}[platform.machine()]
        ctypes.CDLL(None).syscall(number, words[0], words, None)
    os.wait()
"""
# Each child makes its own copy of 40 MiB that it shared, and all hold theirs for `hold` seconds.
FORKS = """
    import os, time
    shared = bytearray(b"x") * (40 << 20)
    copied, go = os.pipe(), os.pipe()
    for _ in range(3):
        if os.fork() == 0:
            time.sleep(0.2)
            shared[::4096] = bytes(len(shared) // 4096)
            os.write(copied[1], b"!")
            os.read(go[0], 1)
            os._exit(0)
    for _ in range(3):
        os.read(copied[0], 1)
    time.sleep(0.1)
    os.write(go[1], b"!!!")
    for _ in range(3):
        os.wait()
"""


class Descendants(ProfileTest):
    def test_a_worker_with_a_stripped_environment_gets_the_probe_and_the_cell(self):
        self.write("worker.py", WORKER)
        starts = ("subprocess.run(words, env={})", "subprocess.run(['env', '-i', *words])",
                  "os.waitpid(os.posix_spawn(words[0], words, {'LD_PRELOAD': 'libm.so.6'}), 0)")
        for threshold, start in enumerate(starts, 1234):
            with self.subTest(start):
                self.write("app.py", "import os, subprocess, sys\n"
                           "words = [sys.executable, 'worker.py']\n", start)
                entry = self.profile_once("--allocator", "jemalloc",
                                          "--set", f"threshold0={threshold}")
                self.assertEqual(entry["process_count"], 2)
                self.assertGreater(entry["peak_rss_bytes"], 110 * MIB)
                self.assertTrue((self.folder / f"threshold.{threshold}").exists())
                self.assertNotIn("partly_probed", entry)

    def test_a_worker_out_of_reach_is_counted_and_named_and_no_cell_is_judged(self):
        self.write("worker.py", WORKER)
        self.write("app.py", BY_SYSTEM_CALL)
        entries = self.profile("--allocator", "pymalloc,jemalloc", "--repetitions", 2)
        for entry in entries:
            self.assertTrue(entry["partly_probed"])
            self.assertGreater(entry["peak_rss_bytes"], 105 * MIB)
            self.assertIn("worker.py", entry["unprobed_processes"][0]["command"])
        self.assertRegex(self.done.stdout, "without the probe: .*worker.py")
        self.assertNotRegex(self.done.stdout, r"\dx (faster|slower|larger|smaller)|same within")
        self.pymembench("report", "out.json", "--out", "report.html", status=2, env={"PATH": ""})
        page = (self.folder / "report.html").read_text()
        self.assertIn("none is ranked", page)
        self.assertIn("Processes without the probe", page)
        done = self.pymembench("compare", "out.json")
        self.assertIn("a Python process had no probe", done.stdout)
        self.assertNotRegex(done.stdout, r" (better|worse|same)\n")

    def test_a_child_that_is_not_python_counts(self):
        self.write("app.py", """
            import subprocess
            subprocess.run("dd if=/dev/zero bs=100M count=1 | sleep 0.5", shell=True)
        """)
        entry = self.profile_once()
        self.assertAlmostEqual(entry["peak_rss_bytes"] / MIB, 115, delta=12)
        self.assertRegex(self.done.stdout, "not Python, the largest of them dd")

    def test_a_peak_of_pss_that_lasts_a_tenth_of_a_second_is_read(self):
        self.write("app.py", FORKS)
        peaks = sorted(entry["peak_pss_bytes"] for entry in self.profile("--repetitions", 3))
        self.assertAlmostEqual(peaks[1] / MIB, 4 * 40 + 8, delta=8)

    @needs_program("gnuplot")
    def test_a_program_that_forks_is_compared_by_pss(self):
        self.write("app.py", FORKS)
        self.profile("--set", "freeze=off,fork", "--repetitions", 2)
        self.assertRegex(self.done.stdout, "peak PSS +vs first")
        self.pymembench("report", "out.json", "--out", "report.html")
        for name in "peak-rss.svg", "pareto.svg":
            self.assertIn("peak PSS", (self.folder / name).read_text())
        self.assertIn("with a peak PSS of", (self.folder / "report.html").read_text())

    def test_the_final_rss_after_exec_is_that_of_one_image(self):
        self.write("app.py", """
            import os, sys
            ballast = b"x" * (100 << 20)
            os.execv(sys.executable, [sys.executable, "-c", "pass"])
        """)
        for entry in self.profile("--repetitions", 3):
            self.assertAlmostEqual(entry["final_rss_bytes"] / MIB, 108, delta=6)
            self.assertAlmostEqual(entry["peak_rss_bytes"] / MIB, 108, delta=6)

    def test_a_closed_subinterpreter_gives_back_only_the_arenas_that_it_had(self):
        self.write("app.py", """
            import _interpreters
            _interpreters.destroy(_interpreters.create())
        """)
        for _, python in self.pythons((3, 13)):
            entry = self.profile_once(command=(python, "app.py"))
            self.assertIn(entry["arenas"], range(1, 20))

    def test_the_collectors_share_of_crowded_processes_is_of_their_cpu_time(self):
        self.write("app.py", """
            import gc, os, time
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
            heap = [[] for _ in range(200000)]
            for _ in range(4):
                if os.fork() == 0:
                    for _ in range(10):
                        gc.collect()
                    end = 2 * time.process_time()
                    while time.process_time() < end:
                        pass
                    os._exit(0)
            for _ in range(4):
                os.wait()
        """)
        entry = self.profile_once()
        collecting = entry["gc_share"] * max(entry["real_time"], entry["cpu_time"])
        self.assertAlmostEqual(collecting / entry["gc_cpu_time_ns"], 1)
        # After its collections, each child uses as much CPU time again.
        self.assertTrue(0 < collecting <= entry["cpu_time"] / 2, entry)


class Input(ProfileTest):
    def setUp(self):
        super().setUp()
        self.write("app.py", """
            import sys
            with open("seen", "a") as seen:
                print(sys.stdin.readline().strip(), len(sys.stdin.read()), file=seen)
        """)
        self.write("input", "skipped\nfirst\n", "x" * 300000)

    def seen(self, script, command="profile --no-plots --repetitions 3 --leaks"):
        (self.folder / "seen").write_text("")
        line = f'"$0" {command} -- {SYSTEM_PYTHON} app.py'
        self.pymembench("-c", script.format(line), PROGRAM, program=shutil.which("sh"))
        return (self.folder / "seen").read_text().splitlines()

    def test_every_run_gets_the_same(self):
        for script in ("{{ read line; {}; }} <input", "tail -n +2 input | {}",
                       "{{ echo first; sleep 1; tail -n 1 input; }} | {}"):
            with self.subTest(script):
                self.assertEqual(self.seen(script), ["first 300000"] * 4)

    def test_in_a_tuning_too(self):
        lines = self.seen("tail -n +2 input | {}", "tune --no-plots --max-runs 8")
        self.assertEqual(set(lines), {"first 300000"})

    def test_a_pipe_that_stays_open_holds_up_no_program_that_ignores_it(self):
        self.write("app.py", "pass")
        with subprocess.Popen([PROGRAM, "profile", "--no-plots", "--repetitions", "2", "--",
                               SYSTEM_PYTHON, "app.py"], cwd=self.folder, stdin=subprocess.PIPE,
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            self.assertEqual(process.wait(60), 0)
