"""Formulas evaluated on arrays of intervals."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.float_intervals import ONE, Array, Box, where


def truth(op: str, gap: Box) -> Box:
    """The truth of `a op b`, given b - a: [1, 1], [0, 0] or, undecided, [0, 1]."""
    zero, apart = (gap.lo == 0) & (gap.hi == 0), (gap.lo > 0) | (gap.hi < 0)
    yes, no = {
        "lt": (gap.lo > 0, gap.hi <= 0),
        "le": (gap.lo >= 0, gap.hi < 0),
        "eq": (zero, apart),
        "ne": (apart, zero),
    }[op]
    return Box(np.asarray(yes * 1.0), np.asarray(1.0 - no), True)


def choose(condition: Box, yes: Box, no: Box) -> Box:
    return where(condition.lo == 1, yes, where(condition.hi == 0, no, yes | no))


def constant_box(formula: Expr) -> Box:
    span = constant(formula)
    return Box.of(Fraction(span.lo)) if span.is_point else Box.of(span.as_ball())


def logarithm(f: Expr) -> Expr:
    """log |f|, written so that it does not overflow where f would."""
    if f.op == "exp":
        return f.args[0]
    if f.op == "pow":
        return f.args[1] * logarithm(f.args[0])
    if f.op in ("mul", "div"):
        return call("add" if f.op == "mul" else "sub", *map(logarithm, f.args))
    return call("log", abs(f))


class Boxes(Evaluator[Box]):
    """Encloses a formula wherever it is defined."""

    def evaluate(self, node: Expr) -> Box:
        return super().evaluate(node) if node.names else constant_box(node)

    def on_add(self, node: Expr) -> Box:
        return self(node.args[0]) + self(node.args[1])

    def on_sub(self, node: Expr) -> Box:
        return self(node.args[0]) - self(node.args[1])

    def on_neg(self, node: Expr) -> Box:
        return -self(node.args[0])

    def on_mul(self, node: Expr) -> Box:
        a, b = node.args
        return self(a).power(Fraction(2)) if a == b else self(a) * self(b)

    def on_div(self, node: Expr) -> Box:
        return self(node.args[0]) / self(node.args[1])

    def on_pow(self, node: Expr) -> Box:
        base, exponent = node.args
        if exponent.is_number and abs(exponent.value) < 2**20:
            return self(base).power(exponent.value)
        return (self(exponent) * abs(self(base)).log()).exp() * self._sign_of_power(node)

    def _sign_of_power(self, node: Expr) -> Box:
        return where(self(node.args[0]).lo < 0, ONE | -ONE, ONE)

    def on_powm1(self, node: Expr) -> Box:
        u, exponent = node.args
        if exponent.is_number and abs(exponent.value) < 2**20:
            return self(u).powm1(exponent.value)
        return self((1 + u) ** exponent) - ONE

    def on_max(self, node: Expr) -> Box:
        return self(node.args[0]).maximum(self(node.args[1]))

    def on_min(self, node: Expr) -> Box:
        return self(node.args[0]).minimum(self(node.args[1]))

    on_and, on_or = on_min, on_max

    def on_not(self, node: Expr) -> Box:
        return ONE - self(node.args[0])

    def on_abs(self, node: Expr) -> Box:
        return abs(self(node.args[0]))

    def _by_method(self, node: Expr) -> Box:
        result: Box = getattr(self(node.args[0]), node.op)()
        return result

    on_exp = on_expm1 = on_log = on_log1p = on_lgamma = on_floor = _by_method

    def on_ceil(self, node: Expr) -> Box:
        return -(-self(node.args[0])).floor()

    def on_comparison(self, node: Expr) -> Box:
        return truth(node.op, self(combine(linear_parts(node.args[1] - node.args[0]))))

    def on_if(self, node: Expr) -> Box:
        condition = self(node.args[0])
        if condition.lo.all() or not condition.hi.any():
            return self(node.args[1 if condition.lo.all() else 2])
        return choose(condition, self(node.args[1]), self(node.args[2]))

    def on_both(self, node: Expr) -> Box:
        return self(node.args[0]) & self(node.args[1])

    def positive(self, f: Expr) -> Array:
        """Where f is bounded away from 0, even if by less than the least float."""
        if f.op == "exp":
            return self(f.args[0]).lo > -np.inf
        if f.op in ("mul", "min"):
            return (self.positive(f.args[0]) & self.positive(f.args[1])) | (self(f).lo > 0)
        if f.op in ("div", "pow"):
            # A divisor, or the base of a negative power, must also be bounded.
            a, b = f.args
            return (self.positive(a) & (self.positive(b) | (f.op == "pow")) & (self(logarithm(f)).lo > -np.inf)) | (
                self(f).lo > 0
            )
        if f.op == "if":
            condition, yes, no = self(f.args[0]), self.positive(f.args[1]), self.positive(f.args[2])
            return (yes | (condition.hi == 0)) & (no | (condition.lo == 1))
        return self(f).lo > 0
