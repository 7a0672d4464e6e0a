"""Turns reStructuredText pages into HTML. Each page's tree ends as cyclic garbage.

Usage: docutils_job.py [PAGES]
"""

import sys

from docutils import core

SECTION = """
Section {page}.{number}
====================

A paragraph with *emphasis*, **strong text**, ``literal text`` and a link to `Section {page}.0`_.
It has a footnote too [#]_.

- The first item, with *more* markup.
- The second item.

  1. A nested item.
  2. Another, with ``code``.

:Field: value {number}
:Other: a longer value

.. note:: A directive with a body of its own.

======  ======
Name    Value
======  ======
page    {page}
part    {number}
======  ======

.. [#] The footnote.
"""


def main(pages: int) -> None:
    written = 0
    for page in range(pages):
        source = "".join(SECTION.format(page=page, number=number) for number in range(12))
        written += len(core.publish_string(source, writer_name="html"))
    print(pages, "pages,", written, "bytes of HTML")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
