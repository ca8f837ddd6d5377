"""Finds a chain's period, its absorbing states, and the sets of states that it never leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tamecheck.certificate.evidence import MAX_CUTS, Cycle, Smallness
from tamecheck.chain.formula.expression import COMPARISONS, nodes
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.claims.period import check_period
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget
from tamecheck.proof.steps.mesh import thresholds
from tamecheck.proof.steps.pieces import Piece, Pieces

_LISTED = (4, 150)  # the integers this near to a cut are made cuts too, if the plain cuts show nothing
_LARGEST_MODULUS = 12  # of those that are tried blindly
_WORK = 4 * MILLION


def _cuts(kernel: Kernel) -> Iterator[list[Fraction]]:
    """Ever finer: the ends, 0 and the points where a condition changes, and then the integers about them."""
    space = kernel.space
    formulas = (f for branch in kernel.branches for f in (branch.weight, branch.target))
    conditions = {node for f in formulas for node in nodes(f) if node.op in COMPARISONS and node.names == {STATE}}
    marks = {mark for condition in conditions for mark in thresholds(condition) or ()}
    marks |= {Fraction(0), *(end for end in (space.low, space.high) if end is not None)}
    options = [marks]
    if space.integer:
        options += [{Fraction(math.floor(mark) + k) for mark in marks for k in range(-n, n + 1)} for n in _LISTED]
    seen = []
    for option in options:
        cuts = sorted(cut for cut in option if cut in space or cut in marks)
        if cuts not in seen and len(cuts) <= MAX_CUTS:
            seen.append(cuts)
            yield cuts


def cycle_for(kernel: Kernel, smallness: Smallness) -> Cycle | None:
    """A proof that the period is the one that the cycles suggest."""
    period, home = smallness.period_divides, smallness.regeneration
    low, high = Fraction(home.low), Fraction(home.high)
    with suppress(OutOfWork), budget(_WORK):
        for cuts in _cuts(kernel) if period else ():
            for start in dict.fromkeys(((low + high) / 2, low, high)):
                with suppress(Unproved):
                    claim = Cycle(start=text(start), cuts=[text(cut) for cut in cuts])
                    check_period(kernel, period or 1, claim, smallness)
                    return claim
    return None


def _merged(pieces: Pieces, indices: list[int]) -> list[Span]:
    """These spans, with neighbours joined."""
    runs: list[Span] = []
    for index in sorted(set(indices)):
        span = pieces.spans[index]
        if index - 1 in indices:
            earlier = runs.pop()
            span = Span(earlier.lo, span.hi, earlier.lo_open, span.hi_open)
        runs.append(span)
    return runs


def absorbing_states(kernel: Kernel) -> list[Span]:
    """Ranges, each state of which is proved never to be left. There may be more."""
    found: list[Span] = []
    with suppress(OutOfWork), budget(_WORK):
        for cuts in _cuts(kernel):
            pieces, still = Pieces(kernel, cuts), []
            for index in range(len(pieces.spans)):
                with suppress(Unproved):
                    still += [index] if all(step.change.is_zero for step in pieces.steps(index)) else []
            found = _merged(pieces, still)
    return found


def is_never_entered(kernel: Kernel, state: Fraction) -> bool:
    """Whether it is proved that no step from another state lands on this one."""
    with suppress(OutOfWork, Unproved), budget(_WORK):
        pieces, point = Pieces(kernel, [state, *next(_cuts(kernel))]), Span.point(state)
        others = (index for index, span in enumerate(pieces.spans) if span != point)
        return all((step.image & point).is_empty for index in others for step in pieces.steps(index))
    return False


def _closed_components(pieces: Pieces) -> list[list[Piece]]:
    every = list(pieces.meeting(Span.between(None, None)))
    number = {piece: place for place, piece in enumerate(every)}
    edges = [(number[piece], number[landing]) for piece in every for landing in pieces.after(piece)]
    graph = coo_array(([1] * len(edges), tuple(zip(*edges, strict=True))), shape=(len(every), len(every)))
    count, labels = connected_components(graph, connection="strong")
    left = {labels[a] for a, b in edges if labels[a] != labels[b]}
    closed = [[piece for piece in every if labels[number[piece]] == k] for k in range(count) if k not in left]
    return sorted(closed)


def _moduli(pieces: Pieces) -> list[int]:
    """1, a common factor of the steps that have one size, and small numbers."""
    if not pieces.integer:
        return [1]
    changes = (step.change for index in range(len(pieces.spans)) for step in pieces.steps(index))
    common = math.gcd(*(int(change.lo) for change in changes if change.is_point))
    return list(dict.fromkeys([1, common or 1, *range(2, _LARGEST_MODULUS + 1)]))


ClosedSet = tuple[list[Span], list[int], int]  # it lies in these ranges, and has these remainders modulo the last


def closed_sets(kernel: Kernel) -> list[ClosedSet]:
    """Two or more disjoint sets that the chain is proved never to leave, or none."""
    with suppress(OutOfWork, Unproved), budget(_WORK):
        for cuts in _cuts(kernel):
            for modulus in _moduli(Pieces(kernel, cuts)):
                pieces = Pieces(kernel, cuts, modulus)
                if len(closed := _closed_components(pieces)) > 1:
                    return [
                        (_merged(pieces, [span for span, _ in some]), sorted({left for _, left in some}), modulus)
                        for some in closed
                    ]
    return []
