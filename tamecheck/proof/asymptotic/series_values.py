"""Formulas evaluated as series for large |x|."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from flint import fmpq

from tamecheck.chain.formula.expression import COMPARISONS, Expr, call
from tamecheck.chain.model.kernel import X
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.asymptotic.monomial import LINEAR, Beyond, geometric
from tamecheck.proof.asymptotic.series import Ring, Series, exact, rational
from tamecheck.proof.outcomes import Unproved


class Expansion(Evaluator[Series]):
    """The state is side * x with x in the ring's half-line."""

    def __init__(self, ring: Ring, side: int, noise: Mapping[Expr, Series] | None = None) -> None:
        super().__init__({X: ring.term(side, LINEAR), **(noise or {})})
        self.ring, self.side = ring, side

    @classmethod
    def beyond(cls, start: Fraction, side: int, order: int = 3) -> Expansion:
        return cls(Ring(Beyond(start), order), side)

    def evaluate(self, node: Expr) -> Series:
        if node.names:
            return super().evaluate(node)
        span = constant(node)
        return self.ring.term(exact(Fraction(span.lo)) if span.is_point else span.as_ball())

    def on_add(self, node: Expr) -> Series:
        return self(node.args[0]) + self(node.args[1])

    def on_sub(self, node: Expr) -> Series:
        return self(node.args[0]) - self(node.args[1])

    def on_neg(self, node: Expr) -> Series:
        return -self(node.args[0])

    def on_mul(self, node: Expr) -> Series:
        return self(node.args[0]) * self(node.args[1])

    def on_div(self, node: Expr) -> Series:
        return self(node.args[0]) * self(node.args[1] ** -1)

    def on_pow(self, node: Expr) -> Series:
        base, exponent = node.args
        if exponent.is_number:
            return self(base).power(exponent.value)
        key = (LINEAR, self.ring.plain)
        slope = self(exponent).terms.get(key)
        if base.is_number and isinstance(slope, fmpq):
            rest, factor = self(exponent).select(key.__ne__), geometric(base.value) ** rational(slope)
            return self._constant_power(base, rest).times(fmpq(1), factor)
        if base.is_number:
            return self._constant_power(base, self(exponent))
        return self(call("exp", exponent * call("log", base)))

    def _constant_power(self, base: Expr, exponent: Series) -> Series:
        values = list(exponent.terms.values())
        if (
            not exponent.has_noise
            and not exponent.leading.exponents
            and len(values) == 1
            and isinstance(values[0], fmpq)
        ):
            return self(base ** rational(values[0]))
        return (exponent * self(call("log", base))).exp()

    def on_powm1(self, node: Expr) -> Series:
        return self((1 + node.args[0]) ** node.args[1] - 1)

    def on_exp(self, node: Expr) -> Series:
        return self(node.args[0]).exp()

    def on_expm1(self, node: Expr) -> Series:
        return self(call("exp", node.args[0]) - 1)

    def on_log(self, node: Expr) -> Series:
        return self(node.args[0]).log()

    def on_log1p(self, node: Expr) -> Series:
        return self(1 + node.args[0]).log()

    def on_abs(self, node: Expr) -> Series:
        return abs(self(node.args[0]))

    def on_max(self, node: Expr) -> Series:
        a, b = map(self, node.args)
        direction = 1 if node.op in ("max", "or") else -1
        try:
            return a if (a - b).sign() == direction else b
        except Unproved:
            return (a + b + abs(a - b).times(fmpq(direction))).times(fmpq(1, 2))

    on_min = on_max

    def on_floor(self, node: Expr) -> Series:
        return self(node.args[0]).floor()

    def on_ceil(self, node: Expr) -> Series:
        return -(-self(node.args[0])).floor()

    def on_comparison(self, node: Expr) -> Series:
        return self.ring.term(int(COMPARISONS[node.op](0, self(node.args[1] - node.args[0]).sign())))

    def on_and(self, node: Expr) -> Series:
        return self(node.args[1] if self(node.args[0]).sign() else node.args[0])

    def on_or(self, node: Expr) -> Series:
        return self(node.args[0] if self(node.args[0]).sign() else node.args[1])

    def on_not(self, node: Expr) -> Series:
        return self(1 - node.args[0])

    def on_if(self, node: Expr) -> Series:
        return self(node.args[1 if self(node.args[0]).sign() else 2])

    def on_both(self, node: Expr) -> Series:
        try:
            return self(node.args[0])
        except Unproved:
            return self(node.args[1])
