"""The normal law, given that it is between two ends, or above one."""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from flint import arb

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import HALF, ONE, PI, ZERO, Expr, call, num
from tamecheck.chain.model.laws.entry import Law, Noise, exp, log, opposite

_ROOT_TWO = num(2) ** HALF


def _beyond(score: Expr) -> Expr:
    """P(a unit normal is above the score)."""
    return call("erfc", score / _ROOT_TWO) / 2


def normal_mass(low: Expr, high: Expr | None, mean: Expr, sd: Expr) -> Expr:
    """Between the ends. It is taken from the nearer tail, so that little cancels."""
    if high is None:
        return _beyond((low - mean) / sd)
    offset, reach = abs((low + high) / 2 - mean) / sd, (high - low) / (2 * sd)
    return _beyond(offset - reach) - _beyond(offset + reach)


def _log_density(z: Expr, low: Expr, high: Expr | None, mean: Expr, sd: Expr) -> Expr:
    return -(((z - mean) / sd) ** 2) / 2 - log(sd * (2 * PI) ** HALF * normal_mass(low, high, mean, sd))


def _moment(k: int, low: Expr, high: Expr | None, mean: Expr, sd: Expr) -> Expr:
    """By parts, m(k) = mean m(k - 1) + (k - 1) sd^2 m(k - 2) - sd^2 [z^(k - 1) density(z)] between the ends. That is
    linear, so the start and each end have a recurrence of their own, whose rational terms fold."""
    if k % 2 and high is not None and mean == ZERO and opposite(low, high):
        return ZERO

    def solution(end: Expr | None) -> Expr:
        before, last = ZERO, ONE if end is None else ZERO
        for j in range(k):
            before, last = last, mean * last + j * sd**2 * before + (ZERO if end is None else sd**2 * end**j)
        return last

    def share(end: Expr | None) -> Expr:
        return ZERO if end is None else solution(end) * exp(_log_density(end, low, high, mean, sd))

    return solution(None) + share(low) - share(high)


def _standard(low: Expr, high: Expr | None, mean: Expr, sd: Expr) -> tuple[Noise, Callable[[Expr], Expr]]:
    """The same kind of law on [0, 1], or from 0 on."""
    between, above = TRUNCATED
    centre = combine(linear_parts(mean - low))
    if high is None:
        return Noise(above, (ZERO, centre, sd)), lambda z: low + z
    width = combine(linear_parts(high - low))
    return Noise(between, (ZERO, ONE, centre / width, sd / width)), lambda z: low + width * z


def _survival(t: arb, low: arb, high: arb | None, mean: arb, sd: arb) -> arb:
    side = -1 if high is not None and low + high < 2 * mean else 1

    def beyond(end: arb | None) -> arb:
        return arb(0) if end is None else (side * (end - mean) / (sd * arb(2).sqrt())).erfc()

    return (beyond(t) - beyond(high)) / (beyond(low) - beyond(high))


def _sample(rng: Any, size: int, low: float, high: float, mean: float, sd: float) -> Any:
    side = -1 if low + high > 2 * mean else 1  # so that the ends are in the lower tail, where floats are fine
    ends = sorted(float((-arb(side * (end - mean) / sd) / arb(2).sqrt()).erfc()) / 2 for end in (low, high))
    levels = np.clip(rng.uniform(*ends, size), 1e-300, 1 - 1e-16)
    return np.clip(mean + side * sd * np.vectorize(NormalDist().inv_cdf)(levels), low, high)


TRUNCATED: tuple[Law, Law] = (
    Law(
        "TruncatedNormal", ("low", "high", "mean", "sd"), ("real", "above-first", "real", "positive"), False,
        support=lambda low, high, mean, sd: (low, high),
        log_density=_log_density,
        moment=_moment,
        symmetric=lambda low, high, mean, sd: mean == ZERO and opposite(low, high),
        standard=_standard,
        survival=_survival,
        sample=_sample,
    ),
    Law(
        "NormalAbove", ("low", "mean", "sd"), ("real", "real", "positive"), False,
        support=lambda low, mean, sd: (low, None),
        log_density=lambda z, low, mean, sd: _log_density(z, low, None, mean, sd),
        moment=lambda k, low, mean, sd: _moment(k, low, None, mean, sd),
        generating=lambda t, low, mean, sd: (
            exp(mean * t + (sd * t) ** 2 / 2)
            * normal_mass(low, None, mean + t * sd**2, sd) / normal_mass(low, None, mean, sd)
        ),
        standard=lambda low, mean, sd: _standard(low, None, mean, sd),
        survival=lambda t, low, mean, sd: _survival(t, low, None, mean, sd),
        sample=lambda rng, size, low, mean, sd: _sample(rng, size, low, max(low, mean) + 40 * sd, mean, sd),
    ),
)  # fmt: skip
