"""A health check counts objects with gc.get_objects(), and that takes most of the time.

The cure is a gauge that walks nothing.
"""

import gc
import string
import sys

import sympy

PAGE = string.Template("$name is $value")


def health() -> int:
    return sys.getallocatedblocks() if "cured" in sys.argv else len(gc.get_objects())


def main() -> None:
    most = 0
    for number in range(900):
        PAGE.substitute(name=number, value=sympy.nextprime(number))
        most = max(most, health())
    print(most)


main()
