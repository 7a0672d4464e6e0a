"""Expands, differentiates and factors polynomials. Reference counts free nearly all of it.

Usage: sympy_job.py [ROUNDS]
"""

import sys

import sympy


def main(rounds: int) -> None:
    x, y = sympy.symbols("x y")
    factors = 0
    for number in range(1, rounds + 1):
        product = sympy.expand((x + number * y + 1) ** 4 * (x - y + number) ** 3)
        factors += len(sympy.factor_list(sympy.diff(product, x))[1])
    print(rounds, "rounds,", factors, "factors")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
