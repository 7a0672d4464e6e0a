"""`exec`, and the library that deploys pymalloc-tuned. With another allocator than its own, CPython
counts no blocks, which tells who serves it."""

import os
import subprocess

from tests.profile.support import ProfileTest
from tests.support.cli import PROGRAM, SYSTEM_PYTHON

WORK = """
import sys
def work(count=60000):
    rows = {str(number): [number] * (number % 90) for number in range(count)}
    assert all(row == [int(key)] * (int(key) % 90) for key, row in rows.items())
    return sys.getallocatedblocks() == 0
"""


class Exec(ProfileTest):
    def output(self, *command, **keywords):
        return self.pymembench("exec", "--allocator", "pymalloc-tuned", "--", *command,
                               **keywords).stdout.split()

    def test_it_becomes_the_command(self):
        process = self.start("exec", "--", "sh", "-c", "echo $$; exit 7")
        self.assertEqual((int(process.stdout.read()), process.wait()), (process.pid, 7))
        self.assertEqual(self.output("grep", "SigIgn", "/proc/self/status"),
                         subprocess.check_output(["grep", "SigIgn", "/proc/self/status"],
                                                 text=True).split())

    def test_only_the_allocator_is_added(self):
        done = self.pymembench("exec", "--", "printenv", "LD_PRELOAD", "MALLOC_ARENA_MAX",
                               env={"LD_PRELOAD": "libm.so.6", "MALLOC_ARENA_MAX": "2"})
        self.assertRegex(done.stdout, r"^libm.so.6:[^:]*\n2\n$")
        self.assertEqual(done.stderr, "")

    def test_bad_usage(self):
        for arguments, cause in ((("--", "no-such-program"), "command not found"),
                                 ((), "no command to run"),
                                 (("--allocator", "slab", "--", "true"), "pymalloc-tuned")):
            self.assertIn(cause, self.pymembench("exec", *arguments, status=2).stderr)

    def test_threads_forks_children_and_tracemalloc(self):
        self.write("app.py", WORK, """
            import concurrent.futures as futures, multiprocessing, tracemalloc
            if __name__ == "__main__":
                pools = [futures.ThreadPoolExecutor(2)] + [
                    futures.ProcessPoolExecutor(1, multiprocessing.get_context(method))
                    for method in ("fork", "spawn")]
                for pool in pools:
                    with pool:
                        print(all(pool.map(work, [20000] * 2)))
                tracemalloc.start()
                print(work(5000) and tracemalloc.get_traced_memory()[1] > 1000000)
                tracemalloc.stop()
            """)
        for _, python in self.pythons():
            with self.subTest(python):
                self.assertEqual(self.output(python, "app.py", env={"PYTHONMALLOC": "malloc"}),
                                 ["True"] * 4)

    def test_the_variable_alone_does_the_same(self):
        self.write("app.py", WORK, "print(work(100))")
        library = PROGRAM.resolve().parent / "lib" / "pymalloc_tuned.so"
        self.assertEqual(subprocess.check_output(
            [SYSTEM_PYTHON, "app.py"], cwd=self.folder, text=True,
            env={**os.environ, "LD_PRELOAD": str(library)}), "True\n")
        self.assertEqual(self.pymembench("exec", "--allocator", "pymalloc", "--", SYSTEM_PYTHON,
                                         "app.py").stdout, "False\n")

    def test_a_limit_on_address_space_or_committed_memory_is_left_to_the_program(self):
        """The limit on data counts the mappings that strict overcommit counts."""
        self.write("app.py", WORK, """
            import mmap, resource
            resource.setrlimit(getattr(resource, sys.argv[1]), (400 << 20, 400 << 20))
            with mmap.mmap(-1, 340 << 20, mmap.MAP_PRIVATE):
                print(work(10000))
            rows = []
            try:
                while True:
                    rows.append(bytes(400))
            except MemoryError:
                count = len(rows)
                del rows
            print(count > 700000, work(10000))
            """)
        for flag, limit in ("-v", "RLIMIT_AS"), ("-d", "RLIMIT_DATA"):
            with self.subTest(limit):
                script = f"ulimit {flag} 500000; exec {SYSTEM_PYTHON} app.py {limit}"
                self.assertEqual(self.output("sh", "-c", script), ["True"] * 3)

    def test_interpreters_with_their_own_gil(self):
        self.write("app.py", WORK, f"WORK = {WORK!r}\n", """
            import threading
            name = "_interpreters" if sys.version_info >= (3, 13) else "_xxsubinterpreters"
            module, failures = __import__(name), []
            def work_apart():
                interpreter = module.create()
                failures.append(module.run_string(interpreter, WORK + "work(); work()"))
                module.destroy(interpreter)
            threads = [threading.Thread(target=work_apart) for _ in range(2)]
            for thread in threads:
                thread.start()
            while any(thread.is_alive() for thread in threads):
                work(10000)
            print(work(), *failures)
            """)
        for _, python in self.pythons((3, 12)):
            with self.subTest(python):
                self.assertEqual(self.output(python, "app.py"), ["True", "None", "None"])

    def test_where_it_cannot_serve_the_program_runs_as_before(self):
        self.write("app.py", WORK, "print(work(1000))")
        self.assertEqual(self.output(SYSTEM_PYTHON, "-X", "dev", "app.py"), ["False"])
        self.assertEqual(self.output(self.python_with("whole-heap"), "app.py"), ["False"])
