"""scripts/counts.py, the gate of .ci/run, and the plants that validate `regress`."""

import json
import shutil
import sys

from benchmarks.gate import plants
from tests.support.cli import PROGRAM, ROOT, CommandTest, needs_program, only_in_full_run

CELLS = "--cells=--workload cycle-storm --allocator pymalloc --scale 0.005 --set live-objects=100"


@needs_program("valgrind")
@only_in_full_run("it tests a script of .ci/run")
class RecordedCounts(CommandTest):
    def counts(self, *flags, status=0):
        return self.pymembench(ROOT / "scripts/counts.py", PROGRAM, "--record", "record.json",
                               CELLS, *flags, program=sys.executable, status=status)

    def test_a_build_passes_its_own_record_and_fails_a_better_one(self):
        self.assertIn("No such file", self.counts(status=2).stderr)
        self.counts("--update")
        self.assertIn("PASS", self.counts().stdout)

        record = self.read_results("record.json")
        entry = record["benchmarks"][0]
        entry["instructions"] /= 1.03
        (self.folder / "record.json").write_text(json.dumps(record))
        self.assertRegex(self.counts(status=1).stdout, "instructions.*worse")

        record["context"]["pymembench"]["compiler"] = "another"
        (self.folder / "record.json").write_text(json.dumps(record))
        self.assertIn("Skipped instructions", self.counts().stdout)

        for field, shown in ("peak_live_bytes", "worse"), ("items", "different work"):
            changed = {**record, "benchmarks": [{**entry, field: entry[field] - 1}]}
            (self.folder / "record.json").write_text(json.dumps(changed))
            self.assertIn(shown, self.counts(status=1).stdout)


@needs_program("valgrind")
class ForkedWork(CommandTest):
    def test_the_instructions_of_forked_workers_are_counted(self):
        one, two = (self.measure("--workload", "prefork", "--allocator", "pymalloc", "--set",
                                 "live-objects=1000", "--scale", scale, "--count-instructions",
                                 "--counter", "callgrind")[0] for scale in (0.25, 0.5))
        # Each builds 20,000 objects.
        self.assertGreater(one["instructions"], 1e6)
        self.assertAlmostEqual(two["instructions"] / one["instructions"], 2, delta=0.05)


class Plants(CommandTest):
    def test_each_finds_its_place_in_todays_source_and_complains_if_it_does_not(self):
        found = [each for each in vars(plants).values() if isinstance(each, plants.Plant)]
        self.assertEqual(len(found), 5)
        for plant in found:
            copy = self.folder / plant.path
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / plant.path, copy)
            plant.apply(self.folder)
            for statements in plant.openings.values():
                self.assertIn("{\n" + statements, copy.read_text())
            copy.write_text("int other(void)\n{\n}\n")
            self.assertRaisesRegex(plants.PlantError, "0 times", plant.apply, self.folder)
