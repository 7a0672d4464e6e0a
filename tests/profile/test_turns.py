"""Real programs in turns, and the known answers of their time and pause meters. The engine's rules
are tested on a simulated machine, in harness/measure/; these tests show that it sees real facts."""

import json
import os
import signal
import socket
import time
import unittest

from tests.profile.support import ProfileTest
from tests.support.cli import PROGRAM, SYSTEM_PYTHON, descendants, is_running, state_of

TWO = ("--allocator", "pymalloc,malloc")

SPIN = """
    import time

    def spin(seconds):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
"""

# A pause of 50 ms of CPU time in a run of 100. Each process tells its own readings of the clocks.
WITNESS = """
    import gc, json, os

    class Slow:
        def __del__(self):
            spin(0.05)

    cycle = Slow()
    cycle.self = cycle
    del cycle
    began = time.monotonic_ns()
    gc.collect()
    collected = time.monotonic_ns()
    spin(0.05)
    with open(f"{os.getpid()}.json", "w") as file:
        json.dump({"began": began, "pause": collected - began, "ended": time.monotonic_ns(),
                   "cpu": time.process_time_ns()}, file)
"""


class KnownAnswers(ProfileTest):
    """A bound on a time here holds at any speed and under any load."""

    def witnessed(self, *flags, **keywords):
        self.write("app.py", SPIN, WITNESS)
        return [(entry, self.read_results(f"{entry['processes'][0]['pid']}.json"))
                for entry in self.profile(*flags, **keywords)]

    def test_the_pause_and_the_cpu_time_are_those_that_the_program_saw(self):
        [(entry, seen)] = self.witnessed()
        self.assertTrue(50e6 <= entry["pause_max_ns"] <= seen["pause"])
        self.assertTrue(seen["cpu"] - 1e6 <= entry["cpu_time"] <= entry["real_time"] + 1e6)
        self.assertGreaterEqual(entry["real_time"], seen["ended"] - seen["began"])

    def test_in_turns_they_leave_out_the_others(self):
        began_ns = time.monotonic_ns()
        runs = self.witnessed("--allocator", "pymalloc,malloc,jemalloc,mimalloc",
                              "--repetitions", 1, "--schedule", "turns")
        elapsed_ns = time.monotonic_ns() - began_ns
        self.assertLess(max(seen["began"] for _, seen in runs),
                        min(seen["ended"] for _, seen in runs))
        # Times that had the others' turns in them would count each turn four times.
        self.assertLess(sum(entry["real_time"] for entry, _ in runs), elapsed_ns)
        self.assertLess(sum(entry["timeline"]["time_ns"][-1] for entry, _ in runs), elapsed_ns)
        self.assertGreater(sum(seen["pause"] - entry["pause_max_ns"] for entry, seen in runs), 4e6)
        for entry, seen in runs:
            self.assertEqual(entry["schedule"], "turns")
            self.assertGreaterEqual(entry["pause_max_ns"], 50e6)
            self.assertGreater(entry["real_time"], 0.95 * seen["cpu"])

    def test_work_that_a_shell_starts_is_stopped_and_timed_too(self):
        forks = "i=0; while [ $i -lt 100 ]; do (:); i=$((i + 1)); done"
        runs = self.witnessed(*TWO, "--repetitions", 2, "--schedule", "turns",
                              command=["sh", "-c", f"{forks}; {SYSTEM_PYTHON} app.py; true"])
        for entry, seen in runs:
            self.assertEqual(entry["schedule"], "turns")
            self.assertGreater(entry["real_time"], 0.95 * seen["cpu"])
        # The interpreter was stopped during its collection, and its pause leaves that out.
        self.assertGreater(sum(seen["pause"] - entry["pause_max_ns"] for entry, seen in runs), 4e6)

    def test_shares_in_turns_leave_out_other_work_on_the_processor(self):
        processor = str(min(os.sched_getaffinity(0)))
        self.start("-c", processor, "sh", "-c", "while :; do :; done", program="taskset")
        self.write("app.py", SPIN, WITNESS, "\nlast = [Slow() for _ in range(3)]")
        self.pymembench("-c", processor, PROGRAM, "profile", *TWO, "-r", 1, "--schedule", "turns",
                        "--no-plots", "--out", "out.json", "--", SYSTEM_PYTHON, "app.py",
                        program="taskset")
        for entry in self.read_entries("out.json"):
            collecting_ns = entry["gc_share"] * max(entry["real_time"], entry["cpu_time"])
            self.assertAlmostEqual(collecting_ns / entry["gc_cpu_time_ns"], 1)
            self.assertTrue(50e6 <= collecting_ns <= entry["cpu_time"] - 200e6, collecting_ns)
            # The exit is most of the run, so by the wall clock it would be longer than the run.
            self.assertTrue(0 < entry["exit_time_ns"] < entry["real_time"], entry["exit_time_ns"])

    def test_forced_turns_hide_no_wait(self):
        self.write("app.py", "import time\nfor _ in range(10): time.sleep(0.03)")
        for entry in self.profile(*TWO, "--repetitions", 1, "--schedule", "turns"):
            self.assertEqual(entry["schedule"], "turns")
            self.assertGreaterEqual(entry["real_time"], 300e6)


class GoingApart(ProfileTest):
    def assert_apart(self, reason, source):
        self.write("app.py", SPIN, source)
        entries = self.profile(*TWO, "--repetitions", 1)
        self.assertEqual([entry["schedule"] for entry in entries], ["apart"] * 2)
        self.assertRegex(entries[-1]["schedule_reason"], reason)
        self.assertIn(entries[-1]["schedule_reason"][:40], self.done.stdout)

    def test_a_program_that_waits(self):
        self.assert_apart("waits", "time.sleep(0.2)")

    @unittest.skipIf(len(os.sched_getaffinity(0)) < 2, "there is only one processor")
    def test_a_program_that_uses_several_processors(self):
        self.assert_apart("several processors", """
            import os
            child = os.fork()
            spin(0.1)
            child and os.wait()
        """)

    def test_a_file_a_lock_or_a_port_is_never_used_twice_at_once(self):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        (self.folder / "lock").touch()
        cases = {
            "writes .*/out": "open('out', 'w').close()",
            "creates .*/work": "import os; os.mkdir('work'); os.rmdir('work')",
            "locks .*/lock": "import fcntl; fcntl.flock(open('lock'), fcntl.LOCK_EX)",
            "writes .*/data.db": "import sqlite3; sqlite3.connect('data.db').execute('vacuum')",
            "writes .*/by-shell": "import os; os.system(': > by-shell')",
            f"binds port {port}": f"import socket; socket.socket().bind(('127.0.0.1', {port}))",
        }
        for reason, line in cases.items():
            with self.subTest(reason):
                self.assert_apart(reason + "|waits" * ("data" in reason), f"{line}\nspin(0.05)")

    def test_private_files_and_ports_do_not_count(self):
        self.write("helper.py", "")
        self.write("app.py", SPIN, """
            import helper, os, socket, tempfile
            with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w"):
                open(f"{folder}/out", "w").close()
            socket.socket().bind(("127.0.0.1", 0))
            spin(0.1)
        """)
        for entry in self.profile(*TWO, "--repetitions", 1):
            self.assert_turns_were_chosen(entry)

    def test_a_collision_that_the_first_runs_did_not_show_is_no_failure(self):
        self.assert_apart("failed beside others, but not alone", """
            import ctypes, os
            # The C library's own calls of mkdir pass by a preloaded library.
            make, remove = ctypes.CDLL("libc.so.6").mkdir, ctypes.CDLL("libc.so.6").rmdir
            assert make(b"hidden", 0o700) == 0 or spin(0.15)
            spin(0.1)
            remove(b"hidden")
        """)


class Studies(ProfileTest):
    CELLS = (*TWO, "--set", "threshold0=500,5000", "--repetitions", 2, "--no-plots")
    COMMAND = ("--", SYSTEM_PYTHON, "-c", "pass", "--out")

    def test_shards_merge(self):
        for index in 1, 2:
            self.pymembench("profile", *self.CELLS, "--shard", f"{index}/2",
                            "--out", f"{index}.json", *self.COMMAND)
        done = self.pymembench("merge", "1.json", "2.json", "--out", "all.json", "--no-plots")
        self.assertIn("gc share", done.stdout)
        merged = self.read_results("all.json")
        self.assertEqual(len({entry["name"] for entry in merged["benchmarks"]}), 4)
        self.assertEqual(merged["context"]["pymembench"]["command"][-1], "--out")
        self.pymembench("profile", *self.CELLS, "--shard", "2/2", "--out", "2.json",
                        *self.COMMAND, "more")
        self.assertIn("differ in their program",
                      self.pymembench("merge", "1.json", "2.json", status=2).stderr)

    def test_a_killed_profile_leaves_nothing_stopped_and_resumes(self):
        self.write("app.py", SPIN, "spin(0.1)")
        command = ("profile", *TWO, "--repetitions", 3, "--schedule", "turns", "--no-plots",
                   "--out", "a.json")
        process = self.start(*command, "--", SYSTEM_PYTHON, "app.py")
        journal = self.folder / "a.json.journal"
        self.wait_until(lambda: journal.exists() and journal.read_text().count("\n") >= 3
                        and "T" in map(state_of, descendants(process.pid)))
        family = descendants(process.pid)
        process.send_signal(signal.SIGKILL)
        self.wait_until(lambda: not any(map(is_running, [process.pid, *family])))
        finished = [json.loads(line) for line in journal.read_text().splitlines()[1:]]
        done = self.pymembench(*command, "--resume", "--", SYSTEM_PYTHON, "app.py", "x", status=2)
        self.assertIn("cannot resume", done.stderr)
        self.pymembench(*command, "--resume", "--", SYSTEM_PYTHON, "app.py")
        entries = self.read_results("a.json")["benchmarks"]
        self.assertEqual(entries[:len(finished)], finished)
        self.assertEqual(sorted(entry["repetition_index"] for entry in entries), [0, 0, 1, 1, 2, 2])
