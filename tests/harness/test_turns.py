"""Built-in workloads in turns. Bounds on times hold however busy the machine is: each is against
CPU time, or against a clock that the workload read itself."""

import json
import signal
import time

from tests.support.cli import KNOWN, CommandTest, descendants, is_running, state_of, runs_alone

FOUR = "pymalloc,malloc,jemalloc,mimalloc"


class TurnsTest(CommandTest):
    def known(self, workload, *flags, allocator=FOUR, status=0):
        self.done = self.pymembench(
            "run", "--workload", workload, "--allocator", allocator, "--repetitions", 1,
            "--no-plots", "--out", "a.json", *flags, program=KNOWN, status=status)
        return self.read_results("a.json")["benchmarks"]

    def assert_apart(self, entries, reason):
        self.assertEqual({entry["schedule"] for entry in entries}, {"apart"})
        self.assertRegex(entries[-1]["schedule_reason"], reason)
        self.assertRegex(self.done.stdout, f"ran apart.*{reason}")


class Figures(TurnsTest):
    @runs_alone
    def test_cells_run_together_and_each_gets_its_own_time(self):
        entries = self.known("spin", "--repetitions", 2)
        self.assertEqual([entry["schedule"] for entry in entries], ["turns"] * 8)
        for round in entries[:4], entries[4:]:
            self.assertLess(max(each["began_ns"] for each in round),
                            min(each["ended_ns"] for each in round))
        for entry in entries:
            span = entry["ended_ns"] - entry["began_ns"]
            self.assertGreater(span, 500e6)
            self.assertAlmostEqual(entry["real_time"], 200e6, delta=10e6)
            self.assertGreaterEqual(entry["alone_time_ns"], 200e6)
            self.assertLess(entry["timeline"]["time_ns"][-1], 0.7 * span)
        self.assertIn("took turns", self.done.stdout)

    def test_apart_is_one_after_another(self):
        first, second = self.known("spin", "--schedule", "apart", allocator="pymalloc,malloc")
        self.assertLess(first["ended_ns"], second["began_ns"])
        self.assertEqual((first["schedule"], first.get("schedule_reason")), ("apart", None))

    def test_a_pause_leaves_out_the_others_turns(self):
        entries = self.known("pause", "--schedule", "turns")
        pauses = [entry["pauses_by_generation"][1]["max_ns"] for entry in entries]
        self.assertGreaterEqual(min(pauses), 20e6)
        self.assertLess(sum(pauses), 0.7 * sum(each["stalled_collection_ns"] for each in entries))

    def test_a_timeout_leaves_out_the_others_turns(self):
        entries = self.known("spin", "--timeout", "1500ms", "--set", "arena-size=128K..32M",
                             "--schedule", "turns", allocator="pymalloc")
        self.assertGreater(max(each["ended_ns"] - each["began_ns"] for each in entries), 1.5e9)

    def test_forced_turns_keep_the_waits_and_warn(self):
        for entry in self.known("sleep", "--schedule", "turns"):
            self.assertEqual(entry["schedule"], "turns")
            self.assertGreaterEqual(entry["real_time"], 0.98 * 120e6)
        self.assertRegex(self.done.stdout, "made to take turns.*waits")


class GoingApart(TurnsTest):
    @runs_alone
    def test_a_workload_that_waits_and_only_that_one(self):
        entries = self.known("sleep,spin", allocator="pymalloc,malloc")
        self.assert_apart(entries[:2], "waits")
        self.assertEqual([entry["schedule"] for entry in entries[2:]], ["turns"] * 2)

    def test_a_round_that_would_not_fit_in_memory(self):
        self.assert_apart(self.known("touch", "--memory-limit", "400M"), "memory")

    def test_a_workload_that_forks_even_if_turns_are_asked_for(self):
        self.done = self.pymembench("run", "--workload", "prefork", "--scale", 0.1, "--set",
                                    "live-objects=1000", "--repetitions", 1, "--schedule", "turns",
                                    "--no-plots", "--out", "a.json")
        self.assert_apart(self.read_results("a.json")["benchmarks"], "forks")

    def test_timers_and_minimum_times(self):
        for flag in "--settle", "--min-time":
            self.assert_apart(self.known("empty", flag, "10ms"), flag)
            done = self.pymembench("run", flag, "10ms", "--schedule", "turns", status=2)
            self.assertIn(flag, done.stderr)

    def test_compare_does_not_hold_turns_against_apart(self):
        for schedule in "turns", "apart":
            self.pymembench("run", "--workload", "int-churn", "--scale", 0.01, "--repetitions", 1,
                            "--schedule", schedule, "--no-plots", "--out", f"{schedule}.json")
        done = self.pymembench("compare", "apart.json", "turns.json", "--format", "json")
        for row in json.loads(done.stdout)["findings"]:
            self.assertEqual(row["verdict"] == "unjudged", row["metric"] == "throughput", row)
        self.assertIn("--schedule", done.stderr)


class WhatIsKnown(TurnsTest):
    def test_precision_adds_rounds_until_it_is_reached(self):
        entries = self.known("spin", "--scale", 0.1, "--precision", "20%")
        self.assertEqual(len(entries), 4 * 7)
        self.assertNotIn("ran out", self.done.stdout)

    def test_a_precision_out_of_reach_ends_at_the_time_limit_and_says_so(self):
        entries = self.known("empty", "--precision", "0.00001%", "--time-limit", "3s",
                             "--repetitions", 2, allocator="pymalloc,malloc")
        self.assertGreater(len(entries), 4)
        self.assertIn("The time ran out before a precision of", self.done.stdout)

    def test_bad_precisions(self):
        for text in "0%", "0.01", "tight":
            self.assertIn("--precision",
                          self.pymembench("run", "--precision", text, status=2).stderr)

    def test_a_memory_ranking_that_another_seed_reverses_is_not_firm(self):
        entries = self.known("seeded", "--repetitions", 3, allocator="pymalloc,malloc")
        self.assertEqual([row["seed"] for row in entries[0]["other_seeds"]], [2, 3, 4])
        self.assertIn("smaller? unresolved", self.done.stdout)
        self.assertIn("Another seed reverses", self.done.stdout)


class Signals(TurnsTest):
    def start_turns(self, scale):
        """Gives the harness, once some of its workers are stopped, and all its descendants."""
        process = self.start("run", "--workload", "spin", "--scale", scale, "--repetitions", 1,
                             "--no-plots", "--out", "a.json", program=KNOWN)
        self.wait_until(lambda: list(map(state_of, descendants(process.pid))).count("T") >= 3)
        return process, descendants(process.pid)

    def test_ctrl_c_and_kill_9_leave_no_process(self):
        for number in signal.SIGINT, signal.SIGKILL:
            process, family = self.start_turns(2)
            process.send_signal(number)
            self.assertEqual(process.wait(60), -number)
            self.wait_until(lambda: not any(map(is_running, family)))

    def test_a_round_that_was_suspended_is_measured_again(self):
        process, family = self.start_turns(2)
        process.send_signal(signal.SIGSTOP)
        self.wait_until(lambda: state_of(process.pid) == "T")
        suspended_ns = time.monotonic_ns()
        process.send_signal(signal.SIGCONT)
        self.assertEqual(process.wait(120), 0)
        self.assertFalse(any(map(is_running, family)))
        for entry in self.read_results("a.json")["benchmarks"]:
            self.assertGreater(entry["began_ns"], suspended_ns)
