"""`record` on real interpreters. A bytes object of an odd length marks a request in a trace."""

import collections
import os
import pty
import signal
import subprocess
import textwrap

from tests.support.cli import (PROGRAM, SYSTEM_PYTHON, CommandTest, interpreters, is_running,
                               oldest_and_newest)
from tests.workloads.trace.trace_file import blocks_of, events_of

BYTES_HEADER = 33
WAIT = "import os, time; bytes(70001); os.mkdir(f'pid.{os.getpid()}'); time.sleep(600)"


def python_line(code, python=SYSTEM_PYTHON, flags=("-I",)):
    return ["--", python, *flags, "-S", "-c", textwrap.dedent(code)]


class RecordTest(CommandTest):
    def record(self, code, *options, python=SYSTEM_PYTHON, flags=("-I",), **keywords):
        return self.pymembench("record", "--out", "app.trace", *options,
                               *python_line(code, python, flags), **keywords)

    def marks(self, name="app.trace"):
        """How often each (request, length of a bytes object) occurs."""
        return collections.Counter((event.request, event.size - BYTES_HEADER)
                                   for event in events_of(self.folder / name))

    def replay(self, name="app.trace"):
        return self.pymembench("run", "--workload", name, "--allocator", "pymalloc",
                               "--repetitions", 1, "--no-plots", "--out", "replay.json")

    def traces(self):
        return sorted(path.name for path in self.folder.glob("*.trace"))


class Requests(RecordTest):
    def test_every_interpreter_from_3_8_is_recorded_and_older_ones_are_refused(self):
        too_old = [row for row in interpreters() if row[0] < (3, 8)]
        recent = [row for row in interpreters() if row[0] >= (3, 8)]
        for version, python in oldest_and_newest(too_old) + oldest_and_newest(recent):
            with self.subTest(python):
                done = self.record("for _ in range(7): bytes(70001)", python=python, flags=["-E"],
                                   status=0 if version >= (3, 8) else 2)
                if version < (3, 8):
                    self.assertIn("too old", done.stderr)
                    continue
                self.assertIn("Python %d.%d," % version, done.stdout)
                self.assertEqual("--model %d.%d" % version in done.stderr, version < (3, 10))
                self.assertNotIn("approximate", done.stderr)
                marks = self.marks()
                self.assertEqual((marks["calloc", 70001], marks["free", 70001]), (7, 7))

    def test_the_summary_tells_what_the_file_holds(self):
        summary = self.record("kept = [bytes(2 ** 21) for _ in range(5)]").stdout
        events = list(events_of(self.folder / "app.trace"))
        kinds = collections.Counter(event.request for event in events)
        self.assertIn("events: {} ({malloc} malloc, {calloc} calloc, {realloc} realloc, {free} "
                      "free)".format(len(events), **kinds), summary)
        sizes, births, live, peak, shortest = {}, {}, 0, 0, 0
        for number, (request, slot, size) in enumerate(events):
            live -= sizes.pop(slot, 0)
            if request == "free":
                shortest += number - births.pop(slot) == 1
            else:
                births.setdefault(slot, number)
                sizes[slot] = size
                live += size
            peak = max(peak, live)
        self.assertIn(f"peak live bytes: {peak} ", summary)
        self.assertRegex(summary, r"(?m)^larger +5 ")
        self.assertRegex(summary, rf"(?m)^1 +{shortest} ")
        self.assertRegex(summary, rf"(?m)^never freed +{len(sizes)} ")

    def test_both_domains_are_recorded_but_not_the_raw_one_nor_a_failed_request(self):
        self.record("""
            import ctypes
            for name, size in ("PyMem_", 70034), ("PyObject_", 70035), ("PyMem_Raw", 70036):
                malloc = getattr(ctypes.pythonapi, name + "Malloc")
                malloc.restype = ctypes.c_void_p
                assert malloc(ctypes.c_size_t(size)) and not malloc(ctypes.c_size_t(2 ** 60))
            """)
        marks = self.marks()
        self.assertEqual([marks["malloc", length] for length in (70001, 70002, 70003)], [1, 1, 0])

    def test_hooks_survive_whatever_replaces_or_wraps_the_allocators(self):
        tracing = "import tracemalloc as t; t.start(); bytes(70001); t.stop()"
        cases = [("bytes(70001)", ["-X", "dev"], {}), ("bytes(70001)", ["-IXdev"], {}),
                 ("bytes(70001)", [], {"PYTHONMALLOC": "malloc"}),
                 ("bytes(70001)", [], {"PYTHONMALLOC": "debug"}), (tracing, [], {})]
        for python in {SYSTEM_PYTHON, interpreters()[-1][1]}:
            for code, flags, env in cases:
                with self.subTest(python=python, code=code, flags=flags, env=env):
                    done = self.record(code, python=python, flags=flags, env=env)
                    self.assertEqual(done.stderr, "")
                    self.assertEqual(self.marks()["free", 70001], 1)

    def test_threads_share_one_trace(self):
        done = self.record("""
            import sys, threading
            sys.setswitchinterval(1e-5)
            shared = []
            def work(length):
                for _ in range(5000):
                    shared.append(bytes(length))
                    shared.pop(0)
            threads = [threading.Thread(target=work, args=[7001 + n]) for n in range(4)]
            for step in threading.Thread.start, threading.Thread.join:
                list(map(step, threads))
            """)
        self.assertEqual(done.stderr, "")
        marks = self.marks()
        for length in range(7001, 7005):
            self.assertEqual((marks["calloc", length], marks["free", length]), (5000, 5000))

    def test_interpreters_that_share_no_gil_lose_no_event(self):
        python = dict(interpreters()).get((3, 13))
        if not python:
            self.skipTest("Python 3.13 is not installed")
        self.record("""
            import _interpreters, threading
            def work(length):
                interpreter = _interpreters.create()
                _interpreters.run_string(interpreter, f"for _ in [0] * 50000: bytes({length})")
                _interpreters.destroy(interpreter)
            threads = [threading.Thread(target=work, args=[7001 + n]) for n in range(2)]
            for step in threading.Thread.start, threading.Thread.join:
                list(map(step, threads))
            """, python=python)
        marks = self.marks()
        for length in 7001, 7002:
            self.assertEqual((marks["calloc", length], marks["free", length]), (50000, 50000))


class Processes(RecordTest):
    FORK = """
        import os
        inherited = bytes(70001)
        if os.fork() == 0:
            del inherited
            bytes(70002)
            os._exit(0)
        assert os.wait()[1] == 0
        bytes(70003)
        os._exit(0)
        """

    def freed(self, name):
        marks = self.marks(name)
        return [length for length in (70001, 70002, 70003) if marks["free", length]]

    def test_a_forked_child_stays_out_of_its_parents_trace(self):
        done = self.record(self.FORK)
        self.assertIn("1 other Python process was not recorded; --all-processes", done.stderr)
        self.assertEqual(self.traces(), ["app.trace"])
        self.assertEqual(self.freed("app.trace"), [70003])

    def test_a_childs_own_trace_starts_with_its_parents_past(self):
        done = self.record(self.FORK, "--all-processes")
        self.assertIn("app.2.trace", done.stdout)
        self.assertEqual(self.freed("app.trace"), [70003])
        self.assertEqual(self.freed("app.2.trace"), [70001, 70002])
        self.replay("app.2.trace")

    def test_forks_among_busy_threads(self):
        done = self.record("""
            import os, threading
            def churn():
                while busy:
                    [str(number) for number in range(50)]
            busy = True
            threading.Thread(target=churn).start()
            for _ in range(5):
                if os.fork() == 0:
                    bytes(70002)
                    os._exit(0)
                assert os.wait()[1] == 0
            busy = False
            """, "--all-processes")
        self.assertEqual(done.stderr, "")
        self.assertEqual(len(self.traces()), 6)
        self.replay("app.6.trace")

    def test_a_subprocess_gets_a_trace_only_if_it_is_python(self):
        self.record("""
            import subprocess, sys
            subprocess.run("true", check=True)
            subprocess.run([sys.executable, "-S", "-c", "bytes(70002)"], check=True)
            """, "--all-processes")
        self.assertEqual([self.freed(name) for name in self.traces()], [[70002], []])

    def test_an_exec_frees_everything_and_goes_on(self):
        done = self.record("""
            import os, sys
            kept = bytes(70001)
            os.execv(sys.executable, [sys.executable, "-S", "-c", "bytes(70002)"])
            """)
        self.assertIn("replaced itself", done.stderr)
        self.assertEqual(self.freed("app.trace"), [70001, 70002])

    def test_a_wrapper_script_may_start_the_interpreter(self):
        self.pymembench("record", "--out", "app.trace", "--", "sh", "-c",
                        f"{SYSTEM_PYTHON} -S -c 'bytes(70001)'; true")
        self.assertEqual(self.freed("app.trace"), [70001])

    def test_a_launchers_look_at_the_interpreter_is_not_taken_for_the_program(self):
        work = "for _ in range(50000): bytes(70001)"
        done = self.pymembench("record", "--out", "app.trace", "--", "sh", "-c",
                               f"{SYSTEM_PYTHON} -Sc pass; env -i {SYSTEM_PYTHON} -Sc '{work}'; "
                               f"{SYSTEM_PYTHON} -Sc pass")
        self.assertIn(f"process: python3 -Sc {work}", done.stdout)
        self.assertEqual(self.marks()["free", 70001], 50000)
        self.assertEqual([path.name for path in self.folder.iterdir()], ["app.trace"])


class Endings(RecordTest):
    def start_waiting(self):
        recorder = self.start("record", "--out", "app.trace", *python_line(WAIT))
        [marker] = self.wait_until(lambda: list(self.folder.glob("pid.*")))
        return recorder, int(marker.suffix[1:])

    def test_a_crash_loses_no_event_and_replay_warns(self):
        for name in "SIGSEGV", "SIGKILL":
            number = int(getattr(signal, name))
            done = self.record(f"import os; bytes(70001); os.kill(os.getpid(), {number})", status=1)
            self.assertIn(f"killed by {name}", done.stderr)
            self.assertEqual(self.marks()["free", 70001], 1)
            self.assertIn(f"killed by signal {number}", self.replay().stderr)

    def test_a_failing_program_exits_1_with_a_whole_trace(self):
        done = self.record("print('its own output'); raise SystemExit(7)", status=1)
        self.assertTrue(done.stdout.startswith("its own output\n"))
        self.assertIn("exited with status 7", done.stderr)
        self.assertNotIn("cut short", self.replay().stderr)

    def test_stopping_record_ends_the_program_and_the_trace(self):
        for number in signal.SIGTERM, signal.SIGINT:
            recorder, pid = self.start_waiting()
            recorder.send_signal(number)
            self.assertIn("peak live bytes", recorder.communicate()[0])
            self.assertEqual(recorder.returncode, -number)
            self.assertFalse(is_running(pid))
            end = list(blocks_of((self.folder / "app.trace").read_bytes()))[-1]
            self.assertEqual((end.events, end.signal), (0, signal.SIGTERM))
            (self.folder / f"pid.{pid}").rmdir()

    def test_killing_record_leaves_no_orphan_and_a_trace_that_replays(self):
        recorder, pid = self.start_waiting()
        trace = self.folder / "app.trace"
        self.wait_until(lambda: trace.exists() and trace.stat().st_size > 10000)
        recorder.kill()
        self.wait_until(lambda: not is_running(pid))
        self.assertIn("up to its last whole block", self.replay().stderr)

    def test_the_program_has_the_terminal(self):
        # Python misses a Ctrl-C that comes just before a call that blocks for good.
        code = "import time; print('ready'); print(input()[::-1])\nwhile True: time.sleep(0.05)"
        pid, terminal = pty.fork()
        if pid == 0:
            os.execv(PROGRAM, [PROGRAM, "record", "--out", self.folder / "app.trace",
                               *python_line(code)])
        self.addCleanup(os.close, terminal)
        shown = b""
        for awaited, typed in (b"ready", b"abc\n"), (b"cba", b"\x03"), (b"never freed", b""):
            while awaited not in shown:
                shown += os.read(terminal, 4096)
            os.write(terminal, typed)
        os.waitpid(pid, 0)
        self.assertIn(b"KeyboardInterrupt", shown)


class Refusals(RecordTest):
    def test_bad_usage_exits_2_and_leaves_an_older_trace_alone(self):
        self.record("pass")
        older = (self.folder / "app.trace").read_bytes()
        out, python = ["--out", "app.trace"], python_line("pass")
        cases = [(python, "needs --out"), (["--out", "app.txt", *python], "must end in .trace"),
                 (["--out", "app.trace/a.trace", *python], "app.trace"), (out, "--"),
                 ([*out, "--", "no-such-python"], "command not found"),
                 ([*out, "--", "true"], "is not Python")]
        for arguments, cause in cases:
            with self.subTest(arguments):
                self.assertIn(cause, self.pymembench("record", *arguments, status=2).stderr)
        self.assertIn("PYTHONMALLOC", self.record("pass", flags=[], env={"PYTHONMALLOC": "no"},
                                                  status=2).stderr)
        self.assertEqual((self.folder / "app.trace").read_bytes(), older)

    def test_a_trace_that_cannot_grow_lets_the_program_finish(self):
        code = """
            import os, resource
            resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (100, 100))
            for number in range(500000):
                str(number)
            print("finished")
            """
        done = self.record(code, status=2)
        self.assertEqual(done.stdout, "finished\n")
        self.assertIn("cannot write app.trace: File too large", done.stderr)

    def test_the_probe_does_nothing_without_a_session(self):
        env = {"LD_PRELOAD": str(PROGRAM.parent / "lib" / "probe.so"),
               "PYMEMBENCH_PROBE": str(self.folder / "other")}
        (self.folder / "other").write_bytes(bytes(3 << 20))
        subprocess.run([SYSTEM_PYTHON, "-S", "-c", "pass"], env=env, check=True)
        self.assertEqual((self.folder / "other").read_bytes(), bytes(3 << 20))
