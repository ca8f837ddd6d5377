"""Chooses how blocks are coupled and how they coalesce, and lengthens the pause until they do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

from tamecheck.analysis.planning.scale_choice import Planner
from tamecheck.analysis.planning.window import WindowSearch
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

# Known rows: the pause is lengthened, and the truncation widened, until the rows overlap well.
_MOST_ROW_STATES, _LONGEST_ROW_PAUSE, _ROW_TRIES = 1100, 1e12, 12
_FIRST_ROW_PAUSE, _ROW_PAUSE_GROWTH = 16.0, 4  # a power of a matrix costs only the logarithm of the pause
_FIRST_MARGIN, _MARGIN_GROWTH, _WIDEST_MARGIN = 1.5, 1.15, 2.5  # the truncation over the radius of {W <= h*}
_SPARE_STATES = 16
_LEAST_OVERLAP, _AMPLE_OVERLAP = 1e-4, 0.9
_FAIR_OVERLAP, _SLIGHT_GAIN = 0.3, 0.1  # a fair overlap is kept once a longer pause gains only slightly

# A sandwich: the pause must let the top path come down and forget its start.
_SANDWICH_TRIES = 8  # a longer pause raises h*, and with it the top path's start
_TOP_MARGIN = Fraction(11, 10)
_FORGETTING_TIMES, _LONGEST_FORGETTING = 1.3, 1e7  # the pause as a multiple of the mean time to forget, and its cap
_PAUSE_MARGIN = 1.15

# Splitting: a rough cost ranks the regenerations.
_LEAST_CHANCE, _LEAST_MASS = 1e-6, 1e-100
_WINDOW_WAITS = 2.5  # the window, in mean waits for a regeneration
_SHORTEST_WINDOW = 2
_REGENERATIONS_TRIED = 2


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
        least_pause, margin, centre = _FIRST_ROW_PAUSE, _FIRST_MARGIN, Fraction(plan.shape.centre)
        for _ in range(_ROW_TRIES):
            claim = plan.dominator(least_pause)
            radius = upper(dominator.low_radius(self.kernel, claim))
            reach = Fraction(math.ceil(radius if self.kernel.space.bounded else radius * margin + _SPARE_STATES))
            low, high = rows.truncated(self.kernel, centre, reach)
            if high - low >= _MOST_ROW_STATES or Fraction(claim.pause) > _LONGEST_ROW_PAUSE:
                break
            claim = claim.model_copy(update={"coupling": "rows", "truncation": text(reach)})
            overlap = min(dominator.row_overlap(self.kernel, claim), 1 - Fraction(claim.beta_star))
            gain = overlap - Fraction(best.epsilon or 0) if best else overlap
            if gain > 0 and overlap > _LEAST_OVERLAP:
                best = claim.model_copy(update={"epsilon": text(round_down(overlap))})
            if overlap > _AMPLE_OVERLAP or (overlap > _FAIR_OVERLAP and gain < _SLIGHT_GAIN):
                break
            least_pause, margin = _ROW_PAUSE_GROWTH * claim.value("pause"), min(margin * _MARGIN_GROWTH, _WIDEST_MARGIN)
        if best is None:
            raise Unproved("the rows need too many states")
        return best

    def by_sandwich(self) -> Dominator:
        kernel, least = self.kernel, self.scales.end
        check_monotone(kernel)
        planner = self.planner if self.planner.centre == least else Planner(self.scales, least)
        plan = planner.best("walk" if as_walk(kernel) else "sandwich")
        claim = plan.dominator()
        # Ranges that start at the least state come first, and single states last.
        homes = sorted(
            minorisation_search.ranges(kernel, self.pilot), key=lambda home: (home[0] != least, home[0] == home[1])
        )
        for _ in range(_SANDWICH_TRIES):
            top = least + upper(dominator.low_radius(kernel, claim))
            resets = (reset for home in homes for reset in minorisation_search.resets(kernel, home, narrow=True))
            structural = (reset for reset in resets if dominator.is_structural(kernel, reset))
            meeting = smallness(kernel, self.pilot, top * _TOP_MARGIN, structural)
            forgetting = min(_FORGETTING_TIMES * self.pilot.time_to_forget(float(top)), _LONGEST_FORGETTING)
            needed = max(float(Fraction(meeting.order)), forgetting)
            if claim.value("pause") >= needed:
                return claim.model_copy(update={"coalescence": "sandwich", "meeting": meeting})
            claim = plan.dominator(_PAUSE_MARGIN * needed)
        raise Unproved("no pause was found that lets the paths meet")

    def _regenerations(self, pause: float) -> list[Regeneration]:
        """By a rough cost: a window of about 1 / (mass * chance) steps, and about 1 / chance^2 blocks."""
        kernel, pilot = self.kernel, self.pilot
        if kernel.space.integer:
            return list(islice(minorisation_search.anchors(kernel, pilot), 1))
        scored: list[tuple[float, Regeneration]] = []
        for home in minorisation_search.ranges(kernel, pilot):
            chance = max(pilot.chance_within(*home), _LEAST_CHANCE)
            if scored and (pause + _SHORTEST_WINDOW) / chance**2 > min(cost for cost, _ in scored):
                continue
            for claim in minorisation_search.on_the_reals(kernel, home, narrow=False):
                window = _WINDOW_WAITS / (max(float(Fraction(claim.mass)), _LEAST_MASS) * chance)
                scored.append(((pause + window) / chance**2, claim))
        return [claim for _, claim in sorted(scored, key=lambda pair: pair[0])[:_REGENERATIONS_TRIED]]

    def by_splitting(self) -> Dominator:
        plan = self.planner.best("splitting")
        failure = Unproved("no one-step minorisation was found that the sampler can use")
        for regeneration in self._regenerations(plan.dominator().value("pause")):
            try:
                return WindowSearch(self.kernel, self.pilot, plan, regeneration).dominator()
            except Unproved as error:
                failure = error
        raise failure
