"""Writes the cases that test_scipy.c reads. Every expected figure comes from SciPy or NumPy.

    /usr/bin/python3 tests/results/statistics/make_scipy_cases.py
"""

import json
from pathlib import Path

import numpy as np
from scipy import optimize, stats

TRIM = 0.2
LEVELS = (0.9, 0.95, 0.9999)
random = np.random.default_rng(1)


def timings(count, centre):
    """A third of the processes are up to 55% slower."""
    slowdown = 1 + (random.random(count) < 1 / 3) * random.uniform(0, 0.55, count)
    return np.round(centre * slowdown * random.lognormal(0, 0.02, count))


def yuen_interval(a, b, confidence):
    """The shifts between two samples that SciPy's Yuen test does not reject."""
    centre = stats.trim_mean(a, TRIM) - stats.trim_mean(b, TRIM)

    def excess(shift):
        return stats.ttest_ind(a - shift, b, equal_var=False, trim=TRIM).pvalue - (1 - confidence)

    ends = [optimize.brentq(excess, centre, centre + side, xtol=1e-14) for side in (-1e4, 1e4)]
    return np.exp([centre, *ends]).tolist()


def ratio_case(a, b, confidence, paired):
    if paired:
        # Against a constant, Yuen's test is the one-sample test of a trimmed mean.
        expected = yuen_interval(np.log(a / b), np.zeros(len(a)), confidence)
    else:
        expected = yuen_interval(np.log(a), np.log(b), confidence)
    return {"a": a.tolist(), "b": b.tolist(), "confidence": confidence, "expected": expected}


def summary_case(values, confidence):
    count = len(values)
    rank = max(int(stats.binom.ppf((1 - confidence) / 2, count, 0.5)) - 1, 0)
    ordered = np.sort(values)
    median = np.median(values)
    expected = [median, np.quantile(values, 0.9), stats.iqr(values) / 2 / median,
                ordered[rank], ordered[count - 1 - rank]]
    return {"a": values.tolist(), "confidence": confidence, "expected": expected}


def cases():
    sizes = (3, 4, 5, 7, 10, 16, 41)
    return {
        "student": [{"a": [freedom], "confidence": level,
                     "expected": [stats.t.isf((1 - level) / 2, freedom)]}
                    for freedom in (1, 2, 3.7, 30, 5000) for level in (0.5, *LEVELS, 0.999999)],
        "coin": [{"a": [heads, tosses], "expected": [stats.binom.cdf(heads, tosses, 0.5)]}
                 for heads, tosses in ((0, 1), (0, 5), (2, 10), (7, 10), (9, 9), (460, 1000))],
        "summary": [summary_case(timings(size, 4400), level) for size in sizes for level in LEVELS],
        "paired": [ratio_case(timings(size, 5500), timings(size, 4400), level, True)
                   for size in sizes for level in LEVELS],
        "unpaired": [ratio_case(timings(size, 5500), timings(size + more, 4400), level, False)
                     for size in sizes for more, level in enumerate(LEVELS)],
    }


if __name__ == "__main__":
    groups = [f'"{name}": [\n' + ",\n".join(map(json.dumps, group)) + "\n]"
              for name, group in cases().items()]
    Path(__file__).with_name("scipy_cases.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")
