"""A journey planner under uvicorn, which loads it long after the launcher's own imports."""

import itertools
from typing import Any, Dict, List

import fastapi

app = fastapi.FastAPI()
STOPS = [{"id": number, "lines": [number % 50], "next": [[number + 1, 3], [number + 7, 9]]}
         for number in range(120000)]
JOURNEYS: Dict[int, List[Any]] = {}
searches = itertools.count()


async def journey() -> Any:
    search = next(searches)
    JOURNEYS[search % 20] = [{"via": [search + leg]} for leg in range(1000)]
    return STOPS[search * 31 % len(STOPS)]


app.add_api_route("/", journey)
