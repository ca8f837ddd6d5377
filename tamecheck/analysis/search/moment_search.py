"""Stationary moments: a scale that shows as many as it can, and then sharp bounds on the first two."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from tamecheck.analysis.search.drift_search import USUAL_SHARE
from tamecheck.analysis.search.poisson import correction_for
from tamecheck.analysis.search.scale_search import Scales
from tamecheck.certificate.dominator import Shape
from tamecheck.certificate.results import Consequences, MomentBound, MomentScale
from tamecheck.chain.formula.expression import TooLarge
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget
from tamecheck.proof.stationary.corrected import corrected_bound
from tamecheck.proof.stationary.from_drift import ProvedDrift, highest_finite_order, least_bound
from tamecheck.proof.steps import shapes

_ORDERS = (Fraction(1), Fraction(2), Fraction(3), Fraction(4))
_CORRECTED_ORDERS = _ORDERS[:2]  # the mean and the variance are what gets quoted
# The shares of the moment that a correction may leave to the drifts. The larger needs a shorter range of knots.
_TAIL_SHARES = (0.05, 1.0)
_NEAR_ENOUGH = 1.2  # a bound over the pilot's estimate, below which nothing more is tried
_MODEST_ORDERS, _MODEST_SHARE = (3, 2), Fraction(1, 10)  # asking little of c lets the series start near the centre
_CLEAR_OF_CENTRE = 16  # the series that shows V's growth starts at this multiple of the centre, or beyond
_WORK_FOR_SCALE, _WORK_FOR_CORRECTION = 4 * MILLION, 3 * MILLION
_NO_GAIN = (Unproved, OutOfWork, OverflowError, TooLarge)  # the bounds found so far then stand


class MomentSearch:
    def __init__(self, first: ProvedDrift, scales: Scales) -> None:
        self.scales, self.pilot, self.drifts = scales, scales.search.pilot, [first]
        self.further: list[MomentScale] = []

    def _power_shape(self, power: Fraction) -> Shape:
        """With the unit that the sampler's search tries first, so that the two share their work."""
        return self.scales.shape("power", round_down(self.pilot.spread * max(float(power), 1.0), 2), power)

    def _stronger_shapes(self, shown: Fraction) -> Iterator[Shape]:
        """Scales that may show moments above the order `shown`, the strongest first."""
        powers, rate = self.scales.powers, self.scales.rate
        if rate:
            yield self.scales.shape("exponential", round_down(1 / float(rate), 2), Fraction(1))
        if powers is None:
            return
        # The power least + p shows the moments up to order p. Whole orders matter most, so the next one is tried too.
        candidates, next_order = {powers.near}, math.floor(powers.near - powers.least) + 1
        if next_order in _ORDERS:
            candidates.add(powers.least + next_order)
        if powers.near == powers.far:
            candidates.add(powers.edge)
        yield from (self._power_shape(power) for power in sorted(candidates)[::-1] if power - powers.least > shown)

    def _modest_shapes(self) -> Iterator[Shape]:
        """Wide cells lose a law that changes with the state. A low power's series takes over before they are wide."""
        powers = self.scales.powers
        for order in _MODEST_ORDERS:
            if powers and powers.least + order <= powers.near:
                yield self._power_shape(powers.least + order)

    def _add_drift(self, shape: Shape, share: Fraction) -> None:
        # The search learns which method to try first. A copy keeps this from changing the sampler's constants.
        search = copy.copy(self.scales.search)
        search.methods = list(search.methods)
        scale = shapes.formula(search.kernel.space, shape, skew=self.scales.skew)
        nearest = _CLEAR_OF_CENTRE * abs(float(Fraction(shape.centre)))
        found = search.drift(scale, search.trend(scale, thorough=shape.kind != "power"), nearest, share)
        drift = ProvedDrift(found.bounds, found.tidy_rates())
        drift.finite_to()  # raises if the scale's growth is not settled from the tail's start
        numbers = {name: text(value) for name, value in vars(drift.rates).items()}
        self.drifts.append(drift)
        self.further.append(
            MomentScale(shape=shape, skew=text(self.scales.skew), tail=found.bounds.tail, mesh=found.mesh, **numbers)
        )

    def _add_first_drift(self, candidates: Iterable[Shape], share: Fraction = USUAL_SHARE) -> None:
        with suppress(*_NO_GAIN), budget(_WORK_FOR_SCALE):
            for shape in candidates:
                with suppress(Unproved):
                    self._add_drift(shape, share)
                    return

    def _bound(self, order: Fraction) -> MomentBound:
        plain = round_up(least_bound(self.drifts, order))
        estimate = float(self.pilot.law @ np.abs(self.pilot.states) ** float(order))
        worth_trying = order in _CORRECTED_ORDERS and plain > _NEAR_ENOUGH * estimate
        with suppress(*_NO_GAIN), budget(_WORK_FOR_CORRECTION):
            for share in _TAIL_SHARES if worth_trying else ():
                with suppress(Unproved):
                    correction = correction_for(self.drifts, order, self.pilot, share * estimate)
                    bound = round_up(corrected_bound(self.drifts, order, correction))
                    if bound < plain:
                        return MomentBound(order=text(order), bound=text(bound), correction=correction)
        return MomentBound(order=text(order), bound=text(plain))

    def added_to(self, claim: Consequences) -> Consequences:
        if (shown := highest_finite_order(self.drifts)) is not None:
            self._add_first_drift(self._stronger_shapes(shown))
        kernel = self.scales.kernel
        if any(law.names for law in kernel.noise.values()) and not kernel.space.bounded:
            self._add_first_drift(self._modest_shapes(), _MODEST_SHARE)
        top, moments = highest_finite_order(self.drifts), []
        whole_orders = [order for order in _ORDERS if top is None or order <= top]
        for order in whole_orders or [round_down(shown or 0, 2)]:
            with suppress(Unproved):
                moments.append(self._bound(order))
        finite_to = None if top is None else text(top)
        return claim.model_copy(
            update={"moments": moments, "moments_finite_to": finite_to, "moment_scales": self.further}
        )
