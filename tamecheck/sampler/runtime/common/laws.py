"""The laws of the noise. Whole numbers are held in floats, which cannot wrap round."""

from __future__ import annotations

import math

import numpy as np

from .arithmetic import divide, exp, expm1, log1p, power
from .compiling import compiled, inlined
from .generator import uniform, unit_exponential, unit_normal, whole_below

FEW = 24.0  # a count with a mean above this is first split into smaller ones
ABOVE_ZERO, BELOW_ONE = 1e-300, 1.0 - 2.0**-53  # continuous noise is never rounded onto an end of its support


@compiled
def draw_bernoulli(rng: np.ndarray, p: float) -> float:
    return 1.0 if uniform(rng) < p else 0.0


@compiled
def draw_geometric(rng: np.ndarray, p: float) -> float:
    return 1.0 + np.floor(divide(unit_exponential(rng), abs(log1p(-p))))


@compiled
def draw_discreteuniform(rng: np.ndarray, low: float, high: float) -> float:
    if high - low >= 2.0**53:
        return np.floor(low + (high - low) * uniform(rng))
    return low + whole_below(rng, int(high - low) + 1)


@compiled
def draw_gamma(rng: np.ndarray, shape: float, rate: float) -> float:
    """Marsaglia and Tsang's method."""
    shrink = exp(-unit_exponential(rng) / shape) if shape < 1.0 else 1.0
    mode = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    while True:
        normal = unit_normal(rng)
        offset = normal / math.sqrt(9.0 * mode)
        if offset > -1.0:
            growth = offset * (3.0 + offset * (3.0 + offset))
            if -unit_exponential(rng) < normal * normal / 2.0 + mode * (3.0 * math.log1p(offset) - growth):
                return max(shrink * mode * (1.0 + offset) * (1.0 + offset) * (1.0 + offset) / rate, ABOVE_ZERO)


@compiled
def draw_beta(rng: np.ndarray, a: float, b: float) -> float:
    # Gamma(a) is Gamma(a + 1) U^(1/a). Joining the two powers keeps tiny shapes from giving 0/0.
    odds = draw_gamma(rng, b + 1.0, 1.0) / draw_gamma(rng, a + 1.0, 1.0)
    value = 1.0 / (1.0 + odds * exp(unit_exponential(rng) / a - unit_exponential(rng) / b))
    return min(max(value, ABOVE_ZERO), BELOW_ONE)


@compiled
def draw_binomial(rng: np.ndarray, n: float, p: float) -> float:
    count = 0.0
    while n * min(p, 1.0 - p) > FEW:
        rank = np.floor(n * p) + 1.0
        middle = draw_beta(rng, rank, n + 1.0 - rank)  # that order statistic of the n uniforms
        if middle <= p:
            count, n, p = count + rank, n - rank, (p - middle) / (1.0 - middle)
        else:
            n, p = rank - 1.0, p / middle
    rare, rate = 0.0, abs(log1p(-min(p, 1.0 - p)))
    trial = 1.0 + np.floor(divide(unit_exponential(rng), rate))
    while trial <= n:
        rare += 1.0
        trial += 1.0 + np.floor(unit_exponential(rng) / rate)
    return count + (rare if p <= 0.5 else n - rare)


@compiled
def draw_poisson(rng: np.ndarray, mean: float) -> float:
    count = 0.0
    while mean > FEW:
        events = np.floor(max(0.75 * mean, mean - 4.0 * math.sqrt(mean)))
        time = draw_gamma(rng, events, 1.0)
        if time > mean:
            # Of the earlier events, those that fall after `mean` do not count. There are few, so take them in turn.
            while time > mean and events > 0.0:
                events -= 1.0
                time *= exp(-divide(unit_exponential(rng), events))
            return count + events
        count, mean = count + events, mean - time
    time = unit_exponential(rng)
    while time < mean:
        count, time = count + 1.0, time + unit_exponential(rng)
    return count


@compiled
def draw_negativebinomial(rng: np.ndarray, n: float, p: float) -> float:
    return draw_poisson(rng, draw_gamma(rng, n, p / (1.0 - p))) if n > 0.0 and p < 1.0 else 0.0


@compiled
def draw_categorical(rng: np.ndarray, chances: tuple[float, ...]) -> float:
    left, value = uniform(rng), 0.0
    for place in range(len(chances)):
        if chances[place] > 0.0 and left >= 0.0:  # what rounding leaves over goes to the last possible value
            left, value = left - chances[place], float(place)
    return value


@compiled
def draw_zeta_from(rng: np.ndarray, least: float, s: float) -> float:
    """Zeta(s) given that it is at least `least`, by rejection from the floor of a Pareto variable."""
    bound = least * expm1((1.0 - s) * log1p(1.0 / least))
    while True:
        k = np.floor(least * exp(unit_exponential(rng) / (s - 1.0)))
        if k == least or uniform(rng) * (k * expm1((1.0 - s) * log1p(1.0 / k)) if k < 1e18 else 1.0 - s) > bound:
            return k


@compiled
def draw_zeta(rng: np.ndarray, s: float) -> float:
    return draw_zeta_from(rng, 1.0, s)


@compiled
def draw_geometric_from(rng: np.ndarray, least: float, p: float) -> float:
    return least - 1.0 + draw_geometric(rng, p)


@compiled
def draw_uniform(rng: np.ndarray, low: float, high: float) -> float:
    return low + (high - low) * uniform(rng)


@inlined
def draw_exponential(rng: np.ndarray, rate: float) -> float:
    return unit_exponential(rng) / rate


@inlined
def draw_normal(rng: np.ndarray, mean: float, sd: float) -> float:
    return mean + sd * unit_normal(rng)


@inlined
def draw_laplace(rng: np.ndarray, mean: float, scale: float) -> float:
    return mean + scale * (unit_exponential(rng) - unit_exponential(rng))


@inlined
def draw_lognormal(rng: np.ndarray, mu: float, sigma: float) -> float:
    return max(exp(mu + sigma * unit_normal(rng)), ABOVE_ZERO)


@inlined
def draw_weibull(rng: np.ndarray, shape: float, scale: float) -> float:
    return max(scale * power(unit_exponential(rng), 1.0 / shape), ABOVE_ZERO)


@compiled
def draw_studentt(rng: np.ndarray, df: float) -> float:
    return divide(unit_normal(rng), math.sqrt(draw_gamma(rng, df / 2.0, df / 2.0)))


@compiled
def draw_cauchy(rng: np.ndarray, location: float, scale: float) -> float:
    return location + scale * divide(unit_normal(rng), abs(unit_normal(rng)))


@compiled
def draw_triangular(rng: np.ndarray, low: float, high: float, peak: float) -> float:
    u = uniform(rng)
    share = math.sqrt(u * peak) if u < peak else 1.0 - math.sqrt((1.0 - u) * (1.0 - peak))
    return low + (high - low) * min(max(share, ABOVE_ZERO), BELOW_ONE)


@compiled
def draw_truncatednormal(rng: np.ndarray, low: float, high: float, mean: float, sd: float) -> float:
    """By rejection from a flat, a normal or an exponential law, whichever fits (Robert 1995)."""
    mirrored = low + high < 2.0 * mean
    start, width = (mean - high if mirrored else low - mean) / sd, (high - low) / sd
    nearest, rate = max(start, 0.0), (start + math.hypot(start, 2.0)) / 2.0
    while True:
        if width * max(rate, 1.0) < 2.0:
            gap = width * uniform(rng)
            cost = (start - nearest + gap) * (start + nearest + gap) / 2.0
        elif start < 0.0:
            value = mean + sd * unit_normal(rng)
            if not (value <= low or value >= high):
                return value
            continue
        else:
            gap = unit_exponential(rng) / rate
            cost = (gap - 1.0 / rate) * (gap - 1.0 / rate) / 2.0  # as rate - start = 1 / rate
        if not (gap <= 0.0 or gap >= width or unit_exponential(rng) < cost):  # nan ends the loop
            return min(max(high - sd * gap if mirrored else low + sd * gap, low), high)


@compiled
def draw_normalabove(rng: np.ndarray, low: float, mean: float, sd: float) -> float:
    return draw_truncatednormal(rng, low, math.inf, mean, sd)


@inlined
def draw_pareto(rng: np.ndarray, shape: float, scale: float) -> float:
    return scale * exp(unit_exponential(rng) / shape)


@inlined
def draw_lomax(rng: np.ndarray, shape: float, scale: float) -> float:
    exponent = unit_exponential(rng) / shape
    # exp is much quicker than expm1, and loses under three digits here.
    return scale * (exp(exponent) - 1.0 if exponent > 0.002 else expm1(exponent))


@compiled
def draw_uniformball(rng: np.ndarray, radius: float, dimension: float) -> float:
    """One coordinate of a uniform point in the ball."""
    half = (dimension + 1.0) / 2.0
    return radius * (2.0 * (uniform(rng) if dimension == 1.0 else draw_beta(rng, half, half)) - 1.0)
