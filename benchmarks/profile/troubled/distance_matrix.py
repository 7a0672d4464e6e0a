"""Broadcasting makes a temporary of every pair's differences, for a result that is small.

The temporary sets the peak. The cure is to go through the points in blocks.
"""

import sys
from typing import Any

import numpy


def nearest(points: Any, centres: Any) -> Any:
    differences = points[:, None, :] - centres[None, :, :]
    return numpy.einsum("pcd,pcd->pc", differences, differences).argmin(axis=1)


def main() -> None:
    random = numpy.random.default_rng(1)
    points = random.random((12000, 32))
    blocks = numpy.split(points, 100 if "cured" in sys.argv else 1)
    labels = numpy.concatenate([nearest(block, points[:64]) for block in blocks])
    spread = sum(points[labels == label % 64].std() for label in range(8000))
    print(round(spread))


main()
