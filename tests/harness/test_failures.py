"""Workers that go wrong, and runs that are stopped: nothing is lost and nothing is left."""

import json
import resource
import signal
import subprocess

from tests.support.cli import (EARLIER, KNOWN, PROGRAM, CommandTest, also_sanitized, descendants,
                               is_running)

SLOW_STUDY = ["run", "--workload", "paused", "--allocator", "malloc,pymalloc", "--repetitions", 3,
              "--no-plots", "--out", "study.json"]


class FailedCells(CommandTest):
    def test_each_failure_is_named_and_the_rest_go_on(self):
        done = self.pymembench(
            "run", "--workload", "crash,hog,leak,empty", "--allocator", "malloc",
            "--memory-limit", "100M", "--repetitions", 2, "--out", "a.json",
            program=KNOWN, status=1)
        entries = self.read_results("a.json")["benchmarks"]
        self.assertEqual([entry["workload"] for entry in entries],
                         ["crash", "hog", "leak", "empty", "empty"])
        for entry, cause in zip(entries, ["SIGSEGV", "out of memory", "leaked"]):
            self.assertTrue(entry["error_occurred"])
            self.assertIn(cause, entry["error_message"])
            self.assertNotIn("items_per_second", entry)
            self.assertIn(f"FAILED {entry['name']}", done.stdout)
        self.assertGreater(entries[-1]["items_per_second"], 0)

    @also_sanitized
    def test_a_timeout(self):
        [entry] = self.measure("--workload", "hang", "--allocator", "malloc", "--timeout", "0.2",
                               program=KNOWN, status=1)
        self.assertIn("timed out after 200 ms", entry["error_message"])

    def test_an_allocator_that_returns_null(self):
        done = subprocess.run(
            [KNOWN, "run", "--workload", "hog", "--allocator", "malloc", "--no-plots", "--out",
             "a.json"], cwd=self.folder, capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (200 << 20, 200 << 20)))
        self.assertEqual(done.returncode, 1, done.stderr)
        [entry] = self.read_results("a.json")["benchmarks"]
        self.assertEqual(entry["error_message"], "out of memory")


class StoppedRuns(CommandTest):
    def journal(self):
        path = self.folder / "study.json.journal"
        lines = path.read_text().split("\n")[1:-1] if path.exists() else []
        return [json.loads(line) for line in lines]

    def stop_midway(self, number):
        process = self.start(*SLOW_STUDY, program=KNOWN)
        self.wait_until(lambda: len(self.journal()) >= 2)
        process.send_signal(number)
        self.assertEqual(process.wait(), -number)

    def assert_resumes(self, finished, *command):
        self.assertTrue(2 <= len(finished) < 6)
        self.pymembench(*command, "--resume", program=KNOWN)
        entries = self.read_results("study.json")["benchmarks"]
        self.assertEqual(entries[:len(finished)], finished)
        self.assertEqual(len({(each["name"], each["repetition_index"]) for each in entries}), 6)
        self.assertEqual(len(entries), 6)
        self.assertEqual([path.name for path in self.folder.iterdir()], ["study.json"])

    def test_ctrl_c_keeps_what_has_finished(self):
        self.stop_midway(signal.SIGINT)
        self.assert_resumes(self.read_results("study.json")["benchmarks"], *SLOW_STUDY)

    def test_kill_9_keeps_the_earlier_file_and_the_finished_entries(self):
        (self.folder / "study.json").write_text(EARLIER)
        self.stop_midway(signal.SIGKILL)
        self.assertEqual((self.folder / "study.json").read_text(), EARLIER)
        finished = self.journal()
        with open(self.folder / "study.json.journal", "a") as journal:
            journal.write('{"name": "cut sh')
        self.assert_resumes(finished, "run", "--out", "study.json")

    @also_sanitized
    def test_a_resume_with_other_work_is_refused(self):
        self.stop_midway(signal.SIGTERM)
        for flags, cause in (["--seed", 2], "seed"), (["--filter", "pymalloc"], "has the cell"):
            done = self.pymembench(*SLOW_STUDY, *flags, "--resume", program=KNOWN, status=2)
            self.assertIn(cause, done.stderr)

    def test_kill_9_leaves_no_worker_nor_its_child(self):
        process = self.start("run", "--workload", "hang", "--out", "a.json", program=KNOWN)
        self.wait_until(lambda: len(descendants(process.pid)) == 3)  # with the guardian
        family = descendants(process.pid)
        done = self.pymembench("run", "--workload", "empty", "--out", "a.json", program=KNOWN,
                               status=2)
        self.assertIn("another run is writing", done.stderr)
        process.kill()
        self.wait_until(lambda: not any(map(is_running, family)))


class BadOutput(CommandTest):
    def test_an_unwritable_path_is_found_before_any_measuring(self):
        (self.folder / "file").touch()
        for path in ("file/a.json", "/proc/a.json", "/proc"):
            done = self.pymembench("run", "--workload", "hang", "--out", path, program=KNOWN,
                                   status=2, timeout=60)
            self.assertIn("cannot write", done.stderr)

    def test_a_full_disk_keeps_the_earlier_file(self):
        (self.folder / "a.json").write_text(EARLIER)
        limit = 200000  # bytes a file: enough for a worker's report, not for the study
        done = subprocess.run(
            [PROGRAM, "run", "--workload", "size-mix", "--scale", "1e-5", "--repetitions", "200",
             "--out", "a.json"], cwd=self.folder, capture_output=True, text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
        self.assertEqual(done.returncode, 2, done.stderr)
        whole_lines = (self.folder / "a.json.journal").read_text().count("\n")
        self.assertIn(f"of {whole_lines} measurements, the last was not saved, and the others are "
                      "in a.json.journal", done.stderr)
        self.assertIn("pymalloc", done.stdout)
        self.assertEqual((self.folder / "a.json").read_text(), EARLIER)
        self.assertEqual(len(list(self.folder.iterdir())), 2)
