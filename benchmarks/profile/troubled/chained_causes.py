"""Each failed poll is raised from the one before, so `last_error` holds them all by __cause__.

Every error keeps the document that did not parse. The cure is to raise from the new error alone.
"""

import json
import sys
from typing import Optional

TRUNCATED = json.dumps([{"sensor": number, "level": 0.5} for number in range(400)])[:-9]


class FeedError(Exception):
    pass


class Poller:
    last_error: Optional[Exception] = None

    def poll(self, number: int) -> None:
        try:
            json.loads(TRUNCATED + str(number))
        except ValueError as error:
            raise FeedError(number) from error if "cured" in sys.argv else self.last_error

    def run(self, polls: int) -> None:
        for number in range(polls):
            try:
                self.poll(number)
            except FeedError as error:
                self.last_error = error


poller = Poller()
poller.run(3500)
