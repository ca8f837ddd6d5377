"""The plan for the recursive sampler with the least predicted cost: by boxes if they close, or else by splitting."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain as joined

from tamecheck.analysis.recursive.box_tuning import BoxTuning
from tamecheck.analysis.recursive.candidates import Candidate, Offer, Plan, Population, whole_space
from tamecheck.analysis.recursive.line_offers import LineOffers
from tamecheck.analysis.recursive.window_tuning import WindowTuning
from tamecheck.analysis.verdict.tame import TameSearch
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.model.chain import Chain
from tamecheck.proof.outcomes import Unproved, require

_CHEAP = 400  # steps a draw: no further drift is looked for
_CHEAP_BY_SPLITTING = 10_000
_DEARER = "it would cost more than another method"


class _Drifts:
    """The candidates so far. Each further drift is looked for once, and only when it is wanted."""

    def __init__(self, chain: Chain, offers: Iterable[Sequence[Offer]]) -> None:
        self.whole, self._coming = whole_space(chain), iter(offers)
        self.offers: list[Offer] = []
        self.candidates = [self.whole] if self.whole else []

    def more(self) -> bool:
        for offers in () if self.whole else self._coming:
            self.offers += offers
            if found := [candidate for offer in offers for candidate in offer.candidates if candidate.epsilon < 0.5]:
                self.candidates += found
                return True
        return False


def _tuned(tuning: BoxTuning | WindowTuning, drifts: _Drifts, cheap: float, to_beat: float) -> Plan:
    require(drifts.candidates or drifts.more(), "no drift was found that bounds the set of starts")
    steps, chosen = tuning.best(drifts.candidates)
    while steps > cheap and drifts.more():
        steps, chosen = tuning.best(drifts.candidates)
    require(steps < to_beat or to_beat == math.inf, _DEARER)
    return tuning.plan(chosen)


def _by_boxes(chain: Chain, drifts: _Drifts, to_beat: float, population: Population | None = None) -> Plan:
    try:
        tuning = BoxTuning(box_chain(chain), to_beat, population)
    except NoBound as failure:
        raise Unproved(str(failure)) from None
    return _tuned(tuning, drifts, _CHEAP, to_beat / tuning.step_cost)


def _by_restarts(chain: Chain, offers: Sequence[Offer], to_beat: float, population: Population) -> Plan:
    """B is as small as the drift allows, so epsilon is near 1. That will do if a step or two nearly always close B."""
    cores: dict[object, list[Candidate]] = {}
    for offer in offers:
        for candidate in offer.on(offer.core) if offer.core else ():
            cores.setdefault(offer.core, []).append(candidate)
    for candidates in sorted(cores.values(), key=lambda some: some[0].size)[:2]:
        with suppress(Unproved, NoBound):
            tuning = BoxTuning(box_chain(chain), min(to_beat, _CHEAP), population)
            return tuning.plan(tuning.best(candidates)[1])
    raise Unproved("no small set of starts closes at once")


def plan_on_the_line(tame: Certificate, search: TameSearch, to_beat: float = math.inf) -> Plan:
    """For a chain in one variable and discrete time. `to_beat` is a cost of a draw, in plain steps."""
    chain, line, pilot = search.chain, LineOffers(tame, search), search.pilot
    population = [(chance, [state]) for chance, state in zip(pilot.law.tolist(), pilot.states.tolist(), strict=True)]
    drifts, plans = _Drifts(chain, joined([line.of_verdict()], line.others())), []
    if not drifts.candidates and not drifts.more():
        raise line.failure
    try:
        return _by_boxes(chain, drifts, to_beat, population)
    except Unproved as error:
        no_boxes = error
    with suppress(Unproved):
        plans.append(_by_restarts(chain, [*drifts.offers, *line.towards_an_end()], to_beat, population))
    if not plans or plans[0].steps > _CHEAP_BY_SPLITTING:
        to_beat = min([to_beat, *(plan.cost for plan in plans)])
        try:
            plans.append(_tuned(WindowTuning(search.kernel, pilot, population), drifts, _CHEAP_BY_SPLITTING, to_beat))
        except Unproved as error:
            require(plans, f"{no_boxes}, and {error}" if str(no_boxes) != str(error) else str(error))
    return min(plans, key=lambda plan: plan.cost)
