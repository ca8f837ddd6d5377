"""Discrete laws as tables: values, their masses, and the mass of the values above the last one listed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ..common.arithmetic import log1p

Table = tuple[np.ndarray, np.ndarray, float]


def table_bernoulli(p: float) -> Table:
    return np.array([0.0, 1.0]), np.array([1.0 - p, p]), 0.0


def table_categorical(chances: tuple[float, ...]) -> Table:
    return np.arange(float(len(chances))), np.array(chances), 0.0


def table_discreteuniform(low: float, high: float) -> Table:
    values = np.arange(low, high + 1.0)
    return values, np.full(len(values), 1.0 / len(values)), 0.0


def table_round_mode(mode: float, variance: float, most: float, ratio: Callable[[np.ndarray], np.ndarray]) -> Table:
    """From ratio(k) = P(k) / P(k - 1). What is left out weighs under 1e-40, which is far below rounding."""
    width = math.ceil(14.0 * math.sqrt(variance)) + 64.0
    above, below = np.arange(mode + 1.0, min(mode + width, most) + 1.0), np.arange(mode, max(mode - width, 0.0), -1.0)
    masses = np.concatenate([np.cumprod(1.0 / ratio(below))[::-1], [1.0], np.cumprod(ratio(above))])
    return np.concatenate([below[::-1] - 1.0, [mode], above]), masses / masses.sum(), 0.0


@functools.lru_cache(maxsize=8)
def table_poisson(mean: float) -> Table:
    return table_round_mode(np.floor(mean), mean, math.inf, lambda k: mean / k)


@functools.lru_cache(maxsize=8)
def table_binomial(n: float, p: float) -> Table:
    mode = min(np.floor((n + 1.0) * p), n)
    return table_round_mode(mode, n * p * (1.0 - p), n, lambda k: (n + 1.0 - k) * p / (k * (1.0 - p)))


@functools.lru_cache(maxsize=8)
def table_negativebinomial(n: float, p: float) -> Table:
    if n == 0.0 or p == 1.0:
        return np.zeros(1), np.ones(1), 0.0
    spread = math.sqrt(n * (1.0 - p)) / p - 8.0 / log1p(-p)  # the second term is for its geometric tail
    mode = np.floor(max(n - 1.0, 0.0) * (1.0 - p) / p)
    return table_round_mode(mode, spread**2, math.inf, lambda k: (n + (k - 1.0)) * (1.0 - p) / k)


@functools.lru_cache(maxsize=8)
def table_geometric(most: float, p: float) -> Table:
    if p == 1.0:
        return np.ones(1), np.ones(1), 0.0
    values = np.arange(1.0, min(most, math.ceil(-92.0 / log1p(-p))) + 1.0)
    above = math.exp(most * log1p(-p)) if values[-1] == most else 0.0
    return values, p * np.exp((values - 1.0) * log1p(-p)), above


@functools.lru_cache(maxsize=8)
def table_zeta(most: float, s: float) -> Table:
    values = np.arange(1.0, most + 1.0)
    # Euler-Maclaurin for the sum above `most`, which is at least 64.
    above, term = most ** (1.0 - s) / (s - 1.0) - most**-s / 2.0, s * most ** (-s - 1.0)
    for order, coefficient in enumerate((1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)):
        above += coefficient * term
        term *= (s + 2 * order + 1.0) * (s + 2 * order + 2.0) / most**2
    masses, above = values**-s, max(above, 0.0)
    return values, masses / (masses.sum() + above), above / (masses.sum() + above)
