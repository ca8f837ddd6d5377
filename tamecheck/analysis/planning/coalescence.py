"""Chooses how blocks are coupled and how they coalesce, and lengthens the pause until they do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

from tamecheck.analysis.planning.scale_choice import Planner
from tamecheck.analysis.planning.window import Window
from tamecheck.analysis.search import minorisation_search
from tamecheck.analysis.search.scale_search import Scales
from tamecheck.analysis.search.small_set_search import smallness
from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.formula.expression import ZERO
from tamecheck.chain.model.structure import as_walk, forgets
from tamecheck.proof.arithmetic.rounding import round_down, text, upper
from tamecheck.proof.claims.wellformed import check_monotone
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.samplers import dominator
from tamecheck.proof.steps import rows

_MOST_ROW_STATES = 1100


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
        plan = planner.best("walk" if as_walk(kernel) else "sandwich")
        claim = plan.dominator()
        homes = sorted(
            minorisation_search.ranges(kernel, self.pilot), key=lambda home: (home[0] != least, home[0] == home[1])
        )
        for _ in range(8):
            top = least + upper(dominator.low_radius(kernel, claim))
            resets = (reset for home in homes for reset in minorisation_search.resets(kernel, home, narrow=True))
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
            return list(islice(minorisation_search.anchors(kernel, pilot), 1))
        scored: list[tuple[float, Regeneration]] = []
        for home in minorisation_search.ranges(kernel, pilot):
            chance = max(pilot.chance_within(*home), 1e-6)
            if scored and (pause + 2) / chance**2 > min(cost for cost, _ in scored):
                continue
            for claim in minorisation_search.on_the_reals(kernel, home, narrow=False):
                scored.append(((pause + 2.5 / (float(Fraction(claim.mass)) * chance)) / chance**2, claim))
        return [claim for _, claim in sorted(scored, key=lambda pair: pair[0])[:2]]

    def by_splitting(self) -> Dominator:
        plan = self.planner.best("splitting")
        failure = Unproved("no one-step minorisation was found that the sampler can use")
        for regeneration in self._regenerations(plan.dominator().value("pause")):
            try:
                return Window(self.kernel, self.pilot, plan, regeneration).dominator()
            except Unproved as error:
                failure = error
        raise failure
