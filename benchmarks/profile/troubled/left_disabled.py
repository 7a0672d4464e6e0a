"""A loader turns the collector off while it unpickles, and an error skips turning it on again.

From then on no parsed page is collected. The cure is a `finally`.
"""

import contextlib
import gc
import pickle
import sys

import bs4

PAGE = "<ul>" + "".join(f"<li><a href='/{row}'>{'word ' * 300}</a></li>" for row in range(40))


def load_cache(stored: bytes) -> None:
    gc.disable()
    pickle.loads(stored)
    gc.enable()


with contextlib.suppress(EOFError):
    load_cache(b"")
if "cured" in sys.argv:
    gc.enable()
print(sum(len(bs4.BeautifulSoup(PAGE, "html.parser").find_all("a")) for _ in range(350)))
