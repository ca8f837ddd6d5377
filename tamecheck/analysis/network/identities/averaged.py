"""Bounds on a mean over the noise, for a sum over the moves whose coefficients may be unknown."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations_with_replacement, count
from typing import TypeVar

from tamecheck.analysis.network.identities.cases import Goal, leaves
from tamecheck.analysis.network.identities.facts import is_guard
from tamecheck.analysis.network.identities.programme import KNOWN, Parts, Unknown, Values
from tamecheck.analysis.network.identities.prover import MeanUse, nonnegative, prove
from tamecheck.certificate.network import Average, Envelope, NoiseMean
from tamecheck.chain.formula.expression import CONDITIONS, ONE, Expr, product, total, var
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.network.averages import Averaging, MixedAtom, UnlistedMean, enclosed_mean
from tamecheck.proof.network.domains import domain_of, narrowed
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain

T = TypeVar("T")
_POLYNOMIAL = ("num", "var", "add", "sub", "mul", "neg")
_MEAN_DIGITS = 7
_MOST_ENVELOPE_TERMS = 260
_MOST_FORCED_CASES = 64


def combination(terms: Mapping[Unknown, Expr], values: Values) -> Expr:
    """The sum of value * term, written with minus signs where they belong."""
    known = {KNOWN: Fraction(1), **values}
    signed = [(known[key], term) for key, term in terms.items() if known.get(key)]
    rising = total(value * term for value, term in signed if value > 0)
    for value, term in signed:
        rising = rising - -value * term if value < 0 else rising
    return rising


@dataclass
class Averaged:
    """E (sum over the moves) <= most, where `given` holds. Both sides are sums of unknown * formula."""

    network: Network
    terms: Mapping[Unknown, Sequence[Expr]]  # for each unknown, a term for each move
    most: Mapping[Unknown, Expr]
    given: Sequence[Expr] = ()
    cuts: tuple[Expr, ...] = ()
    means: dict[Expr, Span] = field(default_factory=dict)  # of formulas in the noise alone

    def __post_init__(self) -> None:
        self.groups = self._needing_envelopes()
        self.bounds = [
            {("envelope", id(self.terms), index, k): term for k, term in enumerate(self._envelope_terms(group))}
            for index, group in enumerate(self.groups)
        ]

    def goals(self, most_cases: int) -> list[Goal]:
        """The cases of the envelopes, and of the mean."""
        cases = []
        for group, bound in zip(self.groups, self.bounds, strict=True):
            gap = {key: -total(terms[move] for move in group) for key, terms in self.terms.items()} | bound
            noise = self.network.noise_of(*gap.values())
            cases += leaves(Goal(self._domain(noise), _lifted(gap), noise), max(most_cases, 256))
        summands = {key: self._exact(terms) for key, terms in self.terms.items()}
        summands |= {key: [term] for bound in self.bounds for key, term in bound.items()}
        return cases + self._listing_means(lambda: leaves(self._mean_goal(summands, self.most), most_cases))

    def proof(self, terms: Sequence[Expr], most: Expr, values: Values, means: Sequence[MeanUse] = ()) -> Average:
        """For the sum and the bound that these values give, written as the checker will write them."""
        bounds, envelopes = [combination(bound, values) for bound in self.bounds], []
        for group, bound in zip(self.groups, bounds, strict=True):
            gap = bound - total(terms[move] for move in group)
            noise = self.network.noise_of(gap)
            identity = nonnegative(self._domain(noise), gap, noise)
            envelopes.append(Envelope(moves=[move + 1 for move in group], bound=to_text(bound), proof=identity))
        summands, self.means = {KNOWN: [*self._exact(terms), *bounds]}, {}
        identity = self._listing_means(lambda: prove(self._mean_goal(summands, {KNOWN: most}), means))
        listed = {
            name: NoiseMean(
                formula=to_text(f), low=text(Fraction(self.means[f].lo)), high=text(Fraction(self.means[f].hi))
            )
            for name, f in self._named_means().items()
        }
        return Average(envelopes=envelopes, noise_means=listed, proof=identity)

    def _exact(self, terms: Sequence[Expr]) -> list[Expr]:
        return [term for move, term in enumerate(terms) if not any(move in group for group in self.groups)]

    def _domain(self, noise: Mapping[str, Noise], numbers: Mapping[str, Span] | None = None) -> Domain:
        domain = narrowed(domain_of(self.network, noise, numbers), self.given)
        if domain is None:
            raise Unproved("no state is there")
        return domain

    def _named_means(self) -> dict[str, Expr]:
        taken = self.network.spaces.keys() | self.network.noise.keys()
        return dict(zip((name for k in count(1) if (name := f"mean_{k}") not in taken), self.means, strict=False))

    def _mean_goal(self, summands: Mapping[Unknown, Sequence[Expr]], most: Mapping[Unknown, Expr]) -> Goal:
        listed, noise = self._named_means(), self.network.noise_of(*(t for terms in summands.values() for t in terms))

        def slack(lift: Lift) -> Parts:
            parts, averaging = {key: lift(bound) for key, bound in most.items()}, Averaging(self.network, lift, listed)
            for key, terms in summands.items():
                mean = averaging.mean(lift.ring.sum(map(lift, terms)))
                parts[key] = parts[key] - mean if key in parts else -mean
            return parts

        domain = self._domain(noise, {name: self.means[formula] for name, formula in listed.items()})
        return Goal(domain, slack, noise, averaged=True, cuts=self.cuts)

    def _listing_means(self, attempt: Callable[[], T]) -> T:
        """Each mean that the attempt misses is enclosed, and the attempt is made again."""
        while True:
            try:
                return attempt()
            except UnlistedMean as missing:
                require(missing.formula not in self.means, "the mean of a formula in the noise is not recognised")
                span = enclosed_mean(self.network, missing.formula)
                low, high = round_down(Fraction(span.lo), _MEAN_DIGITS), round_up(Fraction(span.hi), _MEAN_DIGITS)
                self.means[missing.formula] = Span(low, high)

    def _needing_envelopes(self) -> list[list[int]]:
        """Moves whose weights use noise share one envelope, since their terms may cancel."""
        alone: list[int] = []
        together: list[int] = []
        for move, transition in enumerate(self.network.transitions):
            summands = {key: [terms[move]] for key, terms in self.terms.items()}
            try:
                if self.network.noise_of(transition):
                    self._listing_means(lambda s=summands: leaves(self._mean_goal(s, {}), _MOST_FORCED_CASES))  # type: ignore[misc]
            except MixedAtom:
                (together if self.network.noise_of(transition.weight) else alone).append(move)
        return [[move] for move in alone] + [together] * bool(together)

    def _envelope_terms(self, group: list[int]) -> Iterator[Expr]:
        """Monomials in the variables, the noise, and the kinks that are in one of those alone."""
        network, moves = self.network, [self.network.transitions[move] for move in group]
        formulas = [terms[move] for terms in self.terms.values() for move in group]
        noise = network.noise_of(*moves)
        factor = ONE if network.noise_of(*(move.weight for move in moves)) else moves[0].when * moves[0].chance
        sources = [target for move in moves for target in move.targets] + [m.chance for m in moves if factor == ONE]
        names = frozenset().union(*(formula.names for formula in formulas))
        generators = [var(name) for name in (*network.spaces, *noise) if name in names]
        generators += dict.fromkeys(kink for source in sources for kink in self._separate_kinks(source))
        domain = self._domain(noise)
        degree = _degree(domain, noise, formulas) - _degree(domain, noise, [factor])
        generators += [abs(g) for g in generators if degree % 2 and domain.span(g).lo < 0 < domain.span(g).hi]
        switches = [g for g in generators if g.op in CONDITIONS or _is_binary(domain, g)]
        sizes = [g for g in generators if g not in switches]
        monomials = [
            product([switch, *(g ** chosen.count(g) for g in dict.fromkeys(chosen))])
            for switch in (ONE, *switches)
            for size in range(degree + 1)
            for chosen in combinations_with_replacement(sizes, size)
        ]
        require(len(monomials) <= _MOST_ENVELOPE_TERMS, "an envelope for the noise would need too many terms")
        for monomial in monomials:
            with suppress(Unproved):  # its mean may be infinite
                self._listing_means(lambda m=monomial: self._mean_goal({KNOWN: [m]}, {}).parts)  # type: ignore[misc]
                yield factor * monomial

    def _separate_kinks(self, f: Expr) -> Iterator[Expr]:
        """The largest subformulas, not polynomials, that hold the state alone or the noise alone."""
        separate = f.names <= self.network.spaces.keys() or f.names <= self.network.noise.keys()
        polynomial = f.op in _POLYNOMIAL or (f.op in ("div", "pow") and f.args[1].is_integer)
        if f.names and separate and not polynomial:
            yield f.args[0] if f.op == "if" else f
        else:
            for arg in f.args:
                yield from self._separate_kinks(arg)


def _is_binary(domain: Domain, variable: Expr) -> bool:
    return variable.name in domain.whole and domain.span(variable).hi - domain.span(variable).lo <= 1


def _degree(domain: Domain, noise: Mapping[str, Noise], formulas: Sequence[Expr]) -> int:
    """The highest number of unbounded factors in any term."""
    goal = Goal(domain, _lifted(dict(enumerate(formulas))), noise)
    degrees = [0]
    for case in [goal] if goal.parts is not None else leaves(goal, _MOST_FORCED_CASES):
        sized = [
            not is_guard(atom) and not _is_binary(case.domain, atom) and bool(atom.names) for atom in case.lift.atoms
        ]
        degrees += [sum(sized[atom] for atom in m) for part in (case.parts or {}).values() for m in part.terms]
    return max(degrees)


def _lifted(formulas: Mapping[Unknown, Expr]) -> Callable[[Lift], Parts]:
    return lambda lift: {key: lift(formula) for key, formula in formulas.items()}


def pointwise(network: Network, formulas: Mapping[Unknown, Expr], most_cases: int) -> list[Goal]:
    """The cases of the claim that the sum of unknown * formula is at least 0 at every state."""
    return leaves(Goal(domain_of(network), _lifted(formulas)), most_cases)
