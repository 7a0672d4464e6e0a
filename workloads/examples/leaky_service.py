"""Serves requests, and keeps the parsed body of each for good.

Usage: leaky_service.py [REQUESTS]
"""

import json
import sys

BODY = json.dumps([{"name": f"item {number}", "price": number} for number in range(150)])


class Service:
    def __init__(self) -> None:
        self.history = []  # type: list[object]

    def handle(self, body: str) -> int:
        items = json.loads(body)
        self.history.append(items)
        return len(items)


service = Service()
for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 2000):
    service.handle(BODY)
