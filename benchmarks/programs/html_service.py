"""Scrapes pages with Beautiful Soup, and caches their trees."""

from typing import Any

import bs4
from serving import serve


def build(parts: int) -> Any:
    items = "".join(f'<li class="item"><a href="/{part}">Item {part}</a></li>'
                    for part in range(parts))
    return bs4.BeautifulSoup(f"<html><body><ul>{items}</ul></body></html>", "html.parser")


serve(build, lambda page: sum(len(link["href"]) for link in page.find_all("a")), 600)
