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
from tamecheck.proof.claims.theorem_16 import pause
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers import dominator
from tamecheck.proof.samplers.block import block_rates, holds_for_moderate
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.mesh import extent

# The radius, and the cells out to it.
_MARKOV_FACTOR = 25  # a path is beyond the radius with a chance of at most 1 in this many
_OUTER_FACTOR, _OUTER_FACTOR_IF_MULTIPLYING = Fraction(4, 3), 8  # room for a path to wander out and come back
_OUTER_MARGIN = 8  # more such room, in spreads and steps
_CELLS_TO_A_FEATURE = 12  # at the centre, across the home range or the spread, whichever is narrower
_CELLS_TO_A_NEAR_PULL, _CELLS_TO_A_FAR_PULL = 4, 2  # across the mean step inward, as each step loses half a cell
_FEWEST_CELLS, _MOST_CELLS = 300, 4096
# Each pair: cells this many times finer are tried if the bound is below this share of the pilot's chance.
_REFINEMENTS = ((3, 0.45), (9, 0.1))
_LEAST_USEFUL_CHANCE = 1e-4

# When the recursion stops.
_MOST_ROUNDS = 12_000
_LOOK_GROWTH = 1.15  # the bound is looked at after numbers of rounds in this ratio
_WORTHWHILE_GAIN = 1.01  # more rounds lengthen the pause, so they must raise the bound by this factor
_NEARLY_EVEN = 0.9  # the worst start over the best, at which more rounds cannot help much
_FADED = 300  # the best start is this many times below the pilot's chance: the losses have eaten the bound
# It has stalled if, over these many looks, the starts have hardly drawn together, and its best lies well behind.
_STALL_LOOKS, _STALL_GAIN, _STALL_AFTER, _STALL_PAST_BEST = 5, 1.002, 30, 1.5

# The window and the pause.
_HORIZON_PAUSES, _HORIZON_WAITS = 1.5, 4  # a first guess at a block's length: pauses, plus waits for a regeneration
_HORIZON_TRIES, _HORIZON_OVERRUN = 4, 3  # a pause that overruns the guess this many times needs a wider radius
_OCCUPANCY_SHARE = 0.88  # of the recursion's bound; the rest allows for the paths that are beyond the radius
_MARK_CHANCE = Fraction(3, 4)  # window * mass * share, which must stay below 1 - beta*
_SHARE_OVER_BETA = 8  # so that staying at h* is far likelier than rising from it
_PAUSE_GROWTH = 1.08

# Lowering h* by the recursion.
_ROOM_TO_LOWER = 0.6  # if the window takes more of the pause than this, a shorter pause will not hold it
_LEVEL_MARGIN, _MODERATE_REACH = 1.1, 3  # a path that leaves the cells is charged for W there, so few may
_MOST_MODERATE_WORK = 1_000_000  # cells x steps
_LEVEL_SHRINKAGE, _LOWEST_LEVEL = Fraction(4, 5), 2


class WindowSearch:
    def __init__(self, kernel: Kernel, pilot: Pilot, plan: Plan, regeneration: Regeneration) -> None:
        self.kernel, self.pilot, self.plan, self.regeneration = kernel, pilot, plan, regeneration
        self.centre, self.home = Fraction(plan.shape.centre), (Fraction(regeneration.low), Fraction(regeneration.high))
        self._multiplies = plan.block is not None and plan.block.alpha == "1" and plan.shape.kind == "power"
        self.pilot_chance = max(pilot.chance_within(*self.home), _LEAST_USEFUL_CHANCE)

    def _pull(self, distance: float) -> float:
        return self.pilot.pull(distance, relative=self._multiplies)

    def _radius(self, steps: float) -> Fraction:
        """One that a path which has reached C is rarely beyond after so many steps, by Markov's inequality."""
        block = self.plan.block
        if block is None:
            return Fraction(0)
        rates, zeta = block_rates(block), Fraction(block.weak_power) / Fraction(block.power)
        mean = ball(rates.b / rates.c) if rates.alpha == 1 else power(rates.d, zeta) + ball(rates.b) * steps
        weak_shape = self.plan.shape.model_copy(update={"power": block.weak_power})
        radius = shapes.radius_at(weak_shape, _MARKOV_FACTOR * mean + 1)
        return round_up(max(upper(radius), *(abs(end - self.centre) for end in self.home)), 2)

    def _mesh(self, radius: Fraction, outer: Fraction, fineness: float) -> tuple[Mesh, int]:
        """With the number of cells that keeps each narrower than the mean step inward, out to `outer`."""
        kernel, pilot = self.kernel, self.pilot
        low, high = extent(kernel.space, outer, self.centre)
        middle = self.home[0] if self.home[0] == kernel.space.low else (self.home[0] + self.home[1]) / 2
        length = float(high - middle) + (0 if is_mirrored(kernel) else float(middle - low))
        feature = min(float(self.home[1] - self.home[0]) or pilot.spread, pilot.spread)
        near_width = min(feature / _CELLS_TO_A_FEATURE, self._pull(2 * pilot.spread) / _CELLS_TO_A_NEAR_PULL) / fineness
        radius = radius or outer
        width_at_radius = self._pull(float(radius)) / _CELLS_TO_A_FAR_PULL / fineness
        far_width = max(width_at_radius * float(outer / radius), near_width)
        # Cells widen like cosh, from the near width to the far one.
        stretch = max(1.0, math.asinh(far_width / near_width))
        cells = min(max(length * stretch / far_width, _FEWEST_CELLS * fineness), _MOST_CELLS)
        return mesh_at(kernel, middle, near_width), int(cells)

    def _outer_radius(self, radius: Fraction) -> Fraction:
        factor = _OUTER_FACTOR_IF_MULTIPLYING if self._multiplies else _OUTER_FACTOR
        return round_up(radius * factor + Fraction(_OUTER_MARGIN * (self.pilot.spread + self.pilot.step)), 2)

    def _run_recursion(self, radius: Fraction, fineness: float) -> tuple[Splitting, float]:
        """The number of rounds that gives the best chance of being home from the worst start, and that chance."""
        outer = self._outer_radius(radius)
        mesh, cells = self._mesh(radius, outer, fineness)
        splitting = Splitting(
            regeneration=self.regeneration, window=1, occupancy="0", share="0", radius=text(radius),
            outer_radius=text(outer), steps=0, cells=cells, mesh=mesh,
        )  # fmt: skip
        recursion = dominator.recursion_for(self.kernel, self.centre, splitting)
        starts = recursion.cells.meeting(*extent(self.kernel.space, radius, self.centre))
        best, best_steps, steps, evenness = 0.0, 0, 1, [0.0] * _STALL_LOOKS
        while steps < _MOST_ROUNDS:
            chances = recursion.chance_of_home(steps)[starts]
            worst, peak = float(chances.min()), float(chances.max())
            if worst > _WORTHWHILE_GAIN * best:
                best, best_steps = worst, steps
            if peak < self.pilot_chance / _FADED or worst > _NEARLY_EVEN * min(peak, self.pilot_chance):
                break
            evenness.append(float(chances.mean()) / peak)
            drawing_together = evenness[-1] >= _STALL_GAIN * evenness[-1 - _STALL_LOOKS]
            if not drawing_together and steps > max(_STALL_AFTER, _STALL_PAST_BEST * best_steps):
                break
            steps = math.ceil(steps * _LOOK_GROWTH)
        return splitting.model_copy(update={"steps": best_steps}), best

    def _chance_of_home(self, radius: Fraction) -> tuple[Splitting, float]:
        """On finer cells while the bound is far below the chance that the pilot saw."""
        pause_text = f"{self.plan.dominator().value('pause'):.0e}"
        slow = f"the chain returns too slowly for the cell recursion, and a block would take {pause_text} steps"
        require(not radius or float(radius) < _MOST_ROUNDS * self._pull(float(radius)), slow)
        results = [self._run_recursion(radius, 1)]
        for fineness, enough in _REFINEMENTS:
            splitting, chance = results[-1]
            if chance > self.pilot_chance * enough or splitting.cells == _MOST_CELLS:
                break
            results.append(self._run_recursion(radius, fineness))
        splitting, chance = max(results, key=lambda result: result[1])
        require(chance > _LEAST_USEFUL_CHANCE, "the cell recursion found no useful chance of regenerating")
        return splitting, chance

    def _with_lower_h_star(self, claim: Dominator, splitting: Splitting, chance: float) -> Dominator:
        """The least h* at which the recursion proves (B) and the window still fits."""
        lambda_, delta, level = Fraction(claim.lambda_), Fraction(claim.delta), Fraction(claim.h_star)
        if not delta or splitting.window + splitting.steps > _ROOM_TO_LOWER * claim.value("pause"):
            return claim
        outer = _MODERATE_REACH * round_up(upper(shapes.radius_at(claim.shape, _LEVEL_MARGIN * ball(level))))
        mesh, cells = self._mesh(outer, outer, 1)
        if cells * claim.value("pause") > _MOST_MODERATE_WORK:
            return claim
        moderate, best = Moderate(level=claim.h_star, radius=text(outer), cells=cells, mesh=mesh), claim
        with suppress(Unproved):
            while (level := round_up(level * _LEVEL_SHRINKAGE)) > _LOWEST_LEVEL:
                shorter = text(Fraction(pause(lambda_, delta, level)))
                trial = claim.model_copy(update={"h_star": text(level), "pause": shorter, "moderate": moderate})
                if not (_is_occupied(trial, splitting, chance) and holds_for_moderate(self.kernel, trial, moderate)):
                    break
                best = trial
        return best

    def dominator(self) -> Dominator:
        mass, plan = Fraction(self.regeneration.mass), self.plan
        horizon = _HORIZON_PAUSES * plan.dominator().value("pause") + _HORIZON_WAITS / (float(mass) * self.pilot_chance)
        for _ in range(_HORIZON_TRIES):
            splitting, chance = self._chance_of_home(self._radius(horizon))
            occupancy = round_down(_OCCUPANCY_SHARE * chance)
            share = round_down(occupancy / 2, 2)
            if plan.beta >= share / _SHARE_OVER_BETA:
                plan = plan.with_smaller_beta(round_down(share / _SHARE_OVER_BETA, 1))
            window = max(1, math.floor(_MARK_CHANCE / (mass * share)))
            numbers = {"window": window, "occupancy": text(occupancy), "share": text(share)}
            splitting = splitting.model_copy(update=numbers)
            steps = float(window + splitting.steps + 1)
            while steps < _HORIZON_OVERRUN * horizon + 2 * (window + splitting.steps):
                claim = plan.dominator(steps)
                if _is_occupied(claim, splitting, chance):
                    epsilon = round_down(dominator.mark_chance(claim, splitting))
                    claim = claim.model_copy(update={"splitting": splitting, "epsilon": text(epsilon)})
                    return self._with_lower_h_star(claim, splitting, chance)
                steps = _PAUSE_GROWTH * claim.value("pause") + 1
            horizon = max(horizon, steps)
        raise Unproved("no pause was found after which the chain is near its regeneration")


def _is_occupied(claim: Dominator, splitting: Splitting, chance_of_home: float) -> bool:
    """Whether the pause leaves the drift time enough for the occupancy that is claimed."""
    return bool(
        dominator.chance_within_radius(claim, splitting) * chance_of_home >= ball(Fraction(splitting.occupancy))
    )
