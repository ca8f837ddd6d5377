"""Laws whose arguments move with the state. One uniform serves all states, and keeps their values in order."""

from __future__ import annotations

import numpy as np

from ..common.arithmetic import divide
from ..common.compiling import SamplingError, compiled
from ..common.generator import start_stream
from ..common.laws import draw_beta, draw_gamma

NEGLIGIBLE = 1e-22  # a mass, beside that of the mode
TOO_SMALL = "floating point cannot carry this chain: both arguments of a Beta law are too near 0"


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
def poisson_at(rng: np.ndarray, level: float, mean: float) -> float:
    return count_at(level, np.floor(mean), 0.0, mean) if 0.0 < mean < 1e15 else max(np.floor(mean), 0.0)


@compiled
def binomial_at(rng: np.ndarray, level: float, n: float, p: float) -> float:
    if not (n > 0.0 and 0.0 < p < 1.0):
        return n if n > 0.0 and p >= 1.0 else 0.0
    odds = p / (1.0 - p)
    return min(count_at(level, min(np.floor((n + 1.0) * p), n), -odds, (n + 1.0) * odds), n)


@compiled
def gamma_process(rng: np.ndarray, level: float, which: int, shape: float) -> float:
    """At the time `shape`, the gamma process that is labelled by the uniform. `rng` is left as it was.

    The process gains an independent amount on each of [0, 1], [1, 2], [2, 4], ..., which is shared between the halves
    of that range by a Beta variable, and so on down. Each range has a random stream of its own.
    """
    saved, label = (rng[0], rng[1], rng[2], rng[3]), np.uint64(level * 2.0**52)
    value, start, width, octave, node = 0.0, 0.0, 1.0, which, 1
    while True:
        start_stream(rng, label, np.uint64(octave), np.uint64(0))
        gain = draw_gamma(rng, width, 1.0)
        if not start + width < min(shape, 1e300):
            break
        value, start, width, octave = value + gain, start + width, start + width, octave + 2
    while gain > 0.0 and start < shape < start + width and node < 2**61:
        start_stream(rng, label, np.uint64(octave), np.uint64(node))
        width, node = width / 2.0, 2 * node
        first = gain * draw_beta(rng, width, width)
        if shape > start + width:
            value, start, first, node = value + first, start + width, gain - first, node + 1
        gain = first
    rng[0], rng[1], rng[2], rng[3] = saved
    return value + gain if shape > 0.0 else 0.0


@compiled
def gamma_at(rng: np.ndarray, level: float, shape: float, rate: float) -> float:
    return divide(gamma_process(rng, level, 0, shape), rate) if rate > 0.0 else np.inf


@compiled
def beta_at(rng: np.ndarray, level: float, a: float, b: float) -> float:
    first, second = gamma_process(rng, level, 0, a), gamma_process(rng, level, 1, b)
    if first + second == 0.0:
        raise SamplingError(TOO_SMALL)
    return first / (first + second)
