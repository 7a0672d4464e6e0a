"""Parses pages of a manual with docutils, and caches their trees."""

from typing import Any

import docutils.frontend
import docutils.parsers.rst
import docutils.utils
from serving import serve

parser = docutils.parsers.rst.Parser()
settings = docutils.frontend.get_default_settings(docutils.parsers.rst.Parser)


def build(parts: int) -> Any:
    page = docutils.utils.new_document("page", settings)
    parser.parse("".join(f"Step *{part}* of the task.\n\n" for part in range(parts)), page)
    return page


serve(build, lambda page: len(page.astext()), 400)
