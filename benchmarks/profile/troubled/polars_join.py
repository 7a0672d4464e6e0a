"""A cross join takes most of the memory, in the allocator that Polars brings with it.

Nothing leaks. The memory belongs to the line of the join, and not to the lines around it.
"""

import polars


def price_list() -> int:
    shops = polars.DataFrame({"shop": range(2000), "margin": [1.2, 1.3] * 1000})
    parts = polars.DataFrame({"part": range(2500), "cost": [4.0, 9.5] * 1250})
    offers = shops.join(parts, how="cross")
    return sum(int(offers["cost"].sum()) + int(offers["shop"].sum()) for _ in range(60))


print(price_list())
