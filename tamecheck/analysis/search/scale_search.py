"""Finds a scale: a shifted power as high as the chain allows, or an exponential."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import product

from tamecheck.analysis.search.drift_search import DriftSearch, Found, Trend
from tamecheck.analysis.search.far_start import formula_of
from tamecheck.analysis.search.pilot import nice_state
from tamecheck.certificate.dominator import Shape
from tamecheck.chain.formula.expression import Expr, call, var
from tamecheck.chain.model.kernel import STATE, X
from tamecheck.chain.model.structure import jump_of, may_refuse_a_fresh_start
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import round_down, text, upper
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.monomial import LINEAR
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import quantile
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps import shapes

_MOST_PLACES = 40
Part = tuple[Fraction, Fraction]  # of a range, as two shares of the way across it

# The shape.
_SPREADS_APART = 4  # a law this far from the end of the space gets a scale centred on its median
_SPREADS_NEAR_ONE = (0.25, 4)  # within these, the unit is 1, which reads best in a paper
# How much more the left side counts than the right, as powers of 2, both ways.
_SKEWS = [round_down(2.0 ** (side * k), 2) for k in (1 / 4, 1 / 2, 3 / 4, 1, 5 / 4, 3 / 2, 2, 3, 5) for side in (1, -1)]
_SKEW_TRIAL_POWER = Fraction(1, 2)

# Powers.
_TRIAL_POWERS = (Fraction(2), Fraction(1), Fraction(1, 16), Fraction(1, 1024))  # the drift's order shows on any one
_HIGHEST_GEOMETRIC, _HIGHEST_POLYNOMIAL, _HIGHEST_OVER_LEAST = 8, 16, 6  # beyond these, b grows and little is gained
_MODEST_GEOMETRIC, _MODEST_POLYNOMIAL, _MODEST_OVER_LEAST = 4, 8, 4  # for the published drift, whose b is quoted
_BELOW_TAIL_INDEX = (Fraction(6, 7), Fraction(11, 12))  # the noise's moments usually set the limit, so this comes first
_MIDDLE = (Fraction(2, 5), Fraction(3, 5))
_WELL_CLEAR = (Fraction(3, 4), Fraction(9, 10))  # of the highest power that works, where the drift is faint
_BISECTIONS, _ACCURACY = 30, Fraction(1, 10)

# Exponentials.
_RATE_OVER_STEP, _HIGHEST_RATE = 4, 10**9  # the first rate that is tried, if the noise allows it
_RATE_SHARE = Fraction(2, 3)  # of a limit on the rate, near which the drift is faint
_SHARES_IF_SLOW = (Fraction(999, 1000), Fraction(9, 10))
_HALVINGS = (*range(1, 8), *range(8, 40, 2))
_GENTLEST_UNIT = Fraction(10**9)  # if PV is infinite even with this unit, the noise has no exponential moment
_FAINTEST_ALPHA = Fraction(1, 10**6)
_CLEAR_OF_WAIT = (Fraction(3, 5), Fraction(4, 5))  # of the way from the wait's rate to the noise's limit

# A chain that is flung across its centre.
_STEEPER = Fraction(9, 8)  # than the fling, since wide cells would lose a constant factor
_POWERS_IF_FLUNG = (12, 4, 2, Fraction(5, 4))  # a high one keeps a sampler's set of starts small


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The number in (low, high] with the shortest decimal or quarter form, and of those the largest."""
    units = (
        unit
        for k in range(_MOST_PLACES)
        for unit in (Fraction(1, 10**k), Fraction(1, 2 * 10**k), Fraction(1, 4 * 10**k))
    )
    return next(value for unit in units if (value := math.floor(high / unit) * unit) > low)


def simplest_in_part(low: Fraction, high: Fraction, part: Part) -> Fraction:
    return simplest_between(low + (high - low) * part[0], low + (high - low) * part[1])


@dataclass(frozen=True)
class Powers:
    """The drift is PE for powers above `least`. It holds far out up to `far`, and PV is finite up to `near`.

    `edge` is the highest power seen to hold far out, where the drift may be faint.
    """

    least: Fraction
    near: Fraction
    far: Fraction
    edge: Fraction
    geometric: bool


class Scales:
    def __init__(self, search: DriftSearch) -> None:
        self.search, self.kernel, pilot = search, search.kernel, search.pilot
        ends = [end for end in (self.kernel.space.low, self.kernel.space.high) if end is not None]
        self.end = ends[0] if ends else Fraction(0)
        apart = abs(pilot.median - self.end) > _SPREADS_APART * pilot.spread and self.kernel.dimension == 1
        self.centre = nice_state(self.kernel, pilot.median, pilot.spread) if apart else self.end
        near_one = _SPREADS_NEAR_ONE[0] < pilot.spread < _SPREADS_NEAR_ONE[1]
        self.unit = Fraction(1) if near_one else round_down(pilot.spread, 1)
        self.skew = Fraction(1)
        self._trend = cache(self._trend_of_power)

    def shape(self, kind: str, unit: Fraction, power: Fraction, centre: Fraction | None = None) -> Shape:
        at = self.centre if centre is None else centre
        return Shape.model_validate({"kind": kind, "centre": text(at), "unit": text(unit), "power": text(power)})

    def formula(self, kind: str, unit: Fraction, power: Fraction) -> Expr:
        return shapes.formula(self.kernel.space, self.shape(kind, unit, power), skew=self.skew)

    def _trend_of_power(self, power: Fraction, thorough: bool = False) -> Trend | None:
        with suppress(Unproved):
            return self.search.trend(self.formula("power", self.unit, power), thorough)
        return None

    @cached_property
    def tail_indices(self) -> list[Fraction]:
        laws = self.kernel.noise.values()
        return sorted(index for law in laws if not law.names and (index := moments.finite_below(law)))

    def _highest_power(
        self, works: Callable[[Fraction], object], least: Fraction, cap: Fraction
    ) -> tuple[Fraction, Fraction] | None:
        """A power in (least, cap] that works, well clear of those that do not, and the highest seen to work."""
        if works(cap):
            return cap, cap
        good, bad = least, cap
        for index in (index for index in self.tail_indices if least < index <= cap):
            guess = simplest_in_part(least, index, _BELOW_TAIL_INDEX)
            if works(guess) and not works(index):
                return guess, guess
        for _ in range(_BISECTIONS):
            if good > least and bad - good < (bad - least) * _ACCURACY:
                break
            trial = simplest_in_part(good, bad, _MIDDLE)
            good, bad = (trial, bad) if works(trial) else (good, trial)
        if good == least:
            return None
        return simplest_in_part(least, good, _WELL_CLEAR), good

    @cached_property
    def powers(self) -> Powers | None:
        trend = next((found for power in _TRIAL_POWERS if (found := self._trend(power, True))), None)
        if trend is None or trend.order.exponential:
            return None
        least = max(-trend.order.power, Fraction(0))
        polynomial_cap = max(_HIGHEST_POLYNOMIAL, math.ceil(_HIGHEST_OVER_LEAST * least))
        cap = Fraction(_HIGHEST_GEOMETRIC if trend.alpha == 1 else polynomial_cap)
        far = self._highest_power(lambda power: (found := self._trend(power)) and found.alpha > 0, least, cap)
        near = far and self._highest_power(
            lambda p: self.search.finite_near_centre(self.formula("power", self.unit, p)), least, far[0]
        )
        return Powers(least, near[0], *far, trend.alpha == 1) if far and near else None

    def _limits_of_noise(self) -> list[Fraction | float]:
        """Rates from which on a law has no exponential moment."""
        laws = [law for law in self.kernel.noise.values() if not law.names]
        return [limit for law in laws if (limit := moments.exponential_limit(law))]

    def _rates(self) -> Iterator[Fraction]:
        """Falling rates for an exponential scale, below what the noise allows."""
        limits = self._limits_of_noise()
        top = Fraction(min(_RATE_OVER_STEP / Fraction(self.search.pilot.step), *limits, _HIGHEST_RATE))
        if self.powers is None:  # holding times may grow exponentially, and then only a high rate will do
            yield from (round_down(top * share, 4) for share in (*_SHARES_IF_SLOW, _RATE_SHARE))
        else:
            yield round_down(top * _RATE_SHARE, 1)
        yield from (round_down(top / 2**halvings, 1) for halvings in _HALVINGS)

    def _exponential_is_promising(self) -> bool:
        powers = self.powers
        if any(law.names for law in self.kernel.noise.values()):
            return False
        if powers is None:  # the drift may be there, but smaller than every power
            return any(self._trend(power, True) for power in _TRIAL_POWERS[::2])
        # Otherwise the drift must be at least that of a random walk, and hold for every power.
        if powers.geometric or powers.least > 1 or powers.far < _HIGHEST_POLYNOMIAL:
            return False
        return self.search.finite_near_centre(self.formula("exponential", _GENTLEST_UNIT, Fraction(1)))

    @cached_property
    def rate(self) -> Fraction | None:
        """A rate at which an exponential scale has a drift, if one would be better than a power."""
        if not self._exponential_is_promising():
            return None
        least_alpha = 1 if self.powers else _FAINTEST_ALPHA
        for rate in self._rates():
            scale = self.formula("exponential", Fraction(1), rate)
            with suppress(Unproved):
                if self.search.finite_near_centre(scale) and self.search.trend(scale).alpha >= least_alpha:
                    return round_down(rate * _RATE_SHARE, 1) if self.powers else rate
        return None

    def proposals(self) -> Iterator[Expr]:
        yield from self._beyond_long_waits()
        if self.rate:
            yield self.formula("exponential", Fraction(1), self.rate)
        if powers := self.powers:
            polynomial = max(_MODEST_POLYNOMIAL, math.ceil(_MODEST_OVER_LEAST * powers.least))
            modest = Fraction(_MODEST_GEOMETRIC if powers.geometric else polynomial)
            yield self.formula("power", self.unit, min(powers.near, modest))
        if self.skew == 1:
            yield from self._for_flings()

    def _beyond_long_waits(self) -> Iterator[Expr]:
        """For a chain that waits ever longer and then starts afresh, as an independence sampler does.

        The scale must outgrow the wait, and still have a mean after the fresh start.
        """
        if not any(map(may_refuse_a_fresh_start, self.kernel.branches)):
            return
        kind = "power" if self.tail_indices else "exponential"
        limit = min(self.tail_indices or self._limits_of_noise(), default=math.inf)
        top = Fraction(limit if limit < math.inf else _RATE_OVER_STEP / self.search.pilot.step)
        with suppress(Unproved):
            order = self.search.trend(self.formula(kind, Fraction(1), round_down(top * _SHARES_IF_SLOW[0], 4))).order
            wait = -order.power if kind == "power" else upper(-order.rate)
            if 0 < wait < top:
                yield self.formula(kind, Fraction(1), simplest_in_part(wait, top, _CLEAR_OF_WAIT))

    def _for_flings(self) -> Iterator[Expr]:
        """For a chain that is flung from one side far beyond the other, and walks back, as log(Ricker) is.

        On the first side the scale counts a little more than the distance to which the chain is flung.
        """
        kernel, start = self.kernel, Fraction(self.search.methods[0].start)
        for side, branch in product(
            kernel.space.open_sides if len(kernel.space.open_sides) > 1 else (), kernel.branches
        ):
            with suppress(Unproved):
                bulk = {
                    var(name): Intervals.of(Fraction(quantile(law, 0.5)))
                    for name, law in kernel.noise.items()
                    if not law.names
                }
                require(branch.names <= {STATE, *(key.name for key in bulk)}, "a law depends on the state")
                order, size = LeadingOrder(Expansion.beyond(start, side), bulk)(-side * branch.target)
                if size.lo > 0 and size.finite and LINEAR < order and not order.log:
                    flung = round_down(float(size.hi) ** _STEEPER, 2) * formula_of(
                        order**_STEEPER, side * X, call("max", side * X, 0)
                    )
                    yield from ((abs(X) + flung + 1) ** power for power in _POWERS_IF_FLUNG)

    def _skewed(self) -> Scales | None:
        """For a chain that jumps across its centre, and contracts only over both sides together."""
        kernel = self.kernel
        if len(kernel.space.open_sides) < 2 or all(jump_of(branch.target) for branch in kernel.branches):
            return None
        scales, rooms = Scales(self.search), {}
        for skew in _SKEWS:
            scales.skew = skew
            trend = scales._trend_of_power(_SKEW_TRIAL_POWER)
            if trend and trend.alpha == 1 and trend.room:
                rooms[skew] = trend.room
        if not rooms:
            return None
        scales.skew = max(rooms, key=rooms.__getitem__)
        return scales

    def usable(self) -> tuple[Scales, Found] | None:
        """A drift, with the family of scales that it came from."""
        found = self._first_drift()
        if found is None and (skewed := self._skewed()) and (found := skewed._first_drift()):
            return skewed, found
        return (self, found) if found else None

    def _first_drift(self) -> Found | None:
        for scale in self.proposals():
            with suppress(Unproved):
                found = self.search.drift(scale, self.search.trend(scale))
                found.rates(found.room)  # raises if PV is infinite somewhere
                return found
        return None
