"""Intervals with exact rational ends, open or closed. They decide claims that hold with equality somewhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from tamecheck.chain.formula.expression import Expr, exact_power
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.rounding import ball, lower, power, upper
from tamecheck.proof.outcomes import Unproved, remembered, require

INF = math.inf
Value = Fraction | float  # a float only for an infinite end
End = tuple[Value, bool]  # and whether the end is left out


@dataclass(frozen=True)
class Span:
    lo: Value
    hi: Value
    lo_open: bool = False
    hi_open: bool = False

    @classmethod
    def point(cls, value: Fraction | int) -> Span:
        return cls(Fraction(value), Fraction(value))

    @classmethod
    def between(cls, lo: Value | None, hi: Value | None, open_ends: bool = False) -> Span:
        lo, hi = -INF if lo is None else lo, INF if hi is None else hi
        return cls(lo, hi, open_ends or lo == -INF, open_ends or hi == INF)

    @classmethod
    def hull(cls, ends: list[End]) -> Span:
        lo, lo_open = min(ends)
        hi, closed = max((value, not left_out) for value, left_out in ends)
        return cls(lo, hi, lo_open, not closed)

    @property
    def ends(self) -> list[End]:
        return [(self.lo, self.lo_open), (self.hi, self.hi_open)]

    @property
    def is_point(self) -> bool:
        return self.lo == self.hi

    @property
    def positive(self) -> bool:
        return self.lo > 0 or (self.lo == 0 and self.lo_open)

    @property
    def negative(self) -> bool:
        return (-self).positive

    def __neg__(self) -> Span:
        return Span(-self.hi, -self.lo, self.hi_open, self.lo_open)

    def __add__(self, other: Span) -> Span:
        lo = -INF if -INF in (self.lo, other.lo) else self.lo + other.lo
        hi = INF if INF in (self.hi, other.hi) else self.hi + other.hi
        return Span(lo, hi, self.lo_open or other.lo_open, self.hi_open or other.hi_open)

    def __mul__(self, other: Span) -> Span:
        return Span.hull([_corner(a, b) for a in self.ends for b in other.ends])

    def __and__(self, other: Span) -> Span:
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, closed = min((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        return Span(lo, hi, lo_open, not closed)

    def reciprocal(self) -> Span:
        if self.negative:
            return -(-self).reciprocal()
        require(self.positive, "a divisor may be 0")
        lo = Fraction(0) if self.hi == INF else 1 / self.hi
        return Span(lo, INF if self.lo == 0 else 1 / self.lo, self.hi_open, self.lo_open)

    def maximum(self, other: Span) -> Span:
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, closed = max((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        return Span(lo, hi, lo_open, not closed)

    def increasing(self, function: Callable[[Value], Value | arb]) -> Span:
        low, high = function(self.lo), function(self.hi)
        lo, hi = _outward(low, -1), _outward(high, 1)
        return Span(lo, hi, self.lo_open or lo == -INF, self.hi_open or hi == INF)

    def as_ball(self) -> arb:
        require(self.lo > -INF and self.hi < INF, "a constant is too large")
        return ball(Fraction(self.lo)).union(ball(Fraction(self.hi)))


UNKNOWN = Span(Fraction(0), Fraction(1))
FALSE, TRUE = Span.point(0), Span.point(1)


def _corner(a: End, b: End) -> End:
    if a[0] == 0 or b[0] == 0:
        return Fraction(0), (a[1] or b[1]) and (0, False) not in (a, b)
    if isinstance(a[0], float) or isinstance(b[0], float):
        return (INF if (a[0] > 0) == (b[0] > 0) else -INF), True
    return a[0] * b[0], a[1] or b[1]


def _outward(value: Value | arb, direction: int) -> Value:
    if not isinstance(value, arb):
        return value
    try:
        return upper(value) if direction > 0 else lower(value)
    except Unproved:
        return Fraction(2) ** 1000 if direction < 0 and value > arb(2) ** 1000 else direction * INF


def _exp(value: Value) -> Value | arb:
    if isinstance(value, float):
        return max(value, Fraction(0))
    return Fraction(1) if value == 0 else ball(value).exp()


def _log(value: Value) -> Value | arb:
    if isinstance(value, float) or value == 0:
        return INF if value else -INF
    return Fraction(0) if value == 1 else ball(value).log()


def _power(value: Value, exponent: Fraction) -> Value | arb:
    if isinstance(value, float):
        return value
    exact = exact_power(value, exponent)
    return power(value, exponent) if exact is None else exact


def span_power(base: Span, exponent: Fraction) -> Span:
    if exponent == 0:
        return TRUE
    if exponent < 0:
        return span_power(base, -exponent).reciprocal()
    if exponent.denominator > 1:
        require(base.lo >= 0, "the base of a fractional power may be negative")
    elif exponent.numerator % 2 == 0:
        base = span_abs(base)
    result = base.increasing(lambda value: _power(value, exponent))
    return result & Span.between(Fraction(0), None) if base.lo >= 0 else result


def span_abs(span: Span) -> Span:
    return span.maximum(-span) & Span.between(Fraction(0), None)


def compare(op: str, gap: Span) -> Span:
    """The truth of `a op b`, given the range of b - a."""
    zero, apart = gap == FALSE, gap.positive or gap.negative
    yes, no = {
        "lt": (gap.positive, gap.hi <= 0),
        "le": (gap.lo >= 0, gap.negative),
        "eq": (zero, apart),
        "ne": (apart, zero),
    }[op]
    return TRUE if yes else FALSE if no else UNKNOWN


class Spans(Evaluator[Span]):
    """Raises Unproved where a formula may be undefined."""

    def on_num(self, node: Expr) -> Span:
        return Span.point(node.value)

    def on_pi(self, node: Expr) -> Span:
        return TRUE.increasing(lambda _: arb.pi())

    def on_add(self, node: Expr) -> Span:
        return self(node.args[0]) + self(node.args[1])

    def on_sub(self, node: Expr) -> Span:
        return self(node.args[0]) + -self(node.args[1])

    def on_neg(self, node: Expr) -> Span:
        return -self(node.args[0])

    def on_mul(self, node: Expr) -> Span:
        a, b = node.args
        return span_power(self(a), Fraction(2)) if a == b else self(a) * self(b)

    def on_div(self, node: Expr) -> Span:
        return self(node.args[0]) * self(node.args[1]).reciprocal()

    def on_pow(self, node: Expr) -> Span:
        base, exponent = map(self, node.args)
        if not node.args[1].names and exponent.is_point:
            return span_power(base, Fraction(exponent.lo))
        require(base.positive or (base.lo == 0 and exponent.positive), "the base of a power may not be positive")
        if exponent.is_point:
            return span_power(base, Fraction(exponent.lo))
        result = (exponent * base.increasing(_log)).increasing(_exp)
        return result if base.positive else Span(Fraction(0), result.hi, False, result.hi_open)

    def on_max(self, node: Expr) -> Span:
        return self(node.args[0]).maximum(self(node.args[1]))

    def on_min(self, node: Expr) -> Span:
        return -(-self(node.args[0])).maximum(-self(node.args[1]))

    def on_abs(self, node: Expr) -> Span:
        return span_abs(self(node.args[0]))

    def on_exp(self, node: Expr) -> Span:
        return self(node.args[0]).increasing(_exp) & Span.between(Fraction(0), None, open_ends=True)

    def on_expm1(self, node: Expr) -> Span:
        return self.on_exp(node) + -TRUE

    def on_log(self, node: Expr) -> Span:
        require(self(node.args[0]).positive, "the argument of log may not be positive")
        return self(node.args[0]).increasing(_log)

    def on_floor(self, node: Expr) -> Span:
        return _floor(self(node.args[0]))

    def on_ceil(self, node: Expr) -> Span:
        return -_floor(-self(node.args[0]))

    def on_lgamma(self, node: Expr) -> Span:
        return TRUE.increasing(lambda _: self(node.args[0]).as_ball().lgamma())

    def on_zeta(self, node: Expr) -> Span:
        require(self(node.args[0]).lo > 1, "a moment of a Zeta law is infinite")
        return TRUE.increasing(lambda _: self(node.args[0]).as_ball().zeta())

    def on_comparison(self, node: Expr) -> Span:
        return compare(node.op, self(node.args[1]) + -self(node.args[0]))

    def on_and(self, node: Expr) -> Span:
        return FALSE if self(node.args[0]) == FALSE else self.on_min(node)

    def on_or(self, node: Expr) -> Span:
        return TRUE if self(node.args[0]) == TRUE else self.on_max(node)

    def on_not(self, node: Expr) -> Span:
        return TRUE + -self(node.args[0])

    def on_if(self, node: Expr) -> Span:
        condition, yes, no = node.args
        if self(condition).is_point:
            return self(yes if self(condition).lo else no)
        return Span.hull(self(yes).ends + self(no).ends)


def _floor(span: Span) -> Span:
    lo = None if span.lo == -INF else Fraction(math.floor(span.lo))
    hi = None if span.hi == INF else Fraction(math.ceil(span.hi) - 1 if span.hi_open else math.floor(span.hi))
    return Span.between(lo, hi)


@remembered(4096)
def constant(formula: Expr) -> Span:
    return Spans({})(formula)


def constant_ball(formula: Expr) -> arb:
    return constant(formula).as_ball()
