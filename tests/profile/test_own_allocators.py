"""An interpreter's own allocators, and the malloc beneath them."""

from tests.profile.support import MIB, ProfileTest
from tests.support.cli import SYSTEM_PYTHON

# glibc keeps each thread's burst of 24 MiB in a heap of its own.
BURSTS = """
    import threading
    lock, barrier, kept = threading.Lock(), threading.Barrier(6), []

    def work():
        with lock:
            burst = [b"b" * (20000 + index) for index in range(1200)]
            kept.append(b"k" * (30000 + len(kept)))
            del burst
        barrier.wait()

    for _ in range(6):
        threading.Thread(target=work).start()
"""


class OwnAllocators(ProfileTest):
    def test_glibcs_settings_act_under_pymalloc(self):
        self.write("app.py", BURSTS)
        many, one = self.profile("--set", "arena-max=0,1", "--repetitions", 1)
        self.assertEqual((one["allocator"], one["settings"]), ("pymalloc", {"arena-max": "1"}))
        self.assertGreater(many["peak_rss_bytes"], 140 * MIB)
        self.assertLess(one["peak_rss_bytes"], 45 * MIB)
        self.assertGreater(one["arenas_peak"], 0)

    def test_jemalloc_can_lie_under_pymalloc(self):
        self.write("app.py", "heap = [[index] for index in range(200000)]")
        entry = self.profile_once("--allocator", "pymalloc+jemalloc", "--set", "dirty-decay-ms=0")
        self.assertIn("jemalloc", entry["malloc_library"])
        self.assertNotIn("jemalloc", entry["allocator_library"])
        self.assertGreater(entry["arenas_peak"], 10)

    def test_tuning_for_memory_tries_them(self):
        self.write("app.py", BURSTS.replace("range(1200)", "range(500)"))
        self.pymembench("tune", "--no-plots", "--out", "out.json", "--goal", "rss", "--max-time",
                        "none", "--schedule", "apart", "--max-runs", 30, "--",
                        SYSTEM_PYTHON, "app.py")
        results = self.read_results("out.json")
        names = " ".join(entry["name"] for entry in results["benchmarks"])
        self.assertIn("/pymalloc+jemalloc/", names)
        self.assertIn("/pymalloc/generational/arena-max:1", names)
        advice = results["context"]["pymembench"]["tune"]
        self.assertLess(advice["ratios"]["rss"]["high"], 0.5)
        self.assertEqual(advice["verdict"], "change")

    def test_the_built_in_mimalloc_has_its_own_name(self):
        self.write("app.py", "pass")
        _, python = self.pythons((3, 13))[0]
        command = python, "app.py"
        for entry in (self.profile_once("--allocator", "cpython-mimalloc", command=command),
                      self.profile_once(command=command, env={"PYTHONMALLOC": "mimalloc"})):
            self.assertEqual(entry["name"], "app.py/cpython-mimalloc/generational")
        entry = self.profile_once("--allocator", "pymalloc", status=1,
                                  command=("env", "PYTHONMALLOC=mimalloc", *command))
        self.assertIn("uses its built-in mimalloc", entry["error_message"])

    def test_an_older_interpreter_has_none(self):
        self.write("app.py", "pass")
        version, python = self.pythons()[0]
        if version >= (3, 13):
            self.skipTest("no Python from 3.8 to 3.12 is installed")
        entry = self.profile_once("--allocator", "cpython-mimalloc", command=(python, "app.py"),
                                  status=1)
        self.assertIn("needs Python 3.13", entry["error_message"])

    def test_the_model_and_an_interpreter_do_not_merge(self):
        self.write("app.py", "pass")
        self.profile_once()
        self.measure("--workload", "size-mix", "--allocator", "pymalloc", "--scale", 0.01)
        done = self.pymembench("merge", "measured.json", "out.json", "--out", "all.json", status=2)
        self.assertIn("our model in one and the interpreter's own in the other", done.stderr)
