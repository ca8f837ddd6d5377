"""Tries scales for the sampler, and keeps the plan with the least predicted cost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.planning.block_constants import Plan, for_drift, for_walk
from tamecheck.analysis.planning.cost import Use
from tamecheck.analysis.search import far_start
from tamecheck.analysis.search.drift_search import LEAST_B_OVER_C, Found
from tamecheck.analysis.search.scale_search import Powers, Scales, simplest_in_part
from tamecheck.certificate.dominator import BlockProof, Shape, WalkProof
from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.model.structure import as_walk
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.claims.drift import DriftBounds, tail_change
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers import block as blocks
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.far_step import at_most_zero

# A smaller c shrinks C, so several are priced.
_SHARES_OF_BEST_C = [Fraction(2, 3) ** k for k in range(9)]
_FLOAT_RANGE = 1e290  # the sampler works in doubles

# The scale's unit is multiplied or divided by a factor for as long as that pays.
_UNIT_FACTOR = {"power": 2.0, "exponential": 1.5}
_MOST_UNIT_STEPS = 6
_WORTHWHILE_GAIN = 0.1  # in the logarithm of the cost
_STEPS_WITHOUT_A_PLAN = 2  # taken in one direction before it is given up

# Lifted walks.
_HIGHEST_WALK_POWER = Fraction(6)  # a higher one gains little in delta, and makes b vast
_LOWER_WALK_POWERS = (Fraction(3, 4), Fraction(7, 8))  # a second power lies between these shares of the way from 1
_UNITS_TO_A_STEP = 10  # up to the power 2 a small unit keeps the offset's constant term small
_LEAST_WALK_OFFSET = Fraction(1, 10**9)

# Powers.
_MOST_FAR_OVER_NEAR = 3  # the drift's power over the weak drift's
_MODEST_GEOMETRIC_POWER = 2
_MODEST_POWER, _MODEST_OVER_LEAST = 8, 5  # a modest power keeps the cell recursion's radius small
_BETA_IF_BOUNDED = Fraction(1, 10**6)  # W = 1, so any beta will do, and a small one keeps the process at h*


def _lift_share(power: Fraction) -> Fraction:
    """How much of a walk's mean fall the lift takes: more shortens the way down, and less keeps b small."""
    return Fraction(1) if power <= 2 else Fraction(3, 4) if power < 3 else Fraction(3, 5)


class Planner:
    def __init__(self, scales: Scales, centre: Fraction) -> None:
        self.scales, self.search, self.kernel, self.centre = scales, scales.search, scales.kernel, centre
        self._start = 0.0  # the nearest start of a tail so far, a hint for the next scale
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
        for share in _SHARES_OF_BEST_C:
            c = round_down(found.room * share)
            b = round_up(blocks.weak_offset(bounds, weak, c, found.alpha))
            numbers = {
                "c": c,
                "alpha": found.alpha,
                "b": max(b, c * LEAST_B_OVER_C),
                "d": round_up(bounds.least_level(c, found.alpha)),
            }
            if max(numbers.values()) < _FLOAT_RANGE and c > 1 / _FLOAT_RANGE:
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

    def _best_over_units(self, use: Use, kind: str, unit: float, power: Fraction, weak_power: Fraction) -> Plan | None:
        """Tries larger units while that pays, and smaller ones if the first larger one does not."""
        best = self._plan(use, kind, round_down(unit, 2), power, weak_power)
        for change in (_UNIT_FACTOR[kind], 1 / _UNIT_FACTOR[kind]):
            for tried in range(1, _MOST_UNIT_STEPS + 1):
                plan = self._plan(use, kind, round_down(unit * change**tried, 2), power, weak_power)
                gain = -math.inf if plan is None else math.inf if best is None else best.cost - plan.cost
                best = plan if gain > 0 else best
                if gain < _WORTHWHILE_GAIN and (best or tried > _STEPS_WITHOUT_A_PLAN):
                    break
            if tried > 1 or gain > 0:
                break
        return best

    def _lifted_plan(self, use: Use, shape: Shape, fall: Fraction, tail: TailMethod) -> Plan:
        lift, scale = round_down(fall, 2), shapes.formula(self.kernel.space, shape)

        def drifts(method: TailMethod) -> bool:
            return at_most_zero(tail_change(blocks.lifted(self.kernel, lift), scale, 1, method))

        walk = WalkProof(lift=text(lift), b="0")
        if Fraction(shape.power) > 2:
            require(drifts(tail), "the lifted walk has no drift far out")
            near = far_start.brought_in(drifts, tail, self.search.nearest)
            walk = walk.model_copy(update={"tail": near, "mesh": self.search.mesh(self.centre)})
        b = round_up(blocks.lifted_offset(self.kernel, shape, walk))
        return for_walk(use, shape, walk.model_copy(update={"b": text(max(b, _LEAST_WALK_OFFSET))}))

    def _walk_plans(self, use: Use, powers: Powers) -> Iterator[Plan]:
        unit = round_down(self.search.pilot.spread if powers.near > 2 else self.search.pilot.step / _UNITS_TO_A_STEP, 1)
        top = min(powers.near, _HIGHEST_WALK_POWER)
        for power in (top, simplest_in_part(Fraction(1), top, _LOWER_WALK_POWERS)):
            shape = self.scales.shape("power", unit, power, self.centre)
            with suppress(Unproved):
                trend = self.search.trend(shapes.formula(self.kernel.space, shape), thorough=False)
                mean_fall = (trend.room or 0) * unit / power
                yield self._lifted_plan(use, shape, mean_fall * _lift_share(power), trend.tail)

    def _power_plans(self, use: Use, powers: Powers) -> Iterator[Plan | None]:
        choices = [
            (powers.near if powers.geometric else min(powers.far, _MOST_FAR_OVER_NEAR * powers.near), powers.near)
        ]
        if powers.edge > powers.far and powers.near == powers.far:
            choices.append((powers.edge, powers.edge))
        modest = max(_MODEST_POWER, math.ceil(_MODEST_OVER_LEAST * powers.least))
        lower = Fraction(_MODEST_GEOMETRIC_POWER if powers.geometric else modest)
        if lower < powers.near and (powers.geometric or use == "splitting"):
            choices.append((lower, lower))
        for power, weak in choices:
            yield self._best_over_units(use, "power", self.search.pilot.spread * max(float(weak), 1.0), power, weak)

    def best(self, use: Use) -> Plan:
        if self.kernel.space.bounded:
            flat = self.scales.shape("power", Fraction(1), Fraction(0), self.centre)
            return Plan(0.0, use, flat, None, _BETA_IF_BOUNDED, Fraction(1))
        powers, rate = self.scales.powers, self.scales.rate
        plans = [self._best_over_units(use, "exponential", 1 / float(rate), Fraction(1), Fraction(1))] if rate else []
        if powers and not any(plans) and use != "splitting" and as_walk(self.kernel):
            plans += self._walk_plans(use, powers)
        if powers and not any(plans):
            plans += self._power_plans(use, powers)
        found = [plan for plan in plans if plan]
        require(found, "the constants of (B) are too large for floating point")
        return min(found, key=lambda plan: plan.cost)
