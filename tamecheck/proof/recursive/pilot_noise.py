"""Noise for the pilot run, from NumPy's generator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain, count

import numpy as np
from numpy.random import Generator

from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.outcomes import require

_BATCH = 2048
_SPREADS = 12  # a count's table reaches this many standard deviations from its mean, and some way more
_WIDEST_TABLE = 10**6

# Each takes the generator, the number of values, and the law's arguments.
DRAWS: dict[str, Callable[..., Array]] = {
    "Bernoulli": lambda rng, size, p: rng.random(size) < p,
    "Binomial": lambda rng, size, n, p: rng.binomial(int(n), p, size),
    "Poisson": lambda rng, size, mean: rng.poisson(mean, size),
    "Geometric": lambda rng, size, p: rng.geometric(p, size),
    "Zeta": lambda rng, size, s: rng.zipf(s, size),
    "DiscreteUniform": lambda rng, size, low, high: np.floor(rng.uniform(low, high + 1, size)),
    "Uniform": lambda rng, size, low, high: rng.uniform(low, high, size),
    "Exponential": lambda rng, size, rate: rng.exponential(1 / rate, size),
    "Gamma": lambda rng, size, shape, rate: rng.gamma(shape, 1 / rate, size),
    "Normal": lambda rng, size, mean, sd: rng.normal(mean, sd, size),
    "Laplace": lambda rng, size, mean, scale: rng.laplace(mean, scale, size),
    "LogNormal": lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    "Weibull": lambda rng, size, shape, scale: scale * rng.weibull(shape, size),
    "Beta": lambda rng, size, a, b: rng.beta(a, b, size),
    "StudentT": lambda rng, size, df: rng.standard_t(df, size),
    "Pareto": lambda rng, size, shape, scale: scale * (1 + rng.pareto(shape, size)),
    "Lomax": lambda rng, size, shape, scale: scale * rng.pareto(shape, size),
}


def endless(batch: Callable[[int], Array]) -> Iterator[float]:
    return chain.from_iterable(batch(_BATCH).tolist() for _ in count())


def stream(rng: Generator, law: Noise) -> Iterator[float]:
    require(law.law.name in DRAWS, f"the pilot run cannot draw from a {law.law.name} law")
    arguments = [float(constant(argument).hi) for argument in law.args]
    return endless(lambda size: DRAWS[law.law.name](rng, size, *arguments).astype(float))


@lru_cache(maxsize=4096)
def _count_table(mean: float, trials: float) -> tuple[int, Array]:
    """The least value listed and the distribution function: Binomial, or Poisson if the trials are infinite."""
    reach = _SPREADS * math.sqrt(mean * (1 - mean / trials)) + 3 * _SPREADS
    require(reach < _WIDEST_TABLE, "a count in the box is too large for the pilot run")
    values = np.arange(max(math.floor(mean - reach), 0) + 1, min(math.ceil(mean + reach), trials) + 1)
    ratios = mean / values * (1 - (values - 1) / trials) / (1 - mean / trials)
    logs = np.append(0, np.cumsum(np.log(ratios)))
    masses = np.cumsum(np.exp(logs - logs.max()))
    return int(values[0]) - 1, masses / masses[-1]


def _count_quantile(level: float, mean: float, trials: float) -> float:
    if not 0 < mean < trials:
        return max(min(mean, trials), 0.0)
    least, below = _count_table(mean, trials)
    return float(least + below.searchsorted(level))


# Each takes a uniform, and the law's first and last arguments.
QUANTILES: dict[str, Callable[[float, tuple[float, float]], float]] = {
    "Poisson": lambda level, args: _count_quantile(level, args[0], math.inf),
    "Binomial": lambda level, args: _count_quantile(level, max(args[0], 0) * args[1], args[0]),
}
