"""Keeps rounding from breaking ties.

In floating point 64^(1/3) is below 4, and 0.1 + 0.2 - 0.3 is above 0. A floor or a comparison would turn such an
error into a wrong move, every time that the chain came there. So values that differ by no more than their rounding
errors count as equal, and a real state that close to the lattice of the chain's constants is put back on it.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cache
from math import lcm

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, Expr, call, num
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.chain.model.structure import Walk

_ROUNDING, _MOST_SLACK = Fraction(1, 2**48), Fraction(1, 2**20)
_FINEST = 10**9  # points of a lattice in each unit
_STEPS = CONDITIONS | {"floor", "ceil"}
_ARITHMETIC = ("add", "sub", "mul", "div", "neg")
_CHOICES = ("min", "max", "abs")


def _is_whole(kernel: Kernel, f: Expr) -> bool:
    """Whether f is made from whole numbers with no rounding."""
    if f.op == "var":
        return kernel.space.integer if f.name == STATE else kernel.noise[f.name].law.discrete
    if f.op == "pow":
        return _is_whole(kernel, f.args[0]) and f.args[1].is_integer and f.args[1].value >= 0
    if f.op in ("add", "sub", "mul", "neg", *_CHOICES):
        return all(_is_whole(kernel, arg) for arg in f.args)
    return f.is_integer or f.op in _STEPS


def _is_continuous(kernel: Kernel, f: Expr) -> bool:
    """Whether continuous noise moves f, so that it has no ties to break."""
    if f.op == "var":
        return f.name != STATE and not kernel.noise[f.name].law.discrete
    return f.op not in _STEPS and any(_is_continuous(kernel, arg) for arg in f.args)


def _keeps_ties(kernel: Kernel, f: Expr) -> bool:
    """Whether f is rounded at most once, so that it is whole if its true value is."""
    return not f.args or all(_is_whole(kernel, part) for part in (f.args if f.op == "div" else (f,)))


def _size(f: Expr) -> Expr:
    """What f would be if nothing in it cancelled. Its rounding error is in proportion to this."""
    if f.op in ("add", "sub", "mul"):
        return call("mul" if f.op == "mul" else "add", *map(_size, f.args))
    if f.op == "div":
        return _size(f.args[0]) / abs(f.args[1])
    return _size(f.args[0]) if f.op == "neg" else abs(f)


def _slack(size: Expr) -> Expr:
    return call("min", _MOST_SLACK, _ROUNDING * size)


def with_ties(kernel: Kernel) -> Kernel:
    """The same kernel, with each floor, ceil and comparison allowing for the rounding in its operands."""

    @cache
    def rewritten(f: Expr) -> Expr:
        if not f.args:
            return f
        args = [rewritten(arg) for arg in f.args]
        at_risk = f.op in (*COMPARISONS, "floor", "ceil") and not all(_keeps_ties(kernel, arg) for arg in f.args)
        if not at_risk or any(_is_continuous(kernel, arg) for arg in f.args):
            return call(f.op, *args)
        a, b, slack = args[0], args[-1], _slack(_size(call("add", *f.args) if f.op in COMPARISONS else f.args[0]))
        return {
            "floor": call("floor", a + slack),
            "ceil": call("ceil", a - slack),
            "lt": call("lt", a + slack, b),
            "le": call("le", a, b + slack),
            "eq": call("le", abs(a - b), slack),
            "ne": call("lt", slack, abs(a - b)),
        }[f.op]

    return replace(
        kernel,
        noise={name: replace(law, args=tuple(map(rewritten, law.args))) for name, law in kernel.noise.items()},
        branches=tuple(replace(b, weight=rewritten(b.weight), target=rewritten(b.target)) for b in kernel.branches),
    )


def _denominator(f: Expr) -> int:
    if f.op in ("add", "sub", "neg", *_CHOICES):
        return lcm(*map(_denominator, f.args))
    if f.op == "mul":
        return _denominator(f.args[0]) * _denominator(f.args[1])
    if f.op == "div" and f.args[1].is_number:
        return _denominator(f.args[0]) * abs(f.args[1].value.numerator)
    return f.value.denominator


def _lattice(*formulas: Expr) -> int | None:
    """The common denominator of the formulas' constants. None if it is a power of 2, or huge."""
    common = lcm(*map(_denominator, formulas))
    return common if common & (common - 1) and common <= _FINEST else None


def on_lattice(kernel: Kernel, target: Expr) -> Expr:
    """A real target, with each sum or product that has no continuous noise passed through the runtime's `snapped`."""
    points = _lattice(*(branch.target for branch in kernel.branches))

    def rewritten(f: Expr, inside: bool) -> Expr:
        if not points or not f.names or f.op not in (*_ARITHMETIC, *_CHOICES):
            return f
        result = call(f.op, *(rewritten(arg, f.op in _ARITHMETIC) for arg in f.args))
        if inside or f.op in _CHOICES or _is_continuous(kernel, f):
            return result
        return call("snapped", result, points, _slack(_size(f)))

    return rewritten(target, False)


def walk_lattice(kernel: Kernel, walk: Walk) -> int | None:
    """q, if a walk on the reals stays on the multiples of 1/q and floating point would let it stray."""
    parts = linear_parts(walk.jump)
    if not all(_is_whole(kernel, part) for part in parts):
        return None
    return _lattice(*map(num, (walk.least, *parts.values())))


def is_whole(f: Expr, integers: set[str]) -> bool:
    if f.op == "pow":
        return is_whole(f.args[0], integers) and f.args[1].is_integer and f.args[1].value >= 0
    if f.op in ("add", "sub", "mul", "neg", *_CHOICES):
        return all(is_whole(arg, integers) for arg in f.args)
    return f.is_integer or f.op in _STEPS or f.name in integers
