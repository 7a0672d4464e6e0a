"""The meters, on workloads whose right readings are known."""

import platform
import unittest

from tests.support.cli import IS_FULL_RUN, KNOWN, CommandTest, needs_program

MIB = 1 << 20


class Meters(CommandTest):
    def known(self, workload, *flags, allocator="malloc"):
        return self.measure("--workload", workload, "--allocator", allocator, *flags,
                            program=KNOWN)

    def test_256_mib_reads_within_2_percent_even_under_a_large_parent(self):
        ballast = bytearray(b"x") * (384 * MIB)
        entries = self.known("touch", allocator="pymalloc,malloc")
        del ballast
        for entry in entries:
            grown = entry["peak_rss_bytes"] - entry["baseline_rss_bytes"]
            kept = entry["final_rss_bytes"] - entry["baseline_rss_bytes"]
            self.assertAlmostEqual(grown / MIB, 256, delta=256 * 0.02)
            self.assertAlmostEqual(kept / MIB, 64, delta=64 * 0.02)
            self.assertLess(entry["baseline_rss_bytes"], 16 * MIB)
            self.assertEqual(entry["peak_live_bytes"], 256 * MIB)
            self.assertEqual(entry["final_live_bytes"], 64 * MIB)
            self.assertAlmostEqual(entry["overhead"], 1, delta=0.02)

    def test_the_timeline_runs_from_the_baseline_to_the_final_rss(self):
        [entry] = self.known("touch", "--settle", "600ms")
        timeline = entry["timeline"]
        self.assertEqual(timeline["time_ns"], sorted(timeline["time_ns"]))
        self.assertGreaterEqual(timeline["time_ns"][-1], 600e6)
        self.assertTrue(2 < len(timeline["time_ns"]) <= 128)
        self.assertEqual(timeline["rss_bytes"][0], entry["baseline_rss_bytes"])
        self.assertEqual(timeline["rss_bytes"][-1], entry["final_rss_bytes"])
        self.assertLessEqual(max(timeline["rss_bytes"]), entry["peak_rss_bytes"])

    def test_one_pass_counts_the_live_bytes_of_objects_for_every_repetition(self):
        flags = ["--workload", "int-churn", "--allocator", "pymalloc", "--scale", "0.001", "--set",
                 "live-ints=1000000", "--set", "small-int-max=-6", "--repetitions", 2]
        first, second = self.measure(*flags)
        for entry in (first, second):
            # An int of one digit, and its place in the list.
            self.assertAlmostEqual(entry["peak_live_bytes"], 1000000 * (28 + 8), delta=1000)
            self.assertAlmostEqual(entry["overhead"], (32 + 8) / (28 + 8), delta=0.03)
            self.assertEqual(set(entry["timeline"]["live_bytes"]), {None})
        self.assertNotIn("live_pass", second)
        counted = first["live_pass"]["timeline"]
        self.assertEqual(counted["live_bytes"][-1], first["final_live_bytes"])
        self.assertAlmostEqual(counted["rss_bytes"][-1], first["final_rss_bytes"], delta=MIB)
        for entry in self.measure(*flags, "--no-live-bytes"):
            self.assertIsNone(entry["peak_live_bytes"])

    def test_an_injected_20_ms_pause_is_the_maximum(self):
        [entry] = self.known("pause")
        self.assertEqual(entry["collections"], [999, 1, 0])
        self.assertEqual(entry["collected"], [999, 1, 0])
        # The workload's own clock brackets the pause, however busy the machine is.
        young, middle, _ = entry["pauses_by_generation"]
        self.assertTrue(20e6 <= middle["max_ns"] <= entry["stalled_collection_ns"])
        self.assertEqual(entry["pause_max_ns"], max(middle["max_ns"], young["max_ns"]))
        self.assertLess(entry["pause_p50_ns"], entry["pause_max_ns"])
        self.assertLess(entry["pause_p99_ns"], entry["pause_max_ns"])
        self.assertIn(middle["max_ns"], entry["longest_pauses"]["duration_ns"])
        self.assertEqual(sum(entry["pause_histogram"]["count"]), 1000)

    def test_our_allocators_are_called_through_the_jump_that_libraries_have(self):
        [entry] = self.known("direct", allocator="pymalloc")
        self.assertEqual(entry["direct_calls"], 0)

    def test_no_pauses_are_null_not_zero(self):
        [entry] = self.known("empty")
        for field in ("gc_time_ns", "pause_p50_ns", "pause_p99_ns", "pause_max_ns"):
            self.assertIsNone(entry[field])

    def test_time_with_the_clock_stopped_is_left_out(self):
        [entry] = self.known("paused")
        self.assertLessEqual(entry["real_time"] + 300e6, entry["timeline"]["time_ns"][-1])

    def test_a_minimum_time_changes_no_memory_or_pause_figure(self):
        flags = ["--workload", "cycle-storm", "--allocator", "pymalloc", "--scale", "0.01",
                 "--set", "live-objects=1000"]
        [once] = self.measure(*flags)
        [often] = self.measure(*flags, "--benchmark_min_time=0.05s")
        self.assertEqual(once["iterations"], 1)
        self.assertGreaterEqual(often["iterations"] * often["real_time"], 0.05e9)
        for field in ("items", "collections", "collected", "peak_live_bytes", "arenas_mapped"):
            self.assertEqual(once[field], often[field], field)

    def test_settling_lets_jemalloc_give_memory_back(self):
        [entry] = self.measure("--workload", "pinned-arenas", "--scale", "0.2", "--allocator",
                               "jemalloc", "--set", "dirty-decay-ms=300", "--settle", "3s")
        self.assertLess(entry["final_rss_bytes"], entry["peak_rss_bytes"] / 3)
        self.assertLessEqual(entry["final_rss_bytes"], entry["unsettled_rss_bytes"])

    @needs_program("valgrind")
    @unittest.skipUnless(platform.machine() == "x86_64", "the loop's length is that of x86-64")
    def test_instructions_are_those_of_the_timed_region_alone(self):
        for counter in ("auto", "callgrind"):
            entries = self.known("empty,paused", "--count-instructions", "--counter", counter)
            for entry in entries:
                # add, compare, branch
                self.assertAlmostEqual(entry["instructions"], 3e6, delta=3e3)

    @needs_program("valgrind")
    def test_valgrind_runs_the_real_allocators_and_counts_the_same_each_time(self):
        flags = ["--workload", "size-mix", "--scale", "0.001", "--count-instructions",
                 "--counter", "callgrind"]
        allocators = ["pymalloc", "jemalloc", *["malloc", "mimalloc"] * IS_FULL_RUN]
        counts = {entry["allocator"]: entry["instructions"]
                  for entry in self.measure(*flags, "--allocator", ",".join(allocators))}
        self.assertEqual(len(set(counts.values())), len(allocators))
        [again] = self.measure(*flags, "--allocator", "pymalloc")
        self.assertEqual(again["instructions"], counts["pymalloc"])
