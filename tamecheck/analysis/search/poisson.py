"""Proposes a near solution g of Poisson's equation Pg - g + |x|^p = B, from which the checker bounds E |X|^p.

g solves the equation for the chain rounded to a few hundred knots. What the checker's enclosures then lose at each
knot is added to the cost |x|^p there, and the equation is solved again.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tamecheck.analysis.search.pilot import Pilot
from tamecheck.analysis.search.rounded_chain import RoundedChain
from tamecheck.certificate.results import Correction
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.arithmetic.rounding import upper
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.stationary.corrected import excess_on_cells, steps_over
from tamecheck.proof.stationary.from_drift import ProvedDrift, least_bound
from tamecheck.proof.steps.mesh import extent
from tamecheck.proof.steps.near_step import noisy

_KNOTS_WITH_NOISE, _KNOTS_WITHOUT = 160, 400  # a knot costs a few hundred cells of noise, or else one for each move
# From the spread to the knots' range. Any wider than the most, and the knots are too far apart to be of use.
_USUAL_DOUBLINGS, _MOST_DOUBLINGS = 5.0, 40
_UNIT_GROWTH = 1.25
_ROUNDS = 4
_SETTLED = 1.25  # the proved bound over the rounded chain's, below which another round is not worth its time
_DIGITS = 9  # enough for the third differences of g
# A far state costs the bound little, so its cost is raised, by nothing where the law's tail holds more than the
# first of these and twofold where it holds less than the second. That leaves room for the wide cells there.
_COMMON, _RARE = 0.1, 1e-5
_SMOOTHING = 4  # knots on each side. A rough cost gives g corners, which the checker charges for in turn.
_LEAST_LOSS = 1e-3  # as a share of the cost, so that its logarithm can be smoothed


def _radius(drifts: list[ProvedDrift], p: Fraction, pilot: Pilot, allowed: float) -> float:
    """About the least distance from the median beyond which the drifts put at most `allowed` of the moment."""
    space = drifts[0].bounds.kernel.space

    def enough(doublings: float) -> bool:
        with suppress(Unproved):
            ends = extent(space, Fraction(pilot.spread * 2**doublings), Fraction(pilot.median))
            return upper(least_bound(drifts, p, ends)) <= allowed
        return False

    low, high = 1.0, _USUAL_DOUBLINGS
    while not enough(high):
        require(high < _MOST_DOUBLINGS, "the drift leaves too much of the moment far out")
        low, high = high, 2 * high
    while high - low > 1 / 2:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return float(pilot.spread * 2**high)


def _knots(kernel: Kernel, pilot: Pilot, radius: float) -> Array:
    """Evenly spaced near the median, and in geometric progression far from it."""
    count, whole = _KNOTS_WITH_NOISE if noisy(kernel) else _KNOTS_WITHOUT, kernel.space.integer
    low, high = extent(kernel.space, Fraction(math.ceil(radius) if radius > 1 else radius), Fraction(pilot.median))
    first, last = 0.0 if is_mirrored(kernel) else float(Intervals.of(low).lo), float(Intervals.of(high).hi)
    if whole and last - first < count:
        return np.arange(first, last + 1)
    counts = any(law.names and law.law.discrete for law in kernel.noise.values())
    require(not (whole and counts), "a law that changes with the state needs a knot at every state")

    def stretched(unit: float) -> Array:
        return np.arcsinh((np.array([first, last]) - pilot.median) / unit)

    unit = pilot.spread
    while whole and unit * np.ptp(stretched(unit)) < count:  # no knot is wasted between two integers
        unit *= _UNIT_GROWTH
    start, stop = stretched(unit)
    inner = (pilot.median + unit * np.sinh(np.linspace(start, stop, count)))[1:-1]
    least_gap = np.diff(inner).min()
    require(least_gap > 0, "the knots are too close for floating point")
    places = 0 if whole else 1 - math.floor(math.log10(least_gap))
    return np.unique(np.clip([first, *np.round(inner, places), last], first, last))


def _rarity(tail: Array) -> Array:
    """From 0 for a common state to 1 for a rare one."""
    return np.clip(np.log(np.maximum(tail, _RARE) / _COMMON) / math.log(_RARE / _COMMON), 0, 1)


def _smooth_envelope(values: Array) -> Array:
    logs = sliding_window_view(np.pad(np.log(values), _SMOOTHING, mode="edge"), 2 * _SMOOTHING + 1).max(axis=1)
    for _ in range(3):  # three moving averages give continuous second differences
        logs = sliding_window_view(np.pad(logs, _SMOOTHING // 2, mode="edge"), _SMOOTHING + 1).mean(axis=1)
    return np.exp(logs)


def _greatest_at_open_ends(chain: RoundedChain, cost: Array, sides: tuple[int, ...]) -> Array:
    """The solution, which on the whole line is made level at its two ends by more cost far out on the lower side."""
    g = chain.solution(cost)
    if len(sides) == 2:
        lower, higher, tail = (0, -1, chain.below) if g[0] < g[-1] else (-1, 0, chain.above)
        extra = chain.solution(cost * _rarity(tail) ** 2)
        g = g + extra * (g[higher] - g[lower]) / (extra[lower] - extra[higher])
    return np.minimum(g, min((g[0 if side < 0 else -1] for side in sides), default=math.inf))


def correction_for(drifts: list[ProvedDrift], p: Fraction, pilot: Pilot, left_outside: float) -> Correction:
    """With knots so far out that the drifts bound the moment beyond them by `left_outside`."""
    kernel = drifts[0].bounds.kernel
    folded = is_mirrored(kernel)
    knots = _knots(kernel, pilot, _radius(drifts, p, pilot, left_outside))
    require(len(knots) > 1, "there is one state")
    steps = steps_over(kernel, tuple(knots.tolist()))
    chain = RoundedChain(steps, knots, home=int(np.abs(knots - pilot.median).argmin()), folded=folded)
    sides = (1,) if folded else kernel.space.open_sides
    margin = 1 + _rarity(chain.above if folded else np.minimum(chain.below, chain.above))
    plain = cost = np.abs(knots) ** float(p)
    found: list[tuple[float, Correction]] = []
    for _ in range(_ROUNDS):
        g = _greatest_at_open_ends(chain, cost * margin, sides)
        if not np.isfinite(g).all():
            break
        values = tuple(f"{value:.{_DIGITS}g}" for value in g.tolist())
        correction = Correction(knots=tuple(map(repr, knots.tolist())), values=values)
        excess, _ends = excess_on_cells(kernel, p, correction)
        proved = float(excess.max())
        if found and proved >= found[-1][0]:
            break
        found.append((proved, correction))
        if proved < _SETTLED * (chain.law @ (cost * margin)):
            break
        loss = chain.worst_nearby(excess) - (chain.generator @ g + plain)
        cost = plain + _smooth_envelope(np.maximum(loss, _LEAST_LOSS * (plain + chain.law @ plain)))
    require(found, "Poisson's equation has no solution in floating point")
    return found[-1][1]
