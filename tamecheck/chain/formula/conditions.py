"""One normal form for conditions, so that two ways of writing a comparison are one formula.

In normal form there is no `not`. The two sides of a comparison are sums with positive coefficients, in a fixed order,
and share no term. The coefficients are coprime whole numbers, and a floor or ceil has one division: in floating point
floor(0.29 * 100) is 28, but floor(29 * 100 / 100) is right.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from tamecheck.chain.formula.calculus import combine, linear_parts, parts_as_written
from tamecheck.chain.formula.expression import COMPARISONS, ONE, ZERO, Expr, call, nodes, var

_LARGEST_DENOMINATOR = 10**9  # clearing a larger one would push whole numbers out of floating point's exact range


def normal_form(formula: Expr) -> Expr:
    """The same function, defined at the same points, with every condition, floor and ceil in normal form."""

    @cache
    def rewritten(f: Expr) -> Expr:
        args = [rewritten(arg) for arg in f.args]
        if f.op in COMPARISONS:
            return _comparison(f.op, *args)
        if f.op == "not":
            return _negation(args[0])
        if f.op in ("floor", "ceil") and f.names:
            parts = linear_parts(args[0])
            common = common_unit(parts.values()).denominator
            if 1 < common <= _LARGEST_DENOMINATOR:
                return call(f.op, combine({part: factor * common for part, factor in parts.items()}) / common)
        return call(f.op, *args) if args else f

    return rewritten(formula)


def common_unit(factors: Collection[Fraction]) -> Fraction:
    """The largest number of which all these are whole multiples; 1 if there are none."""
    return Fraction(math.gcd(*(f.numerator for f in factors)) or 1, math.lcm(*(f.denominator for f in factors)))


def _comparison(op: str, a: Expr, b: Expr) -> Expr:
    written = parts_as_written(b - a)
    terms = sorted(written, key=lambda part: (not part.names, part == ONE, repr(part)))
    factors = {part: written[part] for part in terms if written[part]}
    scale = 1 / common_unit(factors.values())
    if scale.numerator > _LARGEST_DENOMINATOR:
        scale = Fraction(1)
    if op in ("eq", "ne") and next(iter(factors.values()), 0) > 0:
        scale = -scale  # the first term goes on the left
    # To cancel a term such as log(x) would hide that the comparison has no value at some x.
    kept = {part: Fraction(1) for part in terms if part not in factors and not _defined_everywhere(part)}
    left, right = (
        combine({part: side * scale * factor for part, factor in factors.items() if side * scale * factor > 0} | kept)
        for side in (-1, 1)
    )
    return call(op, left, right)


def _negation(condition: Expr) -> Expr:
    """Of a condition in normal form. The operands keep their order, since the first may guard the second."""
    if condition.is_number:
        return call("not", condition)
    a, b = condition.args
    if condition.op in ("and", "or"):
        return call("or" if condition.op == "and" else "and", _negation(a), _negation(b))
    if condition.op in ("eq", "ne"):
        return call("ne" if condition.op == "eq" else "eq", a, b)
    return call("le" if condition.op == "lt" else "lt", b, a)


def _defined_everywhere(f: Expr) -> bool:
    """Whether that is plain from its form."""

    def has_value(node: Expr) -> bool:
        if node.op == "div":
            return _plainly_positive(node.args[1]) or node.args[1].value != 0
        if node.op == "pow":
            return _plainly_positive(node.args[0]) or (node.args[1].is_integer and node.args[1].value >= 0)
        return node.op != "log" or _plainly_positive(node.args[0])

    return all(map(has_value, nodes(f)))


def _plainly_positive(f: Expr) -> bool:
    if f.op in ("add", "mul", "div"):
        return all(map(_plainly_positive, f.args))
    return f.value > 0 or f.op in ("pi", "exp") or (f.op == "pow" and _plainly_positive(f.args[0]))


@lru_cache(maxsize=4096)
def gap(comparison: Expr) -> Expr:
    """b - a for the comparison `a op b`, with like terms cancelled. Its sign decides the comparison."""
    return combine(linear_parts(comparison.args[1] - comparison.args[0]))


class Range(NamedTuple):
    """The points from `low` to `high`. An end (t, 0) is t itself; (t, 1) is just above t, and (t, -1) just below."""

    low: tuple[Fraction | float, int] = (-math.inf, 0)
    high: tuple[Fraction | float, int] = (math.inf, 0)

    def __and__(self, other: Range) -> Range:
        return Range(max(self.low, other.low), min(self.high, other.high))

    def meets(self, other: Range) -> bool:
        both = self & other
        return both.low <= both.high

    def holds(self, point: Fraction) -> bool:
        return self.low <= (point, 0) <= self.high


def range_where(f: Expr, name: str) -> Range:
    """A range of one variable outside which a condition is false, or a weight is 0, whatever the others are."""
    if f.op in ("and", "mul") or (f.op == "if" and f.args[2] == ZERO):
        return range_where(f.args[0], name) & range_where(f.args[1], name)
    if f.op == "or":
        a, b = (range_where(arg, name) for arg in f.args)
        return Range(min(a.low, b.low), max(a.high, b.high))
    parts = linear_parts(gap(f) if f.op in ("lt", "le", "eq") else ZERO)
    offset, slope = parts.pop(ONE, Fraction(0)), parts.pop(var(name), Fraction(0))
    if parts or not slope:
        return Range()
    root, strict = -offset / slope, int(f.op == "lt")
    if f.op == "eq":
        return Range((root, 0), (root, 0))
    return Range(low=(root, strict)) if slope > 0 else Range(high=(root, -strict))
