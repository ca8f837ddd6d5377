"""The moments that a drift bounds. Every bound is rounded up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from tamecheck.chain.model.kernel import X
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.asymptotic.monomial import EXP
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.outcomes import Unproved, require

Ends = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class ProvedDrift:
    """A drift that has been checked, so that E V^alpha <= b / c under the stationary law."""

    bounds: DriftBounds
    rates: Rates

    def finite_to(self) -> Fraction | None:
        """The highest p with |x|^p at most a multiple of V^alpha; None if there is no highest."""
        bounds, orders = self.bounds, []
        for side in bounds.kernel.space.open_sides:
            series = Expansion.beyond(Fraction(bounds.tail.start), side, bounds.tail.order)(bounds.scale)
            if not (series.sign() > 0 and series.leading.rate > 0):
                below_a_logarithm = 1 if series.leading.log >= 0 else Fraction(99, 100)
                orders.append(series.leading.power * self.rates.alpha * below_a_logarithm)
        return min(orders, default=None)

    def exponential_order(self) -> Fraction:
        """A p >= 0 with exp(p x) at most a multiple of V^alpha, as x tends to +infinity."""
        bounds = self.bounds
        series = Expansion.beyond(Fraction(bounds.tail.start), 1, bounds.tail.order)(bounds.scale)
        rate = series.leading.exponents.get(0, Fraction(0))
        shown = rate > 0 and series.sign() > 0 and not series.leading < EXP**rate
        return rate * self.rates.alpha if shown else Fraction(0)

    def moment(self, order: Fraction) -> arb:
        """At least E |X|^order: from a p >= order with |x|^p <= K V^alpha, and Jensen's inequality."""
        top = self.finite_to()
        require(order > 0 and (top is None or order <= top), "the drift does not bound this moment")
        results = []
        if self.bounds.kernel.space.bounded:
            results.append(power(arb(float(abs(self.bounds.grid.cells.x).hi.max())), order))
        for p in (order, 2 * order if top is None else top):
            with suppress(Unproved):
                results.append(power(self.moment_outside(p), order / p))
        require(results, "the moment could not be bounded")
        return min(result.upper() for result in results)

    def moment_outside(self, p: Fraction, ends: Ends | None = None) -> arb:
        """At least E[|X|^p; X is not between the ends], as K b / c, where |x|^p <= K V^alpha at those states."""
        bounds, cells = self.bounds, self.bounds.grid.cells
        log_ratio = (abs(cells.x).log() * Intervals.of(p) - bounds.log_scale * Intervals.of(self.rates.alpha)).hi
        if ends and is_mirrored(bounds.kernel):  # the cells may stand for their mirror images too
            ends = (max(ends[0], -ends[1]), min(ends[1], -ends[0]))
        if ends:
            log_ratio = log_ratio[~cells.within(*ends)]
        largest = float(log_ratio.max(initial=-math.inf))
        require(largest < math.inf, "the moment could not be bounded")
        factor = arb(max(largest, -1e3)).exp()
        for side in bounds.kernel.space.open_sides:
            start = Fraction(bounds.tail.start)
            if ends and ends[0] <= side * start <= ends[1]:
                start = ends[1] if side > 0 else -ends[0]
            factor = factor.max(self._far_ratio(p, side, start))
        return factor.upper() * ball(self.rates.b / self.rates.c)

    def _far_ratio(self, p: Fraction, side: int, start: Fraction) -> arb:
        """At least |x|^p / V^alpha from `start` on."""
        quiet = Expansion.beyond(start, side, self.bounds.tail.order)
        series = quiet(abs(X) ** p) * quiet(self.bounds.scale).power(-self.rates.alpha)
        lead = series.leading
        humped = lead.exponential and not lead.log and lead.power > 0 and lead.rate < 0
        if humped and not -lead.rate * ball(start) > ball(lead.power):
            # x^a exp(-r x) is at most (a / (e r))^a.
            return series.ends(lead)[1] * power(ball(lead.power) / (-lead.rate * arb.const_e()), lead.power)
        return series.ends(lead)[1] * quiet.ring.beyond.vanishing(lead).upper()


def highest_finite_order(drifts: Sequence[ProvedDrift]) -> Fraction | None:
    """None if every moment is finite."""
    orders = [drift.finite_to() for drift in drifts]
    return None if None in orders else max(order for order in orders if order is not None)


def least_bound(drifts: Sequence[ProvedDrift], p: Fraction, ends: Ends | None = None) -> arb:
    """At least E |X|^p, or its part outside the ends, by the best of the drifts."""
    results = []
    for drift in drifts:
        with suppress(Unproved):
            results.append((drift.moment_outside(p, ends) if ends else drift.moment(p)).upper())
    require(p > 0 and results, "no drift bounds this moment")
    return min(results)
