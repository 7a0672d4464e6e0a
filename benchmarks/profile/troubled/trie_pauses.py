"""A completion service builds a trie once. Each full collection walks it again, and frees nothing.

The collector's share of the time is small, but some requests stall. The cure is gc.freeze().
"""

import gc
import hashlib
import sys
import time
from typing import Any, Dict, List


class Trie:
    __slots__ = ("children", "words")

    def __init__(self, depth: int) -> None:
        self.children = [Trie(depth - 1) for _ in range(8)] if depth else []
        self.words: List[str] = []


def serve(trie: Trie) -> float:
    unsent: Dict[int, Any] = {}
    slowest = 0.0
    for number in range(5000):
        start = time.thread_time()
        unsent[number] = [{"node": trie.children[rank % 8], "clicks": []} for rank in range(120)]
        hashlib.pbkdf2_hmac("sha256", b"query", b"salt", 900)
        slowest = max(slowest, time.thread_time() - start)
        if number % 300 == 0:
            unsent = {}
    return slowest


def main() -> None:
    trie = Trie(6)
    if "cured" in sys.argv:
        gc.freeze()
    print(f"the slowest request took {1000 * serve(trie):.0f} ms")


main()
