"""Splitting by simulation: a radius that the drift reaches, the cell recursion from there, and then the window."""

from __future__ import annotations

import math
from fractions import Fraction

from tamecheck.analysis.pilot import Pilot, mesh_at
from tamecheck.analysis.plans import Plan
from tamecheck.certificate import Dominator, Regeneration, Splitting
from tamecheck.chain.kernel import Kernel
from tamecheck.chain.structure import is_mirrored
from tamecheck.proof import dominator, shapes
from tamecheck.proof.claims import Unproved, require
from tamecheck.proof.mesh import extent
from tamecheck.proof.numbers import ball, power, round_down, round_up, text, upper

_MOST_ROUNDS = 12_000
_CELLS = (400, 1000, 2048)


class Window:
    def __init__(self, kernel: Kernel, pilot: Pilot, plan: Plan, regeneration: Regeneration) -> None:
        self.kernel, self.pilot, self.plan, self.regeneration = kernel, pilot, plan, regeneration
        self.centre, self.home = Fraction(plan.shape.centre), (Fraction(regeneration.low), Fraction(regeneration.high))
        self.expected = max(pilot.chance_within(*self.home), 1e-4)

    def _radius(self, steps: float) -> Fraction:
        """One that a path which has reached C is beyond with a chance of at most 1/25, after so many steps."""
        block = self.plan.block
        if block is None:
            return Fraction(0)
        rates, zeta = dominator.block_rates(block), Fraction(block.weak_power) / Fraction(block.power)
        mean = ball(rates.b / rates.c) if rates.alpha == 1 else power(rates.d, zeta) + ball(rates.b) * steps
        radius = shapes.radius_at(self.plan.shape.model_copy(update={"power": block.weak_power}), 25 * mean + 1)
        return round_up(max(upper(radius), *(abs(end - self.centre) for end in self.home)), 2)

    def _meshed(self, radius: Fraction, cells: int) -> Splitting:
        """Each step loses about a cell's width, so a chain whose steps do not grow with |x| needs even cells."""
        kernel, pilot, block = self.kernel, self.pilot, self.plan.block
        shrinks = block is not None and block.alpha == "1" and self.plan.shape.kind == "power"
        outer = round_up(radius * (3 if shrinks else Fraction(3, 2)) + Fraction(8 * (pilot.spread + pilot.step)), 2)
        low, high = extent(kernel.space, outer, self.centre)
        width = float(self.home[1] - self.home[0]) or pilot.spread
        fine, even = (
            min(width, pilot.spread, pilot.step) * 25 / cells,
            float(high - low) / (cells * (2 + 3 * is_mirrored(kernel))),
        )
        spacing = fine if shrinks else min(max(fine, even), width / 8, pilot.spread / 8)
        middle = self.home[0] if self.home[0] == kernel.space.low else (self.home[0] + self.home[1]) / 2
        return Splitting(
            regeneration=self.regeneration, window=1, occupancy="0", share="0", radius=text(radius),
            outer_radius=text(outer), steps=0, cells=cells, mesh=mesh_at(kernel, middle, spacing),
        )  # fmt: skip

    def _recursed(self, splitting: Splitting) -> tuple[Splitting, float]:
        """Until the worst start is nearly as good as the best, or stops improving."""
        recursion = dominator.recursion_for(self.kernel, self.centre, splitting)
        near = recursion.cells.meeting(*extent(self.kernel.space, Fraction(splitting.radius), self.centre))
        best, best_steps, steps = 0.0, 0, 1
        while steps < _MOST_ROUNDS:
            chances = recursion.after(steps)
            worst, peak = float(chances[near].min()), float(chances.max())
            stalled = best > 1e-3 * peak and worst < 1.01 * best and steps > 2 * best_steps
            if worst > 1.01 * best:
                best, best_steps = worst, steps
            if stalled or worst > 0.9 * min(peak, self.expected) or peak < self.expected / 100:
                break
            steps = math.ceil(steps * 1.15)
        return splitting.model_copy(update={"steps": best_steps}), best

    def _occupied(self, radius: Fraction) -> tuple[Splitting, float]:
        """On finer cells while the bound is far below the chance that the pilot saw."""
        results = []
        for cells in _CELLS:
            results.append(self._recursed(self._meshed(radius, cells)))
            if results[-1][1] > self.expected * (0.55 if cells == _CELLS[0] else 0.25):
                break
        splitting, chance = max(results, key=lambda result: result[1])
        require(chance > 1e-4, "the cell recursion found no useful chance of regenerating")
        return splitting, chance

    def dominator(self) -> Dominator:
        mass, plan = Fraction(self.regeneration.mass), self.plan
        horizon = 1.5 * plan.dominator().value("pause") + 4 / (float(mass) * self.expected)
        for _ in range(4):
            splitting, chance = self._occupied(self._radius(horizon))
            least = round_down(0.88 * chance)
            share = round_down(least / 2, 2)
            plan = plan if plan.beta < share / 8 else plan.with_smaller_beta(round_down(share / 8, 1))
            window = max(1, math.floor(Fraction(3, 4) / (mass * share)))
            splitting = splitting.model_copy(update={"window": window, "occupancy": text(least), "share": text(share)})
            steps = float(window + splitting.steps + 1)
            while steps < 3 * horizon + 2 * (window + splitting.steps):
                claim = plan.dominator(steps)
                if dominator.chance_within_radius(claim, splitting) * chance >= ball(least):
                    epsilon = round_down(dominator.mark_chance(claim, splitting))
                    return claim.model_copy(update={"splitting": splitting, "epsilon": text(epsilon)})
                steps = 1.08 * claim.value("pause") + 1
            horizon = max(horizon, steps)
        raise Unproved("no pause was found after which the chain is near its regeneration")
