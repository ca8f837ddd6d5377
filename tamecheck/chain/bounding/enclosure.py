"""Interval arithmetic on formulas: the ends of a formula over a box, as formulas in the box's ends."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.logic import implied_inequalities, truth
from tamecheck.chain.bounding.ranges import QUANTILE, QUANTILE_DIRECTIONS, Ranges
from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import COMPARISONS, ONE, ZERO, Expr, all_of, call, substitute, var

Box = Mapping[str, tuple[Expr, Expr]]  # variables that it leaves out are held
_MOST_PARTS = 40_000  # pairs of a subformula and a box
_INCREASING = ("add", "min", "max", "exp", "expm1", "floor", "ceil", "tanh", "sign")


class Ends(NamedTuple):
    lo: Expr
    hi: Expr
    sound: Expr = ONE  # the ends mean nothing unless this holds, as when a divisor's range holds 0


def least(*values: Expr) -> Expr:
    return reduce(lambda a, b: call("min", a, b), dict.fromkeys(values))


def greatest(*values: Expr) -> Expr:
    return reduce(lambda a, b: call("max", a, b), dict.fromkeys(values))


def any_of(*conditions: Expr) -> Expr:
    return reduce(lambda a, b: call("or", a, b), dict.fromkeys(conditions), ZERO)


def each_of(*conditions: Expr) -> Expr:
    return all_of(dict.fromkeys(conditions))


class Enclosure:
    """A box must lie within the variables' ranges. The ends hold at each of its points where the formula is defined."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges, self._remembered = ranges, cache(self._ends)

    def ends(self, f: Expr, box: Box) -> Ends:
        return self._remembered(f, tuple((name, box[name]) for name in sorted(f.names) if name in box))

    def surely(self, condition: Expr, box: Box) -> Expr:
        ends = self.ends(truth(condition), box)
        return each_of(ends.sound, ends.lo)

    def possibly(self, condition: Expr, box: Box) -> Expr:
        ends = self.ends(truth(condition), box)
        return any_of(call("not", ends.sound), ends.hi)

    def clipped(self, box: Box, condition: Expr) -> tuple[Box, Expr]:
        """A box around the part where the condition holds, and a condition without which that part is empty.

        If the part is empty, the box may be nonsense.
        """
        smaller = dict(box)
        for inequality in implied_inequalities(condition):
            parts = linear_parts(inequality.args[1] - inequality.args[0]) if inequality.args else {}
            for name, (low, high) in smaller.items():
                factor = parts.get(var(name))
                if not factor or low is high:
                    continue
                # The inequality reads x >= edge if the factor is positive, and x <= edge otherwise.
                edge = combine({part: -size / factor for part, size in parts.items() if part is not var(name)})
                ends = self.ends(edge, box)
                if name in edge.names or ends.sound is not ONE:
                    continue
                end = ends.lo if factor > 0 else ends.hi
                if name in self.ranges.whole:
                    end = self._whole_end(end, self.ranges.is_whole(edge), factor > 0, inequality.op == "lt")
                smaller[name] = (greatest(low, end), high) if factor > 0 else (low, least(high, end))
        return smaller, self.possibly(condition, box)

    def clips_exactly(self, condition: Expr, name: str) -> bool:
        """Whether the condition uses this variable only to bound it above or below."""
        f = truth(condition)
        if f.op == "and" or name not in f.names:
            return all(self.clips_exactly(arg, name) for arg in f.args if name in arg.names)
        parts = linear_parts(f.args[1] - f.args[0]) if f.op in ("lt", "le", "eq") else {f: 1}
        return all(part is var(name) or name not in part.names for part in parts)

    @staticmethod
    def _whole_end(edge: Expr, whole: bool, from_below: bool, strict: bool) -> Expr:
        rounded = edge if whole else call("floor" if from_below == strict else "ceil", edge)
        return rounded + (1 if from_below else -1) * strict

    def _ends(self, f: Expr, sides: tuple[tuple[str, tuple[Expr, Expr]], ...]) -> Ends:
        if self._remembered.cache_info().misses > _MOST_PARTS:
            raise NoBound("the formulas for a box are too long")
        box = dict(sides)
        wide = [name for name, (low, high) in sides if low is not high]
        if not wide:
            value = substitute(f, {name: low for name, (low, _) in sides})
            return Ends(value, value)
        ways = {name: way for name in wide if (way := self.ranges.slope(f, name).sign)}
        if not ways:
            return self._by_operation(f, box)
        # Where f is monotone in a variable, each of its extremes is at one end of that variable.
        below, above = (
            self.ends(f, box | {name: (box[name][way == side],) * 2 for name, way in ways.items()}) for side in (-1, 1)
        )
        return Ends(below.lo, above.hi, each_of(below.sound, above.sound))

    def _by_operation(self, f: Expr, box: Box) -> Ends:
        if f.op in ("and", "or"):
            return Ends(*(call(f.op, *(end(arg, box) for arg in f.args)) for end in (self.surely, self.possibly)))
        if f.op == "not":
            return Ends(call("not", self.possibly(f.args[0], box)), call("not", self.surely(f.args[0], box)))
        if f.op == "if":
            return self._choice(f, box)
        if f.op == "pow" and not f.args[1].is_number:
            return self._general_power(f, box)
        operands = [self.ends(arg, box) for arg in f.args]
        ends = self._from_operands(f, operands)
        return Ends(ends.lo, ends.hi, each_of(*(operand.sound for operand in operands), ends.sound))

    def _from_operands(self, f: Expr, operands: list[Ends]) -> Ends:
        a, b = operands[0], operands[-1]
        if f.op in _INCREASING:
            return Ends(call(f.op, *(x.lo for x in operands)), call(f.op, *(x.hi for x in operands)))
        if f.op in COMPARISONS:
            return _comparison(f.op, a, b)
        if f.op.startswith(QUANTILE):
            ways = (1, *QUANTILE_DIRECTIONS[f.op.removeprefix(QUANTILE)])
            return Ends(*(call(f.op, *(x[way == s] for x, way in zip(operands, ways, strict=True))) for s in (-1, 1)))
        match f.op:
            case "sub":
                return Ends(a.lo - b.hi, a.hi - b.lo)
            case "neg":
                return Ends(-a.hi, -a.lo)
            case "abs":
                return _size(a)
            case "log":
                return Ends(call("log", a.lo), call("log", a.hi), call("lt", 0, a.lo))
            case "mul" if f.args[0] is f.args[1]:
                return _power(a, Fraction(2))
            case "mul":
                return self._product("mul", f, a, b)
            case "div":
                apart = any_of(call("lt", 0, b.lo), call("lt", b.hi, 0))
                return self._product("div", f, a, b)._replace(sound=apart)
            case "pow":
                return _power(a, f.args[1].value)
        raise NoBound(f"a box cannot be carried through `{f.op}`")

    def _product(self, op: str, f: Expr, a: Ends, b: Ends) -> Ends:
        """A product or quotient has its extremes at corners. Ends that may be loose can leave a formula's range, but
        its values cannot, so a known sign tells which end of the other operand to use."""
        sign_a, sign_b = (self.ranges.of(arg).sign for arg in f.args)
        way_b = sign_a if op == "mul" else -sign_a

        def corners(side: int) -> list[Expr]:
            firsts = [a[sign_b == side]] if sign_b else a[:2]
            seconds = [b[way_b == side]] if way_b else b[:2]
            return [call(op, first, second) for first in firsts for second in seconds]

        if sign_a and a.lo is not a.hi:
            a = a._replace(lo=greatest(a.lo, ZERO)) if sign_a > 0 else a._replace(hi=least(a.hi, ZERO))
        if sign_b and b.lo is not b.hi:
            b = b._replace(lo=greatest(b.lo, ZERO)) if sign_b > 0 else b._replace(hi=least(b.hi, ZERO))
        return Ends(least(*corners(-1)), greatest(*corners(1)))

    def _general_power(self, f: Expr, box: Box) -> Ends:
        base, exponent = (self.ends(arg, box) for arg in f.args)
        corners = [a**b for a in base[:2] for b in exponent[:2]]
        defined = any_of(call("lt", 0, base.lo), each_of(call("le", 0, base.lo), call("lt", 0, exponent.lo)))
        return Ends(least(*corners), greatest(*corners), each_of(base.sound, exponent.sound, defined))

    def _choice(self, f: Expr, box: Box) -> Ends:
        sure, possible = self.surely(f.args[0], box), self.possibly(f.args[0], box)
        yes, no = self.ends(f.args[1], box), self.ends(f.args[2], box)
        either = no if sure is possible else Ends(least(yes.lo, no.lo), greatest(yes.hi, no.hi))
        ends = (call("if", sure, yes[side], call("if", possible, either[side], no[side])) for side in (0, 1))
        return Ends(next(ends), next(ends), each_of(any_of(call("not", possible), yes.sound), any_of(sure, no.sound)))


def _comparison(op: str, a: Ends, b: Ends) -> Ends:
    if op in ("lt", "le"):
        return Ends(call(op, a.hi, b.lo), call(op, a.lo, b.hi))
    sure = each_of(call("le", a.hi, b.lo), call("le", b.hi, a.lo))
    possible = each_of(call("le", a.lo, b.hi), call("le", b.lo, a.hi))
    return Ends(sure, possible) if op == "eq" else Ends(call("not", possible), call("not", sure))


def _size(a: Ends) -> Ends:
    return Ends(greatest(a.lo, -a.hi, ZERO), greatest(-a.lo, a.hi))


def _power(a: Ends, exponent: Fraction) -> Ends:
    if exponent.denominator > 1:
        a = Ends(greatest(a.lo, ZERO), greatest(a.hi, ZERO))
    elif exponent % 2 == 0:
        a = _size(a)
    if exponent > 0:
        return Ends(a.lo**exponent, a.hi**exponent)
    return Ends(a.hi**exponent, a.lo**exponent, any_of(call("lt", 0, a.lo), call("lt", a.hi, 0)))
