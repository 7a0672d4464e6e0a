"""A crawler keeps one lxml element of each page, and so libxml2's whole tree of that page.

The memory is from malloc, but C code has no fault. The cure is to keep the element's text.
"""

import sys
from typing import Any, List

from lxml import etree

ROWS = "".join(f"<tr><td>{row}</td><td>part {row}</td></tr>" for row in range(150))


class Crawler:
    def __init__(self) -> None:
        self.headings: List[Any] = []

    def visit(self, number: int) -> int:
        page = etree.fromstring(f"<html><h1>Page {number}</h1><table>{ROWS}</table></html>")
        self.headings.append(page[0].text if "cured" in sys.argv else page[0])
        return sum(len(cell.text) for cell in page.iter("td"))


crawler = Crawler()
print(sum(crawler.visit(number) for number in range(1500)))
