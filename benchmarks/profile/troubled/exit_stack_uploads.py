"""Each upload's buffer is entered on the application's ExitStack, and not on one of its own.

The shutdown closes them all, long before the program ends. The cure is a `with` for each upload.
"""

import contextlib
import csv
import io
import sys
import time

SHEET = "".join(f"{row},customer {row},{row * 3}\n" for row in range(500))


class Application:
    def __init__(self) -> None:
        self.resources = contextlib.ExitStack()

    def upload(self) -> int:
        with contextlib.ExitStack() as own:
            stack = own if "cured" in sys.argv else self.resources
            buffer = stack.enter_context(io.StringIO(SHEET))
            total = sum(int(row[2]) for row in csv.reader(buffer))
        return total


def serve() -> None:
    application = Application()
    with application.resources:
        print(sum(application.upload() for _ in range(2500)))
    time.sleep(0.1)


serve()
