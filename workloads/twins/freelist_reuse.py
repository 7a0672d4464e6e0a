"""Builds bursts of records and drops them again. A record is [(x, ..., x), {0: x}] for a new float
x. One record of each burst replaces a random one of the long-lived.

Usage: freelist_reuse.py [BATCHES of 50 records] [SETTING=VALUE ...]
"""

from typing import Any, List

from twin import Run, main


def make_record(number: float, tuple_length: int) -> List[Any]:
    numbers = (number,) * tuple_length
    table = {0: number}
    record: List[Any] = []
    record.append(numbers)
    record.append(table)
    return record


def freelist_reuse(
    run: Run, *, live_records: int = 20_000, burst: int = 160, tuple_length: int = 8
) -> None:
    draw = run.draw
    made = 0.0
    kept = []
    for _ in range(live_records):
        made += 1
        kept.append(make_record(made, 1 + int(draw() * tuple_length)))
    records: List[Any] = [None] * burst
    for left in run.slices(1_500_000):
        run.items += left
        while left > 0:
            count = min(1 + int(draw() * burst), left)
            length = 1 + int(draw() * tuple_length)
            for index in range(count):
                made += 1
                records[index] = make_record(made, length)
            place = int(draw() * live_records)
            records[0], kept[place] = kept[place], records[0]
            for index in range(count):
                records[index] = None
            left -= count
    run.finish(all(numbers[0] is table[0] for numbers, table in kept), "a live record was changed")


main(freelist_reuse, amount_unit=50)
