"""What is known to be at least 0 in one case, and the products of it that could appear in an identity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations

from tamecheck.chain.formula.expression import Expr, call, num
from tamecheck.proof.arithmetic.exact_intervals import INF
from tamecheck.proof.arithmetic.rounding import round_down
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.polynomial import Monomial, Polynomial
from tamecheck.proof.outcomes import require

_END_DIGITS = 7  # of an irrational end; a tighter range would only trouble the solver
_SHORT_END = 10**9
_NEARLY_CONSTANT = Fraction(1, 100)  # a real variable in so narrow a range is an enclosed mean
_MOST_PRODUCTS = 8_000
_MOST_FACTORS = 12


def is_guard(atom: Expr) -> bool:
    return atom.op == "le"


def _at_most(end: Fraction) -> Fraction:
    return end if end.denominator < _SHORT_END else round_down(end, _END_DIGITS)


@dataclass
class Cone:
    """The sums, with weights at least 0, of these products of facts."""

    lift: Lift
    degree: int  # in the variables, of any product
    facts: list[Expr | Polynomial] = field(default_factory=list)  # a polynomial stands for its square
    products: list[tuple[tuple[int, ...], Polynomial]] = field(default_factory=list)

    def fact(self, position: int) -> Expr:
        fact = self.facts[position]
        return fact if isinstance(fact, Expr) else self.lift.formula(fact) ** 2


def varies(lift: Lift, atom: int) -> bool:
    """Whether the atom is a variable with more than two values. Degrees are counted in those."""
    if lift.atoms[atom].op != "var":
        return False
    span = lift.domain.span(lift.atoms[atom])
    width = span.hi - span.lo
    return width == INF or width > (1 if lift.whole[atom] else _NEARLY_CONSTANT * max(-span.lo, span.hi))


def cone_for(lift: Lift, claim: Iterable[Polynomial], extra_degree: int = 0) -> Cone:
    """All products whose monomials are no higher than the claim's: of no greater degree in the variables, and
    otherwise dividing one of the claim's."""
    monomials = {monomial for polynomial in claim for monomial in polynomial.terms}
    facts = {lift(fact).key: fact for fact in _facts(lift, {atom for monomial in monomials for atom in monomial})}
    free = {atom for atom in range(len(lift.atoms)) if varies(lift, atom)}

    def other_part(monomial: Monomial) -> Monomial:
        return tuple(atom for atom in monomial if atom not in free)

    others = {other_part(monomial) for monomial in monomials}
    degree = extra_degree + max((len(monomial) - len(other_part(monomial)) for monomial in monomials), default=0)
    allowed = {(), *(part for other in others for size in range(len(other)) for part in combinations(other, size + 1))}

    def fits(polynomial: Polynomial) -> bool:
        parts = ((len(monomial), other_part(monomial)) for monomial in polynomial.terms)
        return not polynomial.is_constant and all(n - len(part) <= degree and part in allowed for n, part in parts)

    usable = [fact for fact in facts.values() if fits(lift(fact))]
    cone = Cone(lift, degree, [*usable], [((), lift.ring.constant(1))])
    least_degree = [min(degree, _top_degree(lift(fact), free)) for fact in usable]
    seen = set()
    for factors, product in cone.products:  # the list grows as it is walked
        room = degree - _top_degree(product, free)
        for position in range(factors[-1] if factors else 0, len(cone.facts) * (len(factors) < _MOST_FACTORS)):
            # An equation can lower a product's degree, but only through an atom that is not a variable.
            if least_degree[position] > room and all(map(free.issuperset, product.terms)):
                continue
            longer = product * lift(usable[position])
            if fits(longer) and longer.key not in seen:
                seen.add(longer.key)
                cone.products.append(((*factors, position), longer))
        require(len(cone.products) <= _MOST_PRODUCTS, "the identity would need too many terms")
    return cone


def _top_degree(polynomial: Polynomial, free: set[int]) -> int:
    return max(sum(atom in free for atom in monomial) for monomial in polynomial.terms)


def _facts(lift: Lift, used: set[int]) -> Iterator[Expr]:
    names = frozenset().union(*(lift.atoms[atom].names for atom in used))
    averaged_out = lift.noise - names
    for form, span in lift.domain.ranges.items():
        if form.op != "var" and form.names & names and not form.names & averaged_out:
            names |= form.names
            yield from _between(form, span.lo, span.hi)
    for form in lift.domain.ranges:
        if form.op == "var" and form.name in names:
            lift(form)
    for atom, formula in enumerate(lift.atoms):
        if atom in used or (formula.op == "var" and formula.name in names):
            yield from _of_atom(lift, formula, lift.whole[atom])
    yield from (fact for fact in map(lift.formula, list(lift.remainders)) if not fact.names & averaged_out)


def _between(formula: Expr, low: Fraction | float, high: Fraction | float) -> Iterator[Expr]:
    if isinstance(low, Fraction):
        yield formula - _at_most(low) if low >= 0 else formula + -_at_most(low)
    if isinstance(high, Fraction):
        yield -_at_most(-high) - formula


def _of_atom(lift: Lift, atom: Expr, whole: bool) -> Iterator[Expr]:
    span = lift.domain.span(atom)
    yield from _between(atom, span.lo, span.hi)
    if is_guard(atom):
        least, form = atom.args
        step = num(int(all(lift.whole[part] for monomial in lift(form).terms for part in monomial)))
        yield atom * (form - least)
        yield call("not", atom) * (least - step - form)
    elif span.lo < 0 < span.hi:
        yield atom**2
    elif whole and atom.op == "var" and isinstance(span.lo, Fraction):
        yield (atom - span.lo) * (atom - (span.lo + 1))
