"""The value of a formula at one point: exact where it is rational, and otherwise a ball that holds it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from flint import arb, fmpq

from tamecheck.chain.formula.expression import COMPARISONS, EXACT, Expr, place_in_table, var
from tamecheck.chain.formula.precision import precision

_EXACT_BITS = 2_000  # beyond this a fraction is slower than it is useful
_LARGEST_FLOOR = 2**50
_LARGEST_EXPONENT = 2**128  # towers of exponentials would make a ball's own exponent a huge number


@dataclass(frozen=True)
class Undefined:
    """The formula certainly has no value here."""

    cause: str


Number: TypeAlias = Fraction | arb
Value: TypeAlias = Number | Undefined | None  # None: rounding hides the answer

_ON_BALLS: dict[str, Callable[..., Any]] = {
    **{op: EXACT[op] for op in ("add", "sub", "mul", "neg", "abs")},
    "div": operator.truediv,
    "pow": operator.pow,
    "exp": lambda a: a.exp(),
    "log": lambda a: a.log(),
    "lgamma": lambda a: a.lgamma(),
    "erfc": lambda a: a.erfc(),
    "zeta": lambda a: a.zeta(),
    "min": lambda a, b: a.union(b),
    "max": lambda a, b: a.union(b),
}


def ball(value: Number | int) -> arb:
    if isinstance(value, arb):
        return value
    with precision():
        return arb(fmpq(value.numerator, value.denominator))


def below(a: Value | int, b: Value | int) -> bool:
    """Whether a < b is certain."""
    if a is None or b is None or isinstance(a, Undefined) or isinstance(b, Undefined):
        return False
    return bool(ball(a) < ball(b) if isinstance(a, arb) or isinstance(b, arb) else a < b)


def fractional(value: Value) -> bool:
    """Whether the value is certainly not an integer."""
    if isinstance(value, Fraction):
        return value.denominator != 1
    return isinstance(value, arb) and not value.contains_integer()


class Point:
    """Values for the variables, and the values of the subformulas met so far."""

    def __init__(self, variables: Mapping[str, Value]) -> None:
        self.variables = variables
        self.known: dict[Expr, Value] = {var(name): value for name, value in variables.items()}

    def __call__(self, formula: Expr) -> Value:
        if formula.op == "num":
            return formula.value
        if formula not in self.known and formula.op == "table" and isinstance(index := self(formula.args[0]), Fraction):
            return formula.args[1 + place_in_table(index, len(formula.args) - 1)].value
        if formula not in self.known:
            self.known[formula] = _pi() if formula.op == "pi" else applied(formula.op, *map(self, formula.args))
        return self.known[formula]


@precision()
def _pi() -> arb:
    return arb.pi()


def applied(op: str, *args: Any) -> Value:
    """The value of one operation."""
    if op == "if":
        return (args[1] if args[0] else args[2]) if isinstance(args[0], Fraction) else args[0]
    if op == "table":
        index = applied("floor", args[0])
        return args[1 + place_in_table(index, len(args) - 1)] if isinstance(index, Fraction) else index
    # As when constants fold, a zero factor or a settled condition hides whatever stands beside it.
    if op in ("mul", "and", "or"):
        absorbing = Fraction(op == "or")
        if any(isinstance(arg, Fraction) and arg == absorbing for arg in args):
            return absorbing
    if any(arg is None for arg in args):
        return None
    for arg in args:
        if isinstance(arg, Undefined):
            return None if op == "mul" and any(isinstance(b, arb) and b.contains(0) for b in args) else arg
    if cause := _domain_fault(op, args[0], args[-1]):
        return Undefined(cause)
    if op in EXACT and not any(isinstance(arg, arb) for arg in args) and _stays_small(op, args[0], args[-1]):
        exact = EXACT[op](*args)
        if exact is not None:
            return Fraction(exact)
    return _rounded(op, *args)


def _domain_fault(op: str, first: Number, last: Number) -> str | None:
    if (op == "div" and last == 0) or (op == "pow" and first == 0 and below(last, 0)):
        return "a division by zero"
    if op == "log" and (first == 0 or below(first, 0)):
        return "the log of a number that is not positive"
    if op == "pow" and below(first, 0) and fractional(last):
        return "a root or a fractional power of a negative number"
    return None


def _stays_small(op: str, first: Fraction, last: Fraction) -> bool:
    if op == "pow":
        return (max(abs(first.numerator), first.denominator).bit_length() - 1) * abs(last) <= _EXACT_BITS
    return max(abs(first.numerator), first.denominator).bit_length() <= _EXACT_BITS or op in ("and", "or", "not")


@precision()
def _rounded(op: str, *args: Number) -> Value:
    """In Arb. A comparison, floor or ceil that the balls do not settle has the value None."""
    first, last = args[0], args[-1]
    if op in COMPARISONS or op in ("min", "max"):
        rising, falling = below(first, last), below(last, first)
        if op in COMPARISONS:
            return Fraction(COMPARISONS[op](falling, rising)) if rising or falling else None
        if rising or falling:
            return first if rising == (op == "min") else last
    if op in ("floor", "ceil"):
        whole = getattr(ball(first), op)().unique_fmpz() if abs(ball(first)) < _LARGEST_FLOOR else None
        return None if whole is None else Fraction(int(whole))
    result = _ON_BALLS[op](*map(ball, args))
    return result if result.is_finite() and abs(result.abs_upper().man_exp()[1]) < _LARGEST_EXPONENT else None
