"""Chains that multiply their state: if |X'| >= R |X| with E log R > 0, then |X| tends to infinity from |x| >= 1."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.chain.formula.expression import Expr, call, num
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import check_everywhere
from tamecheck.proof.steps.walk_jumps import mean_by_cells, mean_jump

_ORDER = Fraction(1, 10**12)  # a negative moment of so low an order gives nearly the mean logarithm
_LEAST_ARGUMENT = 1e-9  # a law with a smaller shape may lack even that moment

# |f| >= R |x|^degree at every state, and E log R is at least the second number.
Size = tuple[Fraction, Fraction]


def _finite(value: Fraction | float) -> Fraction:
    require(not isinstance(value, float), "a factor may be 0")
    return Fraction(value)


def _mean_log(kernel: Kernel, f: Expr) -> Fraction:
    """At most E log |f|, for f free of the state."""
    if not f.names:
        return _finite(constant(call("log", abs(f))).lo)
    if f.op == "exp":
        return -_finite(mean_jump(kernel, -f.args[0]).hi)
    if f.op == "var":
        law = kernel.noise[f.name]
        # By Jensen, E log |Z| >= -log(E |Z|^-p) / p. The table's formula holds for a p this small.
        inverse = law.law.absolute_moment(num(-_ORDER), *law.args)
        if inverse is not None and all(
            not arg.value or abs(arg.value) > _LEAST_ARGUMENT for arg in law.args if arg.is_number
        ):
            require(all(arg.is_number for arg in law.args), "the law's arguments are not rational")
            return -_finite(constant(call("log", inverse)).hi) / _ORDER
    return -_finite(mean_by_cells(kernel, -call("log", abs(f))).hi)


def _size(kernel: Kernel, f: Expr) -> Size:
    """Sizes multiply under products and powers. A sum of terms >= 0, or a maximum, is at least each such term."""
    a, b = (f.args[0], f.args[-1]) if f.args else (f, f)
    if f.op in ("abs", "neg"):
        return _size(kernel, a)
    if f.op == "mul" or (f.op == "div" and not b.names):
        (p, u), (q, v) = _size(kernel, a), _size(kernel, b if f.op == "mul" else 1 / b)
        return p + q, u + v
    if f.op == "pow" and b.is_number and b.value > 0:
        degree, mean = _size(kernel, a)
        return degree * b.value, mean * b.value
    if STATE not in f.names:
        return Fraction(0), _mean_log(kernel, f)
    if f.op == "var":
        return Fraction(1), Fraction(0)
    require(f.op in ("add", "max"), "the move is not a product")
    sizes = []
    for side in (a, b):
        with suppress(Unproved):
            check_everywhere(
                kernel,
                [call("le", 0, part) for part in (f.args if f.op == "add" else (side,))],
                "a term may be negative",
            )
            sizes.append(_size(kernel, side))
    require(sizes, "the move is not a product")
    return max(sizes)


def log_growth(kernel: Kernel) -> Fraction:
    """At most E log R, where R is independent of the state and |X'| >= R |x| whenever |x| >= 1."""
    require(not any(law.names for law in kernel.noise.values()), "a law depends on the state")
    total = Fraction(0)
    for branch in kernel.branches:
        degree, mean = _size(kernel, branch.target)
        require(branch.weight.is_number and degree >= 1, "the move is not a product")
        total += branch.weight.value * mean
    return total
