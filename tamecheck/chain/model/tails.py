"""How fast a formula of the state can grow."""

from __future__ import annotations

import math
from collections.abc import Collection

from tamecheck.chain.formula.expression import CONDITIONS, Expr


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
