"""Overwrites random stretches of a long list of ints with counting sequences. A stretch's first
value has a random number of bits, so some ints are small.

Usage: int_churn.py [ROUNDS of 10,000 steps] [SETTING=VALUE ...]
"""

from twin import Run, main


def int_churn(
    run: Run,
    *,
    live_ints: int = 250_000,
    stretch: int = 256,
    int_bits: int = 30,
    temporary: bool = True,
) -> None:
    numbers = list(range(live_ints))
    draw = run.draw
    for ints in run.slices(20_000_000):
        left = (ints + 1) // 2
        run.items += 2 * left if temporary else left
        while left > 0:
            start = int(draw() * live_ints)
            count = min(1 + int(draw() * stretch), live_ints - start, left)
            bits = 1 + int(draw() * int_bits)
            offset = int(draw() * (1 << bits)) - start
            if temporary:
                for index in range(start, start + count):
                    numbers[index] = (offset + index) + 1
            else:
                offset += 1
                for index in range(start, start + count):
                    numbers[index] = offset + index
            left -= count
    run.finish(len(numbers) == live_ints, "the list changed its length")


main(int_churn, amount_unit=20_000)
