"""Quantiles. Each takes the chances above and below the value, since only the smaller of the two is accurate."""

from __future__ import annotations

import math

import numpy as np

from .arithmetic import divide, exp, expm1, log, log1p, power
from .compiling import compiled


@compiled
def quantile_exponential(above: float, below: float, rate: float) -> float:
    return -(log(above) if above < below else log1p(-below)) / rate


@compiled
def quantile_pareto(above: float, below: float, shape: float, scale: float) -> float:
    return scale * exp(quantile_exponential(above, below, shape))


@compiled
def quantile_lomax(above: float, below: float, shape: float, scale: float) -> float:
    return scale * expm1(quantile_exponential(above, below, shape))


@compiled
def quantile_weibull(above: float, below: float, shape: float, scale: float) -> float:
    return scale * power(quantile_exponential(above, below, 1.0), 1.0 / shape)


@compiled
def quantile_laplace(above: float, below: float, mean: float, scale: float) -> float:
    return mean + scale * (-log(2.0 * above) if above < below else log(2.0 * below))


@compiled
def quantile_uniform(above: float, below: float, low: float, high: float) -> float:
    return low + (high - low) * below


@compiled
def quantile_normal(above: float, below: float, mean: float, sd: float) -> float:
    tail = max(min(above, below), 1e-305)
    root = math.sqrt(-2.0 * math.log(tail))
    z = root - (2.30753 + 0.27061 * root) / (1.0 + root * (0.99229 + 0.04481 * root))
    for _ in range(3):  # Newton's method on the log of the tail, from within 0.04
        chance = math.erfc(z / math.sqrt(2.0)) / 2.0
        z += math.log(chance / tail) * chance * math.sqrt(2.0 * math.pi) * exp(z * z / 2.0)
    return mean + sd * (z if above < below else -z)


@compiled
def quantile_lognormal(above: float, below: float, mu: float, sigma: float) -> float:
    return exp(quantile_normal(above, below, mu, sigma))


@compiled
def quantile_truncatednormal(above: float, below: float, low: float, high: float, mean: float, sd: float) -> float:
    a, b = (low - mean) / (sd * math.sqrt(2.0)), (high - mean) / (sd * math.sqrt(2.0))
    over = (above * math.erfc(a) + below * math.erfc(b)) / 2.0
    under = (above * math.erfc(-a) + below * math.erfc(-b)) / 2.0
    return min(max(quantile_normal(over, under, mean, sd), low), high)


@compiled
def quantile_normalabove(above: float, below: float, low: float, mean: float, sd: float) -> float:
    return quantile_truncatednormal(above, below, low, math.inf, mean, sd)


@compiled
def quantile_triangular(above: float, below: float, low: float, high: float, peak: float) -> float:
    if below < peak:
        return low + (high - low) * math.sqrt(below * peak)
    return high - (high - low) * math.sqrt(above * (1.0 - peak))


@compiled
def quantile_categorical(above: float, below: float, chances: tuple[float, ...]) -> float:
    for place in range(len(chances) - 1, 0, -1):
        above -= chances[place]
        if above < 0.0:
            return float(place)
    return 0.0


@compiled
def quantile_bernoulli(above: float, below: float, p: float) -> float:
    return 1.0 if above < p else 0.0


@compiled
def quantile_geometric(above: float, below: float, p: float) -> float:
    return 1.0 + np.floor(divide(quantile_exponential(above, below, 1.0), abs(log1p(-p))))


@compiled
def quantile_discreteuniform(above: float, below: float, low: float, high: float) -> float:
    return min(high, low + np.floor((high - low + 1.0) * below))
