"""Rewrites a formula whose parts may overflow or underflow, so that it then uses the runtime's wide numbers."""

from __future__ import annotations

import math
from collections.abc import Callable

from tamecheck.chain.formula.expression import Expr, all_of, call
from tamecheck.sampler.floats.facts import ARITHMETIC, CHOICES, Facts

_SAFE_DIGITS = 250  # of the 308 that floats allow


class Overflow:
    """`number` rewrites any formula, and `in_floats` one whose parts are known to be within range."""

    def __init__(self, facts: Facts, number: Callable[[Expr], Expr], in_floats: Callable[[Expr], Expr]) -> None:
        self.facts, self.number, self._in_floats = facts, number, in_floats

    def operands(self, f: Expr) -> tuple[Expr, ...]:
        """The operands that are kept with an exponent of their own when f is."""
        operands = f.args[:1] if f.op in ("pow", "log") else f.args if f.op in (*ARITHMETIC, *CHOICES) else ()
        return tuple(filter(self.facts.extreme, operands))

    def is_needed(self, f: Expr) -> bool:
        """Whether f may be of ordinary size though a part of it overflows or underflows."""
        operands = self.operands(f)
        if f.op in ("log", "pow") and operands:
            return True
        if f.op in ("mul", "div", "sub", "add") and len(operands) == 2:
            first, second = self.facts.range(f.args[0]), self.facts.range(-f.args[1] if f.op == "sub" else f.args[1])
            if f.op in ("mul", "div") or math.inf in (min(first.high, -second.low), min(-first.low, second.high)):
                return True
        return any(map(self.is_needed, operands))

    def never_underflowing(self, f: Expr) -> Expr:
        return self.widened(f) if self.facts.extreme(f) else self.number(f)

    def widened(self, f: Expr) -> Expr:
        return call("widened", self.is_moderate(f), self._in_floats(f), call("narrowed", self.wide(f)))

    def is_moderate(self, *formulas: Expr) -> Expr:
        """The condition that no growing part of these is far from 1."""
        waiting, growing = list(formulas), []
        bound = 10 ** max(1, _SAFE_DIGITS // max(1, *map(self._degree, formulas)))
        for f in waiting:
            waiting += self.operands(f)
            if self.facts.grows(f):
                growing.append(call("moderate", self._in_floats(f), bound))
        return all_of(dict.fromkeys(growing))

    def _degree(self, f: Expr) -> int:
        """How many growing parts f multiplies together."""
        degrees = [*map(self._degree, self.operands(f))]
        if self.facts.grows(f):
            return max([1, *degrees])
        if f.op == "pow":
            return sum(degrees) * math.ceil(min(self.facts.range(f.args[1]).largest, _SAFE_DIGITS))
        return sum(degrees) if f.op in ("mul", "div") else max(degrees, default=0)

    def wide(self, f: Expr) -> Expr:
        """f as a fraction and an exponent."""
        operands = self.operands(f)
        if f.op == "exp" and self.facts.grows(f):
            return call("wide_exp", self.number(f.args[0]))
        if f.op == "pow" and self.facts.extreme(f):
            return call("wide_pow", self.wide(f.args[0]), self.number(f.args[1]))
        if operands:
            return call(f"wide_{f.op}", *map(self.wide, f.args))
        return call("as_wide", self.number(f))
