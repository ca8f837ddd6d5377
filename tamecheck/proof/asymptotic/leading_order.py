"""Formulas for large |x| as one order of growth times an interval for each cell of the noise."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from tamecheck.chain.formula.calculus import combine, linear_parts, separated
from tamecheck.chain.formula.conditions import gap
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import STATE
from tamecheck.proof.arithmetic.cell_values import CellValues, is_plain_exponent
from tamecheck.proof.arithmetic.evaluator import Evaluator
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, choose, where
from tamecheck.proof.arithmetic.truth import Sign, Truth
from tamecheck.proof.asymptotic.monomial import LOG, UNIT, Monomial
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.outcomes import Unproved, require


class Scaled(NamedTuple):
    """A value that lies in order(x) * box at every x of the half-line."""

    order: Monomial
    box: Intervals

    @property
    def is_zero(self) -> bool:
        return not (self.box.lo.any() or self.box.hi.any())


class LeadingOrder(Evaluator[Scaled]):
    """Encloses a formula on the expansion's half-line, for each cell of the noise, wherever it has a value."""

    def __init__(self, expansion: Expansion, noise: Mapping[Expr, Intervals]) -> None:
        super().__init__({})
        self.expansion, self.boxes = expansion, CellValues(noise)
        self._candidates: dict[Expr, set[Monomial]] = {}
        self._linear: dict[tuple[Expr, Monomial], Intervals] = {}

    def evaluate(self, node: Expr) -> Scaled:
        if STATE not in node.names:
            return Scaled(UNIT, self.boxes(node))
        if node.names != {STATE}:
            return super().evaluate(node)
        series = self.expansion(node)
        low, high = series.ends(series.leading)
        return Scaled(series.leading, Intervals.of(low) | Intervals.of(high))

    def largest(self, order: Monomial) -> Intervals:
        """At least the supremum of an order that does not grow."""
        return Intervals.exactly(Intervals.of(self.expansion.ring.beyond.vanishing(order)).hi)

    def rescaled(self, value: Scaled, order: Monomial = UNIT) -> Intervals:
        """Encloses value / order. A ratio of orders lies between 0 and its supremum, or is the reciprocal of one
        that does."""
        ratio = value.order / order
        if ratio is UNIT or value.is_zero:
            return value.box
        if ratio < UNIT:
            return value.box * (ZERO | self.largest(ratio))
        return value.box * (ZERO | self.largest(ratio.inverse)).reciprocal()

    def flat(self, node: Expr) -> Intervals:
        """Encloses the formula itself, so an end is infinite if it grows."""
        return self._at(node, UNIT)

    def _pieces(self, node: Expr) -> list[tuple[Fraction, Expr]] | None:
        """The operands of a sum, minimum or maximum, which all commute with a change of order."""
        if STATE not in node.names or node.names == {STATE}:
            return None
        if node.op in ("min", "max"):
            return [(Fraction(1), arg) for arg in node.args]
        if node.op not in ("add", "sub", "neg"):
            return None
        parts = linear_parts(node)
        quiet = {part: factor for part, factor in parts.items() if part.names <= {STATE}}
        return [(Fraction(1), combine(quiet)), *((f, part) for part, f in parts.items() if part not in quiet)]

    def _orders(self, node: Expr) -> set[Monomial]:
        """The orders of the pieces, one of which is the order of the whole."""
        pieces = self._pieces(node)
        if pieces is None:
            return set() if self(node).is_zero else {self(node).order}
        if node not in self._candidates:
            self._candidates[node] = set().union(*(self._orders(part) for _, part in pieces))
        return self._candidates[node]

    def _at(self, node: Expr, order: Monomial) -> Intervals:
        """Encloses the formula divided by an order, piece by piece."""
        pieces = self._pieces(node)
        if pieces is None:
            return self.rescaled(self(node), order)
        if (node, order) not in self._linear:
            boxes = [self._at(part, order) if f == 1 else self._at(part, order) * Intervals.of(f) for f, part in pieces]
            join = {"min": Intervals.minimum, "max": Intervals.maximum}.get(node.op, Intervals.__add__)
            self._linear[node, order] = reduce(join, boxes)
        return self._linear[node, order]

    def on_add(self, node: Expr) -> Scaled:
        """At the lowest order that bounds it: min(x, z) is of the order of z."""
        *smaller, largest = sorted(self._orders(node)) or [UNIT]
        order = next((order for order in smaller if self._at(node, order).finite), largest)
        return Scaled(order, self._at(node, order))

    on_sub = on_neg = on_min = on_max = on_add

    def on_mul(self, node: Expr) -> Scaled:
        a, b = map(self, node.args)
        return Scaled(a.order * b.order, a.box * b.box)

    def on_div(self, node: Expr) -> Scaled:
        a, b = map(self, node.args)
        return Scaled(a.order / b.order, a.box / b.box)

    def on_abs(self, node: Expr) -> Scaled:
        order, box = self(node.args[0])
        return Scaled(order, abs(box))

    def on_pow(self, node: Expr) -> Scaled:
        base, exponent = node.args
        if is_plain_exponent(exponent):
            return Scaled(self(base).order ** exponent.value, self(base).box.power(exponent.value))
        require((self(base).box.lo >= 0).all(), "the base of a power may be negative")
        return self(call("exp", exponent * call("log", base)))

    def on_exp(self, node: Expr) -> Scaled:
        """exp(u(x) + v(z)) has the order of exp(u(x))."""
        if terms := separated(node.args[0], STATE):
            with suppress(Unproved):
                (order, box), (_, factor) = (self(call("exp", term)) for term in terms)
                if order is not UNIT:
                    return Scaled(order, box * factor)
        return Scaled(UNIT, self.flat(node.args[0]).exp())

    def on_log(self, node: Expr) -> Scaled:
        """log(x^a * box) = log(x) * (a + log(box) / log(x))."""
        order, box = self(node.args[0])
        if order is UNIT:
            return Scaled(UNIT, box.log())
        require(not order.exponential and not order.log, "a logarithm is too involved")
        return Scaled(LOG, Intervals.of(order.power) + self.rescaled(Scaled(UNIT, box.log()), LOG))

    def _vanishing_at_zero(self, u: Expr, f: Callable[[Intervals], Intervals], slope: Fraction) -> Scaled:
        """Encloses f(u) for f convex or concave with f(0) = 0 and f'(0) = slope, keeping the order of a u that
        vanishes.

        f(tu) / t is monotone in t, so it lies between its limit at 0 and its value at the largest t.
        """
        order, box = self(u)
        if not order < UNIT:
            return Scaled(UNIT, f(self.flat(u)))
        top = self.largest(order)
        return Scaled(order, (box * Intervals.of(slope)) | (f(box * top) / top))

    def on_expm1(self, node: Expr) -> Scaled:
        return self._vanishing_at_zero(node.args[0], Intervals.expm1, Fraction(1))

    def on_log1p(self, node: Expr) -> Scaled:
        return self._vanishing_at_zero(node.args[0], Intervals.log1p, Fraction(1))

    def on_powm1(self, node: Expr) -> Scaled:
        u, exponent = node.args
        if not is_plain_exponent(exponent):
            return super().on_powm1(node)
        m = exponent.value
        order, box = self._vanishing_at_zero(u, lambda v: v.powm1(m), m)
        # Where the enclosure passes -1, the last admissible t gives the ratio u itself.
        return Scaled(order, box if order is UNIT else where(self.flat(u).lo > -1, box, box | self(u).box))

    def on_floor(self, node: Expr) -> Scaled:
        """Of a bounded value, the floor of its ends. A value that grows is moved by less than 1."""
        order, box = self(node.args[0])
        sign = ONE if node.op == "floor" else -ONE
        if not UNIT < order:
            return Scaled(UNIT, sign * (sign * self.flat(node.args[0])).floor())
        return Scaled(order, box + self.rescaled(Scaled(UNIT, ZERO | -sign), order))

    on_ceil = on_floor

    def sign_of_gap(self, comparison: Expr) -> Sign:
        """Dividing by an order of growth keeps a sign, so every order that the gap involves may be tried."""
        if STATE not in comparison.names:
            return self.boxes.sign_of_gap(comparison)
        if comparison.names == {STATE}:
            return self.expansion.sign_of_gap(comparison)
        difference = gap(comparison)
        return reduce(Sign.also, (self._at(difference, order).sign for order in self._orders(difference) or [UNIT]))

    def either(self, condition: Truth, yes: Scaled, no: Scaled) -> Scaled:
        order = max((value.order for value in (yes, no) if not value.is_zero), default=UNIT)
        return Scaled(order, choose(condition, self.rescaled(yes, order), self.rescaled(no, order)))

    def on_both(self, node: Expr) -> Scaled:
        """The bounded enclosure of lower order, or the intersection if the orders are the same."""
        values = []
        for arg in node.args:
            try:
                values.append(self(arg))
            except Unproved:
                if arg is node.args[-1] and not values:
                    raise
        best = min(values, key=lambda value: (not value.box.finite, value.order.size))
        return Scaled(best.order, reduce(Intervals.__and__, (v.box for v in values if v.order is best.order)))

    def positive(self, f: Expr) -> Array:
        """The cells on which f is proved to stay above a positive number on each bounded part of the half-line."""
        if f.op == "exp" or (f.op == "pow" and f.args[0].is_number and f.args[0].value > 0):
            return np.isfinite(abs(self(f.args[-1]).box).hi)
        if f.op == "if":
            condition, (yes, no) = self.truth(f.args[0]), f.args[1:]
            if condition.settled:
                return self.positive(yes if condition.proved_everywhere else no)
            return (self.positive(yes) | condition.refuted) & (self.positive(no) | condition.proved)
        by_size = self(f).box.lo > 0
        if f.op in ("mul", "min"):
            return by_size | (self.positive(f.args[0]) & self.positive(f.args[1]))
        return by_size
