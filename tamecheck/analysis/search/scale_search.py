"""Finds a scale: a shifted power as high as the chain allows, or an exponential."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

from tamecheck.analysis.search.drift_search import DriftSearch, Found, Trend
from tamecheck.analysis.search.pilot import nice_state
from tamecheck.certificate.dominator import Shape
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.model.structure import jump_of
from tamecheck.proof.arithmetic.rounding import round_down, text
from tamecheck.proof.noise import moments
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.steps import shapes


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The number in (low, high] with the shortest decimal or quarter form, and of those the largest."""
    units = (unit for k in range(40) for unit in (Fraction(1, 10**k), Fraction(1, 2 * 10**k), Fraction(1, 4 * 10**k)))
    return next(value for unit in units if (value := math.floor(high / unit) * unit) > low)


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
        apart = abs(pilot.median - self.end) > 4 * pilot.spread and self.kernel.dimension == 1
        self.centre = nice_state(self.kernel, pilot.median, pilot.spread) if apart else self.end
        self.unit = Fraction(1) if 0.25 < pilot.spread < 4 else round_down(pilot.spread, 1)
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

    def _highest(
        self, works: Callable[[Fraction], object], least: Fraction, cap: Fraction
    ) -> tuple[Fraction, Fraction] | None:
        """A power in (least, cap] that works, well clear of those that do not, and the highest seen to work."""
        if works(cap):
            return cap, cap
        good, bad = least, cap
        for index in (index for index in self.tail_indices if least < index <= cap):
            guess = simplest_between(index - (index - least) / 7, index - (index - least) / 12)
            if works(guess) and not works(index):
                return guess, guess
        for _ in range(30):
            if good > least and bad - good < (bad - least) / 10:
                break
            trial = simplest_between(good + (bad - good) * Fraction(2, 5), good + (bad - good) * Fraction(3, 5))
            good, bad = (trial, bad) if works(trial) else (good, trial)
        if good == least:
            return None
        return simplest_between(least + (good - least) * Fraction(3, 4), least + (good - least) * Fraction(9, 10)), good

    @cached_property
    def powers(self) -> Powers | None:
        trials = (Fraction(2), Fraction(1), Fraction(1, 16), Fraction(1, 1024))
        trend = next((found for power in trials if (found := self._trend(power, True))), None)
        if trend is None or trend.order.exponential:
            return None
        least = max(-trend.order.power, Fraction(0))
        cap = Fraction(8 if trend.alpha == 1 else max(16, math.ceil(6 * least)))
        far = self._highest(lambda power: (found := self._trend(power)) and found.alpha > 0, least, cap)
        near = far and self._highest(
            lambda p: self.search.finite_near_centre(self.formula("power", self.unit, p)), least, far[0]
        )
        return Powers(least, near[0], *far, trend.alpha == 1) if far and near else None

    def _rates(self) -> Iterator[Fraction]:
        """Falling rates for an exponential scale, below what the noise allows."""
        limits = [
            limit for law in self.kernel.noise.values() if not law.names and (limit := moments.exponential_limit(law))
        ]
        top = Fraction(min(4 / Fraction(self.search.pilot.step), *limits, 10**9))
        slow = self.powers is None  # holding times may grow exponentially, and then only a high rate will do
        for share in (Fraction(999, 1000), Fraction(9, 10)) * slow + (Fraction(2, 3),):
            yield round_down(top * share, 4 if slow else 1)
        for halvings in (*range(1, 8), *range(8, 40, 2)):
            yield round_down(top / 2**halvings, 1)

    @cached_property
    def rate(self) -> Fraction | None:
        """A rate at which an exponential scale has a drift, if one would be better than a power."""
        powers = self.powers
        if (powers and (powers.geometric or powers.least > 1 or powers.far < 16)) or any(
            law.names for law in self.kernel.noise.values()
        ):
            return None
        if powers and not self.search.finite_near_centre(self.formula("exponential", Fraction(10**9), Fraction(1))):
            return None
        if powers is None and not any(self._trend(power, True) for power in (Fraction(2), Fraction(1, 16))):
            return None
        for rate in self._rates():
            scale = self.formula("exponential", Fraction(1), rate)
            with suppress(Unproved):
                if self.search.finite_near_centre(scale) and self.search.trend(scale).alpha >= (
                    1 if powers else Fraction(1, 10**6)
                ):
                    return rate if powers is None else round_down(rate * Fraction(2, 3), 1)
        return None

    def proposals(self) -> Iterator[Expr]:
        if self.rate:
            yield self.formula("exponential", Fraction(1), self.rate)
        if powers := self.powers:
            modest = Fraction(4 if powers.geometric else max(8, math.ceil(4 * powers.least)))
            yield self.formula("power", self.unit, min(powers.near, modest))

    def _skewed(self) -> Scales | None:
        """For a chain that jumps across its centre, and contracts only over both sides together."""
        kernel = self.kernel
        if len(kernel.space.open_sides) < 2 or all(jump_of(branch.target) for branch in kernel.branches):
            return None
        scales, best = Scales(self.search), None
        for skew in (
            round_down(2.0 ** (side * k), 2)
            for k in (1 / 4, 1 / 2, 3 / 4, 1, 5 / 4, 3 / 2, 2, 3, 5)
            for side in (1, -1)
        ):
            scales.skew = skew
            trend = scales._trend_of_power(Fraction(1, 2))
            if trend and trend.alpha == 1 and trend.room and (best is None or trend.room > best[0]):
                best = trend.room, skew
        scales.skew = best[1] if best else Fraction(1)
        return scales if best else None

    def usable(self) -> tuple[Scales, Found] | None:
        """A drift, with the family of scales that it came from."""
        found = self._best()
        if found is None and (skewed := self._skewed()) and (found := skewed._best()):
            return skewed, found
        return (self, found) if found else None

    def _best(self) -> Found | None:
        for scale in self.proposals():
            with suppress(Unproved):
                found = self.search.drift(scale, self.search.trend(scale))
                found.rates(found.room)
                return found
        return None
