"""The counting run of `regress --base`, in a program that forks."""

from tests.gate import test_revisions
from tests.support.cli import only_in_full_run


class Forks(test_revisions.RevisionTest):
    @only_in_full_run("it needs many forks to meet the race")
    def test_a_child_can_allocate_whatever_the_other_threads_were_doing(self):
        self.commit({"app.py": """
            import ctypes, gc, os, select, threading
            libc, is_over = ctypes.PyDLL(None), threading.Event()
            fork, leave = libc.fork, libc._exit
            def allocate():
                while not is_over.is_set():
                    [bytes(100) for _ in range(100)]
            gc.disable()
            for _ in range(2):
                threading.Thread(target=allocate, daemon=True).start()
            for _ in range(30):
                reader, writer = os.pipe()
                child = fork()
                if child == 0:
                    leave(len(bytes(100)))
                os.close(writer)
                has_ended = select.select([reader], [], [], 20)[0]
                os.kill(child, 9)
                assert has_ended
            is_over.set()
            """})
        found = self.regress("--repetitions", 1, "--tolerance", "peak-rss=100%", "--tolerance",
                             "peak-live=1000%", "--tolerance", "allocations=100000%",
                             command=(self.python_with("whole-heap"), "app.py"), status=0)
        self.assertIn("allocations", found)
