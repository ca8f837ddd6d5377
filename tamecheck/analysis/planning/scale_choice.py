"""Tries scales for the sampler, and keeps the plan with the least predicted cost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.planning.block_constants import Plan, Use, for_drift, for_walk
from tamecheck.analysis.search import far_start
from tamecheck.analysis.search.drift_search import Found
from tamecheck.analysis.search.scale_search import Powers, Scales, simplest_between
from tamecheck.certificate.dominator import BlockProof, Shape, WalkProof
from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.model.structure import as_walk
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.claims.drift import DriftBounds, tail_change
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers import block as blocks
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.far_step import at_most_zero


class Planner:
    def __init__(self, scales: Scales, centre: Fraction) -> None:
        self.scales, self.search, self.kernel, self.centre = scales, scales.search, scales.kernel, centre
        self._start = 0.0  # like scales have like tails
        self._blocks: dict[tuple[Shape, Fraction], list[BlockProof]] = {}

    def _block_proofs(self, shape: Shape, weak_power: Fraction) -> Iterator[BlockProof]:
        scale = shapes.formula(self.kernel.space, shape, skew=self.scales.skew)
        found: Found = self.search.drift(
            scale, self.search.trend(scale, thorough=shape.kind != "power"), self._start / 2
        )
        self._start = min(float(Fraction(found.bounds.tail.start)), self._start or math.inf)
        bounds = weak = found.bounds
        if weak_power != Fraction(shape.power):
            weak = DriftBounds(
                self.kernel, shapes.formula(self.kernel.space, shape, weak_power), bounds.tail, found.mesh
            )
        for share in (Fraction(2, 3) ** k for k in range(9)):
            c = round_down(found.room * share)
            b = round_up(blocks.weak_offset(bounds, weak, c, found.alpha))
            numbers = {
                "c": c,
                "alpha": found.alpha,
                "b": max(b, c / 1000),
                "d": round_up(bounds.least_level(c, found.alpha)),
            }
            if max(numbers.values()) < 1e290 and c > 1e-290:
                written = {name: text(value) for name, value in numbers.items()}
                yield BlockProof(
                    power=shape.power,
                    weak_power=text(weak_power),
                    skew=text(self.scales.skew),
                    tail=bounds.tail,
                    mesh=found.mesh,
                    **written,
                )

    def _plan(self, use: Use, kind: str, unit: Fraction, power: Fraction, weak_power: Fraction) -> Plan | None:
        shape, plans = self.scales.shape(kind, unit, power, self.centre), []
        if (shape, weak_power) not in self._blocks:
            self._blocks[shape, weak_power] = []
            with suppress(Unproved):
                self._blocks[shape, weak_power] = list(self._block_proofs(shape, weak_power))
        for block in self._blocks[shape, weak_power]:
            with suppress(Unproved):
                plans.append(for_drift(use, shape, block))
        return min(plans, key=lambda plan: plan.cost, default=None)

    def _climbed(self, use: Use, kind: str, unit: float, power: Fraction, weak_power: Fraction) -> Plan | None:
        """Doubles or halves the unit while that pays."""
        factor = 2.0 if kind == "power" else 1.5
        best = self._plan(use, kind, round_down(unit, 2), power, weak_power)
        for change in (factor, 1 / factor):
            for tried in range(1, 7):
                plan = self._plan(use, kind, round_down(unit * change**tried, 2), power, weak_power)
                gain = best.cost - plan.cost if best and plan else 1.0 if plan else -1.0
                best = plan if gain > 0 else best
                if gain < 0.1 and (best or tried > 2):
                    break
            if tried > 1 or gain > 0:
                break
        return best

    def _lifted(self, use: Use, shape: Shape, fall: Fraction, tail: TailMethod) -> Plan:
        lift, scale = round_down(fall, 2), shapes.formula(self.kernel.space, shape)

        def drifts(method: TailMethod) -> bool:
            return at_most_zero(tail_change(blocks.lifted(self.kernel, lift), scale, 1, method))

        walk = WalkProof(lift=text(lift), b="0")
        if Fraction(shape.power) > 2:
            require(drifts(tail), "the lifted walk has no drift far out")
            near = far_start.brought_in(drifts, tail, self.search.nearest)
            walk = walk.model_copy(update={"tail": near, "mesh": self.search.mesh(self.centre)})
        b = round_up(blocks.lifted_offset(self.kernel, shape, walk))
        return for_walk(use, shape, walk.model_copy(update={"b": text(max(b, Fraction(1, 10**9)))}))

    def _walk_plans(self, use: Use, powers: Powers) -> Iterator[Plan]:
        """The lift takes most of the mean fall: more shortens the way down, and less keeps b small."""
        unit = round_down(self.search.pilot.spread if powers.near > 2 else self.search.pilot.step / 10, 1)
        top = min(powers.near, Fraction(6))
        for power in (top, simplest_between(1 + (top - 1) * Fraction(3, 4), 1 + (top - 1) * Fraction(7, 8))):
            shape = self.scales.shape("power", unit, power, self.centre)
            with suppress(Unproved):
                trend = self.search.trend(shapes.formula(self.kernel.space, shape), thorough=False)
                share = Fraction(1) if power <= 2 else Fraction(3, 4) if power < 3 else Fraction(3, 5)
                yield self._lifted(use, shape, (trend.room or 0) * unit / power * share, trend.tail)

    def _power_plans(self, use: Use, powers: Powers) -> Iterator[Plan | None]:
        choices = [(powers.near if powers.geometric else min(powers.far, 3 * powers.near), powers.near)]
        if powers.edge > powers.far and powers.near == powers.far:
            choices.append((powers.edge, powers.edge))
        lower = Fraction(2 if powers.geometric else max(8, math.ceil(5 * powers.least)))
        if lower < powers.near and (powers.geometric or use == "splitting"):
            choices.append((lower, lower))
        for power, weak in choices:
            yield self._climbed(use, "power", self.search.pilot.spread * max(float(weak), 1.0), power, weak)

    def best(self, use: Use) -> Plan:
        if self.kernel.space.bounded:
            flat = self.scales.shape("power", Fraction(1), Fraction(0), self.centre)
            return Plan(0.0, use, flat, None, Fraction(1, 10**6), Fraction(1))
        powers, rate = self.scales.powers, self.scales.rate
        plans = [self._climbed(use, "exponential", 1 / float(rate), Fraction(1), Fraction(1))] if rate else []
        if powers and not any(plans) and use != "splitting" and as_walk(self.kernel):
            plans += self._walk_plans(use, powers)
        if powers and not any(plans):
            plans += self._power_plans(use, powers)
        found = [plan for plan in plans if plan]
        require(found, "the constants of (B) are too large for floating point")
        return min(found, key=lambda plan: plan.cost)
