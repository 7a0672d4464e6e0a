"""A service: Flask answers requests, and keeps the latest 1,500 of them for a status page."""

import collections
from typing import Any, Deque

import flask

application = flask.Flask(__name__)
recent: Deque[Any] = collections.deque(maxlen=1500)


def order() -> Any:
    recent.append(flask.request.get_json())
    return {"lines": len(recent[-1]["lines"])}


application.add_url_rule("/order", view_func=order, methods=["POST"])
client = application.test_client()
lines = [{"part": f"part-{number}", "count": number} for number in range(30)]
print(sum(client.post("/order", json={"lines": lines}).json["lines"] for _ in range(3000)))
