"""A formula is at least 0 because it equals a sum of products of facts that are."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from tamecheck.certificate.network import Case, WeightedMean
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.network.domains import covering, names_of, narrowed, read_formula
from tamecheck.proof.network.exponentials import check_weighted_mean
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.polynomial import Polynomial
from tamecheck.proof.outcomes import require
from tamecheck.proof.steps.case_splitting import Domain

Claim = Callable[[Lift], Polynomial]  # what is to be at least 0, in the atoms of one case


def of_formula(formula: Expr) -> Claim:
    return lambda lift: lift(formula)


def check_nonnegative(
    domain: Domain | None,
    claim: Claim,
    cases: Sequence[Case],
    what: str,
    noise: Mapping[str, Noise] | None = None,
    hidden: bool = False,
) -> None:
    """The claim is at least 0 at every point of the domain. Both sides of each identity are expanded exactly.

    If the noise is `hidden`, the claim has been averaged over it, and no case may split on it.
    """
    if domain is None:
        return
    names = names_of(domain) - frozenset(noise or () if hidden else ())
    for part, case in covering(domain, cases, names):
        lift = Lift(part, noise)
        left = lift.ring.constant(-1) if case.empty else claim(lift)
        right = _sum_of_products(lift, case, names)
        where = f" where {' and '.join(case.given)}" if case.given else ""
        require((left - right).is_zero, f"the identity for {what} does not hold{where}")


def _sum_of_products(lift: Lift, case: Case, names: frozenset[str]) -> Polynomial:
    formulas = [read_formula(text, names) for text in case.facts]
    facts = [_fact(lift, formula) for formula in formulas]
    facts += [_mean_fact(lift, mean, formulas, names) for mean in case.means]
    terms = []
    for key, weight in case.weights.items():
        positions = [int(position) for position in key.split()]
        require(Fraction(weight) >= 0, "a weight is negative")
        require(all(position < len(facts) for position in positions), "a product uses a fact that is not listed")
        terms.append(lift.ring.product(facts[position] for position in positions).scaled(Fraction(weight)))
    return lift.ring.sum(terms)


def _fact(lift: Lift, formula: Expr) -> Polynomial:
    """At least 0 at every point of the case: by exact intervals, or as the remainder of a floor."""
    polynomial = lift(formula)
    is_remainder = any((polynomial - remainder).is_zero for remainder in lift.remainders)
    require(is_remainder or lift.domain.unsettled([call("le", 0, formula)]) is None, "a fact may be negative")
    return polynomial


def _mean_fact(lift: Lift, mean: WeightedMean, facts: Sequence[Expr], names: frozenset[str]) -> Polynomial:
    """1[given] * (sum of factor * fact - the fact below), which is at least 0."""
    require(max([mean.below, *(term.fact for term in mean.above)]) < len(facts), "a mean uses an unlisted fact")
    given = [read_formula(text, names, condition=True) for text in mean.given]
    above = [(Fraction(term.share), Fraction(term.factor), facts[term.fact]) for term in mean.above]
    if part := narrowed(lift.domain, given):
        check_weighted_mean(part, facts[mean.below], above)
    gap = lift.ring.sum(lift(fact).scaled(factor) for _, factor, fact in above) - lift(facts[mean.below])
    return lift.ring.product(map(lift, given)) * gap
