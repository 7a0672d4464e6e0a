"""Each login starts a threading.Timer for the session's expiry, and no logout cancels it.

A Timer is a thread, so thousands of threads wait. The cure is to cancel the timer at the logout.
"""

import hashlib
import sys
import threading


def log_in(user: str) -> threading.Timer:
    hashlib.pbkdf2_hmac("sha256", user.encode(), b"salt", 600)
    expiry = threading.Timer(1800, print, [f"the session of {user} expired"])
    expiry.daemon = True
    expiry.start()
    return expiry


def log_out(expiry: threading.Timer) -> None:
    if "cured" in sys.argv:
        expiry.cancel()


for number in range(2500):
    log_out(log_in(f"user-{number}"))
