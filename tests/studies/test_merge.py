"""`run --shard` and `merge`."""

import json

from tests.gate.samples import cell, plain, results, save
from tests.support.cli import CommandTest, also_sanitized

SWEEP = ["--workload", "cycle-storm", "--allocator", "pymalloc,malloc", "--scale", 0.002,
         "--set", "threshold0=500..2000", "--repetitions", 2, "--no-plots",
         "--set", "live-objects=100", "--no-live-bytes", "--schedule", "apart"]


class RealShards(CommandTest):
    def shards(self, count, *flags):
        names = [f"{index}.json" for index in range(1, count + 1)]
        for index, name in enumerate(names, 1):
            self.pymembench("run", *SWEEP, *flags, "--shard", f"{index}/{count}", "--out", name)
        return names

    def test_shards_in_any_order_give_the_whole_study_even_if_one_is_empty(self):
        names = self.shards(4)
        done = self.pymembench("merge", *reversed(names), "--out", "all.json", "--no-plots")
        self.assertIn("threshold", done.stdout)
        self.pymembench("run", *SWEEP, "--out", "whole.json")
        merged, whole = self.read_results("all.json"), self.read_results("whole.json")

        def families(document):
            return {entry["name"]: entry["family_index"] for entry in document["benchmarks"]}

        self.assertEqual(set(families(merged)), set(families(whole)))
        self.assertEqual(list(families(merged).values()), list(range(6)))
        details = merged["context"]["pymembench"]
        self.assertTrue(details["complete"])
        self.assertEqual(details["command"][1:], ["run", *map(str, SWEEP)])
        self.assertEqual([part["pymembench"]["shard"]["index"] for part in details["merged_from"]],
                         [1, 2, 3, 4])

    def test_shards_of_different_studies(self):
        self.shards(2)
        self.pymembench("run", *SWEEP, "--allocator", "pymalloc-tuned", "--shard", "2/2",
                        "--out", "2.json")
        done = self.pymembench("merge", "1.json", "2.json", status=2)
        self.assertIn("not shards of one study", done.stderr)


@also_sanitized
class Merging(CommandTest):
    def shard(self, index, *cells, host="bench", count=3, **details):
        cells = cells or [cell(f"load{index}", study=f"s{index}")]
        details = {"study": f"s{index}", "complete": True, "version": "1",
                   "shard": {"index": index, "count": count, "plan": "p"}, **details}
        return save(self.folder / f"{index}.json", results(*cells, host=host, **details)).name

    def merge(self, *arguments, status=0, out="all.json"):
        done = self.pymembench("merge", *arguments, "--out", out, "--no-plots", status=status)
        self.assertEqual((self.folder / out).exists(), status != 2)
        return done

    def test_a_missing_or_unfinished_shard_needs_partial(self):
        names = self.shard(1), self.shard(3, complete=False)
        self.assertIn("shard 2 of 3 is missing; 3.json holds a run that had not finished",
                      self.merge(*names, status=2).stderr)
        self.merge(*names, "--partial")
        self.assertFalse(self.read_results("all.json")["context"]["pymembench"]["complete"])

    def test_a_late_shard_joins_a_partial_merge(self):
        self.merge(self.shard(1), self.shard(3), "--partial", out="part.json")
        self.assertIn("both hold shard 3", self.merge("part.json", "3.json", status=2).stderr)
        self.merge("part.json", self.shard(2))
        merged = self.read_results("all.json")
        self.assertTrue(merged["context"]["pymembench"]["complete"])
        self.assertEqual(len(merged["benchmarks"]), 30)

    def test_what_cannot_be_merged_is_named(self):
        cases = [({"work": {"scale": 2, "seed": 1}}, "differ in their work"),
                 ({"commit": "abc"}, "differ in their commit"), ({"count": 4}, "one study"),
                 ({"study": "s1"}, "the same run"), ({"kind": "tune"}, "pymembench run"),
                 ({"shard": {"index": 9, "count": 3}}, "no valid shard"), ({"format": 2}, "newer")]
        for details, cause in cases:
            with self.subTest(cause):
                done = self.merge(self.shard(1), self.shard(2, **details), "--partial", status=2)
                self.assertIn(cause, done.stderr)
        save(self.folder / "plain.json", plain(1, 2))
        self.assertIn("plain.json was not", self.merge("plain.json", status=2).stderr)
        self.assertIn("absent.json", self.merge("1.json", "absent.json", status=2).stderr)

    def test_a_failed_cell_is_kept_and_exits_1(self):
        crash = cell(repetitions=1, error_occurred=True, error_message="crashed")
        self.assertIn("crashed", self.merge(self.shard(1, crash, count=1), status=1).stdout)

    def test_no_figure_mixes_two_machines(self):
        def on(index, host, speed, allocator):
            return self.shard(index, *(
                [{**entry, "host": host} for entry in
                 cell(allocator=name, study=f"s{index}", items_per_second=speed)]
                for name in ("pymalloc", allocator)), host=host, count=2, cpu=f"CPU of {host}")

        done = self.merge(on(1, "slow", 10e6, "malloc"), on(2, "fast", 90e6, "mimalloc"))
        self.assertRegex(done.stdout, r"(?s)slow.*pymalloc +10.0 M/s.*fast.*pymalloc +90.0 M/s")
        context = self.read_results("all.json")["context"]
        self.assertNotIn("host_name", context)
        self.assertNotIn("cpu", context["pymembench"])
        done = self.pymembench("compare", "all.json", "--metric", "throughput", "--format", "json")
        self.assertEqual([row["verdict"] for row in json.loads(done.stdout)["findings"]],
                         ["unjudged"] * 2)
