"""Functions that stand for formulas in the plain operations, so that no arithmetic needs a rule for them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num

_FEW_ENTRIES = 12  # up to this many are chosen between by comparisons, which every prover can split on
_LONGEST_TABLE = 512  # Numba compiles tuples of up to 1,000
_FINEST = 10**9  # a table is of whole numbers over a common denominator, if that is at most this


def mod(a: Expr, b: Expr) -> Expr:
    """It has the sign of b, as in Python."""
    return a - b * call("floor", a / b)


def sign(a: Expr) -> Expr:
    return call("lt", 0, a) - call("lt", a, 0)


def tanh(a: Expr) -> Expr:
    """`a` occurs once, so intervals are sharp; and an overflow gives the right limit."""
    return 1 - 2 / (1 + call("exp", 2 * a))


def as_mod(f: Expr) -> tuple[Expr, Expr] | None:
    """a and b if f is mod(a, b), even after its quotient has been put in normal form."""
    if f.op != "sub":
        return None
    a, multiple = f.args
    b, whole = multiple.args if multiple.op == "mul" else (ONE, multiple)
    if whole.op != "floor":
        return None
    (quotient,) = whole.args
    return (a, b) if quotient == a / b or (b.value and not linear_parts(b * quotient - a)) else None


def as_shorthand(f: Expr) -> tuple[str, tuple[Expr, ...]] | None:
    """The function and its arguments, if f is written as one of these."""
    if f.op != "sub":
        return None
    if operands := as_mod(f):
        return "mod", operands
    first, last = f.args
    if first.op == "lt" and f == sign(first.args[1]):
        return "sign", first.args[1:]
    inner = last
    for op in ("div", "add", "exp", "mul"):
        inner = inner.args[-1] if inner.op == op else inner
    return ("tanh", (inner,)) if first == ONE and f == tanh(inner) else None


def entry_at(index: Expr, entries: Sequence[Expr], first: int = 0) -> Expr:
    """The entry that a whole index picks, where the entries are numbered from `first`."""
    if len(set(entries)) == 1:
        return entries[0]
    if _FEW_ENTRIES < len(entries) <= _LONGEST_TABLE and all(entry.is_number for entry in entries):
        common = math.lcm(*(entry.value.denominator for entry in entries))
        if common > _FINEST:
            return call("table", index - first, *entries)
        # The floor changes nothing, but shows every rule that the value is whole.
        return call("floor", call("table", index - first, *(entry * common for entry in entries))) / common
    half = len(entries) // 2
    earlier, later = entry_at(index, entries[:half], first), entry_at(index, entries[half:], first + half)
    return call("if", call("lt", index, first + half), earlier, later)


def evenly_spaced(index: Expr, entries: Sequence[Expr]) -> Expr | None:
    """The entry at an index from 0 as a linear formula, if there is one."""
    step = entries[1].value - entries[0].value if len(entries) > 1 else ZERO.value
    even = all(entry == num(entries[0].value + k * step) for k, entry in enumerate(entries))
    return num(step) * index + entries[0] if even else None
