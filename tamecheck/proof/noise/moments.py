"""Upper bounds on E[|Z|^k exp(t |Z|); |Z| > cut], by Markov's inequality with a higher moment."""

from __future__ import annotations

import math
from fractions import Fraction
from math import comb

from flint import arb

from tamecheck.chain.formula.expression import Expr, num, substitute, total, var
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.exact_intervals import constant, constant_ball
from tamecheck.proof.arithmetic.rational_form import factored
from tamecheck.proof.arithmetic.rounding import ball, power, upper
from tamecheck.proof.noise.distribution import far_cut, location, support
from tamecheck.proof.outcomes import Unproved, remembered, require

MAX_ORDER = 96
_GAINS = (2, 8, 24)  # how much higher the moment in Markov's inequality is; each is tried
_EXTRA_RATES = (Fraction(1, 8), 1, 8)  # for Chernoff's bound, in units of 1 / spread


def finite_below(noise: Noise) -> Fraction | None:
    """Moments are finite below this order, which is rounded down; None if all are."""
    if noise.tail_index is None:
        return None
    require(not noise.tail_index.names, f"the tail of {noise.law.name} changes with the state")
    return Fraction(constant(noise.tail_index).lo)


def has_moment(noise: Noise, order: Fraction | int) -> bool:
    """Whether E |Z|^order is proved to be finite."""
    index = finite_below(noise)
    return index is None or order < index


def lacks_moment(noise: Noise, order: Fraction | int) -> bool:
    """Whether E |Z|^order is proved to be infinite. An irrational tail index may leave both unproved."""
    return noise.tail_index is not None and not noise.tail_index.names and constant(noise.tail_index).hi <= order


def even_above(order: Fraction | int) -> int:
    require(order <= MAX_ORDER, "a moment of too high an order is needed")
    return max(2, 2 * math.ceil(Fraction(order) / 2))


@remembered(4096)
def absolute_moment(noise: Noise, order: Fraction) -> arb:
    """Encloses E |Z|^order."""
    if order == 0:
        return arb(1)
    require(has_moment(noise, order), f"{noise.law.name} has no moment of order {float(order):.4g}")
    formula = noise.law.absolute_moment(num(order), *noise.args)
    if formula is not None:
        return constant_ball(formula)
    even = even_above(order)
    if order == even or (order.denominator == 1 and support(noise).lo >= 0):
        return constant_ball(noise.moment(int(order)))
    # By Jensen's inequality. The tiny term keeps the base of the power positive.
    return power(constant_ball(noise.moment(even)).upper() + arb(2) ** -500, order / even).union(0)


@remembered(256)
def central_moment(noise: Noise, k: int) -> Expr:
    """As a formula in which the large terms have cancelled."""
    general = Noise(noise.law, tuple(var(f"a{i}") for i in range(len(noise.args))))
    expanded = total(comb(k, j) * general.moment(j) * (-general.moment(1)) ** (k - j) for j in range(k + 1))
    return substitute(factored(expanded), {f"a{i}": arg for i, arg in enumerate(noise.args)})


def higher_order(noise: Noise, k: Fraction, gain: Fraction) -> Fraction:
    """An order above k whose moment is finite: k + gain, or just below the law's limit."""
    index = finite_below(noise)
    if index is None or k + gain + 1 < index:
        return Fraction(math.ceil(k + gain))
    require(k < index, f"{noise.law.name} has no moment of order {float(k):.4g}")
    return index - min(Fraction(1, 4), (index - max(k, Fraction(math.ceil(index) - 1))) / 2)


@remembered(4096)
def beyond_cut(noise: Noise, k: Fraction, t: Fraction, cut: float) -> arb:
    """At least E[|Z|^k exp(t |Z|); |Z| > cut], for a law with constant arguments. A cut of 0 gives the whole mean."""
    span = support(noise)
    if span.hi < math.inf:
        reach = ball(Fraction(far_cut(noise)))
        if cut >= reach:
            return arb(0)
        return (absolute_moment(noise, k) * (ball(t) * reach).exp()).upper()
    if t:
        return _chernoff(noise, k, t, arb(cut))
    bounds = [absolute_moment(noise, k).upper()]
    if cut:
        index = finite_below(noise)
        orders = [higher_order(noise, k, Fraction(gain)) for gain in _GAINS if k + gain < MAX_ORDER]
        orders += [index - (index - k) / 50] if index is not None and index < MAX_ORDER else []
        bounds += [(absolute_moment(noise, p) / power(arb(cut), p - k)).upper() for p in orders]
        if exponential_limit(noise):
            bounds.append(_chernoff(noise, k, t, arb(cut)).upper())
    return min(bounds)


def exponential_limit(noise: Noise) -> Fraction | float:
    """E exp(t |Z|) is known to be finite for t below this."""
    if support(noise).hi < math.inf or (noise.law.generating and not noise.law.exponential_rate):
        return math.inf
    return constant(noise.law.exponential_rate(*noise.args)).lo if noise.law.exponential_rate else Fraction(0)


def _chernoff(noise: Noise, k: Fraction, t: Fraction, cut: arb) -> arb:
    """The same bound, from E exp((t + extra) |Z|): past the cut, exp((extra - s) (|z| - cut)) is at least 1."""
    room, generating = exponential_limit(noise) - t, noise.law.generating
    if room <= 0 or generating is None:
        raise Unproved(f"{noise.law.name} has no exponential moment of rate {float(t):.4g}")
    unit = 1 / Fraction(location(noise)[1])
    bounds = []
    for extra in {Fraction(min(room * Fraction(9, 10), unit * size)) for size in _EXTRA_RATES}:
        # |z|^k <= (k / (e s))^k exp(s |z|), which is sharp at |z| = k / s.
        s = min(extra / 8, k / max(upper(cut), Fraction(1, 10**9)))
        absorbed = power(ball(k / s) / arb.const_e(), k) if k else arb(1)
        signs = (1,) if support(noise).lo >= 0 else (1, -1)
        try:
            mean = sum(constant_ball(generating(num(sign * (t + extra)), *noise.args)) for sign in signs)
        except Unproved:
            continue
        bounds.append(upper(absorbed * mean * (-ball(extra - s) * cut).exp()))
    require(bounds, "an exponential moment is too large")
    return ball(min(bounds))
