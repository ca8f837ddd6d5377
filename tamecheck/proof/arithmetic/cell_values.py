"""Formulas evaluated on arrays of intervals, one for each cell."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

import numpy as np

from tamecheck.chain.formula.conditions import gap
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.formula.shorthand import as_mod
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, choose, stack, where
from tamecheck.proof.arithmetic.truth import Sign, Truth

_LARGEST_EXPONENT = 2**20  # a larger power goes through exp and log, not repeated squaring


def constant_box(formula: Expr) -> Intervals:
    span = constant(formula)
    return Intervals.of(Fraction(span.lo)) if span.is_point else Intervals.of(span.as_ball())


def is_plain_exponent(exponent: Expr) -> bool:
    return exponent.is_number and abs(exponent.value) < _LARGEST_EXPONENT


def logarithm(f: Expr) -> Expr:
    """log |f|, written so that it does not overflow where f would."""
    if f.op == "exp":
        return f.args[0]
    if f.op == "pow":
        return f.args[1] * logarithm(f.args[0])
    if f.op in ("mul", "div"):
        return call("add" if f.op == "mul" else "sub", *map(logarithm, f.args))
    return call("log", abs(f))


@lru_cache(maxsize=256)
def _table_ranges(table: Expr) -> tuple[Array, Array, bool]:
    """At [i, j] for i <= j, bounds on the entries from i to j; and whether all are whole."""
    boxes = [Intervals.of(entry.value) for entry in table.args[1:]]
    entries, from_row_on = stack(boxes), np.triu(np.ones((len(boxes), len(boxes)), bool))
    least = np.minimum.accumulate(np.where(from_row_on, entries.lo, np.inf), axis=1)
    greatest = np.maximum.accumulate(np.where(from_row_on, entries.hi, -np.inf), axis=1)
    return least, greatest, all(box.whole for box in boxes)


class CellValues(Evaluator[Intervals]):
    """Encloses a formula at those points of each cell where it has a value. `wellformed` proves that it has one."""

    def evaluate(self, node: Expr) -> Intervals:
        return super().evaluate(node) if node.names else constant_box(node)

    def sign_of_gap(self, comparison: Expr) -> Sign:
        difference = gap(comparison)
        return self(difference).sign if difference.names else constant(difference).sign

    def either(self, condition: Truth, yes: Intervals, no: Intervals) -> Intervals:
        return choose(condition, yes, no)

    def on_sub(self, node: Expr) -> Intervals:
        """mod(a, b) lies between 0 and b, and short of b by 1 if both are whole."""
        difference = super().on_sub(node)
        if not (operands := as_mod(node)):
            return difference
        b = self(operands[1])
        if difference.whole and b.whole:
            b = where(b.lo >= 1, b - ONE, b)
        return difference & (ZERO | b)

    def on_table(self, node: Expr) -> Intervals:
        index, (least, greatest, whole) = self(node.args[0]), _table_ranges(node)
        first, last = (np.clip(np.floor(end), 0, len(least) - 1).astype(int) for end in (index.lo, index.hi))
        return Intervals(least[first, last], greatest[first, last], whole)

    def on_erfc(self, node: Expr) -> Intervals:
        return self(node.args[0]).erfc()

    def on_mul(self, node: Expr) -> Intervals:
        a, b = node.args
        return self(a).power(Fraction(2)) if a == b else self(a) * self(b)

    def on_pow(self, node: Expr) -> Intervals:
        base, exponent = node.args
        if is_plain_exponent(exponent):
            return self(base).power(exponent.value)
        # The exponent may be whole, so a negative base allows either sign.
        sign = where(self(base).lo < 0, ONE | -ONE, ONE)
        return (self(exponent) * abs(self(base)).log()).exp() * sign

    def on_powm1(self, node: Expr) -> Intervals:
        u, exponent = node.args
        return self(u).powm1(exponent.value) if is_plain_exponent(exponent) else super().on_powm1(node)

    def on_expm1(self, node: Expr) -> Intervals:
        return self(node.args[0]).expm1()

    def on_log1p(self, node: Expr) -> Intervals:
        return self(node.args[0]).log1p()

    def on_lgamma(self, node: Expr) -> Intervals:
        return self(node.args[0]).lgamma()

    def on_both(self, node: Expr) -> Intervals:
        return self(node.args[0]) & self(node.args[1])

    def positive(self, f: Expr) -> Array:
        """The cells on which f is proved to stay above a positive number, even one below the least float."""
        if f.op == "exp":
            return self(f.args[0]).lo > -np.inf
        if f.op == "if":
            condition, yes, no = self.truth(f.args[0]), self.positive(f.args[1]), self.positive(f.args[2])
            return (yes | condition.refuted) & (no | condition.proved)
        by_size = self(f).lo > 0
        if f.op in ("mul", "min"):
            return by_size | (self.positive(f.args[0]) & self.positive(f.args[1]))
        if f.op in ("div", "pow"):
            # Positive operands are not enough: a divisor, or the base of a negative power, may be unbounded.
            has_sign = self.positive(f.args[0]) & (f.op == "pow" or self.positive(f.args[1]))
            return by_size | (has_sign & (self(logarithm(f)).lo > -np.inf))
        return by_size
