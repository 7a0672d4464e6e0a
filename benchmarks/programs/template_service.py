"""Parses users' templates with Jinja, and caches their trees."""

from typing import Any

import jinja2
from serving import serve

environment = jinja2.Environment()


def build(parts: int) -> Any:
    return environment.parse("".join(f"<p>{{{{ order.line{part}|upper }}}}</p>"
                                     for part in range(parts)))


serve(build, lambda tree: sum(1 for _ in tree.find_all(jinja2.nodes.Name)), 800)
