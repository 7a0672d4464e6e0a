"""`run --workload FILE.trace`. format-1.trace is a short run of Python 3.8: never rewrite it, as
it stands for the traces that users keep."""

import collections
import gzip
import os
from pathlib import Path

from tests.support.cli import SYSTEM_PYTHON, CommandTest, also_sanitized
from tests.workloads.trace.trace_file import blocks_of, events_of, trace_of_mallocs

FIXTURE = Path(__file__).with_name("format-1.trace")
MIB = 1 << 20


class Replay(CommandTest):
    def replay(self, data, *options, status=0):
        (self.folder / "app.trace").write_bytes(data)
        return self.pymembench("run", "--workload", "app.trace", "--allocator", "pymalloc",
                               "--repetitions", 1, "--no-plots", "--out", "out.json", *options,
                               status=status)

    def entries(self):
        return self.read_results("out.json")["benchmarks"]

    def test_a_trace_of_format_1_replays_whole_on_every_allocator(self):
        entries = self.measure("--workload", FIXTURE, "--model", "3.8")
        self.assertEqual(len(entries), 4)
        for entry in entries:
            self.assertEqual((entry["items"], entry["peak_live_bytes"]), (31202, 1520253))

    def test_the_documented_format_reads_it_the_same_way(self):
        self.assertEqual(collections.Counter(event.request for event in events_of(FIXTURE)),
                         {"malloc": 17597, "calloc": 647, "realloc": 449, "free": 12509})
        live = {}
        for request, slot, size in events_of(FIXTURE):
            live[slot] = 0 if request == "free" else size
        self.assertNotIn("cut short", self.replay(FIXTURE.read_bytes()).stderr)
        self.assertEqual(self.entries()[0]["final_live_bytes"], sum(live.values()))

    def test_settings_apply(self):
        self.replay(trace_of_mallocs([512] * 20000), "--set", "arena-size=256K,1M")
        small, large = self.entries()
        self.assertIn(small["arenas"], range(41, 45))  # one that is not aligned loses a pool
        self.assertEqual(large["arenas"], 11)

    def test_rss_has_the_blocks_and_not_the_readers_tables(self):
        for sizes in [MIB] * 16, [64] * 100000:
            self.replay(trace_of_mallocs(sizes))
            [entry] = self.entries()
            self.assertGreater(entry["scratch_bytes"], MIB)
            self.assertAlmostEqual(entry["peak_rss_bytes"] - entry["baseline_rss_bytes"],
                                   entry["peak_live_bytes"], delta=MIB / 2)

    def test_a_trace_ten_times_as_long_takes_no_more_memory(self):
        for name, rounds in ("short", 150000), ("long", 1500000):
            self.pymembench("record", "--out", f"{name}.trace", "--", SYSTEM_PYTHON, "-I", "-S",
                            "-c", f"for number in range({rounds}): str(number)")
        short, long = self.measure("--workload", "short.trace,long.trace", "--allocator", "malloc")
        self.assertGreater(long["items"], 9 * short["items"])
        whole = [entry["peak_rss_bytes"] + entry["scratch_bytes"] for entry in (short, long)]
        self.assertAlmostEqual(*whole, delta=MIB / 2)

    def test_a_cut_trace_replays_its_whole_blocks_with_a_warning(self):
        data = FIXTURE.read_bytes()
        first, second, end = blocks_of(data)
        for size, events in (end.offset, 31202), (end.offset - 1, first.events):
            done = self.replay(data[:size])
            self.assertIn(f"cut short; replaying the {events} events", done.stderr)
            self.assertEqual(self.entries()[0]["items"], events)

    @also_sanitized
    def test_a_damaged_trace_is_refused_with_the_cause_before_anything_runs(self):
        data = FIXTURE.read_bytes()
        first, second, end = blocks_of(data)

        def flipped(offset):
            return data[:offset] + bytes([data[offset] ^ 4]) + data[offset + 1:]

        cases = [
            (b"", "is empty"),
            (gzip.compress(data), "is not a trace"),
            (data.replace(b"\r\n", b"\n"), "is not a trace"),
            (data[:20], "cut short inside its header"),
            (data[:100], "cut short before the end of its first block"),
            (flipped(12), "its header has a wrong checksum"),
            (flipped(second.offset), f"byte {second.offset} has a header with a wrong checksum"),
            (flipped(end.offset - 1), f"byte {second.offset} has a wrong checksum"),
            (data[:first.offset] + data[second.offset:], "does not follow from the one before"),
            (data + data, "more bytes follow"),
            (trace_of_mallocs([8], version=2), "format version 2"),
            (trace_of_mallocs([2 ** 47] * 2), "more memory than a process can have"),
        ]
        for damaged, cause in cases:
            with self.subTest(cause):
                self.assertIn(cause, self.replay(damaged, status=2).stderr)
                self.assertFalse((self.folder / "out.json").exists())

    def test_what_is_no_file_is_refused(self):
        (self.folder / "folder.trace").mkdir()
        os.mkfifo(self.folder / "pipe.trace")
        for name in "folder.trace", "pipe.trace", "missing.trace":
            self.assertIn(name, self.pymembench("run", "--workload", name, status=2).stderr)

    def test_a_request_that_cannot_be_met_fails_the_cell(self):
        self.replay(trace_of_mallocs([2 ** 47]), status=1)
        self.assertIn("out of memory", self.entries()[0]["error_message"])
