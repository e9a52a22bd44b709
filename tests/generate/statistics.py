"""Pearson's test, without scipy."""

import math
from collections import Counter


def chi_square_z(samples, probabilities):
    """The statistic as a normal deviate (Wilson and Hilferty). Rare and unlisted outcomes share one cell."""
    counts, n = Counter(samples), len(samples)
    cells = [(counts[outcome], n * p) for outcome, p in probabilities.items() if n * p >= 5]
    seen, expected = n - sum(c for c, _ in cells), n - sum(e for _, e in cells)
    if expected > 1e-6 or seen:
        cells.append((seen, max(expected, 1e-6)))
    freedom = max(len(cells) - 1, 1)
    statistic = sum((c - e) ** 2 / e for c, e in cells)
    return ((statistic / freedom) ** (1 / 3) - 1 + 2 / (9 * freedom)) / math.sqrt(2 / (9 * freedom))


def fits(samples, weights, total=1):
    """False once in 30,000 times for samples that do come from these weights."""
    return chi_square_z(samples, {outcome: weight / total for outcome, weight in weights.items()}) < 4
