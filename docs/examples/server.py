"""An HTTP server with a leak, and with `load` a client for it; see explain.md.

Usage: server.py [load]
"""

import json
import sys
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any, List

CATALOG = json.dumps([{"name": f"item {number}", "price": number} for number in range(150)])


class Service(BaseHTTPRequestHandler):
    history: List[Any] = []

    def do_GET(self) -> None:
        items = json.loads(CATALOG)
        self.history.append(items)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


if sys.argv[1:] == ["load"]:
    for _ in range(2000):
        urllib.request.urlopen("http://127.0.0.1:8123/").close()
else:
    HTTPServer(("127.0.0.1", 8123), Service).serve_forever()
