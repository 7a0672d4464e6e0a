"""Log records are made faster than they are shipped, and wait in a queue that has no bound.

The backlog sets the peak, and is gone by the end. The cure is a bounded queue.
"""

import logging
import logging.handlers
import queue
import sys
import time


class Shipper(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        time.sleep(0.0003)


class Enqueuer(logging.handlers.QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        outbox.put(record)


outbox: "queue.Queue[logging.LogRecord]" = queue.Queue(20 if "cured" in sys.argv else 0)
listener = logging.handlers.QueueListener(outbox, Shipper())
listener.start()
log = logging.getLogger("audit")
log.addHandler(Enqueuer(outbox))
body = "<field/>" * 5000
for number in range(3000):
    log.warning("request %d had the body %s", number, body)
outbox.join()
listener.stop()
