"""A bounded cache: functools.lru_cache keeps the latest pages that Jinja rendered, about 35 MiB."""

import functools
import random

import jinja2

TEMPLATE = jinja2.Template("{% for row in rows %}<p>{{ number }}.{{ row }} " + "text " * 100
                           + "</p>{% endfor %}")


@functools.lru_cache(maxsize=1200)
def page(number: int) -> str:
    return str(TEMPLATE.render(number=number, rows=range(60)))


visits = random.Random(1)
print(sum(len(page(visits.randrange(6000))) for _ in range(25000)))
