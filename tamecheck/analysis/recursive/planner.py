"""The plan for the recursive sampler with the least predicted cost: by boxes if they close, or else by splitting."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain as joined
from typing import TYPE_CHECKING

from tamecheck.analysis.recursive.box_tuning import BoxTuning, TooSlow
from tamecheck.analysis.recursive.candidates import Candidate, Offer, Plan, Population, whole_space
from tamecheck.analysis.recursive.line_offers import LineOffers
from tamecheck.analysis.recursive.window_tuning import CHEAP_BY_SPLITTING, WindowTuning
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.boxes import MOST_PHASES, box_chain
from tamecheck.chain.bounding.coupling import values_of
from tamecheck.chain.formula.calculus import increment
from tamecheck.chain.model.chain import Chain
from tamecheck.proof.outcomes import Unproved, require

if TYPE_CHECKING:
    from tamecheck.analysis.network.drift_search import DriftSearch
    from tamecheck.analysis.recursive.identity_offers import IdentityOffers
    from tamecheck.analysis.verdict.tame import TameSearch

_CHEAP_BY_BOXES = 1500  # steps a draw, below which no further drift is looked for
_QUICK_LOOK = 15_000  # steps of a box, after which further drifts are looked for before it is run any longer
_QUICK_RESTART = 200
_MOST_GAIN = 4  # by which a further drift might cut the cost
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


def _box_tuning(chain: Chain, population: Population | None, phases: tuple[str, ...] = ()) -> BoxTuning:
    try:
        return BoxTuning(box_chain(chain, phases), population)
    except NoBound as failure:
        raise Unproved(str(failure)) from None


def _phases(chain: Chain) -> tuple[str, ...]:
    """Variables with few values. Those that only count up and down come last, since one box may well do for them."""

    def rank(name: str) -> tuple[bool, int]:
        jumps = (increment(move.targets[list(chain.state).index(name)], name) for move in chain.moves)
        return all(jump.is_number for jump in jumps), len(values_of(chain.state[name]))

    phases, count = list[str](), 1
    for name in sorted(chain.state, key=rank):
        if 1 < (values := len(values_of(chain.state[name]))) <= MOST_PHASES // count:
            phases, count = [*phases, name], count * values
    return tuple(phases)


def _by_boxes(chain: Chain, drifts: _Drifts, to_beat: float, population: Population | None = None) -> Plan:
    try:
        return _tuned(_box_tuning(chain, population), drifts, to_beat)
    except Unproved as failure:
        if str(failure) == _DEARER or not chain.moves or not (phases := _phases(chain)):
            raise
        try:
            return _tuned(_box_tuning(chain, population, phases), drifts, to_beat)
        except Unproved:
            raise failure from None


def _tuned(tuning: BoxTuning, drifts: _Drifts, to_beat: float) -> Plan:
    most = to_beat / tuning.step_cost
    while True:
        try:
            steps, chosen = tuning.best(drifts.candidates, min(_MOST_GAIN * most, _QUICK_LOOK))
            break
        except TooSlow:
            require(_MOST_GAIN * most > _QUICK_LOOK, _DEARER)
            if not drifts.more():
                steps, chosen = tuning.best(drifts.candidates, most)
                break
    while _CHEAP_BY_BOXES < steps < _MOST_GAIN * most and tuning.could_gain(steps, chosen) and drifts.more():
        steps, chosen = tuning.best(drifts.candidates, most)
    require(steps < most or most == math.inf, _DEARER)
    return tuning.plan(chosen)


def _by_restarts(chain: Chain, offers: Sequence[Offer], population: Population) -> Plan:
    """B is as small as the drift allows, so epsilon is near 1. That will do if a step or two nearly always close B."""
    cores: dict[object, list[Candidate]] = {}
    for offer in offers:
        for candidate in offer.on(offer.core) if offer.core else ():
            cores.setdefault(offer.core, []).append(candidate)
    for candidates in sorted(cores.values(), key=lambda some: some[0].size)[:2]:
        with suppress(Unproved):
            tuning = _box_tuning(chain, population)
            return tuning.plan(tuning.best(candidates, _QUICK_RESTART)[1])
    raise Unproved("no small set of starts closes at once")


def _by_splitting(tuning: WindowTuning, drifts: _Drifts, to_beat: float) -> Plan:
    steps, chosen = tuning.best(drifts.candidates)
    while steps > CHEAP_BY_SPLITTING and drifts.more():
        steps, chosen = tuning.best(drifts.candidates)
    require(steps < to_beat or to_beat == math.inf, _DEARER)
    return tuning.plan(chosen)


def _identities(chain: Chain, search: DriftSearch | None = None) -> IdentityOffers:
    """Imported late, since most chains in one variable are planned without SciPy's solvers."""
    from tamecheck.analysis.recursive.identity_offers import IdentityOffers

    return IdentityOffers(chain, search)


def _line_drifts(line: LineOffers, chain: Chain) -> Iterator[Sequence[Offer]]:
    yield line.of_verdict()
    # An identity brings an envelope of known mean, which spares a walk with a faint drift the factory.
    if chain.moves and chain.noise and (found := _identities(chain).steepest()):
        yield found
    else:
        yield from line.others()


def plan_on_the_line(tame: Certificate, search: TameSearch, to_beat: float = math.inf) -> Plan:
    """For a chain in one variable and discrete time. `to_beat` is a cost of a draw, in plain steps."""
    chain, line, pilot = search.chain, LineOffers(tame, search), search.pilot
    population = [(chance, [state]) for chance, state in zip(pilot.law.tolist(), pilot.states.tolist(), strict=True)]
    drifts, plans, failures = _Drifts(chain, _line_drifts(line, chain)), list[Plan](), dict[str, None]()
    if not drifts.candidates and not drifts.more():
        raise line.failure

    def by_boxes(cost: float) -> Plan:
        return _by_boxes(chain, drifts, cost, population if pilot.sketch else None)

    def by_restarts(cost: float) -> Plan:
        return _by_restarts(chain, [*drifts.offers, *line.towards_an_end()], population)

    def by_splitting(cost: float) -> Plan:
        return _by_splitting(WindowTuning(search.kernel, pilot, population), drifts, cost)

    # A box that may never close gets a short trial first, and a long one only if nothing else works.
    ways = [(by_boxes, CHEAP_BY_SPLITTING), (by_restarts, to_beat), (by_splitting, to_beat), (by_boxes, to_beat)]
    with suppress(NoBound):
        ways = [(by_boxes, to_beat), *ways[1:3]] if box_chain(chain, ()).monotone else ways
    for way, cost in ways:
        try:
            plans.append(way(min([cost, to_beat, *(plan.cost for plan in plans)])))
        except Unproved as failure:
            failures |= {} if way is by_restarts or cost < to_beat else {str(failure): None}
        if plans and (way is not by_restarts or plans[-1].cost < CHEAP_BY_SPLITTING):
            break
    require(plans, ", and ".join(failures))
    return min(plans, key=lambda plan: plan.cost)


def plan_for_network(certificate: Certificate, chain: Chain, search: DriftSearch, to_beat: float = math.inf) -> Plan:
    """For a chain with several variables or rates. `to_beat` is a cost of a draw, in plain steps or jumps."""
    identities = _identities(chain, search)
    drifts = _Drifts(chain, joined([identities.of_verdict(certificate)], identities.others()))
    if not drifts.candidates and not drifts.more():
        raise identities.failure
    return _by_boxes(chain, drifts, to_beat)
