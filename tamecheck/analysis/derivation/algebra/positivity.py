"""Proves that a polynomial is positive where some others are, by changing to variables that are themselves positive.

A fact that is linear in v bounds v on one side, and its own value can then stand in for v. Once every term of the
polynomial is a positive multiple of positive variables, it is proved. The search is cut off by a count of its steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

from tamecheck.analysis.derivation.algebra.polynomials import MAX_TERMS, Polynomial, by_power

DEPTH = 5  # changes of variable in one proof; each may need a spare variable
_MAX_STEPS = 40


class Known(IntEnum):
    NOTHING = 0
    NONNEGATIVE = 1
    POSITIVE = 2


Fact = tuple[Polynomial, Known]
Signs = dict[int, Known]  # by a variable's index


class Prover:
    """`first_spare` is the index from which no polynomial uses the ring's variables."""

    def __init__(self, first_spare: int) -> None:
        self.first_spare, self.steps = first_spare, 0

    def known(self, claim: Polynomial, facts: list[Fact], signs: Signs, wanted: Known, depth: int = 0) -> Known:
        best = _by_terms(claim, signs)
        if best >= wanted or depth == DEPTH or claim.is_constant():
            return best
        for fact, strength in facts:
            # What is left after taking away a multiple of a fact may be plainly positive.
            multiple, left = divmod(claim, fact)
            parts = min(_by_terms(multiple, signs), strength), _by_terms(left, signs)
            best = max(best, *parts) if min(parts) else best
        for index, fact in _bounds(claim, facts, signs):
            self.steps += 1
            if best >= wanted or self.steps > _MAX_STEPS or len(claim) > MAX_TERMS:
                break
            others = [other for other in facts if other is not fact]
            changed = _changed(claim, others, signs, index, fact, self.first_spare + depth)
            best = max(best, self.known(*changed, wanted, depth + 1))
        return best


def _by_terms(polynomial: Polynomial, signs: Signs) -> Known:
    best = Known.NONNEGATIVE
    for powers, coefficient in polynomial.terms():
        factors = [signs.get(index) or Known(1 - power % 2) for index, power in enumerate(powers) if power]
        term = min(factors, default=Known.POSITIVE)
        if coefficient < 0 or not term:
            return Known.NOTHING
        best = max(best, term)
    return best


def _bounds(claim: Polynomial, facts: list[Fact], signs: Signs) -> Iterator[tuple[int, Fact]]:
    """The facts that bound a variable of the claim: the simplest first, and of those the lower bounds."""
    found = []
    for fact in facts:
        degrees = fact[0].degrees()
        for index, degree in enumerate(claim.degrees()):
            if degree > 0 and degrees[index] == 1:
                slope = by_power(fact[0], index)[1]
                rising = _by_terms(slope, signs) == Known.POSITIVE
                if rising or _by_terms(-slope, signs) == Known.POSITIVE:
                    found.append(((sum(map(bool, degrees)), not rising), index, fact))
    return ((index, fact) for _, index, fact in sorted(found, key=lambda entry: entry[0]))


def _changed(
    claim: Polynomial, facts: list[Fact], signs: Signs, index: int, bound: Fact, spare: int
) -> tuple[Polynomial, list[Fact], Signs]:
    """The problem after the variable at `index` is replaced by top / bottom, with bottom > 0."""
    gens, (fact, strength) = claim.context().gens(), bound
    level, slope = by_power(fact, index)
    v, own = gens[index], signs.get(index)
    if _by_terms(slope, signs):
        top, bottom, new = v - level, slope, {index: strength}
        facts = [*facts, (v, own)] if own else facts
    elif own:  # v lies between 0 and an upper end, and divides that range in the ratio of two new variables
        top, bottom, new = level * v, -slope * (v + gens[spare]), {spare: strength}
        facts = [*facts, (level, max(own, strength))]
    else:
        top, bottom, new = level - v, -slope, {index: strength}

    def rewritten(polynomial: Polynomial) -> Polynomial:
        parts = by_power(polynomial, index)
        return sum(part * top**k * bottom ** (len(parts) - 1 - k) for k, part in enumerate(parts))

    signs = signs | new
    moved = [(rewritten(other), known) for other, known in facts]
    return rewritten(claim), *sorted_out(moved, signs)


def sorted_out(facts: list[Fact], signs: Signs) -> tuple[list[Fact], Signs]:
    """Facts that give one variable's sign go among the signs, and those that the signs imply are dropped."""
    signs, kept = dict(signs), []
    for fact, strength in facts:
        if len(fact) == 1 and fact.total_degree() == 1 and fact.leading_coefficient() > 0:
            index = fact.degrees().index(1)
            signs[index] = max(strength, signs.get(index, strength))
        elif not fact.is_constant():
            kept.append((fact, strength))
    return [(fact, strength) for fact, strength in kept if _by_terms(fact, signs) < strength], signs
