"""Formulas derived from formulas: derivatives, and differences written so that nothing cancels."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction
from functools import cache, lru_cache
from typing import Literal

from tamecheck.chain.formula.expression import CONDITIONS, ONE, ZERO, Expr, call, nodes, num, substitute, total, var
from tamecheck.chain.formula.points import Point, fractional

_MOST_COMPONENTS = 8  # each one doubles the length of the rewritten formula
_STEPS = CONDITIONS | {"floor", "ceil"}


def roundings_of(f: Expr, name: str) -> frozenset[Expr]:
    """Its floors and ceilings that use this variable."""
    return frozenset(node for node in nodes(f) if node.op in ("floor", "ceil") and name in node.names)


def derivative(f: Expr, name: str, constant: Collection[Expr] = ()) -> Expr | None:
    """df/d(name) away from kinks, or None if f may jump in that variable. The caller vouches for `constant` parts."""
    if name not in f.names or f in constant:
        return ZERO
    if f.op == "var":
        return ONE
    slopes = [slope for arg in f.args if (slope := derivative(arg, name, constant)) is not None]
    if f.op in _STEPS or len(slopes) < len(f.args):
        return None
    a, b, da, db = f.args[0], f.args[-1], slopes[0], slopes[-1]
    match f.op:
        case "add" | "sub" | "neg":
            return call(f.op, *slopes)
        case "mul":
            return da * b + a * db
        case "div":
            return da / b if db == ZERO else (da - f * db) / b
        case "pow":
            return b * a ** (b - 1) * da + f * call("log", a) * db
        case "exp":
            return f * da
        case "log":
            return da / a
        case "abs":
            return call("if", call("lt", a, 0), -da, da)
        case "min":
            return call("if", call("lt", a, b), da, db)
        case "max":
            return call("if", call("lt", a, b), db, da)
    return None


def linear_parts(f: Expr) -> dict[Expr, Fraction]:
    """f as a rational combination of parts that are not sums. The constant is the coefficient of ONE."""
    return {part: factor for part, factor in parts_as_written(f).items() if factor}


def parts_as_written(f: Expr) -> dict[Expr, Fraction]:
    """The linear parts, with a coefficient of 0 for each that cancels."""
    parts: dict[Expr, Fraction] = {}

    def collect(node: Expr, factor: Fraction) -> None:
        if node.op in ("add", "sub"):
            collect(node.args[0], factor)
            collect(node.args[1], factor if node.op == "add" else -factor)
        elif node.op == "neg":
            collect(node.args[0], -factor)
        elif node.op == "mul" and node.args[0].is_number:
            collect(node.args[1], factor * node.args[0].value)
        elif node.op in ("mul", "div") and node.args[1].is_number and node.args[1].value:
            collect(node.args[0], factor * node.args[1].value ** (1 if node.op == "mul" else -1))
        elif node.is_number:
            parts[ONE] = parts.get(ONE, Fraction(0)) + factor * node.value
        else:
            parts[node] = parts.get(node, Fraction(0)) + factor

    collect(f, Fraction(1))
    return parts


def combine(parts: dict[Expr, Fraction]) -> Expr:
    return total(-part if factor == -1 else num(factor) * part for part, factor in parts.items())


def separated(f: Expr, name: str) -> tuple[Expr, Expr] | None:
    """f as a formula in the named variable alone, plus one in the other variables; None if it is no such sum."""
    parts = linear_parts(f)
    own = {part: factor for part, factor in parts.items() if part.names <= {name}}
    first, second = combine(own), combine({part: factor for part, factor in parts.items() if part not in own})
    return (first, second) if first.names and second.names and name not in second.names else None


@lru_cache(maxsize=1024)
def increment(target: Expr, name: str, whole: bool = False) -> Expr:
    """target - x, with x taken out inside min, max, abs, if and, for a whole x, floor: intervals cannot cancel it."""
    inward = ("min", "max", "abs", "if", *(("floor", "ceil") if whole else ()))
    x = var(name)
    parts = linear_parts(target)
    for part, factor in parts.items():
        if factor == 1 and name in part.names and part.op in inward and x not in parts:
            rest = combine({other: f for other, f in parts.items() if other != part})
            if name in rest.names:
                break
            if part.op == "if":
                return call("if", part.args[0], *(increment(arg, name, whole) for arg in part.args[1:])) + rest
            op, args = ("max", (part.args[0], -part.args[0])) if part.op == "abs" else (part.op, part.args)
            return call(op, *(increment(arg, name, whole) for arg in args)) + rest
    return combine(linear_parts(target - x))


def _parity(exponent: Expr) -> Literal["even", "odd", "fractional", "unknown"]:
    """By its value and not its form, since floor(pi) is odd. A fractional power has a value only at a base >= 0."""
    value = None if exponent.names else Point({})(exponent)
    if isinstance(value, Fraction) and value.denominator == 1:
        return "odd" if value % 2 else "even"
    return "fractional" if fractional(value) else "unknown"


def is_nonnegative(f: Expr, name: str, low: Fraction | None, high: Fraction | None) -> bool:
    """Whether it is plain from its form that f >= 0 while the variable is between these ends."""
    parts = linear_parts(f)
    least, slope = parts.pop(ONE, Fraction(0)), parts.pop(var(name), Fraction(0))
    end = low if slope > 0 else high
    if slope and end is None:
        return False

    def plainly(part: Expr) -> bool:
        signs = [is_nonnegative(arg, name, low, high) for arg in part.args]
        if part.op == "pow":
            return signs[0] or _parity(part.args[1]) in ("even", "fractional")
        return part.op in ("abs", "exp", "pi") or (
            any(signs) if part.op == "max" else part.op in ("mul", "div", "min") and all(signs)
        )

    return least + slope * (end or 0) >= 0 and all(factor > 0 and plainly(part) for part, factor in parts.items())


def without_underflow(f: Expr) -> Expr:
    """The same function, with logarithms taken through exponentials, as in the log density of a mixture."""
    if f.op == "log" and 0 < sum(node.op == "exp" and bool(node.names) for node in nodes(f)) <= _MOST_COMPONENTS:
        return _logarithm(f.args[0]) or f
    return call(f.op, *map(without_underflow, f.args)) if f.args else f


def _logarithm(f: Expr) -> Expr | None:
    """None unless f is plainly positive."""
    if f.op == "exp":
        return f.args[0]
    if f.op in ("add", "mul", "div") and f.names:
        a, b = map(_logarithm, f.args)
        if a is not None and b is not None and f.op == "add":
            return call("max", a, b) + call("log", 1 + call("exp", -abs(a - b)))
        if a is not None and b is not None:
            return a + b if f.op == "mul" else a - b
    if f.op == "pow" and (inner := _logarithm(f.args[0])) is not None and f.args[1].is_number:
        return f.args[1] * inner
    return call("log", f) if f != ZERO and not f.names and is_nonnegative(f, "", None, None) else None


class Differences:
    """f(y) - f(x) and f(y) / f(x) - 1 for a move from x to y = x + step, both between `ends`.

    `both(a, b)` marks two formulas for one value, so that an enclosure may use whichever is tighter.
    """

    def __init__(self, name: str, target: Expr, step: Expr, ends: tuple[Fraction | None, Fraction | None]) -> None:
        self.name, self.target, self.step, self.ends = name, target, step, ends
        self.of = cache(self._of)

    def after(self, f: Expr) -> Expr:
        """f(y)."""
        return substitute(f, {self.name: self.target})

    def _of(self, f: Expr) -> Expr:
        """f(y) - f(x), by the rules for sums and products."""
        if self.name not in f.names:
            return ZERO
        if f.op == "var":
            return self.step
        if f.op in ("add", "sub", "neg"):
            return call(f.op, *map(self.of, f.args))
        if f.op == "mul":
            return self.of(f.args[0]) * self.after(f.args[1]) + f.args[0] * self.of(f.args[1])
        if f.op == "div" and self.name not in f.args[1].names:
            return self.of(f.args[0]) / f.args[1]
        plain, careful = self.after(f) - f, self._without_cancelling(f)
        return plain if careful is None else careful if f.op in ("abs", "min", "max") else call("both", careful, plain)

    def _without_cancelling(self, f: Expr) -> Expr | None:
        """f(y) - f(x) in terms of the changes of f's operands, if there is such a formula."""
        a, b = f.args[0], f.args[-1]
        if f.op == "div":
            return (self.of(a) - f * self.of(b)) / self.after(b)
        if f.op == "pow" and b == num(2):
            return self.of(a) * (2 * a + self.of(a))
        if self._may_change_sign(f):
            return self.of(a * a ** (b - 1)) if _parity(b) == "odd" else None
        if f.op == "pow":
            return call("if", call("ne", a, 0), f * self.relative(f), self.after(f) - f)
        if f.op == "exp":
            return f * self.relative(f)
        if f.op == "log":
            return call("log1p", self.relative(a))
        if f.op == "abs" and self.name in self.target.names:
            return call("max", self.of(a) + call("min", 0, 2 * a), -self.of(a) - call("max", 0, 2 * a))
        if f.op in ("min", "max"):
            other = "max" if f.op == "min" else "min"
            return call(f.op, self.of(a) + call(other, 0, a - b), self.of(b) + call(other, 0, b - a))
        return None

    def _may_change_sign(self, f: Expr) -> bool:
        """Whether f is a power that is not known to equal |base|^exponent."""
        if f.op != "pow" or _parity(f.args[1]) in ("even", "fractional"):
            return False
        # The checker accepts an exponent that varies only on a base that it has proved to be at least 0.
        return not f.args[1].names and not is_nonnegative(f.args[0], self.name, *self.ends)

    def relative(self, f: Expr) -> Expr:
        """f(y) / f(x) - 1, wherever f(x) is not 0."""
        if self.name not in f.names:
            return ZERO
        a, b = (f.args[0], f.args[-1]) if f.args else (f, f)
        if not self.target.names:
            return self.after(f) / f - 1
        if f.op == "exp":
            return call("expm1", self.of(a))
        if f.op == "pow" and self.name not in b.names and not self._may_change_sign(f):
            signed = _parity(b) == "even" and not is_nonnegative(a, self.name, *self.ends)
            return call("powm1", self.relative(abs(a) if signed else a), b)
        if f.op == "pow" and self.name not in a.names:
            return a ** self.of(b) - 1
        if f.op == "pow" and self.name in b.names:
            return call("expm1", self.of(b * call("log", a)))
        if f.op in ("mul", "div"):
            u, v = self.relative(a), self.relative(b)
            return u + v + u * v if f.op == "mul" else (u - v) / (1 + v)
        return self.of(f) / f
