"""Formulas evaluated as series for large |x|."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from flint import fmpq

from tamecheck.chain.formula.conditions import gap
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import X
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.rounding import as_fmpq, as_fraction
from tamecheck.proof.arithmetic.truth import Sign, Truth
from tamecheck.proof.asymptotic.monomial import LINEAR, UNIT, HalfLine, geometric
from tamecheck.proof.asymptotic.series import Ring, Series
from tamecheck.proof.outcomes import Unproved


class Expansion(Evaluator[Series]):
    """Encloses a formula at the state side * x, for every x in the ring's half-line and all noise within reach."""

    def __init__(self, ring: Ring, side: int, noise: Mapping[Expr, Series] | None = None) -> None:
        super().__init__({X: ring.term(side, LINEAR), **(noise or {})})
        self.ring, self.side = ring, side

    @classmethod
    def beyond(cls, start: Fraction, side: int, order: int = 3) -> Expansion:
        return cls(Ring(HalfLine(start), order), side)

    def evaluate(self, node: Expr) -> Series:
        if node.names:
            return super().evaluate(node)
        span = constant(node)
        return self.ring.term(as_fmpq(Fraction(span.lo)) if span.is_point else span.as_ball())

    def sign_of_gap(self, comparison: Expr) -> Sign:
        """Raises Unproved unless both sides have values, and the gap has one sign, on the whole half-line."""
        for side in comparison.args:
            self(side)
        difference = gap(comparison)
        if not difference.names:
            return constant(difference).sign
        sign = self(difference).sign()
        return Sign(sign > 0, sign < 0, sign >= 0, sign <= 0)

    def either(self, condition: Truth, yes: Series, no: Series) -> Series:
        raise Unproved("a sign is not settled")

    def on_div(self, node: Expr) -> Series:
        return self(node.args[0]) * self(node.args[1] ** -1)

    def on_pow(self, node: Expr) -> Series:
        """Encloses the power on the whole half-line."""
        base, exponent = node.args
        if exponent.is_number:
            return self(base).power(exponent.value)
        if not base.is_number:
            return self(call("exp", exponent * call("log", base)))
        # a^(s x + rest) = (a^x)^s a^rest, and a^x is an order of growth.
        key = (LINEAR, self.ring.plain)
        slope = self(exponent).terms.get(key)
        if not isinstance(slope, fmpq):
            return self._constant_power(base, self(exponent))
        rest, factor = self(exponent).select(key.__ne__), geometric(base.value) ** as_fraction(slope)
        return self._constant_power(base, rest).times(fmpq(1), factor)

    def _constant_power(self, base: Expr, exponent: Series) -> Series:
        """Exact, where it can be, if the exponent is one rational number."""
        value = exponent.terms.get((UNIT, self.ring.plain))
        if len(exponent.terms) == 1 and isinstance(value, fmpq) and not exponent.has_noise:
            return self(base ** as_fraction(value))
        return (exponent * self(call("log", base))).exp()

    def on_max(self, node: Expr) -> Series:
        """The larger or smaller operand if their order is settled, and otherwise (a + b ± |a - b|) / 2."""
        a, b = map(self, node.args)
        direction = 1 if node.op == "max" else -1
        try:
            return a if (a - b).sign() == direction else b
        except Unproved:
            return (a + b + abs(a - b).times(fmpq(direction))).times(fmpq(1, 2))

    on_min = on_max

    def on_both(self, node: Expr) -> Series:
        try:
            return self(node.args[0])
        except Unproved:
            return self(node.args[1])
