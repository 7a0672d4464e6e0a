"""Usage: PORT. Plans a job for each request, and forks a process to run it."""

import http.server
import socketserver
import sys
from typing import Any, List

TASKS = [[number, {"needs": [number // 2]}] for number in range(100000)]


class Plan:
    def __init__(self) -> None:
        self.steps: List[Any] = [[self, bytes(200)] for _ in range(300)]


class Job(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        rows = [{"task": task, "log": []} for task in TASKS[:2000]]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"%d" % len(rows))

    def log_message(self, *_: Any) -> None:
        pass


class Runner(socketserver.ForkingMixIn, http.server.HTTPServer):
    def process_request(self, request: Any, client_address: Any) -> None:
        self.plan = Plan()
        super().process_request(request, client_address)


Runner(("127.0.0.1", int(sys.argv[1])), Job).serve_forever()
