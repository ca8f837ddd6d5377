"""Laws with constant arguments: tail probabilities in Arb, and partitions into cells of known probability."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import NormalDist

import numpy as np
from flint import arb

from tamecheck.chain.formula.expression import num
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.exact_intervals import Span, constant, constant_ball
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, stack
from tamecheck.proof.arithmetic.rounding import ball
from tamecheck.proof.outcomes import remembered, require, spend, tick

# These numbers only place cells, or choose between two enclosures. None bears on soundness.
_CONCENTRATING = ("Binomial", "Poisson", "NegativeBinomial", "Gamma", "Beta")
_FLAT = ("Uniform", "Categorical", "DiscreteUniform", "UniformBall")
_NEARLY_NORMAL = 25  # standard deviations between the mean and the nearer end
_SUMMED_SD, _SUMMED_SPREADS = (20, 5000), 20  # when masses are summed, and how far from the mean
_SUMMED_TRIALS = 100, 20_000  # a binomial law with a smaller spread, and so many trials, is summed whole
_GEOMETRIC_TAIL = 6  # a negative binomial law counts as this many times 1 / p more spread
_TINY, _FARTHEST = 1e-12, 1e80  # the range of sizes in which a quantile is sought
_BISECTIONS = 34
_BULK_TAIL, _FAR_TAIL = 1e-6, 1e-30  # the mass beyond the evenly spread cells, and beyond the last cell
_ONE_SD = 0.16, 0.84  # levels of a normal law's quantiles
_HEAVY = 3  # a tail index below this needs evenly spread cells all the way out
_EXACT_WHOLE = 2**52

# P(k - 1) / P(k), for the laws whose masses may be summed.
_EARLIER_MASS: dict[str, Callable[..., arb]] = {
    "Poisson": lambda k, mean: k / mean,
    "Binomial": lambda k, n, p: k * (1 - p) / ((n - k + 1) * p),
    "NegativeBinomial": lambda k, n, p: k / ((n + (k - 1)) * (1 - p)),
}


@remembered(256)
def support(noise: Noise) -> Span:
    """An outer bound, with no end where the end depends on the state."""
    low, high = (None if end is None or end.names else constant(end) for end in noise.support)
    return Span.between(low.lo if low else None, high.hi if high else None, open_ends=not noise.law.discrete)


@remembered(8)
def _summed(noise: Noise) -> tuple[int, list[arb]] | None:
    """For a count on which Arb's series are slow: the masses from each value to far above the mean."""
    mean, args = constant_ball(noise.moment(1)), _arguments(noise)
    sd = math.sqrt(abs(float(constant_ball(noise.moment(2)) - mean * mean)))
    top, least_sd = float(support(noise).hi), _SUMMED_SD[0]
    if noise.law.name == "NegativeBinomial":  # it is slow at any size, and its geometric tail is long
        least_sd, sd = 0, sd + float(_GEOMETRIC_TAIL / args[1])
    if least_sd < sd < _SUMMED_SD[1]:
        reach = _SUMMED_SPREADS * sd
        first, last = max(int(float(mean) - reach), 0), int(min(float(mean) + reach, top))
    elif _SUMMED_TRIALS[0] < top < _SUMMED_TRIALS[1] and 0 < args[-1] < 1:
        first, last = 0, int(top)
    else:
        return None
    mass, tails = constant_ball(noise.log_density(num(last))).exp(), [arb(0)]
    for k in range(last, first - 1, -1):
        tails.append(tails[-1] + mass)
        mass *= _EARLIER_MASS[noise.law.name](k, *args)
    return first, tails[::-1]


@remembered(64)
def _arguments(noise: Noise) -> list[arb]:
    return [constant_ball(arg) for arg in noise.args]


def survival(noise: Noise, t: Fraction | float | None, missing: int = 0) -> arb:
    """Encloses P(Z > t); `missing` if there is no t."""
    if t is None:
        return arb(missing)
    spend(90)
    span = support(noise)
    t = Fraction(math.floor(t) if noise.law.discrete else t)
    if t >= span.hi or t < span.lo or (t == span.lo and span.lo_open):
        return arb(int(t < span.hi))
    if noise.law.name in _EARLIER_MASS and (summed := _summed(noise)):
        first, tails = summed
        # The mass that was not summed may lie on either side of t.
        rest = 0 if len(tails) == span.hi + 2 else (1 - tails[0]).union(0)
        return tails[min(max(int(t) + 1 - first, 0), len(tails) - 1)] + rest
    value = noise.law.survival(ball(t), *_arguments(noise))
    return value.max(0).min(1) if value.is_finite() else arb(0.5, 0.5)


def probability(noise: Noise, low: Fraction | None, high: Fraction | None) -> arb:
    """Encloses P(low <= Z <= high). None is no end."""
    below = math.ceil(low) - 1 if low is not None and noise.law.discrete else low
    return survival(noise, below if below is None else Fraction(below), missing=1) - survival(noise, high)


@remembered(1024)
def quantile(noise: Noise, above: float) -> float:
    """Roughly the t with P(Z > t) = above. It only places cells, so it need not be exact."""
    if noise.law.name in _CONCENTRATING:
        mean = constant_ball(noise.moment(1))
        sd = abs(constant_ball(noise.moment(2)) - mean * mean).upper().sqrt()
        above_least = mean - ball(Fraction(support(noise).lo))
        below_greatest = arb(min(float(support(noise).hi), 1e300)) - mean
        if min(above_least, below_greatest, key=float) > _NEARLY_NORMAL * sd:
            # Nearly normal, and Arb's series are slow for such a law.
            return float(mean - sd * NormalDist().inv_cdf(above) * (1.3 if above < 1e-12 else 1))
    if noise.law.name == "Categorical":
        return _listed_quantile(noise, above)
    low, high = (
        math.asinh(max(min(end, _FARTHEST), -_FARTHEST) / _TINY) for end in (support(noise).lo, support(noise).hi)
    )
    for _ in range(_BISECTIONS):
        tick()
        middle = (low + high) / 2
        low, high = (middle, high) if _more_than(noise, _TINY * math.sinh(middle), above) else (low, middle)
    return _TINY * math.sinh(high)


def _listed_quantile(noise: Noise, above: float) -> float:
    below = np.cumsum([float(constant(chance).hi) for chance in noise.args])
    return float(min(int(np.searchsorted(below, 1 - above)), len(below) - 1))


def _more_than(noise: Noise, t: float, above: float) -> bool:
    # Arb is slow absurdly far out in a light tail, where the answer is plain.
    if noise.law.name in ("Poisson", "NegativeBinomial", "Gamma") and t > 1e4 * (
        1 + float(constant_ball(noise.moment(1)))
    ):
        return False
    return bool(survival(noise, t).mid() > above)


def location(noise: Noise) -> tuple[float, float]:
    """The median, and a spread."""
    spread = (quantile(noise, _ONE_SD[0]) - quantile(noise, _ONE_SD[1])) / 2
    return quantile(noise, 0.5), max(spread, 1.0 if noise.law.discrete else _TINY)


@remembered(256)
def far_cut(noise: Noise) -> float:
    """A bound on |Z|, or a point so far out that a crude bound serves beyond it."""
    span, (centre, spread) = support(noise), location(noise)
    if span.hi < math.inf:
        return float(Intervals.of(Fraction(max(-span.lo, span.hi))).hi)
    cut = quantile(noise, _FAR_TAIL)
    if noise.tail_index is not None:
        cut = max(cut, spread * 10 ** min(24, 150 / float(constant(noise.tail_index).hi)))
    cut = min(cut, _FARTHEST) + 2 * max(-centre, 0)
    return float(math.ceil(cut)) if cut > 1 else cut


@dataclass(frozen=True)
class Partition:
    """Disjoint cells that cover |Z| <= far_cut."""

    values: Intervals
    mass: Intervals


def _edges(noise: Noise, count: int) -> Array:
    """Increasing edges from the start of the support, or -far_cut, to its end, or far_cut. Any others would do."""
    span, cut, (centre, spread) = support(noise), far_cut(noise), location(noise)
    low = float(Intervals.of(Fraction(span.lo)).lo) if span.lo > -math.inf else -cut
    high = float(Intervals.of(Fraction(span.hi)).hi) if span.hi < math.inf else cut
    require(not noise.law.discrete or abs(centre) < _EXACT_WHOLE, "a law's values are too large for floating point")
    if noise.law.discrete and high - low < count:
        return np.arange(low, high + 1)
    flat = noise.law.name in _FLAT
    first, last = (low, high) if flat else (quantile(noise, 1 - _BULK_TAIL), quantile(noise, _BULK_TAIL))
    unit = spread * (100 if flat else 1)
    start, stop = (math.asinh((end - centre) / unit) for end in (first, last))
    bulk = np.linspace(start, stop, count + 1 if flat else count * 2 // 3)
    parts = [np.array([low, high]), centre + unit * np.sinh(bulk[1:-1] if flat else bulk)]
    for end, near, unbounded in ((low, first, span.lo == -math.inf), (high, last, span.hi == math.inf)):
        if unbounded:
            # Cells widen faster than geometrically, so that a few reach the cut, unless the tail is very heavy.
            a, b = (math.log(3 + abs(edge - centre) / spread) for edge in (near, end))
            heavy = noise.tail_index is not None and constant(noise.tail_index).lo < _HEAVY
            reach = np.linspace(a, b, count) if heavy and count > 100 else np.geomspace(a, b, count // 4 + 2)
            parts.append(centre + np.sign(end - centre) * spread * (np.exp(reach[1:-1]) - 3))
        elif end == 0 and not noise.law.discrete and count > 32:
            parts.append(centre * np.geomspace(1e-5, 0.5, count // 8))  # a factor near 0 needs relative accuracy
    edges = np.concatenate(parts)
    return np.unique(np.clip(np.rint(edges) if noise.law.discrete else edges, low, high))


def between(noise: Noise, edges: Array) -> Partition:
    """Cells that end at these edges; a discrete law's first cell is its first edge alone."""
    tick()
    discrete = noise.law.discrete
    require(len(edges) > (0 if discrete else 1), "a law is too narrow for floating point")
    tails = [survival(noise, Fraction(edges[0]) - 1)] * discrete + [survival(noise, float(edge)) for edge in edges]
    mass = stack([Intervals.of(a - b) for a, b in pairwise(tails)]).maximum(ZERO).minimum(ONE)
    if not discrete:
        return Partition(Intervals(edges[:-1], edges[1:]), mass)
    starts = np.where(np.abs(edges[:-1]) < _EXACT_WHOLE, edges[:-1] + 1, edges[:-1])
    return Partition(Intervals(np.concatenate([edges[:1], starts]), edges, True), mass)


@remembered(128)
def partition(noise: Noise, count: int) -> Partition:
    """About `count` cells, each with an enclosure of its mass."""
    return between(noise, _edges(noise, max(count, 4)))


def support_intervals(noise: Noise) -> Intervals:
    """Holds every value of the law."""
    span = support(noise)
    low, high = (Intervals.of(end) for end in (span.lo, span.hi))
    return Intervals(low.lo, high.hi, noise.law.discrete)
