"""A shop under gunicorn: a large catalogue, and a bounded cache of carts that are cycles."""

import itertools
from typing import Any, Dict

import flask

app = flask.Flask(__name__)
CATALOGUE = [{"sku": number, "sizes": [number % 7], "stock": {"shops": [number % 31]}}
             for number in range(80000)]
CARTS: Dict[int, "Cart"] = {}
visits = itertools.count()


class Cart:
    def __init__(self, first: int) -> None:
        self.lines = [{"cart": self, "options": [first + line]} for line in range(120)]


def page() -> Any:
    visit = next(visits)
    CARTS[visit % 100] = Cart(visit)
    return flask.jsonify(CATALOGUE[visit % 5000])


app.add_url_rule("/", view_func=page)
