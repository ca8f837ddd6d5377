"""Why a chain in one variable is undecided, and what would help."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.analysis.search.small_set_search import NO_SMALL_SET
from tamecheck.analysis.search.structure_search import ClosedSet, absorbing_states, closed_sets, is_never_entered
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.exact_intervals import INF, Span
from tamecheck.proof.claims.small_sets import NOT_IRREDUCIBLE

_MOST_NAMED = 4
_SHORT_DENOMINATOR = 100  # a number with a longer one is shown as a decimal


def _number(value: Fraction | float) -> str:
    exact = Fraction(value)
    return str(exact) if exact.denominator < _SHORT_DENOMINATOR and abs(exact) < 10**9 else f"{float(exact):.6g}"


def _range(span: Span, name: str) -> str:
    if span.is_point:
        return f"{name} = {_number(span.lo)}"
    upper = "" if span.hi == INF else f" {'<' if span.hi_open else '<='} {_number(span.hi)}"
    if span.lo == -INF:
        return f"{name}{upper}" if upper else f"any {name}"
    if not upper:
        return f"{name} {'>' if span.lo_open else '>='} {_number(span.lo)}"
    return f"{_number(span.lo)} {'<' if span.lo_open else '<='} {name}{upper}"


def _listed(items: list[str], word: str) -> str:
    *first, last = items if len(items) <= _MOST_NAMED else [*items[: _MOST_NAMED - 1], "others"]
    return f"{', '.join(first)} {word} {last}" if first else last


def _closed_set(found: ClosedSet, name: str, kernel: Kernel) -> str:
    spans, remainders, modulus = found
    if len(remainders) == modulus or all(span.is_point for span in spans):
        return "{" + _listed([_range(span, name) for span in spans], "or") + "}"
    hull = Span(spans[0].lo, spans[-1].hi)
    residue = f"{name} mod {modulus} = {_listed([str(left) for left in remainders], 'or')}"
    whole = Span.between(kernel.space.low, kernel.space.high)
    nearly_all = hull.lo - modulus <= whole.lo and whole.hi <= hull.hi + modulus
    return "{" + residue + ("" if nearly_all else f", {_range(hull, name)}") + "}"


def why_reducible(kernel: Kernel, name: str) -> str | None:
    """None unless the chain is proved to have two sets of states that it never leaves."""
    still = absorbing_states(kernel)
    if len(still) > 1 or (still and not still[0].is_point):
        return (
            f"the chain is reducible: the states {_listed([_range(span, name) for span in still], 'and')} are "
            "absorbing, so each has a stationary law of its own; for a single one, add a move out of them, such as a "
            "restart or a reflection"
        )
    for end, beyond in ((kernel.space.low, ">"), (kernel.space.high, "<")):
        if end is not None and Span.point(end) in still and is_never_entered(kernel, end):
            return (
                f"the chain is reducible: the state {name} = {_number(end)} is absorbing, and no other leads to it; "
                f"cut the space down to {name} {beyond} {_number(end)}"
            )
    if closed := closed_sets(kernel):
        sets = _listed([_closed_set(found, name, kernel) for found in closed], "and")
        by_remainder = any(len(remainders) < modulus for _, remainders, modulus in closed)
        alone = f"rewrite {name} so that it counts the states of one" if by_remainder else "cut the space down to one"
        return (
            f"the chain is reducible: it has a closed class within each of {sets}; {alone}, or add a move between them"
        )
    return None


def why_undecided(kernel: Kernel, name: str, failure: str) -> str:
    """The structure that stands in the way, if there is any, and otherwise the search's failure with its remedy."""
    if reducible := why_reducible(kernel, name):
        return reducible
    if still := absorbing_states(kernel):
        return (
            f"the state {_range(still[0], name)} is absorbing, and the chain is not shown to reach it from every state "
            "in a finite mean time; for a verdict on the other states, add a move out of it, such as a restart or a "
            "reflection"
        )
    failure = failure.replace(" x = ", f" {name} = ")
    if NO_SMALL_SET in failure:
        return f"{failure}: {_without_small_set(kernel)}"
    if NOT_IRREDUCIBLE in failure:
        return (
            f"{failure}, which is only evidence that there is none; if the chain cannot go that way, add a move that "
            "does, or cut the space down to the states that it keeps to"
        )
    return failure


def _without_small_set(kernel: Kernel) -> str:
    if all(law.law.discrete for law in kernel.noise_of(*(branch.target for branch in kernel.branches)).values()):
        return (
            "no move forgets the state or has a density, so paths from different starts may never meet; add continuous "
            "noise or a restart, or if the chain keeps to a lattice, write it on the integers"
        )
    return (
        "no move was shown to forget the state, or to have a density where the chain spends its time; it helps if a "
        "move is strictly monotone in one continuous noise variable, with no condition on that noise"
    )
