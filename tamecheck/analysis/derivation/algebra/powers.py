"""Bounds a formula in a large variable y by a sum of powers of y, from an explicit point on (Lemma 2).

Exponents and coefficients are formulas in the parameters. A remainder is kept as a term whose coefficient has a
symbol for an unknown number between -1 and 1.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cmp_to_key, reduce
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.polynomials import (
    MAX_DEGREE,
    coefficients,
    grouped,
    is_zero,
    multiplied_out,
    tidied,
)
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region

Sum = dict[Any, Any]  # exponent -> coefficient
Quotient = tuple[Sum, Counter[Any]]  # a sum, and the sums that divide it, each as a tuple of its items
_MAX_TERMS = 60
_ORDERS = (1, 2, 3)  # of Taylor's remainder; the first that leaves the leading term exact is used


class _Hidden(OutOfReach):
    """A remainder is as large as the leading term."""


@dataclass(frozen=True)
class Expansion:
    """For y >= start the formula is at most lead * y^exponent, plus the positive parts of the terms in `rest`.

    Their exponents are below `exponent`.
    """

    exponent: Any
    lead: Any
    rest: Sum
    start: Any
    unknowns: tuple[Any, ...]

    def excesses(self, region: Region, values: dict[Any, Any] | None = None) -> Sum:
        """The terms of `rest` that may be positive, each with a coefficient that is at least 0."""
        found = {}
        for exponent, coefficient in self.rest.items():
            coefficient = coefficient.xreplace(values or {})
            parts = coefficients(coefficient, self.unknowns) if coefficient.has(*self.unknowns) else {(): coefficient}
            worst = sympy.Add(*(region.magnitude(tidied(part)) if any(key) else part for key, part in parts.items()))
            if (excess := region.largest(ZERO, tidied(worst))) != 0:
                found[exponent] = excess
        return found


def expand(region: Region, formula: Any, y: Any, every_term: bool = False) -> Expansion:
    """Which term leads is read at the reference point, and becomes a condition.

    A term that cannot be positive is dropped, whatever its order, unless `every_term` is asked for.
    """
    failure = _Hidden()
    for order in _ORDERS:
        try:
            Expander(region.copy(), y, order).expansion(formula, every_term)
        except _Hidden as hidden:
            failure = hidden
        else:
            return Expander(region, y, order).expansion(formula, every_term)
    raise failure


def outweighed_from(region: Region, lead: Any, exponent: Any, terms: Sum) -> Any:
    """A point from which on these terms, of lower order and not negative, add up to at most lead * y^exponent / 2."""
    points = (
        region.raised(tidied(2 * len(terms) * size / lead), tidied(1 / (exponent - order)))
        for order, size in terms.items()
    )
    return region.largest(ZERO, *points)


def _collected(terms: Iterable[tuple[Any, Any]]) -> Sum:
    sums: Sum = {}
    for exponent, coefficient in terms:
        exponent = multiplied_out(exponent)
        sums[exponent] = sums.get(exponent, ZERO) + coefficient
    if len(sums) > _MAX_TERMS:
        raise OutOfReach("the expansion has too many terms")
    return {exponent: coefficient for exponent, coefficient in sums.items() if not is_zero(coefficient)}


def _times(a: Sum, b: Sum) -> Sum:
    return _collected((e + f, c * d) for e, c in a.items() for f, d in b.items())


def _product(sums: Iterable[Any]) -> Sum:
    return reduce(_times, map(dict, sums), {ZERO: ONE})


class Expander:
    def __init__(self, region: Region, y: Any, order: int) -> None:
        self.region, self.y, self.order = region, y, order
        self.start = ZERO
        self.unknowns: dict[Any, Any] = {}  # by the subformula whose remainder it is

    def expansion(self, formula: Any, every_term: bool) -> Expansion:
        top, divisors = self._quotient(formula)
        if not top:
            return Expansion(ZERO, ZERO, {}, self.start, ())
        exponent, lead = self._first(top)
        floor, shift = ONE, ZERO
        for divisor in map(dict, divisors.elements()):
            order, size, least = self._least_of(divisor)
            exponent, lead, floor, shift = exponent - order, lead / size, floor * least, shift + order
        left = _collected([*top.items(), *_times({exponent: -lead}, _product(divisors.elements())).items()])
        exponent, rest = multiplied_out(exponent), _times(left, {-shift: 1 / floor})
        rest = {order: size for order, size in rest.items() if every_term or not self.region.nonnegative(-size)}
        for order, size in rest.items():
            if self.region.reference_sign(exponent - order) == 0 and size.has(*self.unknowns.values()):
                raise _Hidden("a remainder is as large as the leading term")
            self._require_below(order, exponent)
        return Expansion(exponent, tidied(lead), rest, self.start, tuple(self.unknowns.values()))

    def _first(self, terms: Sum) -> tuple[Any, Any]:
        """The term of the highest order at the reference point; of several, a negative one."""
        sign = self.region.reference_sign

        def compared(e: Any, f: Any) -> int:
            return sign(e - f) or (sign(terms[f]) or 0) - (sign(terms[e]) or 0)

        exponent = max(terms, key=cmp_to_key(compared))
        if terms[exponent].has(*self.unknowns.values()):
            raise _Hidden("a remainder is as large as the leading term")
        return exponent, terms[exponent]

    def _factored(self, terms: Sum) -> tuple[Any, Any, Sum]:
        """The leading exponent e, its coefficient L, and u, where the sum is L y^e (1 + u)."""
        exponent, lead = self._first(terms)
        small = _times({order: size for order, size in terms.items() if order != exponent}, {-exponent: 1 / lead})
        for order in small:
            self._require_below(order, ZERO)
        return exponent, lead, small

    def _require_below(self, order: Any, exponent: Any) -> None:
        if self.region.sign(exponent - order) <= 0:
            raise OutOfReach("the terms of the drift cannot be put in order")

    def _keep_below_half(self, terms: Sum) -> None:
        sizes = Expansion(ZERO, ZERO, terms, ZERO, tuple(self.unknowns.values())).excesses(self.region)
        self.start = self.region.largest(self.start, ONE, outweighed_from(self.region, ONE, ZERO, sizes))

    def _least_of(self, divisor: Sum) -> tuple[Any, Any, Any]:
        """Its leading exponent e and coefficient, and a positive K for which it is at least K y^e."""
        exponent, lead, small = self._factored(divisor)
        falls = {order: -size for order, size in small.items() if not self.region.nonnegative(size)}
        self._keep_below_half(falls)
        return exponent, lead, lead / 2 if falls else lead

    def _quotient(self, formula: Any) -> Quotient:
        if not formula.has(self.y):
            return _collected([(ZERO, formula)]), Counter()
        if formula == self.y:
            return {ONE: ONE}, Counter()
        if formula.is_Add:
            parts = [self._quotient(part) for part in formula.args]
            common = reduce(lambda a, b: a | b, (divisors for _, divisors in parts))
            tops = (_times(top, _product((common - divisors).elements())) for top, divisors in parts)
            return _collected(term for top in tops for term in top.items()), common
        if formula.is_Mul:
            parts = [self._quotient(part) for part in formula.args]
            return _product(top for top, _ in parts), sum((divisors for _, divisors in parts), Counter())
        base, exponent = formula.as_base_exp()
        if not base.has(self.y):
            return self._exponential(formula, exponent * sympy.log(base)), Counter()
        if formula.func is sympy.tanh:
            fading = sympy.exp(-2 * formula.args[0])
            return self._quotient((1 - fading) / (1 + fading))
        if base.is_Add and exponent == -1 and (growing := self._growing_exponential(base)) is not None:
            return self._quotient(self._unknown(formula) / growing)
        if formula.func in (sympy.floor, sympy.ceiling):
            middle = formula.args[0] + (1 if formula.func is sympy.ceiling else -1) / sympy.Integer(2)
            return self._quotient(middle + self._unknown(formula) / 2)
        if exponent.has(self.y) or (base == formula and formula.func is not sympy.Abs):
            raise OutOfReach(f"the drift has no expansion in powers, because of {formula.func.__name__}")
        if exponent.is_Integer and abs(exponent) <= MAX_DEGREE and base.func is not sympy.Abs:
            return self._whole_power(base, int(exponent))
        top, divisors = self._quotient(base.args[0] if base.func is sympy.Abs else base)
        powers = [self._power(dict(divisor), -exponent, False) for divisor in divisors.elements()]
        return _product([self._power(top, exponent, base.func is sympy.Abs), *powers]), Counter()

    def _growing_exponential(self, terms: Any) -> Any:
        """Such a term, if the others are not negative: one over the sum is then at most one over it."""
        for term in terms.args:
            for part in sympy.Mul.make_args(term):
                base, exponent = part.as_base_exp()
                slope = ZERO if base.has(self.y) else sympy.diff(exponent, self.y) * sympy.log(base)
                if self.region.reference_sign(slope) == 1 and self.region.positive(term):
                    return term if self.region.nonnegative(terms - term) else None
        return None

    def _whole_power(self, base: Any, power: int) -> Quotient:
        top, divisors = self._quotient(base)
        if power > 0:
            return _product([top] * power), Counter({divisor: count * power for divisor, count in divisors.items()})
        exponent, lead = self._first(top)
        side = self.region.sign(lead)
        if len(top) == 1:
            self.start = self.region.largest(self.start, ONE)
            return _product([{-exponent: 1 / lead}, *divisors.elements()] * -power), Counter()
        divisor = tuple(sorted(_times(top, {ZERO: side * ONE}).items(), key=sympy.default_sort_key))
        return _product([{ZERO: side * ONE}, *divisors.elements()] * -power), Counter({divisor: -power})

    def _unknown(self, subformula: Any) -> Any:
        return self.unknowns.setdefault(subformula, sympy.Dummy(real=True))

    def _power(self, terms: Sum, power: Any, absolute: bool) -> Sum:
        """By Taylor's theorem for (1 + u)^power, with |u| <= 1/2."""
        exponent, lead, small = self._factored(terms)
        if small:
            self.region.sign(lead)
        if not absolute:
            self.region.require(lead, "a base that is not negative", Known.NONNEGATIVE)
        factor = {exponent * power: (self.region.magnitude(lead) if absolute else lead) ** power}
        if not small:
            return _collected(factor.items())
        taylor = [sympy.Mul(*((power - i) / (i + 1) for i in range(k))) for k in range(self.order + 1)]
        unknown = self._unknown((frozenset(terms.items()), power)) * 2 ** self.region.magnitude(power - self.order)
        return _times(factor, self._series(small, taylor, unknown))

    def _series(self, small: Sum, taylor: list[Any], unknown: Any) -> Sum:
        """The sum of taylor[k] u^k, where the last term is the remainder and has the unknown factor."""
        for side in (1, -1):
            self._keep_below_half({order: side * size for order, size in small.items()})
        series, term = [], {ZERO: ONE}
        for k, coefficient in enumerate([*taylor[:-1], taylor[-1] * unknown]):
            term = _times(term, small) if k else term
            series += [(order, coefficient * size) for order, size in term.items()]
        return _collected(series)

    def _exponential(self, formula: Any, argument: Any) -> Sum:
        line, region = grouped(argument, [self.y]), self.region
        level, moving = line.pop(ONE, ZERO), sympy.Add(*(size * part for part, size in line.items()))
        above = expand(region, moving, self.y)
        if region.sign(above.exponent) > 0 and region.sign(above.lead) < 0:
            # The argument is at most -t, and exp(-t) <= (n / t)^n for any n > 0.
            terms = above.excesses(region)
            self.start = region.largest(
                self.start, ONE, above.start, outweighed_from(region, -above.lead, above.exponent, terms)
            )
            n = (self.order + 1) / above.exponent
            size = sympy.exp(level) * region.raised(n * (2 if terms else 1) / -above.lead, n)
            return {-ONE - self.order: self._unknown(formula) * size}
        small, divisors = self._quotient(moving)
        if divisors or any(region.sign(order) >= 0 for order in small):
            raise OutOfReach("the drift has an exponential that grows, or that has no expansion")
        taylor = [1 / sympy.factorial(k) for k in range(self.order + 1)]
        return _times({ZERO: sympy.exp(level)}, self._series(small, taylor, 2 * self._unknown(formula)))
