"""A drift inequality written out in the user's names, so that a reader can check it."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from tamecheck.certificate.network import Average
from tamecheck.chain.formula.expression import CONDITIONS, ONE, Expr, TooLarge, product, total, var
from tamecheck.chain.formula.latex import name_latex, to_latex, value_latex
from tamecheck.chain.formula.printer import number_text
from tamecheck.chain.formula.tidy import tidy
from tamecheck.chain.model.chain import Chain
from tamecheck.report.notation import condition_latex, read, shown_latex
from tamecheck.report.numerals import Side, decimal, tex
from tamecheck.report.proofs.expansion import (
    Expander,
    Monomial,
    NotExpanded,
    Polynomial,
    formula_of,
    free_names,
    is_exponential,
    move_terms,
)
from tamecheck.report.proofs.guards import Case, cases_of
from tamecheck.report.prose import Prose, listed, prose

_MOST_TERMS = 600  # in one formula
_MOST_UNNAMED = 2  # products of exponentials
_MOST_IN_BRACKETS = 3  # terms; a line cannot break inside tall brackets
_MOST_COMPARISONS = 64
_LONGEST_FRACTION = 11


class ByHand:
    """Shows A function <= most. If `turned`, both sides are shown negated, as for a workload that rises."""

    def __init__(self, chain: Chain, function: Expr, most: Expr, proof: Average, turned: bool = False) -> None:
        self.chain, self.function, self.most, self.proof = chain, function, most, proof
        self.sign = -1 if turned else 1
        self.expander = Expander(chain, proof)
        self.short_names: dict[Expr, str] = {}
        self.rounds = False  # if one fraction is too long to read, all are shown as decimals

    def lines(self, change: str, bound: str | None = None) -> tuple[Prose, ...]:
        """`change` and `bound` are the two sides in LaTeX. With a bound, each case ends with what is to spare."""
        network, terms = self.expander.network, move_terms(self.chain, self.function, self.proof)
        arguments = [argument for law in network.noise.values() for argument in law.args]
        try:
            cases = cases_of(network, [*terms, self.most, *arguments])
            sides = [[self.expander.mean(side, case.settled) for side in (total(terms), self.most)] for case in cases]
            if any(len(left) > _MOST_TERMS for left, _ in sides):
                raise NotExpanded
        except (NotExpanded, TooLarge):
            return (prose("For this chain the expansion cannot be shown in a few lines. The certificate has it."),)
        if all(pair == sides[0] for pair in sides) and len(cases) > 1:
            cases, sides = [Case(network)], sides[:1]
        self._name_exponentials([side for pair in sides for side in pair])
        self.rounds = any(len(number_text(k)) > _LONGEST_FRACTION for left, _ in sides for k in left.values() if k % 1)
        shown = [self._case(case, left, right, change, bound) for case, (left, right) in zip(cases, sides, strict=True)]
        return (*self._envelopes(), *self._definitions(), *shown, *self._comparisons())

    def _envelopes(self) -> Iterator[Prose]:
        weight = "rate" if self.chain.continuous else "probability"
        for envelope in self.proof.envelopes:
            moves = listed([str(move) for move in envelope.moves])
            subject = f"summed over moves {moves}" if len(envelope.moves) > 1 else f"of move {moves}"
            bound = shown_latex(self.chain, envelope.bound if self.sign > 0 else f"-({envelope.bound})")
            yield prose(
                f"An envelope, by an identity of its own: whatever the state and the noise, the {weight} times the",
                f"change {subject} is at {'most' if self.sign > 0 else 'least'} ${bound}$.",
            )

    def _definitions(self) -> Iterator[Prose]:
        if self.short_names:
            named = [f"${name_latex(name)} = {to_latex(part)}$" for part, name in self.short_names.items()]
            yield prose(f"Write {listed(named)}.")
        for mean in self.expander.means.values():
            ends = (
                mean.enclosure and f"${tex(mean.enclosure.low, Side.DOWN)}$ and ${tex(mean.enclosure.high, Side.UP)}$"
            )
            formula = rf"${name_latex(mean.name)} = \mathrm{{E}}[{value_latex(mean.formula)}]$"
            yield prose(f"Write {formula}{f', which is between {ends}' if ends else ''}.")

    def _comparisons(self) -> Iterator[Prose]:
        """Those between exponentials that the certificate uses. Without them, what is left may seem negative."""
        found: dict[str, None] = {}
        for case in self.proof.proof:
            for mean in case.means:
                above = total(Fraction(term.factor) * read(self.chain, case.facts[term.fact]) for term in mean.above)
                sides = (
                    self._written(self.expander.expanded(side))
                    for side in (read(self.chain, case.facts[mean.below]), above)
                )
                (small, _), (large, exact) = sides
                where = listed([f"${condition_latex(self.chain, text)}$" for text in (*case.given, *mean.given)])
                found[rf"${small} \le {large}${' (rounded)' * (not exact)}{f' where {where}' * bool(where)}"] = None
        if 0 < len(found) <= _MOST_COMPARISONS:
            yield prose(f"By the weighted inequality of means, {'; '.join(found)}.")

    def _name_exponentials(self, polynomials: list[Polynomial]) -> None:
        found = {_exponential_in(monomial) for polynomial in polynomials for monomial in polynomial} - {ONE}
        if len(found) > _MOST_UNNAMED and len(self.chain.state) > 2:
            place = {name: index for index, name in enumerate(self.chain.state)}
            ordered = sorted(found, key=lambda part: (sorted(map(place.__getitem__, part.names)), repr(part)))
            self.short_names = dict(zip(ordered, free_names(self.chain, "hgz"), strict=False))

    def _case(self, case: Case, left: Polynomial, right: Polynomial, change: str, bound: str | None) -> Prose:
        conditions = listed([f"${to_latex(condition)}$" for condition in case.conditions()])
        mean, exact = self._written({monomial: self.sign * factor for monomial, factor in left.items()})
        relation = (r"\le" if self.sign > 0 else r"\ge") if self.proof.envelopes else "=" if exact else r"\approx"
        opening = f"{f'Where {conditions}' if conditions else 'At every state'}: ${change} {relation} {mean}$"
        rounded = " (rounded)" * bool(self.proof.envelopes and not exact)
        if bound is None:
            return prose(f"{opening}{rounded}.")
        spare, exact = self._written({key: right.get(key, 0) - left.get(key, Fraction(0)) for key in left | right})
        return prose(f"{opening}{rounded}. Taken from ${bound}$, that leaves {'' if exact else 'about '}${spare}$.")

    def _written(self, polynomial: Polynomial) -> tuple[str, bool]:
        """In LaTeX, highest powers first, with the guards of each gathered; and whether nothing was rounded."""
        gathered: dict[Expr, list[Expr]] = {}
        exact = True
        for monomial, factor in sorted(polynomial.items(), key=lambda item: self._rank(item[0])):
            if self.rounds:
                rounded = Fraction(decimal(factor, Side.NEAREST))
                factor, exact = rounded, exact and rounded == factor
            guard = product(part for part, _ in monomial if part.op in CONDITIONS)
            rest = tuple((part, power) for part, power in monomial if part.op not in CONDITIONS)
            if name := self.short_names.get(_exponential_in(rest)):
                rest = (*(item for item in rest if not is_exponential(item[0])), (var(name), 1))
            gathered.setdefault(formula_of(rest), []).append(factor * guard)
        terms = [
            total(factors) * part if len(factors) <= _MOST_IN_BRACKETS else total(factor * part for factor in factors)
            for part, factors in gathered.items()
        ]
        return value_latex(tidy(total(terms), {})), exact

    def _rank(self, monomial: Monomial) -> tuple[object, ...]:
        state = list(self.chain.state)
        growing = [(part, power) for part, power in monomial if part.op not in CONDITIONS and part.names & {*state}]
        places = [sorted(map(state.index, part.names & {*state})) for part, _ in growing]
        return -sum(power for _, power in growing), places, len(monomial), repr(monomial)


def _exponential_in(monomial: Monomial) -> Expr:
    return formula_of(tuple(item for item in monomial if is_exponential(item[0])))
