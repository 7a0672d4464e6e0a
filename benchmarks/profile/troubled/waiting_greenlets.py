"""Each connection gets a greenlet, which stays deep in a parser when its client goes away.

Their frames are in use, so nothing is fragmented. The cure is to end the greenlet with the client.
"""

import sys
import time
from typing import Any, Dict

import greenlet

hub = greenlet.getcurrent()
readers: Dict[int, Any] = {}


def read_value(text: str, place: int) -> Any:
    if place == len(text):
        return hub.switch()
    return [read_value(text, place + 1)]


def accept(connection: int) -> None:
    readers[connection] = greenlet.greenlet(read_value)
    readers[connection].switch("[" * 120, 0)
    if "cured" in sys.argv:
        readers.pop(connection).throw()


for number in range(4000):
    accept(number)
    time.sleep(0.0001)
