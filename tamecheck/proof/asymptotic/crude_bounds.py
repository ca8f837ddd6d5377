"""Crude bounds that hold for every value of the noise: sums of c * monomial(x) * |z|^k * exp(t |z|).

They bound what happens when the noise is far out, where cells and expansions stop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tamecheck.chain.formula.calculus import separated
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import STATE
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Intervals
from tamecheck.proof.arithmetic.rounding import round_up
from tamecheck.proof.asymptotic.leading_order import LeadingOrder, Scaled
from tamecheck.proof.asymptotic.monomial import UNIT, Monomial
from tamecheck.proof.outcomes import Unproved, require, tick

Factors = dict[str, tuple[Fraction, Fraction]]  # noise name -> k, t
_NONE = (Fraction(0), Fraction(0))
_LOG_POWER = Fraction(1, 16)  # log(u) and log(1 + u) are at most u^p / p, for any p in (0, 1]
_MOST_TERMS = 256


class Term(NamedTuple):
    """size * order(x) * the product, over the noise z, of |z|^k exp(t |z|). Only the upper end of the size counts."""

    size: Intervals
    order: Monomial
    factors: Factors

    def times(self, other: Term) -> Term:
        factors = dict(self.factors)
        for name, (k, t) in other.factors.items():
            earlier = factors.get(name, _NONE)
            factors[name] = (earlier[0] + k, earlier[1] + t)
        return Term(self.size * other.size, self.order * other.order, factors)


Bound = list[Term]


def _constant(size: Intervals) -> Bound:
    return [Term(size, UNIT, {})]


def product(a: Bound, b: Bound) -> Bound:
    require(len(a) * len(b) <= _MOST_TERMS, "a formula has too many terms")
    return [s.times(t) for s in a for t in b]


def _power(bound: Bound, m: Fraction) -> Bound:
    """At least the sum to the power m > 0: (t_1 + ... + t_n)^m <= max(1, n^(m - 1)) (t_1^m + ... + t_n^m)."""
    share = Intervals.of(len(bound)).power(m - 1) if m > 1 else ONE
    return [
        Term(share * size.power(m), order**m, {name: (k * m, t * m) for name, (k, t) in factors.items()})
        for size, order, factors in bound
    ]


def _rank(bound: Bound) -> tuple[object, ...]:
    """Only for choosing between two valid bounds."""
    return max(((term.order.size, not term.size.finite) for term in bound), default=())


class CrudeBounds:
    """`whole` encloses formulas over the noise's whole support, on cells of the state or far out.

    A concave function is bounded by a line, or, if `sublinear`, by a small power that needs fewer moments.
    """

    def __init__(self, whole: CellValues | LeadingOrder, sublinear: bool) -> None:
        self.whole, self.sublinear = whole, sublinear
        self._known: dict[tuple[Expr, int], Bound] = {}

    def part(self, f: Expr, sign: int) -> Bound:
        """At least max(sign * f, 0)."""
        if (f, sign) not in self._known:
            tick()
            bound = self._bounded(f, sign)
            if bound is None:
                bound = self._by_structure(f, sign)
            elif bound and f.names - {STATE} and not bound[0].size.hi.shape:
                # An enclosure has one order for both its ends, so one end alone may be of lower order.
                with suppress(Unproved):
                    bound = min(bound, self._by_structure(f, sign), key=_rank)
            self._known[f, sign] = bound
        return self._known[f, sign]

    def _bounded(self, f: Expr, sign: int) -> Bound | None:
        """The bound from the enclosure alone, or None if the noise makes that infinite."""
        try:
            order, box = self.whole(f) if isinstance(self.whole, LeadingOrder) else (UNIT, self.whole(f))
        except Unproved:
            return None
        top = np.maximum(box.hi if sign > 0 else -box.lo, 0.0)
        if not np.isfinite(top).all() and f.names - {STATE}:
            return None
        return [Term(ZERO | Intervals.exactly(top), order, {})] if top.any() else []

    def _size(self, f: Expr) -> Bound:
        """At least |f|."""
        return self.part(f, 1) + self.part(f, -1)

    def _by_structure(self, f: Expr, sign: int) -> Bound:
        """At least max(sign * f, 0), from the positive and negative parts of f's operands."""
        if f.op == "var":
            return [Term(ONE, UNIT, {f.name: (Fraction(1), Fraction(0))})]
        require(f.args, "a constant is too large")
        a, b = f.args[0], f.args[-1]
        match f.op:
            case "add" | "sub":
                return self.part(a, sign) + self.part(b, sign if f.op == "add" else -sign)
            case "neg":
                return self.part(a, -sign)
            case "mul" | "div":
                b = b if f.op == "mul" else b**-1
                return self._product(a, 1, b, sign) + self._product(a, -1, b, -sign)
            case "abs":
                return [] if sign < 0 else self._by_structure(a, 1) if a.op == "var" else self._size(a)
            case "min" | "max" if (f.op == "max") == (sign > 0):
                return self.part(a, sign) + self.part(b, sign)
            case "min" | "max" | "both":
                return self._least(f.args, sign)
            case "if":
                return [term for side in self._live_sides(f) for term in self.part(side, sign)]
            case "floor" | "ceil":
                return self.part(a, sign) + _constant(ONE)
            case "pow" if b.is_number and b.value > 0:
                even = b.is_integer and b.value % 2 == 0
                return (
                    []
                    if sign < 0 and (even or not b.is_integer)
                    else _power(self._size(a) if even else self.part(a, sign), b.value)
                )
            case "pow" if a.is_number and a.value > 0:
                return self.part(call("exp", b * call("log", a)), sign)
            case "exp" | "expm1" if sign > 0 and (bound := self._separated_exp(a, shrinking=f.op == "expm1")):
                return bound
            case "exp":
                return self._exp(self.part(a, 1)) if sign > 0 else []
            case "expm1":
                return product(self.part(a, 1), self._exp(self.part(a, 1))) if sign > 0 else self.part(a, -1)
            case "log" | "log1p" if sign > 0:
                if f.op == "log1p" and not self.sublinear:
                    return self.part(a, 1)
                return product(_constant(Intervals.of(1 / _LOG_POWER)), _power(self.part(a, 1), _LOG_POWER))
            case "powm1" if b.is_number:
                return self._powm1(a, b.value, sign)
        raise Unproved(f"the growth of '{f.op}' in the noise cannot be bounded")

    def _live_sides(self, f: Expr) -> list[Expr]:
        """The sides of an `if` that its condition does not rule out."""
        try:
            condition = self.whole.truth(f.args[0])
        except Unproved:
            return list(f.args[1:])
        if condition.settled:
            return [f.args[1 if condition.proved_everywhere else 2]]
        return list(f.args[1:])

    def _product(self, a: Expr, sign_a: int, b: Expr, sign_b: int) -> Bound:
        if self._bounded(a, sign_a) == [] or self._bounded(b, sign_b) == []:
            return []
        return product(self.part(a, sign_a), self.part(b, sign_b))

    def _least(self, options: Iterable[Expr], sign: int) -> Bound:
        """For a value that is at most each of the options, the best of their bounds."""
        bounds, failure = [], Unproved()
        for option in options:
            try:
                bounds.append(self.part(option, sign))
            except Unproved as error:
                failure = error
        if not bounds:
            raise failure
        return min(bounds, key=_rank)

    def _separated_exp(self, exponent: Expr, shrinking: bool) -> Bound | None:
        """At least exp(u(x) + v(z)), with the size of exp(u(x)) kept. `shrinking`: only if that size tends to 0."""
        with suppress(Unproved):
            if terms := separated(exponent, STATE):
                quiet = self.part(call("exp", terms[0]), 1)
                if not (shrinking and isinstance(self.whole, LeadingOrder)) or all(t.order < UNIT for t in quiet):
                    return product(quiet, self._exp(self.part(terms[1], 1)))
        return None

    def _exp(self, bound: Bound) -> Bound:
        """At least exp(bound), if each term is at most linear in one noise variable. Rates are rounded up."""
        result = Term(ONE, UNIT, {})
        for size, order, factors in bound:
            size = self.whole.rescaled(Scaled(order, size)) if isinstance(self.whole, LeadingOrder) else size
            if not factors:
                result = result.times(Term(size.exp(), UNIT, {}))
                continue
            linear = len(factors) == 1 and all(0 < k <= 1 and t == 0 for k, t in factors.values())
            require(linear and size.finite, "an exponential of the noise grows too fast")
            ((name, (k, _)),) = factors.items()
            # A power below 1 is at most 1 + |z|.
            rate = round_up(float(size.hi.max()), 6)
            result = result.times(Term(ONE if k == 1 else size.exp(), UNIT, {name: (Fraction(0), rate)}))
        return [result]

    def _powm1(self, u: Expr, m: Fraction, sign: int) -> Bound:
        """At least the positive or negative part of (1 + u)^m - 1 for u >= -1, by its tangent at 0 or a chord."""
        if m < 0:
            require(sign < 0 or not self.part(u, -1), "a negative power may be large")
            return product(_constant(Intervals.of(-m)), self.part(u, 1)) if sign < 0 else []
        if sign < 0:
            return product(_constant(Intervals.of(max(m, Fraction(1)))), self.part(u, -1))
        up = self.part(u, 1)
        if m <= 1:
            return _power(up, m) if self.sublinear else product(_constant(Intervals.of(m)), up)
        # (1 + u)^m - 1 is convex, so below its chord up to u = 1; and beyond, 1 + u <= 2u.
        return product(_constant(Intervals.of(2).power(m)), up + _power(up, m))


def far_out(bound: Bound, noise: Iterable[str], moment: Callable[[str, Fraction, Fraction, bool], Scaled]) -> Bound:
    """At least E[bound; some noise is past its cut]. `moment(name, k, t, past_cut)` bounds one variable's factor."""
    result = []
    for term in bound:
        for far in noise:
            total = Term(term.size, term.order, {})
            for name in sorted({far, *term.factors}):
                order, size = moment(name, *term.factors.get(name, _NONE), name == far)
                total = total.times(Term(size, order, {}))
            result.append(total)
    return result
