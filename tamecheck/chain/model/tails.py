"""How fast a formula of the state can grow, and so which of its moments are finite."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import cache

from tamecheck.chain.formula.expression import CONDITIONS, Expr

Order = Fraction | float  # inf for what is bounded
Ends = tuple[Fraction | float, Fraction | float]
# For what has every moment but is unbounded. It must be finite: x log x has fewer moments than x.
EVERY_ORDER = Fraction(10**9)


def degree_of(formula: Expr, unbounded: Collection[str]) -> int | None:
    """A whole k for which |formula| is at most a multiple of 1 + |the unbounded variables|^k, as its form shows."""
    if not formula.names or formula.op in CONDITIONS:
        return 0
    if formula.op == "var":
        return int(formula.name in unbounded)
    first, last = degree_of(formula.args[0], unbounded), degree_of(formula.args[-1], unbounded)
    if first is None or last is None:
        return None
    if formula.op in ("add", "sub", "neg", "abs", "min", "max", "floor", "ceil"):
        return max(first, last)
    if formula.op == "mul":
        return first + last
    if formula.op == "div" and not formula.args[1].names:
        return first
    if formula.op == "pow" and formula.args[1].is_number and formula.args[1].value >= 0:
        return math.ceil(first * formula.args[1].value)
    return 0 if formula.op == "exp" and first == 0 else None


def finite_order(formula: Expr, orders: Mapping[str, Order], ends: Callable[[Expr], Ends]) -> Order:
    """A p for which E |formula|^p is finite, or 0 if none is known, by the inequalities of Minkowski and Hölder.

    `orders` gives such a p for each variable, and `ends` encloses a formula's values over the state space.
    """

    @cache
    def order(f: Expr) -> Order:
        if not f.names or f.op in CONDITIONS or (-math.inf < ends(f)[0] and ends(f)[1] < math.inf):
            return math.inf
        if f.op == "var":
            return orders[f.name]
        first, last = f.args[0], f.args[-1]
        if f.op in ("add", "sub", "neg", "abs", "min", "max", "floor", "ceil", "if"):
            return min(map(order, f.args))
        if f.op == "mul":
            return _of_product(order(first), order(last))
        if f.op == "div" and (ends(last)[0] > 0 or ends(last)[1] < 0):
            return order(first)
        if f.op == "pow" and 0 <= ends(last)[0] <= (top := ends(last)[1]) < math.inf and top > 0:
            return order(first) / Fraction(top)
        if f.op == "log" and ends(first)[0] > 0 and order(first) > 0:
            return EVERY_ORDER
        return Fraction(0)

    return order(formula)


def _of_product(p: Order, q: Order) -> Order:
    return min(p, q) if max(p, q) == math.inf or not min(p, q) else p * q / (p + q)
