"""--load and --duration. Every server here listens on loopback, on a port that the kernel picks."""

import shlex
import signal

from tests.profile.support import CHURN, ProfileTest
from tests.support.cli import (SYSTEM_PYTHON, also_sanitized, is_running, needs_module,
                               only_in_full_run)

SITE = """
import django.conf, django.core.wsgi, django.http, django.urls
django.conf.settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], SECRET_KEY="test")
class Visit:
    pass
VISITS = []
def page(request):
    VISITS.append(Visit())
    churn(500)
    return django.http.HttpResponse("hello")
urlpatterns = [django.urls.path("", page)]
application = django.core.wsgi.get_wsgi_application()
"""

GUNICORN_SETTINGS = """
bind = "127.0.0.1:0"
workers = 2
def when_ready(server):
    with open("port", "w") as file:
        file.write(str(server.LISTENERS[0].getsockname()[1]))
"""

# It does not retry, so it fails unless the server was waited for.
CLIENT = """
import http.client, os
port = int(open("port").read())
os.remove("port")
for _ in range(60):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/")
    assert connection.getresponse().read() == b"hello"
"""

LOAD = f"{SYSTEM_PYTHON} client.py"


class Servers(ProfileTest):
    def assert_all_ended(self, entry):
        for row in entry["processes"]:
            self.assertFalse(is_running(row["pid"]))

    @needs_module("gunicorn")
    @needs_module("django")
    @only_in_full_run("Django is slow to start")
    def test_gunicorn_with_django(self):
        self.write("mysite.py", CHURN, SITE)
        self.write("gunicorn.conf.py", GUNICORN_SETTINGS)
        self.write("client.py", CLIENT)
        entry = self.profile_once("--load", LOAD, "--leaks",
                                  command=[SYSTEM_PYTHON, "-m", "gunicorn", "mysite"])
        self.assertEqual([(row["origin"], row["ending"]) for row in entry["processes"]],
                         [("main", "stopped"), ("fork", "stopped"), ("fork", "stopped")])
        self.assertGreater(sum(entry["collected"]), 55000)
        self.assertLess(entry["peak_pss_bytes"], entry["peak_rss_bytes"])
        self.assert_all_ended(entry)
        leaks = self.read_results("out.json")["context"]["pymembench"]["leaks"]
        self.assertEqual(sum(row["count"] for found in leaks for row in found["cyclic_garbage"]
                             if row["type"] == "mysite.Node"), 60000)
        self.assertEqual(len(leaks), 3)

    def test_only_the_load_is_measured(self):
        self.write("app.py", CHURN, """
            import gc, http.server, time
            class Handler(http.server.BaseHTTPRequestHandler):
                def do_GET(self):
                    gc.collect()
                    self.send_response(200)
                    self.end_headers()
                    self.wfile.write(b"hello")
            gc.collect()
            churn(200000)
            time.sleep(0.6)
            gc.collect()
            server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
            with open("port", "w") as file:
                file.write(str(server.server_port))
            server.serve_forever()
            """)
        self.write("client.py", CLIENT)
        entry = self.profile_once("--load", LOAD)
        self.assertEqual(entry["collections"][2], 60)
        self.assertLess(sum(entry["collected"]), 10000)
        self.assertGreater(entry["startup_time_ns"], 0.6e9)
        self.assertEqual(entry["process_count"], 1)

    def test_the_command_in_a_remedy_stops_the_server_too(self):
        self.write("app.py", """
            import gc, os, time
            gc.disable()
            while not os.path.exists("request"):
                time.sleep(0.01)
            for _ in range(300):
                cycle = [b"x" * 100000]
                cycle.append(cycle)
            os.remove("request")
            time.sleep(300)
            """)
        load = "touch request; while [ -e request ]; do sleep 0.02; done"
        self.profile_once("--explain", "--load", load, "--warmup", "100ms", "--duration", "1m")
        diagnosis = self.read_results("out.json")["context"]["pymembench"]["diagnoses"][0]
        words = shlex.split(diagnosis["remedy"].partition(": pymembench profile")[2])
        self.assertEqual(words[-9:], ["--load", load, "--duration", "60s", "--warmup", "0.1s", "--",
                                      SYSTEM_PYTHON, "app.py"])
        self.pymembench("profile", "--no-plots", "--repetitions", 1, *words, timeout=50)

    def test_duration_stops_a_program(self):
        self.write("app.py", "import time\ntime.sleep(300)\n")
        entry = self.profile_once("--duration", "1s")
        self.assertGreaterEqual(entry["real_time"], 1e9)
        self.assertTrue(entry["fixed_duration"])
        self.assertEqual(entry["processes"][0]["ending"], "stopped")
        self.assert_all_ended(entry)

    def test_the_arenas_of_a_stopped_program_are_those_before_its_shutdown(self):
        self.write("app.py", """
            import signal, sys, time
            heap = [[] for _ in range(800000)]
            def shut_down(*_):
                heap.clear()
                sys.exit()
            signal.signal(signal.SIGTERM, shut_down)
            open("ready", "w")
            time.sleep(300)
            """)
        entry = self.profile_once("--load", "until [ -e ready ]; do sleep 0.02; done",
                                  "--warmup", "1ms")
        self.assertGreater(entry["arenas"], 45)
        self.assertNotIn("size_classes", entry)

    def test_leaks_are_read_before_sigterm_ends_a_server(self):
        self.write("app.py", CHURN, """
            import os, time
            def serve():
                while not os.path.exists("request"):
                    time.sleep(0.01)
                kept = [Node() for _ in range(3000)]
                os.remove("request")
                time.sleep(300)
            serve()
            """)
        load = "touch request; while [ -e request ]; do sleep 0.02; done"
        for _, python in self.pythons():
            with self.subTest(python):
                self.profile_once("--load", load, "--warmup", "1ms", "--leaks",
                                  command=[python, "app.py"])
                (found,) = self.read_results("out.json")["context"]["pymembench"]["leaks"]
                growth = {row["type"]: row["count"] for row in found["growth"]}
                self.assertEqual(growth["__main__.Node"], 3000)

    @also_sanitized
    def test_a_failing_load_or_server(self):
        self.write("app.py", "import time\ntime.sleep(300)\n")
        entry = self.profile_once("--load", "echo banner; exit 7", "--warmup", "1s", status=1)
        self.assertIn("the load command exited with status 7", self.done.stderr)
        self.assertIn("not listening when the load began", self.done.stderr)
        self.assertNotIn("banner", self.done.stderr)
        self.assert_all_ended(entry)
        self.profile_once("--load", "true", command=[SYSTEM_PYTHON, "-c", "pass"], status=1)
        self.assertIn("ended before the load began", self.done.stderr)

    def test_ctrl_c_ends_the_run_and_keeps_its_profile(self):
        for index, ending in enumerate(("", "except KeyboardInterrupt: pass")):
            self.write("app.py", CHURN, f"""
                import os, time
                churn(5000)
                try:
                    os.mkdir("ready{index}")
                    time.sleep(300)
                {ending or "finally: pass"}
                """)
            process = self.start("profile", "--no-plots", "--out", "out.json", "--", SYSTEM_PYTHON,
                                 "app.py")
            self.wait_until((self.folder / f"ready{index}").exists)
            process.send_signal(signal.SIGINT)
            self.assertIn("Ctrl-C ended the run", process.communicate()[0])
            self.assertEqual(process.returncode, 0)
            (entry,) = self.read_results("out.json")["benchmarks"]
            self.assertTrue(entry["interrupted"])
            self.assertGreater(sum(entry["collected"]), 9000)
            self.assert_all_ended(entry)
