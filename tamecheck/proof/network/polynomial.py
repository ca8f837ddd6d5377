"""Polynomials with rational coefficients, reduced by equations between their variables.

FLINT's rings fix their variables in advance. Here a variable is numbered when it is first met.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from flint import fmpq

from tamecheck.proof.arithmetic.rounding import as_fmpq, as_fraction
from tamecheck.proof.outcomes import spend

Monomial = tuple[int, ...]  # variables' numbers, the highest first, with repeats; tuples compare in a term order
Terms = dict[Monomial, fmpq]


def times(a: Monomial, b: Monomial) -> Monomial:
    return tuple(sorted(a + b, reverse=True))


def divided(a: Monomial, b: Monomial) -> Monomial | None:
    """a / b, or None if b does not divide a."""
    rest = list(a)
    for variable in b:
        if variable not in rest:
            return None
        rest.remove(variable)
    return tuple(rest)


class Ring:
    """Each equation replaces its highest monomial by lower ones, so reducing ends, and it never changes a value."""

    def __init__(self) -> None:
        self._replacements: dict[int, list[tuple[Monomial, Terms]]] = {}
        self._reduced: dict[Monomial, Polynomial | None] = {}

    def assume_zero(self, equation: Polynomial) -> None:
        lead = max(equation.terms)
        lower = {m: -c / equation.terms[lead] for m, c in equation.terms.items() if m != lead}
        self._replacements.setdefault(lead[0], []).append((lead, lower))
        self._reduced.clear()

    def reduce(self, terms: Terms) -> Polynomial:
        lowered = [lower.scaled(terms.pop(m)) for m in list(terms) if self._replacements and (lower := self._lower(m))]
        return self.sum([Polynomial(self, terms), *lowered]) if lowered else Polynomial(self, terms)

    def _lower(self, monomial: Monomial) -> Polynomial | None:
        """The same value in lower monomials, if an equation applies."""
        if monomial not in self._reduced:
            equations = (equation for variable in monomial for equation in self._replacements.get(variable, ()))
            fitting = ((lower, rest) for lead, lower in equations if (rest := divided(monomial, lead)) is not None)
            lowered = (Polynomial(self, lower) * Polynomial(self, {rest: fmpq(1)}) for lower, rest in fitting)
            self._reduced[monomial] = next(lowered, None)
        return self._reduced[monomial]

    def constant(self, value: Fraction | int | fmpq) -> Polynomial:
        return Polynomial(self, {(): value if isinstance(value, fmpq) else as_fmpq(value)})

    def sum(self, polynomials: Iterable[Polynomial]) -> Polynomial:
        terms: Terms = {}
        for polynomial in polynomials:
            spend(2 + len(polynomial.terms))
            for monomial, coefficient in polynomial.terms.items():
                terms[monomial] = terms.get(monomial, 0) + coefficient
        return Polynomial(self, terms)

    def product(self, polynomials: Iterable[Polynomial]) -> Polynomial:
        result = self.constant(1)
        for polynomial in polynomials:
            result *= polynomial
        return result


class Polynomial:
    __slots__ = ("ring", "terms")

    def __init__(self, ring: Ring, terms: Terms) -> None:
        self.ring, self.terms = ring, {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}

    @property
    def key(self) -> tuple[tuple[Monomial, fmpq], ...]:
        return tuple(sorted(self.terms.items()))

    @property
    def is_zero(self) -> bool:
        return not self.terms

    @property
    def is_constant(self) -> bool:
        return self.terms.keys() <= {()}

    @property
    def constant_term(self) -> Fraction:
        return as_fraction(self.terms.get((), fmpq(0)))

    def scaled(self, factor: Fraction | int | fmpq) -> Polynomial:
        exact = factor if isinstance(factor, fmpq) else as_fmpq(factor)
        return Polynomial(self.ring, {monomial: exact * coefficient for monomial, coefficient in self.terms.items()})

    def __neg__(self) -> Polynomial:
        return self.scaled(-1)

    def __add__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return self.ring.sum((self, other if isinstance(other, Polynomial) else self.ring.constant(other)))

    def __sub__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        spend(3 * len(self.terms) * len(other.terms) * (1 + (self._bits() + other._bits()) / 1000))
        terms: Terms = {}
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                monomial = times(first, second)
                terms[monomial] = terms[monomial] + a * b if monomial in terms else a * b
        return self.ring.reduce(terms)

    def _bits(self) -> int:
        return max((coefficient.height_bits() for coefficient in self.terms.values()), default=0)
