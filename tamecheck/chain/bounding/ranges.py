"""The range of a formula over all states and noise, and the range of its slope in one variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, ONE, Expr, call
from tamecheck.chain.formula.points import ball
from tamecheck.chain.formula.shorthand import as_mod
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space

End = Fraction | float  # a float only for an infinite end
INF = math.inf
_PADDING = Fraction(1, 10**9)
_LARGEST_POWER = 64  # whole powers up to this are worked out exactly

# Laws with no standard form whose arguments may move with the state, and the way in which each moves a quantile.
# For Gamma and Beta, gamma processes that the uniform labels stand in for the quantile, and are as monotone.
QUANTILE_DIRECTIONS = {"Poisson": (1,), "Binomial": (1, 1), "Gamma": (1, -1), "Beta": (1, -1)}
QUANTILE = "quantile of "  # the operation `quantile of Poisson` takes a uniform, and then the law's arguments
_WHOLE_QUANTILES = (QUANTILE + "Poisson", QUANTILE + "Binomial")


@dataclass(frozen=True)
class Range:
    lo: End
    hi: End

    @property
    def finite(self) -> bool:
        return self.lo > -INF and self.hi < INF

    @property
    def sign(self) -> int:
        """1 if no value is negative, or else -1 if none is positive, or else 0."""
        return 1 if self.lo >= 0 else -1 if self.hi <= 0 else 0

    def __neg__(self) -> Range:
        return Range(-self.hi, -self.lo)

    def __add__(self, other: Range) -> Range:
        return Range(self.lo + other.lo, self.hi + other.hi)

    def __mul__(self, other: Range) -> Range:
        corners = [a * b if a and b else Fraction(0) for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return Range(min(corners), max(corners))

    def __or__(self, other: Range) -> Range:
        return Range(min(self.lo, other.lo), max(self.hi, other.hi))

    def __abs__(self) -> Range:
        return Range(max(self.lo, -self.hi, Fraction(0)), max(-self.lo, self.hi))

    def reciprocal(self) -> Range:
        if self.sign == 0 or self.lo == self.hi == 0:
            return ANY
        if self.sign < 0:
            return -(-self).reciprocal()
        return Range(Fraction(0) if self.hi == INF else 1 / self.hi, 1 / self.lo if self.lo else INF)

    def exp(self) -> Range:
        lo = _outward(arb.exp, min(self.lo, Fraction(600)), -1) if self.lo > -600 else Fraction(0)
        hi = _outward(arb.exp, max(self.hi, Fraction(-600)), 1) if self.hi < 600 else INF
        return Range(max(lo, Fraction(self.lo >= 0)), min(hi, Fraction(1)) if self.hi <= 0 else hi)

    def log(self) -> Range:
        lo = _outward(arb.log, self.lo, -1) if self.lo > 0 else -INF
        return Range(lo, _outward(arb.log, self.hi, 1) if 0 < self.hi < INF else INF)

    def power(self, exponent: Fraction) -> Range:
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if exponent.denominator == 1 and exponent <= _LARGEST_POWER:
            base = self if exponent % 2 else abs(self)
            return Range(base.lo ** int(exponent), base.hi ** int(exponent)) if exponent else exactly(1)
        return (self.log() * exactly(exponent)).exp() if self.lo >= 0 or exponent.denominator > 1 else ANY

    def whole_hull(self) -> Range:
        lo = -INF if self.lo == -INF else Fraction(math.floor(self.lo))
        return Range(lo, INF if self.hi == INF else Fraction(math.ceil(self.hi)))


def exactly(value: Fraction | int) -> Range:
    return Range(Fraction(value), Fraction(value))


ANY, NONNEGATIVE, FLAT, UNIT = Range(-INF, INF), Range(Fraction(0), INF), exactly(0), exactly(0) | exactly(1)


def _outward(function: Callable[[arb], arb], at: End, direction: int) -> Fraction:
    value = function(ball(Fraction(at)))
    end = Fraction(float(value.upper() if direction > 0 else value.lower()))
    return end + direction * _PADDING * abs(end)


class Ranges:
    """A range holds wherever the formula is defined. A slope is a difference quotient, the other variables being
    held; on the integers it is that of a unit step. It is ANY if the formula may be undefined along the way."""

    def __init__(self, spaces: Mapping[str, Space], noise: Mapping[str, Noise]) -> None:
        self.of, self.slope = cache(self._of), cache(self._slope)
        self.whole = {name for name, space in spaces.items() if space.integer}
        self.whole |= {name for name, law in noise.items() if law.law.discrete}
        self.variables = {
            name: Range(-INF if space.low is None else space.low, INF if space.high is None else space.high)
            for name, space in spaces.items()
        }
        for name, law in noise.items():
            low, high = law.support
            self.variables[name] = Range(self.of(low).lo if low else -INF, self.of(high).hi if high else INF)

    def is_whole(self, f: Expr) -> bool:
        if f.op in ("add", "sub", "mul", "neg", "min", "max", "abs", "if"):
            return all(map(self.is_whole, f.args))
        return f.is_integer or f.name in self.whole or f.op in (*CONDITIONS, "floor", "ceil", *_WHOLE_QUANTILES)

    def _of(self, f: Expr) -> Range:
        if f.op in CONDITIONS:
            return UNIT
        if not f.args:
            pi = Range(Fraction(3), Fraction(4))
            return exactly(f.value) if f.is_number else pi if f.op == "pi" else self.variables.get(f.name, ANY)
        if f.op == "table":
            return Range(min(entry.value for entry in f.args[1:]), max(entry.value for entry in f.args[1:]))
        if operands := as_mod(f):
            return FLAT | self.of(operands[1])
        a, b = self.of(f.args[0]), self.of(f.args[-1])
        match f.op:
            case "add" | "sub":
                return a + (b if f.op == "add" else -b)
            case "neg":
                return -a
            case "mul":
                return a.power(Fraction(2)) if f.args[0] is f.args[1] else a * b
            case "div":
                return a * b.reciprocal()
            case "pow":
                return a.power(f.args[1].value) if f.args[1].is_number else (b * a.log()).exp() if a.lo >= 0 else ANY
            case "min":
                return Range(min(a.lo, b.lo), min(a.hi, b.hi))
            case "max":
                return Range(max(a.lo, b.lo), max(a.hi, b.hi))
            case "abs":
                return abs(a)
            case "exp":
                return a.exp()
            case "log":
                return a.log()
            case "floor" | "ceil":
                return a.whole_hull()
            case "if":
                return self.of(f.args[1]) | b
        if f.op == QUANTILE + "Binomial":
            return FLAT | self.of(f.args[1])
        return UNIT if f.op == QUANTILE + "Beta" else NONNEGATIVE if f.op.startswith(QUANTILE) else ANY

    def _slope(self, f: Expr, name: str) -> Range:
        if name not in f.names:
            return FLAT
        if f.op == "var":
            return exactly(1)
        if f.op in ("add", "sub", "neg"):
            return sum((exactly(factor) * self.slope(part, name) for part, factor in linear_parts(f).items()), FLAT)
        if f.op in CONDITIONS or f.op in ("floor", "ceil") or f.op.startswith(QUANTILE):
            return self._slope_by_steps(f, name)
        a, b = f.args[0], f.args[-1]
        da, db = self.slope(a, name), self.slope(b, name)
        match f.op:
            case "mul":
                return da * self.of(b) + self.of(a) * db
            case "div":
                return self._slope_of_quotient(a, b, name)
            case "pow":
                return self._slope_of_power(a, b, name)
            case "min" | "max":
                return da | db
            case "abs":
                return da * exactly(self.of(a).sign) if self.of(a).sign else da | -da
            case "exp":
                return self.of(f) * da
            case "log" if self.of(a).lo > 0:
                return da * self.of(a).reciprocal()
            case "if" if name not in a.names:
                return self.slope(f.args[1], name) | db
        return ANY

    def _slope_of_quotient(self, a: Expr, b: Expr, name: str) -> Range:
        if name not in b.names:
            return self.slope(a, name) * self.of(b).reciprocal()
        if abs(self.of(b)).lo == 0:
            return ANY
        # With a = k b + rest, the slope is that of rest / b. This sees that x / (1 + x) rises.
        above, below = linear_parts(a), linear_parts(b)
        part = next((part for part in below if name in part.names), ONE)
        rest = a - above[part] / below[part] * b if part in above and part in below else a
        size = sum((exactly(factor) * self.of(p) for p, factor in linear_parts(rest).items()), FLAT)
        inverse = self.of(b).reciprocal()
        return self.slope(rest, name) * inverse + -(size * self.slope(b, name) * inverse * inverse)

    def _slope_of_power(self, a: Expr, b: Expr, name: str) -> Range:
        base, exponent = self.of(a), self.of(b)
        if name in b.names:
            return self.slope(call("exp", b * call("log", a)), name) if base.lo > 0 else ANY
        polynomial = b.is_integer and b.value > 0
        if not (polynomial or base.lo > 0 or (base.lo == 0 and exponent.lo > 0)):
            return ANY
        return exponent * self.of(a ** (b - 1)) * self.slope(a, name)

    def _slope_by_steps(self, f: Expr, name: str) -> Range:
        """Of a formula that may jump."""
        slopes, on_integers = [self.slope(arg, name) for arg in f.args], name in self.whole
        if f.op in ("floor", "ceil") and on_integers:
            return slopes[0].whole_hull()
        if f.op == QUANTILE + "Binomial" and on_integers and name not in f.args[2].names:
            return (FLAT | slopes[1]).whole_hull()  # one more trial adds at most 1
        if f.op.startswith(QUANTILE):
            directions = QUANTILE_DIRECTIONS[f.op.removeprefix(QUANTILE)]
            slopes = [slope * exactly(way) for slope, way in zip(slopes[1:], directions, strict=True)]
        elif f.op in ("lt", "le"):
            slopes = [self.slope(f.args[1] - f.args[0], name)]
        elif f.op in ("eq", "ne"):
            gap = f.args[1] - f.args[0]  # if it keeps one sign, equality is an inequality
            way = self.of(gap).sign * (1 if f.op == "ne" else -1)
            slopes = [self.slope(gap, name) * exactly(way) if way else ANY]
        elif f.op in CONDITIONS:
            truths = all(arg.op in CONDITIONS for arg in f.args)
            slopes = [ANY] if not truths else [-slopes[0]] if f.op == "not" else slopes
        way = sum(slopes, FLAT).sign if all(slope.sign for slope in slopes) else 0
        if not way or any(slope != FLAT and slope.sign != way for slope in slopes):
            return ANY
        return exactly(way) * (UNIT if on_integers and f.op in CONDITIONS else NONNEGATIVE)
