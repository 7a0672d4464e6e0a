"""A batch job: pandas reads a month of sales at a time, and keeps each month's totals."""

import io

import numpy
import pandas

random = numpy.random.default_rng(1)
EXPORT = pandas.DataFrame({"shop": random.integers(0, 300, 60000),
                           "part": [f"part-{number % 900}" for number in range(60000)],
                           "cents": random.integers(1, 9000, 60000)}).to_csv()


def main() -> None:
    totals = [pandas.read_csv(io.StringIO(EXPORT)).groupby("part")["cents"].sum()
              for _ in range(24)]
    print(pandas.concat(totals, axis=1).sum(axis=1).idxmax())


main()
