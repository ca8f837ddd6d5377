"""Finds an identity for a claim in which nothing is unknown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from tamecheck.analysis.network.identities.cases import Goal
from tamecheck.analysis.network.identities.facts import cone_for
from tamecheck.analysis.network.identities.programme import KNOWN, Programme
from tamecheck.analysis.network.identities.squares import Semidefinite
from tamecheck.certificate.network import MAX_CASES, Case, Identity, MeanTerm, WeightedMean
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.polynomial import Monomial, Polynomial, Terms
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain

Sum = list[tuple[Fraction, tuple[Expr, ...]]]  # of weight * product of facts
_FEW_CASES, _FEW_CASES_OF_AN_ENVELOPE = 16, 256
_FEW_GUARDS = 4  # with more, the products of their facts are very many
_LONGEST_WEIGHT = 6_000  # bits; a certificate's numbers have at most 2,000 digits


@dataclass(frozen=True)
class MeanUse:
    """`weight` times the fact 1[given] * (sum of factor * h - below), over (share, factor, h)."""

    weight: Fraction
    given: Expr
    below: Expr
    above: list[tuple[Fraction, Fraction, Expr]]

    def polynomial(self, lift: Lift) -> Polynomial:
        gap = lift.ring.sum(lift(h).scaled(factor) for _, factor, h in self.above) - lift(self.below)
        return (lift(self.given) * gap).scaled(self.weight)


def nonnegative(domain: Domain, formula: Expr, noise: Mapping[str, Noise] | None = None) -> Identity:
    return prove(Goal(domain, lambda lift: {KNOWN: lift(formula)}, noise or {}))


def prove(goal: Goal, means: Sequence[MeanUse] = ()) -> Identity:
    """Raises Unproved if none is found. A case is split only when it cannot be proved whole."""
    cases: list[Case] = []
    for case in _cases(goal, means):
        cases.append(case)
        require(len(cases) <= MAX_CASES, "the identity would need too many cases")
    return cases


def _cases(goal: Goal, means: Sequence[MeanUse]) -> Iterator[Case]:
    if (contradiction := goal.emptiness()) and (found := _solved(contradiction)) is not None:
        yield _written(goal, found, ()).model_copy(update={"empty": True})
        return
    # A few cases cost less to prove than a failure to prove them all at once.
    costly = goal.noise or len(goal.splits) > _FEW_GUARDS
    few = _FEW_CASES if goal.averaged or not goal.noise else _FEW_CASES_OF_AN_ENVELOPE
    if goal.parts is not None and not (goal.splits and not means and costly and goal.case_count() <= few):
        claim = goal.parts[KNOWN] - goal.lift.ring.sum(mean.polynomial(goal.lift) for mean in means)
        if (found := _by_exponentials(goal.lift, claim, thorough=not goal.splits)) is not None:
            yield _written(goal, found, means)
            return
    if not goal.splits:
        raise Unproved(f"no identity was found{' where ' * bool(goal.given)}{' and '.join(goal.conditions)}")
    for side in goal.sides():
        yield from _cases(side, means)


def _by_exponentials(lift: Lift, claim: Polynomial, thorough: bool) -> Sum | None:
    """The coefficient of each product of unbounded exponentials is shown to be at least 0 on its own."""
    unbounded = {
        index
        for index, atom in enumerate(lift.atoms)
        if (atom.op == "exp" or (atom.op == "pow" and not atom.args[0].names)) and lift.domain.span(atom).hi > 1e300
    }
    groups: dict[Monomial, Terms] = {}
    for monomial, coefficient in claim.terms.items():
        key = tuple(atom for atom in monomial if atom in unbounded)
        groups.setdefault(key, {})[tuple(atom for atom in monomial if atom not in unbounded)] = coefficient
    whole: Sum = []
    for key, terms in groups.items():
        found = _in_cone(lift, Polynomial(lift.ring, terms), thorough)
        if found is None:
            return _in_cone(lift, claim, thorough) if 0 < len(unbounded) <= 2 else None
        whole += [(weight, (*facts, lift.product_of(key)) if key else facts) for weight, facts in found]
    return whole


def _in_cone(lift: Lift, claim: Polynomial, thorough: bool) -> Sum | None:
    if claim.is_constant:
        return [(claim.constant_term, ())] if claim.constant_term >= 0 else None
    for extra_degree in (0, 1) if thorough else (0,):
        try:
            programme = Programme([({KNOWN: claim}, cone_for(lift, [claim], extra_degree))])
        except Unproved:  # too large, though its cases may not be
            return None
        if (found := _solved(programme)) is not None:
            return found
        if (
            thorough
            and (wider := Semidefinite(programme, {}, {}).with_squares())
            and (found := _solved(wider)) is not None
        ):
            return found
    return None


def _solved(programme: Programme) -> Sum | None:
    solution, cone = programme.solve_exactly({}, {}), programme.claims[0][1]
    if solution is None or any(
        max(w.numerator, w.denominator).bit_length() > _LONGEST_WEIGHT for w in solution.weights[0].values()
    ):
        return None
    return [(weight, tuple(map(cone.fact, factors))) for factors, weight in solution.weights[0].items()]


def _written(goal: Goal, found: Sum, means: Sequence[MeanUse]) -> Case:
    in_means = [fact for mean in means for fact in (mean.below, *(h for _, _, h in mean.above))]
    facts = list(dict.fromkeys([*(fact for _, factors in found for fact in factors), *in_means]))
    weights: dict[str, Fraction] = {}
    for weight, factors in found:
        # In the order in which they were multiplied, since reducing in another order may give another form.
        key = " ".join(str(facts.index(fact)) for fact in factors)
        weights[key] = weights.get(key, Fraction(0)) + weight
    weights |= {str(len(facts) + index): mean.weight for index, mean in enumerate(means)}
    return Case(
        given=goal.conditions,
        facts=[to_text(fact) for fact in facts],
        means=[
            WeightedMean(
                given=[to_text(mean.given)],
                below=facts.index(mean.below),
                above=[MeanTerm(fact=facts.index(h), share=text(s), factor=text(t)) for s, t, h in mean.above],
            )
            for mean in means
        ],
        weights={key: text(weight) for key, weight in weights.items() if weight},
    )
