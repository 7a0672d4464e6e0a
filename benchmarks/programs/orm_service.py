"""Builds customers with their orders through SQLAlchemy, and caches them."""

from typing import Any

from orm_job import Customer, Order
from serving import serve


def build(parts: int) -> Any:
    return Customer(name=f"customer {parts}", orders=[Order(cents=part) for part in range(parts)])


serve(build, lambda customer: sum(order.cents for order in customer.orders), 1500)
