"""Rewrites a chain's formulas so that floating point decides each floor, ceil and comparison as exact arithmetic does.

Rounding matters only where a formula jumps, and only if its operand can be within rounding of the jump with a chance
that is not itself as small as rounding. Whole operands and spread ones are left alone. Any other goes through the
runtime's `tied`, which counts it as on the jump if it is that close, or stops the run if it may only be near it.
The operations that are added here are the functions of `runtime/common/ties.py` and `wide.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, ONE, ZERO, Expr, all_of, call, nodes, num
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space
from tamecheck.sampler.floats.facts import ARITHMETIC, CHOICES, EXACT_WHOLES, FINEST, STEPS, Facts
from tamecheck.sampler.floats.lattice import lattice_of
from tamecheck.sampler.floats.overflow import Overflow

_ROUGH_FRACTIONS = 2.0**36  # above this a float has too few bits after the point for a fractional part
_STEEP_POWER = Fraction(1, 8)  # below this exponent a power tells apart values that underflow
_SWALLOWED = 2.0**-42  # as in the runtime's `swallows`
_TINY = Fraction(1, 10**300)
_WHOLE_ARGUMENTS = ("count", "integer", "integer-from-first")
_ARGUMENT_ENDS = {"probability": (0, 1), "success": (0, 1), "nonnegative": (0, math.inf)}


class Care:
    """`conditions` are the chain's other formulas, such as its weights, which may read the state across a jump."""

    def __init__(
        self,
        spaces: Mapping[str, Space],
        noise: Mapping[str, Noise],
        targets: Sequence[tuple[str, Expr]],
        conditions: Sequence[Expr] = (),
    ) -> None:
        self.facts = Facts(spaces, noise, targets)
        arguments = [argument for law in noise.values() for argument in law.args]
        self.points = lattice_of(self.facts, [*conditions, *arguments])
        self.number, self._in_floats = cache(self._number), cache(self._uncached_in_floats)
        self._overflow = Overflow(self.facts, self.number, self._in_floats)

    def target(self, name: str, formula: Expr) -> Expr:
        """The new value of this variable: whole, or on the chain's lattice wherever it should be."""
        if name not in self.facts.integers:
            return self._on_lattice(formula, inside=False)
        return self.number(formula) if self.facts.is_whole(formula) else call("rint", self.number(formula))

    def law(self, noise: Noise) -> Noise:
        """The same law, with arguments that rounding cannot take out of their ranges."""
        arguments = [*map(self.number, noise.args)]
        for place, (kind, given) in enumerate(zip(noise.law.ranges, noise.args, strict=False)):
            if kind in _WHOLE_ARGUMENTS and not self.facts.is_whole(given):
                arguments[place] = call("rint", arguments[place])
            elif kind in _ARGUMENT_ENDS and not self.facts.rounds_once(given):
                (low, high), reach = _ARGUMENT_ENDS[kind], self.facts.range(given)
                if reach.low <= low and _subtracts(given):
                    arguments[place] = call("max", arguments[place], low)
                if reach.high >= high == 1:
                    arguments[place] = call("min", arguments[place], 1)
        return Noise(noise.law, tuple(arguments))

    def _number(self, f: Expr) -> Expr:
        if f.op == "both":
            return self.number(f.args[1])
        if f.op == "powm1":
            return self.number(call("expm1", f.args[1] * call("log1p", f.args[0])))
        return self._overflow.widened(f) if self._overflow.is_needed(f) else self._in_floats(f)

    def _uncached_in_floats(self, f: Expr) -> Expr:
        """f, for operands within the range of floats."""
        if not f.args:
            return f
        if f.op in COMPARISONS:
            return self._comparison(f.op, *f.args)
        if f.op in ("floor", "ceil"):
            return self._rounding(f.op, f.args[0])
        inner = self._overflow.operands(f)
        args = [self._in_floats(arg) if arg in inner else self.number(arg) for arg in f.args]
        if f.op in ("add", "sub") and (limit := self._cancelling_limit(f)):
            return call("uncancelled", args[0], args[1] if f.op == "sub" else -args[1], limit)
        if f.op == "mul":
            return self._product(*f.args, *args)
        if f.op in ("log", "div", "pow"):
            place = int(f.op == "div")
            args[place] = self._steep_operand(f, f.args[place], args[place])
        if f.op == "pow" and self.facts.range(f.args[0]).low < 0 and self.facts.range(f.args[1]).largest > EXACT_WHOLES:
            return call("signed_power", *args)
        return call(f.op, *args)

    # Jumps.

    def _comparison(self, op: str, a: Expr, b: Expr) -> Expr:
        facts, parts = self.facts, linear_parts(a - b)
        if facts.extreme(a) and facts.extreme(b) and not facts.is_spread(a - b):
            sign = call("wide_sign", self._overflow.wide(a), self._overflow.wide(b))
            return call("widened", self._overflow.is_moderate(a, b), self._near(op, a, b), call(op, sign, 0))
        if self._is_delicate(a - b):  # whole terms would swallow the rest, so they go to the other side
            whole, rest, _ = self._split(parts)
            a, b = rest, -whole
        return self._near(op, a, b)

    def _near(self, op: str, a: Expr, b: Expr) -> Expr:
        facts = self.facts
        first, second = self._overflow.never_underflowing(a), self._overflow.never_underflowing(b)
        if facts.rounds_once(a) and facts.rounds_once(b):
            limit = self._cancelling_limit(a - b)
            return call(op, call("uncancelled", first, second, limit), 0) if limit else call(op, first, second)
        if facts.is_spread(a - b) or (self._is_bare_noise(a) and facts.is_whole(b)):
            return call(op, self.number(a), self.number(b))
        return call(op, self._tied(first, second, a - b, self._size(a) + self._size(b), (a, b)), second)

    def _rounding(self, op: str, a: Expr) -> Expr:
        facts = self.facts
        if self._is_delicate(a):
            whole, rest, denominator = self._split(linear_parts(a))
            if (
                whole != ZERO or denominator > 1
            ):  # floor((w + r) / q) = floor((w + floor(r)) / q) for whole w and q, and so for ceil
                inner = self.number(whole) + self._rounding(op, rest)
                return inner if denominator == 1 else call(op, inner / denominator)
        if facts.rounds_once(a) or facts.is_spread(a) or self._is_bare_noise(a):
            return call(op, self.number(a))
        value = self._overflow.never_underflowing(a)
        return call(op, self._tied(value, None, a, self._size(a), (a,)))

    def _tied(self, value: Expr, jump: Expr | None, gap: Expr, size: Expr, operands: Sequence[Expr]) -> Expr:
        """The value, moved onto the jump if it is there but for rounding. None stands for the nearest whole number."""
        atomless = self.facts.is_atomless(gap)
        doubts = dict.fromkeys(doubt for operand in operands for doubt in self._swallowed(operand))
        doubt = ONE if atomless and self.facts.has_piling(gap) else reduce(lambda p, q: call("or", p, q), doubts, ZERO)
        if atomless and doubt == ZERO:
            return value
        kind = "apart" if atomless else "drifted" if gap.names & self.facts.closing else "tied"
        return call(f"{kind}_whole", value, size, doubt) if jump is None else call(kind, value, jump, size, doubt)

    def _swallowed(self, f: Expr) -> Iterator[Expr]:
        """Conditions under which a term of f is too small to show in it, so that a tie may be only apparent."""
        if f.name and self.facts.has_piling(f) and self.facts.range(f).high <= 1:
            yield call("swallows", 1, 1 - f)
        if f.op in STEPS or not f.args or self.facts.rounds_once(f):
            return
        operands = f.args
        if f.op in ("add", "sub"):
            parts, size = linear_parts(f), self._size(f)
            operands, reach = tuple(parts), self.facts.range(size).largest
            for part, factor in parts.items():
                least = 1.0 if self.facts.is_whole(part) else self.facts.range(part).smallest
                if least * self.facts.range(num(factor)).smallest < _SWALLOWED * reach:
                    yield call("swallows", size, abs(factor) * self._as_term(part))
        elif f.op in ("exp", "pow") and f.args[-1].names and not self.facts.is_whole(f.args[-1]):
            yield call("swallows", 1, self._as_term(f.args[-1]))
        for operand in operands:
            switched = f.op == "mul" and not self.facts.is_atomless(f)
            for doubt in self._swallowed(operand):
                others = (call("ne", other, 0) for other in f.args if switched and self.facts.is_whole(other))
                yield all_of([*others, doubt])

    def _as_term(self, f: Expr) -> Expr:
        """f, but not 0 by underflow, and 0 if only rounding keeps it from that."""
        if self.facts.extreme(f):
            return call("max", abs(f), _TINY)
        cancels = f.op in ARITHMETIC and f.names and _subtracts(f) and not self.facts.rounds_once(f)
        return call("snapped", f, 1, self._size(f)) if cancels else f

    def _is_delicate(self, f: Expr) -> bool:
        """Whether a part of f may well be tiny without being 0, or be as close to a whole number."""
        facts, noise = self.facts, self.facts.continuous_noise(f)
        if any(facts.piles(name, power=1.0) for name in noise) and len(noise) == 1:
            return True
        return (bool(noise) or facts.extreme(f)) and not facts.is_spread(f)

    def _split(self, parts: dict[Expr, Fraction]) -> tuple[Expr, Expr, int]:
        """These linear parts as (w + r) / q, where w and q are whole."""
        for part, factor in list(parts.items()):
            for whole, other in (part.args, part.args[::-1]) if part.op == "mul" else ():
                if other.op in ("add", "sub") and self.facts.is_whole(whole) and not self.facts.is_whole(other):
                    del parts[part]
                    return self._split(linear_parts(combine(parts) + factor * _distributed(whole, other)))
        common = math.lcm(*(factor.denominator for factor in parts.values()))
        common = common if common <= FINEST else 1
        scaled = {part: factor * common for part, factor in parts.items()}
        wholes = {part: factor for part, factor in scaled.items() if self.facts.is_whole(factor * part)}
        return combine(wholes), combine({part: scaled[part] for part in scaled if part not in wholes}), common

    def _is_bare_noise(self, f: Expr) -> bool:
        """Whether f is continuous noise times a whole number. The noise is never at an end, so nor is f."""
        if f.op == "mul":
            return any(self.facts.is_whole(p) and self._is_bare_noise(q) for p, q in (f.args, f.args[::-1]))
        return self._is_bare_noise(f.args[0]) if f.op == "neg" else not f.args and self.facts.piles(f.name, power=1.0)

    def _size(self, f: Expr) -> Expr:
        """What f would be if nothing in it cancelled. Its rounding error is in proportion to this."""
        if self._overflow.is_needed(f) or self.facts.may_be_infinite(f):
            return abs(self.number(f)) if f.op not in ("add", "sub") else self._size(f.args[0]) + self._size(f.args[1])
        if f.op in ("add", "sub", "mul"):
            return call("mul" if f.op == "mul" else "add", *map(self._size, f.args))
        if f.op == "div":
            return self._size(f.args[0]) / self._magnitude(f.args[1])
        if f.op in ("min", "max", "if") and any(_subtracts(arg) for arg in f.args[-2:]):
            a, b = f.args[-2:]
            first = f.args[0] if f.op == "if" else call("le", *((a, b) if f.op == "min" else (b, a)))
            return call("if", first, self._size(a), self._size(b))
        return self._size(f.args[0]) if f.op in ("neg", "abs") else self._magnitude(f)

    def _magnitude(self, f: Expr) -> Expr:
        return f if self.facts.range(f).low >= 0 else abs(f)

    def _on_lattice(self, f: Expr, inside: bool) -> Expr:
        """With each sum or product that may have an atom passed through the runtime's `snapped`."""
        if not self.points or not f.names or self.facts.is_whole(f):
            return self.number(f)
        if f.op in (*CHOICES, "if"):
            condition = [self.number(f.args[0])] if f.op == "if" else []
            return call(f.op, *condition, *(self._on_lattice(arg, False) for arg in f.args[len(condition) :]))
        if f.op not in ARITHMETIC:
            return self.number(f)
        result = self.number(f)
        if result.op == f.op and result.args == tuple(map(self.number, f.args)):
            result = call(f.op, *(self._on_lattice(arg, True) for arg in f.args))
        return result if inside or self.facts.is_atomless(f) else call("snapped", result, self.points, self._size(f))

    # The edges of a function's domain, and vast numbers.

    def _steep_operand(self, f: Expr, operand: Expr, value: Expr) -> Expr:
        """The operand of a log, the divisor, or the base of a power."""
        facts, exponent = self.facts, f.args[1] if f.op == "pow" else None
        if not operand.names or (exponent is not None and exponent.is_integer and exponent.value > 0):
            return value
        steep = exponent is None or facts.range(exponent).low < _STEEP_POWER
        if steep and facts.is_blurred(operand):
            reach = facts.range(operand)
            if reach.smallest < 2.0**-40 or (reach.largest > 1e300 and (f.op != "div" or f.args[0].names)):
                return call("resolved", value, self._size(operand))
        cancels = _subtracts(operand) and facts.range(operand).low <= 0 and not facts.rounds_once(operand)
        if exponent is not None and not exponent.is_integer and cancels and not facts.is_atomless(operand):
            return call("tied", value, 0, self._size(operand), 0)  # or a true 0 could have no root
        return value

    def _product(self, a: Expr, b: Expr, first: Expr, second: Expr) -> Expr:
        """A factor of 0 hides the other, which need have no value."""
        for factor, other, written, hidden in ((a, b, first, second), (b, a, second, first)):
            if factor.op in CONDITIONS and (hidden != other or self.facts.may_be_infinite(other)):
                return call("if", written, hidden, 0)
        for factor, other in ((a, b), (b, a)):
            may_vanish = self.facts.range(factor).smallest == 0 and not self.facts.is_atomless(factor)
            if may_vanish and self.facts.may_be_infinite(other):
                return call("zero_first", first, second)
        return first * second

    def _cancelling_limit(self, f: Expr) -> Expr | None:
        """If the two terms of f may be vast and nearly cancel, the size beyond which nothing is left of f."""
        if f.op not in ("add", "sub"):
            return None
        (a, b), whole = f.args, self.facts.is_whole(f)
        if not whole and not any(node.op in ("floor", "ceil") for node in nodes(f)):
            return None
        limit = EXACT_WHOLES if whole else _ROUGH_FRACTIONS
        first, second = self.facts.range(a), self.facts.range(b if f.op == "sub" else -b)
        both_vast = min(first.high, second.high) >= limit or max(first.low, second.low) <= -limit
        related = a.names & b.names or max(first.smallest, second.smallest) >= limit
        return num(int(limit)) if both_vast and related else None


def _subtracts(f: Expr) -> bool:
    return any(node.op in ("sub", "neg", "log") or node.value < 0 for node in nodes(f))


def _distributed(factor: Expr, terms: Expr) -> Expr:
    return combine({factor * part: weight for part, weight in linear_parts(terms).items()})
