"""Counts by their quantile functions, so that one uniform serves all the states of a box."""

from __future__ import annotations

import numpy as np

from ..common.compiling import compiled

NEGLIGIBLE = 1e-22  # a mass, beside that of the mode


@compiled
def count_at(level: float, mode: float, a: float, b: float) -> float:
    """The quantile of a law on 0, 1, ... whose masses at k and k - 1 have the ratio a + b / k, until that is 0."""
    least, first, total = mode, 1.0, 1.0
    while least > 0.0 and first > NEGLIGIBLE:
        first, least = first / (a + b / least), least - 1.0
        total += first
    most, mass = mode, 1.0
    while mass > NEGLIGIBLE:
        most += 1.0
        mass *= max(a + b / most, 0.0)
        total += mass
    count, mass, left = least, first, level * total - first
    while left > 0.0 and count < most:
        count += 1.0
        mass *= a + b / count
        left -= mass
    return count


# A box's ends may be loose, and so out of an argument's range.
@compiled
def poisson_at(level: float, mean: float) -> float:
    return count_at(level, np.floor(mean), 0.0, mean) if 0.0 < mean < 1e15 else max(np.floor(mean), 0.0)


@compiled
def binomial_at(level: float, n: float, p: float) -> float:
    if not (n > 0.0 and 0.0 < p < 1.0):
        return n if n > 0.0 and p >= 1.0 else 0.0
    odds = p / (1.0 - p)
    return min(count_at(level, min(np.floor((n + 1.0) * p), n), -odds, (n + 1.0) * odds), n)
