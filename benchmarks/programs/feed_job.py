"""Reads XML feeds with minidom. Each entry has a large attachment, which the tree's cycles hold.

Usage: feed_job.py [FEEDS]
"""

import base64
import sys
from xml.dom import minidom

ENTRY = "<entry id='{0}'><title>Entry {0}</title><tag>a</tag><tag>b</tag><file>{1}</file></entry>"


def main(feeds: int) -> None:
    attachment = base64.b64encode(bytes(range(256)) * 200).decode()
    size = 0
    for number in range(feeds):
        entries = "".join(ENTRY.format(place, attachment) for place in range(1 + number % 8))
        for file in minidom.parseString(f"<feed>{entries}</feed>").getElementsByTagName("file"):
            size += len(file.toxml())
    print(feeds, "feeds,", size, "characters")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
