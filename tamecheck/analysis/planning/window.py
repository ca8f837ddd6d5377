"""Splitting by simulation: a radius that the drift reaches, the cell recursion from there, and then the window."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.planning.block_constants import Plan
from tamecheck.analysis.search.pilot import Pilot, mesh_at
from tamecheck.certificate.dominator import Dominator, Moderate, Splitting
from tamecheck.certificate.evidence import Mesh, Regeneration
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.rounding import ball, power, round_down, round_up, text, upper
from tamecheck.proof.claims.published import pause
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers import dominator
from tamecheck.proof.samplers.block import block_rates, holds_for_moderate
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.mesh import extent

_MOST_ROUNDS = 12_000
_FEWEST_CELLS, _MOST_CELLS = 300, 4096
_MOST_MODERATE_WORK = 1_000_000  # cells x steps


class Window:
    def __init__(self, kernel: Kernel, pilot: Pilot, plan: Plan, regeneration: Regeneration) -> None:
        self.kernel, self.pilot, self.plan, self.regeneration = kernel, pilot, plan, regeneration
        self.centre, self.home = Fraction(plan.shape.centre), (Fraction(regeneration.low), Fraction(regeneration.high))
        self._multiplies = plan.block is not None and plan.block.alpha == "1" and plan.shape.kind == "power"
        self.expected = max(pilot.chance_within(*self.home), 1e-4)

    def _pull(self, distance: float) -> float:
        return self.pilot.pull(distance, relative=self._multiplies)

    def _radius(self, steps: float) -> Fraction:
        """One that a path which has reached C is beyond with a chance of at most 1/25, after so many steps."""
        block = self.plan.block
        if block is None:
            return Fraction(0)
        rates, zeta = block_rates(block), Fraction(block.weak_power) / Fraction(block.power)
        mean = ball(rates.b / rates.c) if rates.alpha == 1 else power(rates.d, zeta) + ball(rates.b) * steps
        radius = shapes.radius_at(self.plan.shape.model_copy(update={"power": block.weak_power}), 25 * mean + 1)
        return round_up(max(upper(radius), *(abs(end - self.centre) for end in self.home)), 2)

    def _mesh(self, radius: Fraction, outer: Fraction, fineness: float) -> tuple[Mesh, int]:
        """Each step loses about half a cell, so cells must be narrower than the mean step inward."""
        kernel, pilot = self.kernel, self.pilot
        low, high = extent(kernel.space, outer, self.centre)
        middle = self.home[0] if self.home[0] == kernel.space.low else (self.home[0] + self.home[1]) / 2
        sides = [float(reach) for reach in (high - middle, 0 if is_mirrored(kernel) else middle - low) if reach]
        width = float(self.home[1] - self.home[0]) or pilot.spread
        spacing = min(width / 12, pilot.spread / 12, self._pull(2 * pilot.spread) / 4) / fineness
        far = max(self._pull(float(radius or outer)) / 2 / fineness * float(outer / (radius or outer)), spacing)
        stretch = max(1.0, math.asinh(far / spacing))
        cells = min(max(sum(sides) * stretch / far, _FEWEST_CELLS * fineness), _MOST_CELLS)
        if cells == _MOST_CELLS and stretch < 3:
            spacing = max(spacing, sum(sides) / cells / 3)
        return mesh_at(kernel, middle, spacing), int(cells)

    def _outer(self, radius: Fraction) -> Fraction:
        margin = Fraction(8 * (self.pilot.spread + self.pilot.step))
        return round_up(radius * (8 if self._multiplies else Fraction(4, 3)) + margin, 2)

    def _recursed(self, radius: Fraction, fineness: float) -> tuple[Splitting, float]:
        """Until the worst start is nearly as good as the best, or the starts stop improving."""
        outer = self._outer(radius)
        mesh, cells = self._mesh(radius, outer, fineness)
        splitting = Splitting(
            regeneration=self.regeneration, window=1, occupancy="0", share="0", radius=text(radius),
            outer_radius=text(outer), steps=0, cells=cells, mesh=mesh,
        )  # fmt: skip
        recursion = dominator.recursion_for(self.kernel, self.centre, splitting)
        near = recursion.cells.meeting(*extent(self.kernel.space, radius, self.centre))
        best, best_steps, steps, evenness = 0.0, 0, 1, [0.0] * 5
        while steps < _MOST_ROUNDS:
            chances = recursion.chance_of_home(steps)[near]
            worst, peak = float(chances.min()), float(chances.max())
            if worst > 1.01 * best:
                best, best_steps = worst, steps
            evenness.append(float(chances.mean()) / max(peak, 1e-300))
            stalled = steps > 30 and evenness[-1] < 1.002 * evenness[-6] and steps > 1.5 * best_steps
            if stalled or worst > 0.9 * min(peak, self.expected) or peak < self.expected / 300:
                break
            steps = math.ceil(steps * 1.15)
        return splitting.model_copy(update={"steps": best_steps}), best

    def _occupied(self, radius: Fraction) -> tuple[Splitting, float]:
        """On finer cells while the bound is far below the chance that the pilot saw."""
        pause_text = f"{self.plan.dominator().value('pause'):.0e}"
        slow = f"the chain returns too slowly for the cell recursion, and a block would take {pause_text} steps"
        require(not radius or float(radius) < _MOST_ROUNDS * self._pull(float(radius)), slow)
        results = [self._recursed(radius, 1)]
        for fineness, enough in ((3, 0.45), (9, 0.1)):
            splitting, chance = results[-1]
            if chance > self.expected * enough or splitting.cells == _MOST_CELLS:
                break
            results.append(self._recursed(radius, fineness))
        splitting, chance = max(results, key=lambda result: result[1])
        require(chance > 1e-4, "the cell recursion found no useful chance of regenerating")
        return splitting, chance

    def _lowered(self, claim: Dominator, splitting: Splitting, chance: float) -> Dominator:
        """With the least h* at which the recursion proves (B) and the window still fits."""
        lambda_, delta, level = Fraction(claim.lambda_), Fraction(claim.delta), Fraction(claim.h_star)
        if not delta or splitting.window + splitting.steps > 0.6 * claim.value("pause"):
            return claim
        radius = round_up(upper(shapes.radius_at(claim.shape, 1.1 * ball(level))))
        outer = 3 * radius  # a path that leaves the cells is charged for W there, so few may
        mesh, cells = self._mesh(outer, outer, 1)
        if cells * claim.value("pause") > _MOST_MODERATE_WORK:
            return claim
        moderate, best = Moderate(level=claim.h_star, radius=text(outer), cells=cells, mesh=mesh), claim
        with suppress(Unproved):
            while (level := round_up(level * Fraction(4, 5))) > 2:
                fields = {
                    "h_star": text(level),
                    "pause": text(Fraction(pause(lambda_, delta, level))),
                    "moderate": moderate,
                }
                trial = claim.model_copy(update=fields)
                occupied = dominator.chance_within_radius(trial, splitting) * chance >= ball(
                    Fraction(splitting.occupancy)
                )
                if not (occupied and holds_for_moderate(self.kernel, trial, moderate)):
                    break
                best = trial
        return best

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
                    claim = claim.model_copy(update={"splitting": splitting, "epsilon": text(epsilon)})
                    return self._lowered(claim, splitting, chance)
                steps = 1.08 * claim.value("pause") + 1
            horizon = max(horizon, steps)
        raise Unproved("no pause was found after which the chain is near its regeneration")
