"""SymPy formulas as quotients of polynomials, in FLINT. Whatever is not rational counts as one more variable."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from tamecheck.analysis.derivation.algebra.failures import OutOfReach

Polynomial = Any  # an fmpq_mpoly
MAX_TERMS, MAX_DEGREE, MAX_GROUPS, MAX_SIZE = 600, 24, 100, 6_000


def atoms_of(formula: Any) -> Iterator[Any]:
    """The symbols, and the largest subformulas that are not rational in them or are high powers."""
    if formula.is_Add or formula.is_Mul:
        for part in formula.args:
            yield from atoms_of(part)
    elif formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) <= MAX_DEGREE:
        yield from atoms_of(formula.base)
    elif not formula.is_Rational:
        yield formula


class Ring:
    """The polynomials in the atoms of some formulas, with `spare` variables after them."""

    def __init__(self, formulas: Iterable[Any], spare: int = 0) -> None:
        self.atoms = list(dict.fromkeys(atom for formula in formulas for atom in atoms_of(formula)))
        self.context = fmpq_mpoly_ctx.get(("v", max(1, len(self.atoms) + spare)))
        self.variables = dict(zip(self.atoms, self.context.gens(), strict=False))
        self.one = self.context.constant(1)

    def quotient(self, formula: Any) -> tuple[Polynomial, Polynomial]:
        """In lowest terms."""
        if formula.is_Rational:
            return self.context.constant(fmpq(int(formula.p), int(formula.q))), self.one
        if formula in self.variables:
            return self.variables[formula], self.one
        if formula.is_Pow:
            top, bottom = self.quotient(formula.base)[:: 1 if formula.exp > 0 else -1]
            power = abs(int(formula.exp))
            if max(len(top), len(bottom)) ** min(power, 4) > MAX_TERMS**2 or bottom.is_zero():
                raise OutOfReach("a formula grows too large")
            return _small(top**power), _small(bottom**power)
        top, bottom = self.quotient(formula.args[0])
        for above, under in map(self.quotient, formula.args[1:]):
            top, bottom = top * above if formula.is_Mul else top * under + above * bottom, bottom * under
            common = top.gcd(bottom)
            top, bottom = _small(top / common), _small(bottom / common)
        return top, bottom

    def of_same_sign(self, formula: Any) -> Polynomial:
        top, bottom = self.quotient(formula)
        return top * bottom

    def formula(self, polynomial: Polynomial) -> Any:
        return sympy.Add(
            *(
                sympy.Mul(rational(coefficient), *(a ** int(k) for a, k in zip(self.atoms, powers, strict=False) if k))
                for powers, coefficient in polynomial.terms()
            )
        )


def _small(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > MAX_TERMS or polynomial.total_degree() > 4 * MAX_DEGREE:
        raise OutOfReach("a formula grows too large")
    return polynomial


def rational(number: fmpq) -> Any:
    return sympy.Rational(int(number.p), int(number.q))


def by_power(polynomial: Polynomial, index: int) -> list[Polynomial]:
    """The coefficients of 1, v, v^2, ..., where v is the variable at this index."""
    parts: list[dict[Any, Any]] = [{} for _ in range(max(polynomial.degrees()[index], 0) + 1)]
    for powers, coefficient in polynomial.terms():
        parts[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = coefficient
    return [polynomial.context().from_dict(part) for part in parts]


def factors(formula: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """A rational constant, and the irreducible factors with their powers, which are negative below the line."""
    ring = Ring([formula])
    (above, upper), (under, lower) = (part.factor() for part in ring.quotient(formula))
    found = [(ring.formula(factor), int(power)) for factor, power in upper]
    return rational(above / under), found + [(ring.formula(factor), -int(power)) for factor, power in lower]


def is_zero(formula: Any) -> bool:
    return bool(formula == 0 or (not formula.is_Atom and Ring([formula]).quotient(formula)[0].is_zero()))


def multiplied_out(formula: Any) -> Any:
    """A sum of monomials, each over the common denominator. Equal formulas get one form."""
    if formula.is_Atom:
        return formula
    ring = Ring([formula])
    top, bottom = map(ring.formula, ring.quotient(formula))
    return sympy.Add(*(term / bottom for term in sympy.Add.make_args(top)))


def size(formula: Any) -> int:
    return 1 + sum(map(size, formula.args))


def tidied(formula: Any) -> Any:
    """The shortest of the formula as it is, in factors, and multiplied out."""
    if formula.is_Atom:
        return formula
    constant, parts = factors(formula)
    return min(sympy.Mul(constant, *(part**power for part, power in parts)), multiplied_out(formula), formula, key=size)


def coefficients(formula: Any, variables: Iterable[Any]) -> dict[tuple[int, ...], Any]:
    """Of a polynomial in these variables, by their powers. The coefficients may be any formulas free of them."""
    variables = list(variables)
    ring = Ring([*variables, formula])
    top, bottom = ring.quotient(formula)
    count = len(variables)
    if any(bottom.degrees()[:count]) or any(atom.has(*variables) for atom in ring.atoms[count:]):
        raise OutOfReach("a formula is not a polynomial in the state")
    parts: dict[tuple[int, ...], dict[Any, Any]] = {}
    for powers, coefficient in top.terms():
        parts.setdefault(tuple(map(int, powers[:count])), {})[(0,) * count + powers[count:]] = coefficient
    divisor = ring.formula(bottom)
    return {powers: ring.formula(ring.context.from_dict(part)) / divisor for powers, part in parts.items()}


def grouped(formula: Any, symbols: Collection[Any]) -> dict[Any, Any]:
    """The formula as a sum of coefficient * factor, by factor. Only sums that hold these symbols are multiplied out."""
    if formula.free_symbols.isdisjoint(symbols):
        return {sympy.Integer(1): formula}
    if formula.is_Add:
        return _summed(item for part in formula.args for item in grouped(part, symbols).items())
    is_whole_power = formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp <= MAX_DEGREE
    if not formula.is_Mul and not is_whole_power:
        return {formula: sympy.Integer(1)}
    result = {sympy.Integer(1): sympy.Integer(1)}
    for part in formula.args if formula.is_Mul else [formula.base] * int(formula.exp):
        terms = grouped(part, symbols)
        result = _summed((f * g, a * b) for f, a in result.items() for g, b in terms.items())
    return result


def _summed(terms: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    sums: dict[Any, Any] = {}
    for factor, coefficient in terms:
        sums[factor] = sums.get(factor, 0) + coefficient
    if len(sums) > MAX_GROUPS or sum(map(size, sums.values())) > MAX_SIZE:
        raise OutOfReach("a formula grows too large")
    return sums


def in_powers(formula: Any, symbol: Any) -> Any:
    """With the terms in one function of the symbol brought together."""
    return sympy.Add(*(tidied(coefficient) * factor for factor, coefficient in grouped(formula, [symbol]).items()))
