"""Finds a regeneration that every state of a range can reach, at any time from some order on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice

from tamecheck.analysis.search import minorisation_search
from tamecheck.analysis.search.pilot import Pilot, mesh_at
from tamecheck.analysis.search.structure_search import cycle_for
from tamecheck.certificate.evidence import Regeneration, Smallness
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.rounding import round_up, text
from tamecheck.proof.claims.small_sets import NOT_IRREDUCIBLE, order_and_cycle
from tamecheck.proof.outcomes import Unproved, require

_MOST_TRIED, _MOST_TRIED_AT_A_HOME = 14, 3  # each try builds a graph on the cells
_CELLS_TO_A_FEATURE = 20  # at the home, across it, a step or the spread, whichever is least
_LEAST_RADIUS = Fraction(3)  # where the checker's series may start
NO_SMALL_SET = "no small set was found"


def candidates(kernel: Kernel, pilot: Pilot) -> Iterator[Regeneration]:
    if kernel.space.integer:
        yield from minorisation_search.anchors(kernel, pilot)
        return
    homes = minorisation_search.ranges(kernel, pilot)
    for home in homes:
        yield from islice(minorisation_search.on_the_reals(kernel, home, narrow=True), _MOST_TRIED_AT_A_HOME)


def petite_set(
    kernel: Kernel, pilot: Pilot, radius: Fraction, among: Iterable[Regeneration] | None = None
) -> Smallness:
    """A small set if one is found. Raises Unproved with the most telling failure."""
    failures, periodic = [], []
    for claim in islice(candidates(kernel, pilot) if among is None else among, _MOST_TRIED):
        low, high = Fraction(claim.low), Fraction(claim.high)
        feature = min(pilot.step, pilot.spread, float(high - low) or pilot.step)
        mesh = mesh_at(kernel, (low + high) / 2, feature / _CELLS_TO_A_FEATURE)
        reach = round_up(max(radius, abs(low), abs(high), _LEAST_RADIUS), 2)
        try:
            order, divisor = order_and_cycle(kernel, claim, reach, mesh)
        except Unproved as failure:
            failures.append((low < high or kernel.space.integer, str(failure)))
            continue
        found = Smallness(regeneration=claim, radius=text(reach), order=text(round_up(order, 6)), mesh=mesh)
        if divisor == 1:
            return found
        periodic.append(found.model_copy(update={"period_divides": divisor}))
        if cycle_for(kernel, periodic[-1]):
            return periodic[-1]
    if periodic:
        return min(periodic, key=lambda found: found.period_divides or 1)
    # Any single real state is trivially a regeneration, so failing to reach one says little.
    telling = [reason for has_mass, reason in failures if has_mass and NOT_IRREDUCIBLE in reason]
    raise Unproved(telling[0] if telling else NO_SMALL_SET)


def smallness(kernel: Kernel, pilot: Pilot, radius: Fraction, among: Iterable[Regeneration] | None = None) -> Smallness:
    found = petite_set(kernel, pilot, radius, among)
    require(not found.period_divides, f"the chain seems periodic, with period {found.period_divides}")
    return found
