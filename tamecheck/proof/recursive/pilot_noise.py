"""Noise for the pilot run, from NumPy's generator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain, count, pairwise
from random import Random

import numpy as np
from numpy.random import Generator

from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.outcomes import require

_BATCH = 2048
_SPREADS = 12  # a count's table reaches this many standard deviations from its mean, and some way more
_WIDEST_TABLE = 10**6


def endless(batch: Callable[[int], Array]) -> Iterator[float]:
    return chain.from_iterable(batch(_BATCH).tolist() for _ in count())


def stream(rng: Generator, law: Noise) -> Iterator[float]:
    arguments = [float(constant(argument).hi) for argument in law.args]
    return endless(lambda size: law.law.sample(rng, size, *arguments).astype(float))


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


def _gamma_process(level: float, which: int, shape: float) -> float:
    """The gain on each octave of shapes, and its sharing between each range's halves, have streams of their own."""
    require(shape < _WIDEST_TABLE**2, "a shape in the box is too large for the pilot run")
    edges = [0.0, *(2.0**k for k in range(max(math.ceil(math.log2(max(shape, 1))), 0) + 1))]
    gains = [Random(hash((level, which, low))).gammavariate(high - low, 1) for low, high in pairwise(edges)]
    value, gain, (low, high) = sum(gains[:-1]), gains[-1], edges[-2:]
    while gain and low < shape < high:
        rng, middle = Random(hash((level, which, low, high))), (low + high) / 2
        left, right = (math.log(rng.gammavariate(middle - low + 1, 1)) - rng.expovariate(middle - low) for _ in "ab")
        part = gain / (1 + math.exp(min(right - left, 700)))
        part = part if right - left < 700 else 0.0
        value, gain, low, high = (
            (value + part, gain - part, middle, high) if shape > middle else (value, part, low, middle)
        )
    return value + gain if shape > 0 else 0.0


def _beta_by_processes(level: float, args: tuple[float, float]) -> float:
    first, second = (_gamma_process(level, which, shape) for which, shape in enumerate(args))
    return first / (first + second) if first + second else math.nan


# Each takes a uniform, and the law's first and last arguments.
QUANTILES: dict[str, Callable[[float, tuple[float, float]], float]] = {
    "Poisson": lambda level, args: _count_quantile(level, args[0], math.inf),
    "Binomial": lambda level, args: _count_quantile(level, max(args[0], 0) * args[1], args[0]),
    "Gamma": lambda level, args: _gamma_process(level, 0, args[0]) / args[1] if args[1] > 0 else math.inf,
    "Beta": _beta_by_processes,
}
