"""Intervals with exact rational ends, open or closed. They decide claims that hold with equality somewhere.

Rational operations are exact. Any other is computed in Arb at the ends, which are then rounded outward.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from tamecheck.chain.formula.expression import Expr, exact_power, place_in_table
from tamecheck.chain.formula.shorthand import as_mod
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.rounding import ball, lower, power, upper
from tamecheck.proof.arithmetic.truth import Sign, Truth
from tamecheck.proof.outcomes import Unproved, remembered, require

INF = math.inf
Value = Fraction | float  # a float only for an infinite end
End = tuple[Value, bool]  # and whether the end is left out
_NARROW = Fraction(1, 1000)  # Arb encloses a special function well on a shorter interval
_VAST = 2**1000  # stands in for a lower end that is too large to write down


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
        """None is no end."""
        lo, hi = -INF if lo is None else lo, INF if hi is None else hi
        return cls(lo, hi, open_ends or lo == -INF, open_ends or hi == INF)

    @classmethod
    def around(cls, value: arb) -> Span:
        return cls.between(_outward(value, -1), _outward(value, 1))

    @classmethod
    def hull(cls, ends: list[End]) -> Span:
        """Of two ends with one value, a closed one wins."""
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
    def is_empty(self) -> bool:
        return self.lo > self.hi or (self.is_point and (self.lo_open or self.hi_open))

    @property
    def is_zero(self) -> bool:
        return self.lo == self.hi == 0

    @property
    def positive(self) -> bool:
        return self.lo > 0 or (self.lo == 0 and self.lo_open)

    @property
    def negative(self) -> bool:
        return self.hi < 0 or (self.hi == 0 and self.hi_open)

    @property
    def sign(self) -> Sign:
        return Sign(self.positive, self.negative, self.lo >= 0, self.hi <= 0)

    def __neg__(self) -> Span:
        return Span(-self.hi, -self.lo, self.hi_open, self.lo_open)

    def __add__(self, other: Span) -> Span:
        lo = -INF if isinstance(self.lo, float) or isinstance(other.lo, float) else self.lo + other.lo
        hi = INF if isinstance(self.hi, float) or isinstance(other.hi, float) else self.hi + other.hi
        return Span(lo, hi, self.lo_open or other.lo_open, self.hi_open or other.hi_open)

    def __sub__(self, other: Span) -> Span:
        return self + -other

    def __mul__(self, other: Span) -> Span:
        return Span.hull([_corner(a, b) for a in self.ends for b in other.ends])

    def __truediv__(self, other: Span) -> Span:
        return self * other.reciprocal()

    def __and__(self, other: Span) -> Span:
        """The intersection, which may be empty."""
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, closed = min((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        return Span(lo, hi, lo_open, not closed)

    def __abs__(self) -> Span:
        return self.maximum(-self) & _NONNEGATIVE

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

    def floor(self) -> Span:
        """Below an open upper end n, the floor is at most n - 1."""
        lo = None if self.lo == -INF else Fraction(math.floor(self.lo))
        hi = None if self.hi == INF else Fraction(math.ceil(self.hi) - 1 if self.hi_open else math.floor(self.hi))
        return Span.between(lo, hi)

    def _image(self, function: Callable[[Value], Value | arb]) -> Span:
        """Under a strictly increasing function, so that an open end stays open."""
        lo, hi = _outward(function(self.lo), -1), _outward(function(self.hi), 1)
        return Span(lo, hi, self.lo_open or lo == -INF, self.hi_open or hi == INF)

    def exp(self) -> Span:
        return self._image(_exp) & _POSITIVE

    def log(self) -> Span:
        require(self.positive, "the argument of log may not be positive")
        return self._image(_log)

    def power(self, exponent: Fraction) -> Span:
        """Only a whole exponent allows a negative base. 0^0 is 1."""
        if exponent == 0:
            return Span.point(1)
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        require(exponent.denominator == 1 or self.lo >= 0, "the base of a fractional power may be negative")
        base = abs(self) if exponent % 2 == 0 else self
        result = base._image(lambda value: _power(value, exponent))
        return result & _NONNEGATIVE if base.lo >= 0 else result

    def varying_power(self, exponent: Span) -> Span:
        """exp(exponent * log(self)), and 0 at a base of 0 if the exponent is positive."""
        require(self.positive or (self.lo == 0 and exponent.positive), "the base of a power may not be positive")
        if exponent.is_point:
            return self.power(Fraction(exponent.lo))
        result = (exponent * self._image(_log))._image(_exp)
        return result if self.positive else Span(Fraction(0), result.hi, False, result.hi_open)

    def as_ball(self) -> arb:
        require(self.lo > -INF and self.hi < INF, "a constant is too large")
        return ball(Fraction(self.lo)).union(ball(Fraction(self.hi)))


_NONNEGATIVE, _POSITIVE = (Span.between(Fraction(0), None, open_ends) for open_ends in (False, True))
_FRACTIONS = Span(Fraction(0), Fraction(1), hi_open=True)


def _corner(a: End, b: End) -> End:
    """The product of two ends. It is reached if both are, or if either is a 0 that is reached."""
    if a[0] == 0 or b[0] == 0:
        return Fraction(0), (a[1] or b[1]) and (0, False) not in (a, b)
    if isinstance(a[0], float) or isinstance(b[0], float):
        return (INF if (a[0] > 0) == (b[0] > 0) else -INF), True
    return a[0] * b[0], a[1] or b[1]


def _outward(value: Value | arb, direction: int) -> Value:
    """An exact number at or above the value (direction 1), or at or below it (-1)."""
    if not isinstance(value, arb):
        return value
    try:
        return upper(value) if direction > 0 else lower(value)
    except Unproved:
        return Fraction(_VAST) if direction < 0 and value > _VAST else direction * INF


def _exp(value: Value) -> Value | arb:
    if isinstance(value, float):
        return max(value, Fraction(0))
    return Fraction(1) if value == 0 else ball(value).exp()


def _log(value: Value) -> Value | arb:
    if isinstance(value, float) or value == 0:
        return INF if value else -INF
    return Fraction(0) if value == 1 else ball(value).log()


def _erfc_of_minus(value: Value) -> Value | arb:
    return Fraction(2 * (value > 0)) if isinstance(value, float) else ball(-value).erfc()


def _power(value: Value, exponent: Fraction) -> Value | arb:
    if isinstance(value, float):
        return value
    exact = exact_power(value, exponent)
    return power(value, exponent) if exact is None else exact


class SpanValues(Evaluator[Span]):
    """Encloses a formula, and proves that it has a value: it raises Unproved where the formula may be undefined."""

    def evaluate(self, node: Expr) -> Span:
        """mod(a, b) is b times a number in [0, 1)."""
        span = super().evaluate(node)
        return span & (self(operands[1]) * _FRACTIONS) if (operands := as_mod(node)) else span

    def sign_of_gap(self, comparison: Expr) -> Sign:
        return (self(comparison.args[1]) - self(comparison.args[0])).sign

    def either(self, condition: Truth, yes: Span, no: Span) -> Span:
        return Span.hull(yes.ends + no.ends)

    def on_num(self, node: Expr) -> Span:
        return Span.point(node.value)

    def on_pi(self, node: Expr) -> Span:
        return Span.around(arb.pi())

    def on_mul(self, node: Expr) -> Span:
        a, b = node.args
        return self(a).power(Fraction(2)) if a == b else self(a) * self(b)

    def on_pow(self, node: Expr) -> Span:
        base, exponent = map(self, node.args)
        if not node.args[1].names and exponent.is_point:
            return base.power(Fraction(exponent.lo))
        return base.varying_power(exponent)

    def on_lgamma(self, node: Expr) -> Span:
        """On the positive numbers it is convex, and its least value, near 1.4616, is above -0.1215."""
        inner = self(node.args[0])
        require(inner.lo > 0 and inner.hi < INF, "the argument of a gamma function is not bounded")
        if inner.hi - inner.lo < _NARROW:
            return Span.around(inner.as_ball().lgamma())
        ends = [end for value in (inner.lo, inner.hi) for end in Span.around(ball(Fraction(value)).lgamma()).ends]
        dips = inner.lo < 1.47 and inner.hi > 1.46
        return Span.hull(ends + [(Fraction(-1215, 10000), False)] * dips)

    def on_erfc(self, node: Expr) -> Span:
        """erfc(-t) is strictly increasing, from 0 to 2."""
        return (-self(node.args[0]))._image(_erfc_of_minus) & Span(Fraction(0), Fraction(2), True, True)

    def on_table(self, node: Expr) -> Span:
        index, entries = self(node.args[0]).floor(), node.args[1:]
        first, last = sorted(place_in_table(end, len(entries)) for end in (index.lo, index.hi))
        values = [entry.value for entry in entries[first : last + 1]]
        return Span(min(values), max(values))

    def on_zeta(self, node: Expr) -> Span:
        require(self(node.args[0]).lo > 1, "a moment of a Zeta law is infinite")
        return Span.around(self(node.args[0]).as_ball().zeta())


@remembered(4096)
def constant(formula: Expr) -> Span:
    """Encloses a formula with no variables."""
    return SpanValues({})(formula)


def constant_ball(formula: Expr) -> arb:
    return constant(formula).as_ball()
