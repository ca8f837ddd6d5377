"""From a scale to a drift: its leading behaviour, then alpha, the tail's start, and c, b and d."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from tamecheck.analysis.search import far_start
from tamecheck.analysis.search.pilot import Pilot, mesh_at, nice_state
from tamecheck.certificate.evidence import Mesh, TailMethod
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.rounding import ball, lower, round_down, round_up
from tamecheck.proof.asymptotic.monomial import UNIT, Monomial
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.criteria import holds_far_out
from tamecheck.proof.claims.drift import DriftBounds, tail_change
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.noise.moments import has_moment
from tamecheck.proof.outcomes import Unproved, require

TOO_FAINT = "PV - V is negative far out, but smaller than every power of V"
USUAL_SHARE = Fraction(2, 3)  # of the best c that must hold from the tail's start; more would push the start far out
LEAST_B_OVER_C = Fraction(1, 1000)  # b must be positive, even where the drift holds at every state
_SHARES_OF_ROOM = [Fraction(percent, 100) for percent in (75, 50, 30, 15, 6)]  # the values of c that are compared
# A vast b / c comes from wide cells far out, on which a smaller c may still be shown.
_VAST_MEAN, _SHARES_IF_VAST = 10**12, (Fraction(1, 10**2), Fraction(1, 10**3), Fraction(1, 10**5))
_TOLERATED_LOSS = 2  # in b / c, for the sake of a larger c
_BELOW_SUPREMUM = Fraction(999, 1000)  # leaves c room for the checker's rounding
_ALPHA_SHARE = Fraction(19, 20)  # of a supremum of alpha that is not attained
_ALPHA_IF_ANY_WILL_DO = Fraction(9, 10)
_LARGEST_GEOMETRIC_C, _LARGEST_C = Fraction(99, 100), Fraction(10) ** 99
_CELLS_TO_A_SPREAD = 40  # at the centre
_QUICK_METHODS = 2
_FIRST_METHOD_BONUS = 1.1  # exact moments are cheaper than cells, so cells must give a clearly larger c


@dataclass(frozen=True)
class Trend:
    """Far out, PV / V - 1 is at most a negative multiple of `order`."""

    tail: TailMethod
    order: Monomial
    alpha: Fraction  # at most 0 if the drift is too weak for PE
    room: Fraction | None  # the supremum of c, if there is one


@dataclass(frozen=True)
class Found:
    bounds: DriftBounds
    mesh: Mesh
    alpha: Fraction
    room: Fraction  # any c up to this holds beyond the tail's start

    def rates(self, c: Fraction) -> Rates:
        d = round_up(self.bounds.least_level(c, self.alpha))
        return Rates(c, self.alpha, max(round_up(self.bounds.least_offset(c, self.alpha)), c * LEAST_B_OVER_C), d)

    def tidy_rates(self) -> Rates:
        """Of a few short values of c, the largest with nearly the best bound b / c on the mean of V^alpha."""
        options = [self.rates(round_down(self.room * share, 2)) for share in _SHARES_OF_ROOM]
        if min(rates.b / rates.c for rates in options) > _VAST_MEAN:
            options += [self.rates(round_down(self.room * share, 2)) for share in _SHARES_IF_VAST]
        least = min(rates.b / rates.c for rates in options)
        return next(rates for rates in options if rates.b / rates.c <= _TOLERATED_LOSS * least)


def _alpha_for(change: Monomial, scale: Monomial) -> Fraction:
    """An alpha for which the change is at least of the order of scale^(alpha - 1)."""
    if not change < UNIT:
        return Fraction(1)
    if scale.exponential:
        generator, exponent = max(scale.exponents.items())
        if change is scale ** (ratio := change.exponents.get(generator, Fraction(0)) / exponent):
            return 1 + ratio
        alpha = lower(1 + change.rate / scale.rate)
        return _ALPHA_IF_ANY_WILL_DO if not change.exponential else round_down(alpha * _ALPHA_SHARE, 2)
    if change.exponential or (not scale.power and change.power):
        return Fraction(-1)
    alpha = 1 + (change.power / scale.power if scale.power else change.log / scale.log)
    return round_down(alpha * _ALPHA_SHARE, 2) if change < scale ** (alpha - 1) else alpha


def _merit(trend: Trend, first: bool) -> tuple[Fraction, float]:
    return trend.alpha, float(trend.room or 0) * (_FIRST_METHOD_BONUS if first else 1)


class DriftSearch:
    def __init__(self, kernel: Kernel, pilot: Pilot) -> None:
        self.kernel, self.pilot = kernel, pilot
        self.methods = list(far_start.methods(kernel, far_start.probe(kernel)))
        self.nearest = far_start.nearest_start(kernel, pilot)

    def mesh(self, centre: Fraction | None = None) -> Mesh:
        pilot = self.pilot
        centre = nice_state(self.kernel, pilot.median, pilot.spread) if centre is None else centre
        return mesh_at(self.kernel, centre, pilot.spread / _CELLS_TO_A_SPREAD)

    def _room(self, scale: Expr, tail: TailMethod, alpha: Fraction) -> Fraction:
        """Nearly the largest c that holds from the tail's start."""
        rooms = []
        for side in self.kernel.space.open_sides:
            change = tail_change(self.kernel, scale, side, tail)
            needed = Expansion(change.ring, side)(scale).power(alpha - 1)
            fall, unit = -change.ends(change.leading)[1], needed.ends(change.leading)[1]
            rooms.append(_LARGEST_C if fall > unit * ball(_LARGEST_C) else lower(fall / unit))
        return min(rooms) * _BELOW_SUPREMUM

    def _trend_by(self, scale: Expr, tail: TailMethod) -> Trend:
        sides = []
        for side in self.kernel.space.open_sides:
            change, where = tail_change(self.kernel, scale, side, tail), f"as x -> {'+' if side > 0 else '-'}infinity"
            size = Expansion(change.ring, side)(scale).leading
            require(UNIT < size, f"V does not tend to infinity {where}")
            falls = change.terms and change.ends(change.leading)[1] < 0
            require(falls, f"PV - V is not shown to be negative {where}")
            sides.append((_alpha_for(change.leading, size), change.leading, size))
        alpha, order, _ = min(sides)
        # Steps inward that have no mean leave c with no supremum.
        has_mean = all(law.names or has_moment(law, 1) for law in self.kernel.noise.values())
        sharp = (alpha == 1 or (alpha > 0 and has_mean)) and any(
            change is size ** (alpha - 1) for _, change, size in sides
        )
        return Trend(tail, order, alpha, self._room(scale, tail, alpha) if sharp else None)

    def trend(self, scale: Expr, thorough: bool = True) -> Trend:
        """Raises Unproved if no method shows a negative drift far out."""
        found, failures = [], []
        for tail in islice(self.methods, None if thorough else _QUICK_METHODS):
            try:
                found.append(self._trend_by(scale, tail))
            except Unproved as failure:
                failures.append(failure)
            # Moments are exact unless the noise acts at the leading order, as a geometric drift's may.
            if found and (found[0].alpha < 1 or len(found) + len(failures) > 1):
                best = max(found, key=lambda trend: _merit(trend, first=trend is found[0]))
                self.methods.sort(key=lambda method: method != best.tail)
                return best
        raise next((failure for failure in failures if "negative" in str(failure)), failures[0])

    def finite_near_centre(self, scale: Expr) -> bool:
        with suppress(Unproved):
            tail = far_start.starting_at(self.methods[0], self.nearest)
            return bool(np.isfinite(DriftBounds(self.kernel, scale, tail, self.mesh()).change).all())
        return False

    def has_fosters_drift(self, scale: Expr) -> bool:
        """Whether PV - V is below a negative constant far out, and PV is finite near the centre."""

        def falls(tail: TailMethod) -> bool:
            return all(
                holds_far_out(self.kernel, "positive", scale, side, tail) for side in self.kernel.space.open_sides
            )

        return any(far_start.succeeds(falls, tail) for tail in self.methods) and self.finite_near_centre(scale)

    def drift(self, scale: Expr, trend: Trend, nearest: float = 0, share: Fraction = USUAL_SHARE) -> Found:
        """With a start from which that share of the best c holds."""
        require(trend.alpha > 0, TOO_FAINT)
        wanted = trend.room * share if trend.room else Fraction(0)

        def enough(tail: TailMethod) -> bool:
            return self._room(scale, tail, trend.alpha) > wanted

        tail = far_start.brought_in(enough, trend.tail, max(nearest, self.nearest))
        if trend.room is None:  # any c holds far enough out, and at the least start it is barely positive
            further = far_start.starting_at(tail, 2 * Fraction(tail.start))
            tail = further if far_start.succeeds(enough, further) else tail
        room = min(self._room(scale, tail, trend.alpha), _LARGEST_GEOMETRIC_C if trend.alpha == 1 else _LARGEST_C)
        return Found(DriftBounds(self.kernel, scale, tail, self.mesh()), self.mesh(), trend.alpha, room)
