"""Chooses how blocks are coupled and how they coalesce, and lengthens the pause until they do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

from tamecheck.analysis import regenerations
from tamecheck.analysis.pilot import mesh_at
from tamecheck.analysis.plans import Plan, Planner
from tamecheck.analysis.scales import Scales
from tamecheck.analysis.small_sets import smallness
from tamecheck.certificate import Dominator, Regeneration, Splitting
from tamecheck.chain.expression import ZERO
from tamecheck.chain.structure import as_walk, forgets
from tamecheck.proof import dominator, rows, shapes
from tamecheck.proof.claims import Unproved, require
from tamecheck.proof.mesh import extent
from tamecheck.proof.numbers import ball, round_down, round_up, text, upper
from tamecheck.proof.wellformed import check_monotone

_MOST_ROW_STATES = 1100
_MOST_ROUNDS = 6000


class SamplerSearch:
    def __init__(self, scales: Scales) -> None:
        self.scales, self.kernel, self.pilot = scales, scales.kernel, scales.search.pilot
        self.planner = Planner(scales, scales.centre)

    def ways(self) -> Iterator[Callable[[], Dominator]]:
        """The fastest first. Each raises Unproved if it does not apply."""
        kernel = self.kernel
        if kernel.space.integer and all(law.law.discrete for law in kernel.noise.values()):
            yield self.by_rows
        if any(forgets(branch.target) != ZERO for branch in kernel.branches):
            yield self.by_sandwich
        yield self.by_splitting

    def by_rows(self) -> Dominator:
        plan, best = self.planner.best("rows"), None
        least_pause, margin, centre = 16.0, 1.5, Fraction(plan.shape.centre)
        for _ in range(12):
            claim = plan.dominator(least_pause)
            radius = upper(dominator.low_radius(self.kernel, claim))
            reach = Fraction(math.ceil(radius if self.kernel.space.bounded else radius * margin + 16))
            low, high = rows.truncated(self.kernel, centre, reach)
            if high - low >= _MOST_ROW_STATES or Fraction(claim.pause) > 1e12:
                break
            claim = claim.model_copy(update={"coupling": "rows", "truncation": text(reach)})
            overlap = min(dominator.row_overlap(self.kernel, claim), 1 - Fraction(claim.beta_star))
            gain = overlap - Fraction(best.epsilon or 0) if best else overlap
            if gain > 0 and overlap > 1e-4:
                best = claim.model_copy(update={"epsilon": text(round_down(overlap))})
            if overlap > 0.9 or (overlap > 0.3 and gain < 0.1):
                break
            least_pause, margin = 4 * claim.value("pause"), min(margin * 1.15, 2.5)
        if best is None:
            raise Unproved("the rows need too many states")
        return best

    def by_sandwich(self) -> Dominator:
        kernel, least = self.kernel, self.scales.end
        check_monotone(kernel)
        planner = self.planner if self.planner.centre == least else Planner(self.scales, least)
        plan = planner.best("walk" if as_walk(kernel) else "simulation")
        claim = plan.dominator()
        homes = sorted(
            regenerations.ranges(kernel, self.pilot), key=lambda home: (home[0] != least, home[0] == home[1])
        )
        for _ in range(8):
            top = least + upper(dominator.low_radius(kernel, claim))
            resets = (reset for home in homes for reset in regenerations.resets(kernel, home, narrow=True))
            meeting = smallness(
                kernel, self.pilot, top * Fraction(11, 10), (r for r in resets if dominator.is_structural(kernel, r))
            )
            needed = max(float(Fraction(meeting.order)), min(1.3 * self.pilot.time_to_forget(float(top)), 1e7))
            if claim.value("pause") >= needed:
                return claim.model_copy(update={"coalescence": "sandwich", "meeting": meeting})
            claim = plan.dominator(1.15 * needed)
        raise Unproved("no pause was found that lets the paths meet")

    def _regenerations(self, pause: float) -> list[Regeneration]:
        """By a rough cost: a window of about 1 / (mass * chance) steps, and about 1 / chance^2 blocks."""
        kernel, pilot = self.kernel, self.pilot
        if kernel.space.integer:
            return list(islice(regenerations.anchors(kernel, pilot), 1))
        scored: list[tuple[float, Regeneration]] = []
        for home in regenerations.ranges(kernel, pilot):
            chance = max(pilot.chance_within(*home), 1e-6)
            if scored and (pause + 2) / chance**2 > min(cost for cost, _ in scored):
                continue
            for claim in regenerations.on_the_reals(kernel, home, narrow=False):
                scored.append(((pause + 2.5 / (float(Fraction(claim.mass)) * chance)) / chance**2, claim))
        return [claim for _, claim in sorted(scored, key=lambda pair: pair[0])[:2]]

    def by_splitting(self) -> Dominator:
        plan = self.planner.best("simulation")
        failure = Unproved("no one-step minorisation was found that the sampler can use")
        for regeneration in self._regenerations(plan.dominator().value("pause")):
            for cells in (400, 1600):
                try:
                    return _Window(self, plan, regeneration, cells).dominator()
                except Unproved as error:
                    failure = error
        raise failure


class _Window:
    """Splitting by simulation: a radius that the drift reaches, the recursion from there, and then the window."""

    def __init__(self, search: SamplerSearch, plan: Plan, regeneration: Regeneration, cells: int) -> None:
        self.kernel, self.pilot, self.plan, self.regeneration, self.cells = (
            search.kernel,
            search.pilot,
            plan,
            regeneration,
            cells,
        )
        self.home = Fraction(regeneration.low), Fraction(regeneration.high)
        self.expected = max(self.pilot.chance_within(*self.home), 1e-4)

    def _radius(self, steps: float) -> Fraction:
        """One that a path which has reached C is beyond with a chance of at most 1/25, after so many steps."""
        block, centre = self.plan.block, Fraction(self.plan.shape.centre)
        if block is None:
            return Fraction(0)
        rates, weak = dominator.block_rates(block), Fraction(block.weak_power)
        mean = (
            rates.b / rates.c
            if rates.alpha == 1
            else ball(rates.d) ** ball(weak / Fraction(block.power)) + ball(rates.b) * steps
        )
        radius = shapes.radius_at(self.plan.shape.model_copy(update={"power": block.weak_power}), 25 * ball(mean) + 1)
        return round_up(max(upper(radius), *(abs(end - centre) for end in self.home)), 2)

    def _recursion(self, radius: Fraction) -> tuple[Splitting, object, object]:
        pilot, centre = self.pilot, Fraction(self.plan.shape.centre)
        outer = round_up(2 * radius + Fraction(8 * (pilot.spread + pilot.step)), 2)
        width = float(self.home[1] - self.home[0]) or pilot.spread
        spacing = min(width / 8, pilot.spread / 8, pilot.step / 8) * 200 / self.cells
        middle = self.home[0] if self.home[0] == self.kernel.space.low else sum(self.home) / 2
        splitting = Splitting(
            regeneration=self.regeneration, window=1, occupancy="0", share="0", radius=text(radius), outer_radius=text(outer),
            steps=0, cells=self.cells, mesh=mesh_at(self.kernel, Fraction(middle), spacing),
        )  # fmt: skip
        recursion = dominator.recursion_for(self.kernel, centre, splitting)
        near, best = recursion.cells.meeting(*extent(self.kernel.space, radius, centre)), None
        for steps, chances in enumerate(islice(recursion.chances(), _MOST_ROUNDS)):
            worst, peak = chances[near].min(), chances.max()
            if best is None or worst > best[1][near].min():
                best = steps, chances
            if worst > 0.9 * min(peak, self.expected) or peak < self.expected / 20:
                break
        require(
            best and best[1][near].min() > self.expected / (4 if self.cells < 1000 else 100),
            "the cell recursion found no useful chance of regenerating",
        )
        return splitting.model_copy(update={"steps": best[0]}), recursion, best[1]

    def dominator(self) -> Dominator:
        mass, claim = Fraction(self.regeneration.mass), self.plan.dominator()
        horizon = 1.5 * claim.value("pause") + 4 / (float(mass) * self.expected)
        for _ in range(4):
            splitting, recursion, chances = self._recursion(self._radius(horizon))
            near = recursion.cells.meeting(
                *extent(self.kernel.space, Fraction(splitting.radius), Fraction(claim.shape.centre))
            )
            least = round_down(0.88 * float(chances[near].min()))
            share = round_down(least / 2, 2)
            window = max(1, math.floor((1 - Fraction(claim.beta_star)) / (mass * share) * Fraction(3, 4)))
            splitting = splitting.model_copy(update={"window": window, "occupancy": text(least), "share": text(share)})
            steps = float(window + splitting.steps + 1)
            while steps < 3 * horizon + 2 * (window + splitting.steps):
                claim = self.plan.dominator(steps)
                if dominator.occupancy(self.kernel, claim, splitting, recursion, chances) >= ball(least):
                    epsilon = round_down(dominator.mark_chance(claim, splitting))
                    if epsilon < share / 4:
                        self.plan = self.plan.with_smaller_beta(round_down(share / 10, 1))
                        break
                    return claim.model_copy(update={"splitting": splitting, "epsilon": text(epsilon)})
                steps = 1.08 * claim.value("pause") + 1
            horizon = max(horizon, steps)
        raise Unproved("no pause was found after which the chain is near its regeneration")
