"""Memory that --explain could overlook, or blame on the wrong cause."""

import os
import sysconfig

from tests.profile.explain_support import ExplainTest, further_case
from tests.profile.support import MIB
from tests.support.cli import SYSTEM_PYTHON

# Links the interpreter statically, gives it a built-in module that maps memory, and forks a worker
# without telling Python.
EMBEDDING_SERVER = """
    #include <Python.h>
    #include <sys/mman.h>
    #include <sys/wait.h>
    static PyObject *map(PyObject *module, PyObject *nothing)
    {
        memset(mmap(NULL, 1 << 18, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1,
               1 << 18);
        Py_RETURN_NONE;
    }
    static PyMethodDef methods[] = {{"map", map, METH_NOARGS}, {0}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "pages", NULL, -1, methods};
    static PyObject *create(void)
    {
        return PyModule_Create(&definition);
    }
    int main(void)
    {
        PyImport_AppendInittab("pages", create);
        Py_Initialize();
        PyObject *application = PyImport_ImportModule("app");
        if (fork() == 0) {
            for (int request = 0; request < 200; request++) {
                Py_DECREF(PyObject_CallMethod(application, "handle", NULL));
            }
        }
        wait(NULL);
        return Py_FinalizeEx();
    }
"""


class Coverage(ExplainTest):
    def details(self):
        return self.read_results("out.json")["context"]["pymembench"]

    def test_a_short_leak_in_a_thread(self):
        diagnoses = self.explain("""\
            import threading
            kept = []
            def work():
                for number in range(100000):
                    kept.append([number] * 20)
            threading.Thread(target=work).start()
            """)
        self.assertEqual(self.assert_only(diagnoses, "leak", 25e6, 0.2)["line"]["line"], 5)

    @further_case
    def test_a_leak_that_runs_until_it_is_stopped(self):
        diagnoses = self.explain("""\
            import time
            kept = []
            while True:
                kept += [[number] * 20 for number in range(1000)]
                time.sleep(0.004)
            """, flags=("--duration", "2s"))
        self.assertEqual([(each["kind"], each["line"]["line"]) for each in diagnoses],
                         [("leak", 4)])

    def test_a_static_interpreter_in_a_server_that_forks_in_c(self):
        variable = sysconfig.get_config_var
        archive = os.path.join(variable("LIBPL"), variable("LIBRARY"))
        if not os.path.exists(archive):
            self.skipTest(f"{archive} is not installed; python3-dev has it")
        self.compile("server.c", EMBEDDING_SERVER, "-o", "server", "-no-pie", "-rdynamic",
                     "-I" + variable("INCLUDEPY"), archive, "-lm", "-lz", "-lexpat")
        self.write("app.py", """\
            import pages
            history = []
            def handle():
                history.append(b"h" * (200000 + sum(range(20000)) % 2))
            def handle_with_pages():
                pages.map()
                len([b"t" * (600 + number % 2) for number in range(1000)])
            """)
        for ending, kind, size in (("", "leak", 40e6),
                                   ("handle = handle_with_pages\n", "native-leak", 50 * MIB)):
            with self.subTest(kind), open(self.folder / "app.py", "a") as application:
                application.write(ending)
                application.flush()
                self.profile_once("--explain", command=["./server"],
                                  env={"PYTHONPATH": ".", "PYTHONDONTWRITEBYTECODE": "1"})
                self.assert_only(self.details()["diagnoses"], kind, size)
                self.assertEqual(self.details()["leaks"][1]["gaps"], [])

    def test_operator_new_under_an_allocator_that_defines_it(self):
        self.compile("rows.cc", """
            #include <new>
            struct alignas(64) Row { char cells[4032]; };
            extern "C" int add_rows()
            {
                for (int count = 0; count < 20; count++) {
                    new Row();
                    new char[4000]();
                    delete[] new char[50000]();
                }
                try {
                    return new char[1L << 60] == nullptr;
                } catch (const std::bad_alloc &) {
                    return 7;
                }
            }
            """, "-std=c++17", "-shared", "-fPIC", "-o", "rows.so", compiler="c++")
        diagnoses = self.explain("""\
            import ctypes
            rows = ctypes.CDLL("./rows.so")
            for _ in range(300):
                assert rows.add_rows() == 7
            """, flags=("--allocator", "jemalloc"))
        self.assertEqual(self.assert_only(diagnoses, "native-leak", 48e6)["line"]["line"], 4)

    def test_our_own_collections_unshare_nothing_in_a_servers_workers(self):
        diagnoses = self.explain("""
            import os, socket, time
            table = [[] for _ in range(400000)]
            if os.fork():
                more = b"m" * (3 << 20)
                listener = socket.create_server(("127.0.0.1", 0))
            while not os.path.exists("loaded"):
                time.sleep(0.05)
            while True:
                [bytes(1000) for _ in range(50)]
                time.sleep(0.002)
            """, flags=("--load", "touch loaded; sleep 0.3; rm loaded"))
        self.assertEqual(diagnoses, [])
        for process in self.processes[1:]:
            self.assertLess(process["unshared_bytes"], 8 * MIB)

    def test_memory_that_nothing_accounts_for_withholds_the_all_clear(self):
        self.write("app.py", """
            import ctypes, os
            syscall = ctypes.CDLL(None).syscall
            syscall.restype = ctypes.c_void_p
            number = {"x86_64": 9, "aarch64": 222}[os.uname().machine]
            arguments = map(ctypes.c_long, (number, 0, 50 << 20, 3, 0x22, -1, 0))
            ctypes.memset(syscall(*arguments), 1, 50 << 20)
            """)
        self.profile_once("--explain", command=(SYSTEM_PYTHON, "app.py"))
        self.assertAlmostEqual(self.details()["leaks"][0]["end"]["unexplained_bytes"], 50 * MIB,
                               delta=2 * MIB)
        self.assertRegex(self.done.stdout, r"\A\s*Not seen: What holds \S+ MiB of the RSS")
        self.assertNotIn("No trouble", self.done.stdout)

    @further_case
    def test_a_parent_that_leaks_behind_hundreds_of_children(self):
        diagnoses = self.explain("""
            import os
            results = []
            for number in range(520):
                results.append(b"r" * (60000 + number % 2))
                if os.fork() == 0:
                    os._exit(0)
                os.wait()
            """)
        self.assertEqual(self.entry["processes"][0]["origin"], "main")
        self.assertEqual(len(self.entry["processes"]), 500)
        self.assertEqual([each["kind"] for each in diagnoses[:1]], ["leak"], self.done.stdout)
