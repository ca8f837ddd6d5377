"""Drifts for a chain in one variable and discrete time, proved on cells."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from tamecheck.analysis.recursive.candidates import Corners, Offer
from tamecheck.certificate.evidence import TailMethod
from tamecheck.certificate.recursive import LineDrift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.model.kernel import in_kernel_terms
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.claims.drift import DriftBounds, tail_holds
from tamecheck.proof.network.domains import read_formula
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.steps import shapes

if TYPE_CHECKING:
    from tamecheck.analysis.verdict.tame import TameSearch

_SHARES = tuple(Fraction(share, 100) for share in (95, 60, 30, 10, 2))  # of the greatest c
_SHORT = 10**6  # an end of B with a smaller denominator is kept as it is, since it may be where a move's guard changes
_LEAST_C, _LARGEST_B = 1e-200, 1e200  # the sampler works in floats
_C_OVER_LEAST_B = 1000  # b must be positive, even where the drift holds at every state
_MODEST_POWER = Fraction(6)  # a higher one makes B smaller, but weighted runs longer


class LineOffers:
    def __init__(self, tame: Certificate, search: TameSearch) -> None:
        self.tame, self.search, self.kernel = tame, search, search.kernel
        self.failure = Unproved("no drift was found that the sampler can use")

    def _core(self, bounds: DriftBounds, c: Fraction, alpha: Fraction) -> Corners | None:
        """The range of the cells on which the drift needs b."""
        failing = np.flatnonzero(~(bounds.excess(c, alpha) <= 0))
        if not len(failing):
            return None
        cells, space = bounds.grid.cells.bounds, self.kernel.space
        low, high = cells[failing[0]][0], cells[failing[-1]][1]
        low, high = (
            end if end.denominator < _SHORT else out(end, 4) for end, out in ((low, round_down), (high, round_up))
        )
        low, high = (
            low if space.low is None else max(low, space.low),
            high if space.high is None else min(high, space.high),
        )
        return ((-max(-low, high), max(-low, high)),) if is_mirrored(self.kernel) else ((low, high),)

    def _offers(self, bounds: DriftBounds, alpha: Fraction, values_of_c: Iterable[Fraction]) -> list[Offer]:
        found = []
        for c in (round_down(c, 2) for c in values_of_c):
            try:
                if not (c > _LEAST_C and tail_holds(self.kernel, bounds.scale, bounds.tail, c, alpha)):
                    continue
                b = max(round_up(bounds.least_offset(c, alpha)), c / _C_OVER_LEAST_B)
                numbers = {"c": text(c), "alpha": text(alpha), "b": text(b)}
                record = LineDrift(V=self.search.write(bounds.scale), tail=bounds.tail, mesh=bounds.mesh, **numbers)
                if b < _LARGEST_B:
                    found.append(
                        Offer(self.search.chain, record, self._core(bounds, c, alpha), is_mirrored(self.kernel))
                    )
            except (Unproved, NoBound) as failure:
                self.failure = Unproved(str(failure))
                break
        return found

    def of_verdict(self) -> list[Offer]:
        drift, proof, chain = self.tame.drift, self.tame.proof, self.search.chain
        if not (drift and proof.tail and proof.mesh) or self.kernel.space.bounded:
            return []
        scale = in_kernel_terms(chain, read_formula(drift.V, frozenset(chain.state)))
        multiples = (Fraction(drift.c) * k for k in (2, Fraction(3, 2), 1, Fraction(1, 3)))
        return self._offers(DriftBounds(self.kernel, scale, proof.tail, proof.mesh), Fraction(drift.alpha), multiples)

    def _other_scales(self) -> Iterator[Expr]:
        """Steeper ones give a smaller B, and a larger unit keeps V(y) near V(x), which a factory needs."""
        scales, spread = self.search.scales, self.search.pilot.spread
        if scales.rate:
            for multiple in (1, Fraction(1, 2)):
                yield scales.formula("exponential", round_down(1 / (multiple * scales.rate), 2), Fraction(1))
        if scales.powers:
            for power in dict.fromkeys((scales.powers.near, min(scales.powers.near, _MODEST_POWER))):
                yield scales.formula("power", round_down(spread * max(float(power), 1), 2), power)

    def others(self) -> Iterator[list[Offer]]:
        """A few for each scale in turn."""
        search = self.search.search
        for scale in () if self.kernel.space.bounded else self._other_scales():
            with suppress(Unproved):
                found = search.drift(scale, search.trend(scale, thorough=False))
                yield self._offers(found.bounds, found.alpha, (found.room * share for share in _SHARES))

    def towards_an_end(self) -> list[Offer]:
        """On a bounded space, for a chain that runs down to one end and starts again from there."""
        space, found = self.kernel.space, []
        if space.low is None or space.high is None or space.low == space.high or is_mirrored(self.kernel):
            return []
        for end in (space.low, space.high):
            scale = 1 + shapes.distance(space, end) / (space.high - space.low)
            with suppress(Unproved):
                bounds = DriftBounds(self.kernel, scale, TailMethod(start="3"), self.search.search.mesh(end))
                fall = -float(np.median(bounds.change))
                if np.isfinite(fall):
                    found += self._offers(bounds, Fraction(1), (Fraction(fall) * share for share in _SHARES))
        return found
