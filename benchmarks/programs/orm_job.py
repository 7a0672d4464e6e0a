"""Fills an SQLite database through SQLAlchemy, and serves pages of orders from it.

Usage: orm_job.py [CUSTOMERS]
"""

import sys
from typing import Any

from sqlalchemy import Column, ForeignKey, Integer, String, create_engine, orm, select

Base: Any = orm.declarative_base()


class Customer(Base):  # type: ignore[misc]
    __tablename__ = "customers"
    id = Column(Integer, primary_key=True)
    name = Column(String)
    orders = orm.relationship("Order", back_populates="customer")


class Order(Base):  # type: ignore[misc]
    __tablename__ = "orders"
    id = Column(Integer, primary_key=True)
    customer_id = Column(ForeignKey("customers.id"), index=True)
    cents = Column(Integer)
    customer = orm.relationship(Customer, back_populates="orders")


def main(customers: int) -> None:
    engine = create_engine("sqlite://")
    Base.metadata.create_all(engine)
    with orm.Session(engine) as session:
        session.add_all(
            Customer(name=f"customer {number}", orders=[Order(cents=cents) for cents in range(10)])
            for number in range(customers))
        session.commit()
    total = 0
    for first in [*range(0, customers, 50)] * 3:
        with orm.Session(engine) as session:
            page = select(Customer).options(orm.selectinload(Customer.orders)).offset(first)
            for customer in session.scalars(page.limit(50)):
                total += sum(order.cents for order in customer.orders if order.customer is customer)
    print(customers, "customers,", total, "cents")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 800)
