"""Usage: PORT. A threaded server that parses XML, and keeps the latest documents."""

import collections
import http.server
import sys
from typing import Any, Deque
from xml.dom import minidom

ARCHIVE = [minidom.parseString("<a>" + "<b c='d'>e</b>" * 20 + "</a>") for _ in range(1500)]
LATEST: Deque[Any] = collections.deque(maxlen=50)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        LATEST.append(minidom.parseString("<list>" + "<item n='1'>text</item>" * 40 + "</list>"))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
