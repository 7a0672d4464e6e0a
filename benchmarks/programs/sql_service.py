"""Checks statements with sqlparse, and caches their trees."""

from typing import Any

import sqlparse
from serving import serve


def build(parts: int) -> Any:
    columns = ", ".join(f"c{part}" for part in range(parts))
    return sqlparse.parse(f"select {columns} from orders where id = {parts}")[0]


serve(build, lambda statement: sum(token.is_keyword for token in statement.flatten()), 400)
