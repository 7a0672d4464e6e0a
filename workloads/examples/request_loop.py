"""Serves requests over a large live heap. Each leaves a cycle of 1 KB.

Usage: request_loop.py [REQUESTS]
"""

import sys


class Request:
    def __init__(self, record: object) -> None:
        self.record = record
        self.response = Response(self)


class Response:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.body = bytes(800)


def main(requests: int) -> None:
    records = [{} for _ in range(400_000)]  # type: list[dict[str, int]]
    for number in range(requests):
        Request(records[number % len(records)])


main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
