"""Built-in workloads in turns, as real processes. The engine's rules are tested on a simulated
machine, in measure/. A bound on a time here holds at any speed and under any load."""

import json
import os
import signal
import time

from tests.support.cli import KNOWN, CommandTest, descendants, is_running, state_of, runs_alone

FOUR = "pymalloc,malloc,jemalloc,mimalloc"


def assert_own_times_fit(test, round, least_ns):
    """The runs overlapped on one processor, so their own times add up to no more than the span
    that the workloads saw. A time that had the others' turns in it would count them again."""
    began, ended = ([entry[key] for entry in round] for key in ("began_ns", "ended_ns"))
    times = [entry["real_time"] for entry in round]
    test.assertLess(max(began), min(ended))
    test.assertGreater(min(times), 0.98 * least_ns)
    test.assertLess(sum(times), 1.3 * (max(ended) - min(began)))


class TurnsTest(CommandTest):
    def known(self, workload, *flags, allocator=FOUR, status=0):
        self.done = self.pymembench(
            "run", "--workload", workload, "--allocator", allocator, "--repetitions", 1,
            "--no-plots", "--out", "a.json", *flags, program=KNOWN, status=status)
        return self.read_entries("a.json")

    def assert_apart(self, entries, reason):
        self.assertEqual({entry["schedule"] for entry in entries}, {"apart"})
        self.assertRegex(entries[-1]["schedule_reason"], reason)
        self.assertRegex(self.done.stdout, f"ran apart.*{reason}")


class Figures(TurnsTest):
    @runs_alone
    def test_cells_run_together_and_each_gets_its_own_time(self):
        entries = self.known("spin", "--scale", 0.25, "--repetitions", 2)
        self.assertEqual(len(entries), 8)
        self.assert_turns_were_chosen(*entries)
        for round in entries[:4], entries[4:]:
            assert_own_times_fit(self, round, least_ns=50e6)
        for entry in entries:
            self.assertGreaterEqual(entry["alone_time_ns"], 50e6)
            self.assertLess(entry["timeline"]["time_ns"][-1], entry["ended_ns"] - entry["began_ns"])
        self.assertIn("took turns", self.done.stdout)

    def test_apart_is_one_after_another(self):
        first, second = self.known("spin", "--scale", 0.1, "--schedule", "apart",
                                   allocator="pymalloc,malloc")
        self.assertLess(first["ended_ns"], second["began_ns"])
        self.assertEqual((first["schedule"], first.get("schedule_reason")), ("apart", None))

    def test_a_pause_leaves_out_the_others_turns(self):
        entries = self.known("pause", "--schedule", "turns")
        pauses = [entry["pauses_by_generation"][1]["max_ns"] for entry in entries]
        self.assertGreaterEqual(min(pauses), 20e6)
        # Each collection spans turns of the others, and a turn is at least a millisecond.
        self.assertGreater(sum(each["stalled_collection_ns"] for each in entries) - sum(pauses),
                           4e6)

    def test_the_own_share_tells_of_other_work_on_the_processor(self):
        processor = min(os.sched_getaffinity(0))
        self.start("-c", processor, "sh", "-c", "while :; do :; done", program="taskset")
        self.pymembench("-c", processor, KNOWN, "run", "--workload", "spin", "--scale", 0.25,
                        "--allocator", "pymalloc,malloc", "--repetitions", 1, "--schedule", "turns",
                        "--no-plots", "--out", "a.json", program="taskset")
        for entry in self.read_entries("a.json"):
            self.assertTrue(0 < entry["own_share"] < 0.9, entry["own_share"])

    def test_forced_turns_keep_the_waits_and_warn(self):
        for entry in self.known("sleep", "--schedule", "turns"):
            self.assertEqual(entry["schedule"], "turns")
            self.assertGreaterEqual(entry["real_time"], 0.98 * 120e6)
        self.assertRegex(self.done.stdout, "made to take turns.*waits")


class GoingApart(TurnsTest):
    @runs_alone
    def test_a_workload_that_waits_and_only_that_one(self):
        entries = self.known("sleep,spin", "--scale", 0.25, allocator="pymalloc,malloc")
        self.assert_apart(entries[:2], "waits")
        self.assert_turns_were_chosen(entries[2], entries[3])

    def test_a_round_that_would_not_fit_in_memory(self):
        self.assert_apart(self.known("touch", "--memory-limit", "400M",
                                     allocator="pymalloc,malloc"), "memory")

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
        entries = self.known("spin", "--scale", 0.05, "--precision", "90%", "--schedule", "turns",
                             allocator="pymalloc,malloc")
        self.assertEqual(len(entries), 2 * 7)
        self.assertNotIn("ran out", self.done.stdout)

    def test_a_precision_out_of_reach_ends_at_the_time_limit_and_says_so(self):
        entries = self.known("empty", "--precision", "0.00001%", "--time-limit", "1s",
                             "--repetitions", 2, allocator="pymalloc,malloc")
        self.assertGreaterEqual(len(entries), 4)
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
                             "--allocator", "pymalloc,malloc", "--schedule", "turns",
                             "--no-plots", "--out", "a.json", program=KNOWN)
        self.wait_until(lambda: "T" in map(state_of, descendants(process.pid)))
        return process, descendants(process.pid)

    def test_ctrl_c_and_kill_9_leave_no_process(self):
        for number in signal.SIGINT, signal.SIGKILL:
            process, family = self.start_turns(1)
            process.send_signal(number)
            self.assertEqual(process.wait(60), -number)
            self.wait_until(lambda: not any(map(is_running, family)))

    def test_a_round_that_was_suspended_is_measured_again(self):
        process, family = self.start_turns(1)
        process.send_signal(signal.SIGSTOP)
        self.wait_until(lambda: state_of(process.pid) == "T")
        suspended_ns = time.monotonic_ns()
        process.send_signal(signal.SIGCONT)
        self.assertEqual(process.wait(120), 0)
        self.assertFalse(any(map(is_running, family)))
        for entry in self.read_entries("a.json"):
            self.assertGreater(entry["began_ns"], suspended_ns)
