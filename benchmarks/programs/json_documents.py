"""Parses JSON documents and keeps the latest thousands, as a cache in front of an API would.

Usage: json_documents.py [DOCUMENTS]
"""

import collections
import json
import sys
from typing import Any, Deque


def main(count: int) -> None:
    cache: Deque[Any] = collections.deque(maxlen=count // 4)
    tags = 0
    for number in range(count):
        items = [{"sku": f"item-{number}-{place}", "price": place * 1.5,
                  "tags": ["new"] * (place % 3)}
                 for place in range(number % 17)]
        cache.append(json.loads(json.dumps({"id": number, "owner": {"name": "x"}, "items": items})))
        tags += sum(len(item["tags"]) for item in cache[0]["items"])
    print(count, "documents,", tags, "tags")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30000)
