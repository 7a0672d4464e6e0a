"""`run --hosts`, through GNU Parallel and a real sshd."""

import os
import shlex
import signal
import socket
import unittest

from tests.studies.sshd import SSHD, Server
from tests.support.cli import (EARLIER, PROGRAM, CommandTest, also_sanitized, is_running,
                               needs_program)

WORKLOADS = ["int-churn", "cycle-storm", "size-mix"]
STUDY = ["run", "--workload", ",".join(WORKLOADS), "--allocator", "pymalloc,malloc",
         "--scale", 0.001, "--repetitions", 2, "--no-plots", "--hosts", "hosts.txt"]
OUT = ["--out", "study.json"]

# While the file `stall` exists, the next try of shard 2 has work without end.
STALLING = f"""#!/bin/sh
case " $* " in *" 2/3 "*)
    mv stall stalled 2>/dev/null && echo $$ >stalled && set -- "$@" --repetitions 10000 ;;
esac
exec {shlex.quote(str(PROGRAM))} "$@"
"""


@also_sanitized
class BadInput(CommandTest):
    def test_host_files(self):
        self.assertIn("No such file", self.pymembench(*STUDY, status=2).stderr)
        for text, cause in (("# none yet\n\n", "names no host"), (":\n-v\n", "hosts.txt:2"),
                            (":,:\n", "one a line")):
            (self.folder / "hosts.txt").write_text(text)
            self.assertIn(cause, self.pymembench(*STUDY, status=2).stderr)
        self.assertEqual(list(self.folder.glob("results/runs/*")), [])

    def test_flags_that_do_not_go_together(self):
        self.assertIn("--shards N", self.pymembench(*STUDY, "--shard", "1/2", status=2).stderr)
        self.assertIn("--shard I/N", self.pymembench("run", "--shards", 2, status=2).stderr)

    def test_without_gnu_parallel(self):
        (self.folder / "hosts.txt").write_text(":\n")
        done = self.pymembench(*STUDY, env={"PATH": str(self.folder)}, status=2)
        self.assertIn("install the package parallel", done.stderr)


@needs_program("parallel")
@needs_program("ssh")
@unittest.skipUnless(SSHD.exists(), "sshd is not installed")
class OverSsh(CommandTest):
    def setUp(self):
        super().setUp()
        self.server = Server()
        self.addCleanup(self.server.stop)
        self.name_hosts("alpha", "beta")

    def name_hosts(self, *names):
        lines = [f"{self.server.ssh} {name}  # a comment\r\n" for name in names]
        (self.folder / "hosts.txt").write_bytes("".join(lines).encode("utf-16"))

    def write_program(self, text):
        (self.folder / "remote").write_text(text)
        (self.folder / "remote").chmod(0o755)
        return "--remote-program", self.folder / "remote"

    def job_log(self):
        heading, *lines = (self.folder / "study.json.shards/joblog").read_text().splitlines()
        return [dict(zip(heading.split("\t"), line.split("\t"))) for line in lines]

    def start_and_stall(self):
        """The harness, and the process id of shard 2 once that has measured something."""
        program = self.write_program(STALLING)
        (self.folder / "stall").touch()
        harness = self.start(*STUDY, *OUT, *program)

        def is_midway():
            for journal in self.server.temporary.glob("*/*.journal"):
                try:
                    if '"repetitions":10000' in journal.read_text():
                        return True
                except FileNotFoundError:
                    pass
            self.assertIsNone(harness.poll())

        self.wait_until(is_midway)
        return harness, int((self.folder / "stalled").read_text())

    def assert_whole(self, name="study.json"):
        results = self.read_results(name)
        self.assertTrue(results["context"]["pymembench"]["complete"])
        self.assertEqual(
            [(entry["workload"], entry["host"]) for entry in results["benchmarks"]],
            [(workload, socket.gethostname()) for workload in WORKLOADS for _ in range(4)])
        return results["benchmarks"]

    def test_a_shard_that_is_killed_midway_is_measured_again(self):
        harness, shard = self.start_and_stall()
        os.kill(shard, signal.SIGKILL)
        output, errors = harness.communicate(timeout=120)
        self.assertEqual(harness.returncode, 0, errors)
        self.assert_whole()
        self.assertIn("size-mix", output)
        self.assertRegex(errors, r"shard 2 finished on .* (alpha|beta)\n")
        self.assertEqual(sorted((job["Seq"], job["Exitval"]) for job in self.job_log()),
                         [("1", "0"), ("2", "0"), ("3", "0")])
        self.assertEqual(self.server.logins(), 4)
        self.assertEqual(list(self.server.temporary.iterdir()), [])

    def test_a_killed_harness_leaves_nothing_running_and_resumes(self):
        for number in signal.SIGINT, signal.SIGKILL:
            with self.subTest(number.name):
                harness, shard = self.start_and_stall()
                self.wait_until(lambda: len(self.job_log()) == 2)
                self.assertIn("another run", self.pymembench(*STUDY, *OUT, status=2).stderr)
                harness.send_signal(number)
                self.assertEqual(harness.wait(60), -number)
                self.wait_until(lambda: not is_running(shard))
                self.wait_until(lambda: not list(self.server.temporary.iterdir()))

                first = self.read_results("study.json.shards/1.out")["benchmarks"]
                logins = self.server.logins()
                for flags, cause in (["--resume"], "repeat its command"), \
                        ([*STUDY[1:], "--seed", 2, "--resume"], "seed"):
                    self.assertIn(cause, self.pymembench("run", *OUT, *flags, status=2).stderr)
                self.pymembench(*STUDY, *OUT, "--resume")
                self.assertEqual(self.assert_whole()[:4], first)
                self.assertEqual(self.server.logins(), logins + 1)
                (self.folder / "study.json").unlink()

    def test_a_host_that_is_down_is_passed_over_and_words_stay_words(self):
        self.name_hosts("down", "alpha")
        name = "a {} {= die =} $(touch ran) 'b'.json"
        pattern = "o{1}|[{}]|[{= die =}]|`touch ran`|'"
        self.pymembench(*STUDY, "--out", name, "--filter", pattern)
        self.assert_whole(name)
        shard = self.read_results(f"{name}.shards/1.out")
        self.assertIn(pattern, shard["context"]["pymembench"]["command"])
        self.assertFalse((self.folder / "ran").exists())

    def test_no_host_answers(self):
        self.name_hosts("down")
        (self.folder / "study.json").write_text(EARLIER)
        done = self.pymembench(*STUDY, *OUT, status=2)
        self.assertRegex(done.stderr, "shard 3 gave no results: .*Connection refused")
        self.assertEqual((self.folder / "study.json").read_text(), EARLIER)

    def test_a_shard_that_fails_every_try_is_named_and_the_rest_is_kept(self):
        program = self.write_program(STALLING.replace("mv stall", "echo no disk >&2; exit 2; mv"))
        done = self.pymembench(*STUDY, *OUT, *program, "--tries", 2, status=1)
        self.assertIn("shard 2 gave no results: no disk", done.stderr)
        results = self.read_results("study.json")
        self.assertFalse(results["context"]["pymembench"]["complete"])
        self.assertEqual(len(results["benchmarks"]), 8)
        self.assertEqual(self.server.logins(), 4)

    def test_a_cell_that_fails_is_a_result_and_is_not_tried_again(self):
        self.pymembench(*STUDY, *OUT, "--scale", 100, "--timeout", "1ms", "--shards", 1, status=1)
        entries = self.read_results("study.json")["benchmarks"]
        self.assertEqual([entry["error_occurred"] for entry in entries], [True] * 6)
        self.assertEqual(self.server.logins(), 1)

    def test_another_build_measures_nothing(self):
        program = self.write_program("#!/bin/sh\necho pymembench 0.0.0")
        done = self.pymembench(*STUDY, *OUT, *program, "--shards", 1, "--tries", 1, status=2)
        self.assertIn("has another build", done.stderr)

    def test_a_dry_run_reaches_no_host(self):
        done = self.pymembench(*STUDY, "--dry-run")
        self.assertIn("2 hosts would share 3 shards", done.stdout)
        self.assertEqual(self.server.logins(), 0)
