"""Servers under `tune` and `profile`. Each listens on loopback, on a port that the kernel picks.
The server reports a latency that follows from its state, so that nothing here is timed."""

from tests.profile.support import ProfileTest
from tests.support.cli import SYSTEM_PYTHON, needs_module, needs_program, only_in_full_run

SERVER = """
import gc, http.server, json, os
catalog = [[] for _ in range(50000)]
kept = []
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        is_frozen = gc.get_freeze_count() > len(catalog)
        report = {"latency_p99_ns": 1e6 if is_frozen else 9e6, "request_errors": 0}
        EXTRA
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(report).encode() + b"\\n")
    def log_message(self, *_):
        pass
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
with open("port", "w") as file:
    file.write(str(server.server_port))
server.serve_forever()
"""
CLIENT = """
import socket, time
with socket.create_connection(("127.0.0.1", int(open("port").read()))) as connection:
    connection.sendall(b"GET / HTTP/1.0\\r\\n\\r\\n")
    print(connection.makefile().read())
time.sleep(0.02)
"""
LOAD = ("--load", f"{SYSTEM_PYTHON} -S client.py")
HEY_OPENING = "  Total:\t0.1 secs\n  Requests/sec:\t90\n"
URL = "http://127.0.0.1:$(cat port)/"


class Services(ProfileTest):
    def serve(self, extra="pass"):
        self.write("app.py", SERVER.replace("EXTRA", extra))
        self.write("client.py", CLIENT)

    def tune(self, *flags):
        self.done = self.pymembench("tune", "--no-plots", "--out", "out.json", "--goal", "latency",
                                    "--max-time", "none", "--max-rss", "1G", "--max-runs", 13,
                                    *LOAD, *flags, "--", SYSTEM_PYTHON, "app.py")
        results = self.read_results("out.json")
        self.entries = results["benchmarks"]
        return results["context"]["pymembench"]["tune"]

    def test_a_freeze_when_ready_is_proven_in_its_deployed_form(self):
        self.serve()
        advice = self.tune()
        self.assertEqual((advice["verdict"], advice["lifetime"]), ("change", "forever"),
                         self.done.stdout)
        self.assertIn("freeze_when_ready(gc.freeze)", advice["lines"])
        self.assertIn("latency p99 1.00 ms against 9.00 ms", advice["summary"])
        self.assertRegex(advice["summary"], r"^Verdict: change the settings\. Caution: No full")
        proofs = [entry for entry in self.entries if entry["tune_phase"] == "proof"]
        self.assertEqual([(entry["steady"], entry["iterations"] > 1) for entry in proofs],
                         [(True, True)] * 2)
        self.assertTrue(proofs[1]["freezes_itself"])

    @only_in_full_run("a second tuning of a server")
    def test_defaults_that_leak_and_a_candidate_that_fails_requests(self):
        self.serve('kept.append(b"x" * 1000000); report["request_errors"] = int(is_frozen)')
        advice = self.tune()
        self.assertEqual(advice["verdict"], "keep")
        self.assertRegex(advice["summary"], "keeps growing.*--explain")
        self.assertIn("more of its requests failed", str(advice["rejected"]))

    def test_the_latency_of_a_forking_server_comes_from_loads_without_pss_readings(self):
        self.serve('kept.append(0); report["latency_p99_ns"] = 1e6 * len(kept)')
        self.write("app.py", "import os, signal\nif os.fork() == 0:\n    signal.pause()\n"
                   + (self.folder / "app.py").read_text())
        self.tune("--set", "freeze=off", "--max-runs", 8)
        proof = next(entry for entry in self.entries if entry["tune_phase"] == "proof")
        self.assertGreater(proof["latency_p99_ns"], 1e6 * proof["iterations"])
        self.profile_once(*LOAD)
        self.assertIn("Reading PSS stalls", self.done.stdout)
        self.assertRegex(self.done.stdout, "final RSS .* all processes added up")

    @only_in_full_run("two more tunings of a server")
    def test_a_stall_that_a_single_load_misses(self):
        self.serve('kept.append(0); is_due = len(kept) % 3 == 0; is_due and gc.collect(); '
                   'report["latency_p99_ns"] = 9e7 if is_due and not is_frozen else 1e6')
        advice = self.tune("--max-runs", 18)
        self.assertEqual(advice["verdict"], "change", self.done.stdout)
        self.assertIn("had the load 3 times", str(advice["notes"]))
        self.assertEqual({entry["iterations"] for entry in self.entries
                          if entry["tune_phase"] in ("search", "confirm")}, {3})
        self.assertRegex(self.tune("--max-runs", 8)["summary"], "Caution: .* took 3 loads; raise")

    def test_latency_needs_a_load_that_reports_it(self):
        self.serve()
        for flags, message in (((), "--load"), (("--load", "true"), "no 99th percentile"),
                               ((*LOAD, "--lifetime", "long"), "run or forever")):
            done = self.pymembench("tune", "--goal", "latency", *flags, "--", SYSTEM_PYTHON,
                                   "app.py", status=2)
            self.assertIn(message, done.stderr)

    def test_a_budget_on_latency(self):
        self.serve()
        self.profile_once(*LOAD, "--max-latency", "5ms", status=1)
        self.assertIn('{"latency_p99_ns"', self.done.stdout)
        self.assertIn("9.00 ms, over the budget", self.done.stderr)

    def test_a_time_that_the_load_fixed_ranks_nothing(self):
        self.serve('report.update(fixed_duration=True, requests_per_second=1000 + 500 * is_frozen)')
        self.profile("--repetitions", 2, "--set", "freeze=off,ready", *LOAD)
        self.assertIn("1.50x faster", self.done.stdout)
        self.assertNotIn("wall time", self.done.stdout)
        self.profile_once(*LOAD)
        self.assertIn("served 1000 requests a second", " ".join(self.done.stdout.split()))

    @needs_program("wrk")
    @needs_program("ab")
    @needs_program("hey")
    def test_the_real_tools(self):
        self.serve()
        for load in ("wrk -t1 -c1 -d1s --latency", "ab -n 20", "hey -n 200 -c 1"):
            with self.subTest(load):
                entry = self.profile_once("--load", f"{load} {URL}")
                self.assertLessEqual(entry["latency_p50_ns"], entry["latency_p99_ns"])
                self.assertLessEqual(entry["latency_p99_ns"], entry["latency_max_ns"] * 1.01)
                self.assertGreater(entry["requests_per_second"], 0)
                self.assertEqual("fixed_duration" in entry, load.startswith("wrk"))

    def test_a_load_without_a_success_measures_nothing(self):
        self.serve()
        for outcome, message in (("[404]\t9 responses", "every answer to the load had an error"),
                                 ("[9]\tconnection refused", "no request of the load got an")):
            self.write("report", HEY_OPENING + outcome)
            self.profile_once("--load", "cat report", status=1)
            self.assertIn(message, self.done.stderr)
            self.assertNotIn("not listening", self.done.stderr)
        done = self.pymembench("tune", "--load", "cat report", "--", SYSTEM_PYTHON, "app.py",
                               status=1)
        self.assertIn("no request of the load got an", done.stderr)

    def test_failed_requests_and_answers_from_elsewhere_get_notes(self):
        self.serve()
        self.write("report", HEY_OPENING + "[200]\t1000000000 responses\n[500]\t1 responses")
        notes = str(self.profile_once("--load", "sleep 1; cat report")["notes"])
        self.assertIn("requests failed", notes)
        self.assertIn("another server", notes)
        notes = str(self.profile_once(*LOAD)["notes"])
        self.assertNotRegex(notes, "requests failed|another server")

    def test_a_wall_time_that_the_load_fixed_is_not_estimated(self):
        self.serve("report.update(fixed_duration=True, requests_per_second=1000)")
        self.assertTrue(self.tune("--set", "freeze=off", "--max-runs", 8)["fixed_duration"])
        self.assertRegex(self.done.stdout, r"\ncandidate +(runs +)?peak RSS")


class Freezes(ProfileTest):
    def test_first_fork_freezes_once(self):
        self.write("app.py", """
            import gc, os, time
            kept, counts = [], []
            for _ in range(2):
                kept.append([[] for _ in range(100000)])
                if os.fork() == 0:
                    time.sleep(0.1)
                    os._exit(0)
                os.wait()
                counts.append(gc.get_freeze_count() // 100000)
            open("counts", "w").write(str(counts))
            """)
        for freeze, counts in (("first-fork", "[1, 1]"), ("fork", "[1, 2]")):
            entry = self.profile_once("--set", f"freeze={freeze}")
            self.assertEqual((self.folder / "counts").read_text(), counts)
        self.assertLessEqual(max(entry["pss_timeline"]["pss_bytes"]),
                             max(entry["timeline"]["rss_bytes"]))

    def test_brief_processes_are_no_growth(self):
        self.write("app.py", """
            import os, time
            catalog = b"x" * 30000000
            for at_once in [1] * 30 + [6]:
                for _ in range(at_once):
                    if os.fork() == 0:
                        time.sleep(0.01 * at_once)
                        os._exit(0)
                for _ in range(at_once):
                    os.wait()
            time.sleep(0.05)
            """)
        self.assertLess(self.profile_once()["growth_bytes"], 30000000)

    def assert_is_frozen_when_ready(self, source):
        self.write("app.py", source)
        self.assertIn("froze", self.profile_once("--set", "freeze=ready"))

    @needs_module("uvloop")
    def test_ready_under_uvloop(self):
        self.assert_is_frozen_when_ready("""
            import asyncio, gc, uvloop
            async def main():
                catalog = [[] for _ in range(100000)]
                assert gc.get_freeze_count() < len(catalog)
                await asyncio.start_server(print, "127.0.0.1", 0)
                assert gc.get_freeze_count() > len(catalog)
            uvloop.install()
            asyncio.run(main())
            """)

    @needs_module("gevent")
    def test_ready_under_gevent(self):
        self.assert_is_frozen_when_ready("""
            import gevent.monkey
            gevent.monkey.patch_all()
            import gc, gevent.server, socket
            server = gevent.server.StreamServer(("127.0.0.1", 0), lambda peer, _: peer.send(b"x"))
            server.start()
            catalog = [[] for _ in range(100000)]
            assert gc.get_freeze_count() < len(catalog)
            assert socket.create_connection(server.address).recv(1) == b"x"
            assert gc.get_freeze_count() > len(catalog)
            """)

    def test_a_lazy_import_does_not_freeze_in_the_middle_of_the_job(self):
        self.write("app.py", """
            import gc
            lazy import decimal
            def job():
                batch = [[] for _ in range(100000)]
                decimal.Decimal(len(batch))
                assert 0 < gc.get_freeze_count() < len(batch)
            job()
            """)
        _, python = self.pythons((3, 15))[-1]
        entry = self.profile_once("--set", "freeze=on", command=[python, "app.py"])
        self.assertEqual(entry["freeze_lines"], [3])
