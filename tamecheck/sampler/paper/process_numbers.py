"""Numbers that follow from a dominator's constants."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import mpmath

from tamecheck.certificate.dominator import Dominator
from tamecheck.chain.formula.precision import precision

_DIGITS = 60


@contextmanager
def many_digits() -> Iterator[None]:
    """mpmath has one precision for the whole process, so threads take turns."""
    with precision(), mpmath.workdps(_DIGITS):
        yield


def precise(text: str) -> mpmath.mpf:
    value = Fraction(text)
    return mpmath.mpf(value.numerator) / value.denominator


def radius_of(dominator: Dominator, ratio: float = 1.0) -> float:
    """The largest distance from the centre with W <= ratio h*. It is exact where a whole state has W = h*."""
    shape = dominator.shape
    if not Fraction(shape.power):
        return math.inf
    with many_digits():
        exponent = mpmath.log(ratio * precise(dominator.h_star)) / precise(shape.power)
        return float(precise(shape.unit) * (exponent if shape.kind == "exponential" else mpmath.expm1(exponent)))


def eta_of(dominator: Dominator) -> float:
    """Worked out afresh, so that the sampler does not depend on how many digits the certificate shows."""
    with many_digits():
        beta_star = precise(dominator.beta_star)
        return float(mpmath.lambertw(beta_star * mpmath.log(beta_star)).real / mpmath.log(beta_star))


def ratio_at(dominator: Dominator, distance: float) -> float:
    """W / h* at this distance from the centre, kept within floating point."""
    power, reach = float(Fraction(dominator.shape.power)), distance / float(Fraction(dominator.shape.unit))
    log_w = power and power * (reach if dominator.shape.kind == "exponential" else math.log1p(reach))
    with many_digits():
        return math.exp(min(log_w - float(mpmath.log(precise(dominator.h_star))), 600.0))


def largest(chance: float, index: float, count: float) -> float:
    """The median of the largest of `count` variables, each of which is Pareto(index) with this chance, or else 1."""
    return math.exp(min(math.log(max(1.0, count * chance / math.log(2))) / index, 600.0))


def highest_start(dominator: Dominator, draws: int) -> float:
    """Typically, the highest that D / h* is at time 0 in this many draws."""
    delta, eta = dominator.value("delta"), eta_of(dominator)
    return largest(eta / (1 - delta), 1 - eta - delta, draws)
