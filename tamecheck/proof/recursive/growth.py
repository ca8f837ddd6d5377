"""V is at most a multiple of a power of 1 + f, as its form shows. The bend in V needs no sharper constant."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from flint import arb

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, Expr
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import constant_ball
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.outcomes import Unproved

Bound = tuple[arb, Fraction]  # K and r, for |formula| <= K (1 + f)^r


def growth_under(network: Network, scale: Expr, f: Expr) -> Bound:
    """Each term of f must be known to be at least 0. Then each is at most f."""
    known: dict[Expr, Bound] = {}
    for part, weight in linear_parts(f).items():
        known[part] = 1 / ball(weight), Fraction(1)
        base, order = (part.args[0], part.args[1].value) if part.op == "pow" else (part, Fraction(1))
        if order > 0:  # the value of an exponent that is not a number reads as 0
            known[base.args[0] if base.op == "abs" else base] = power(1 / weight, 1 / order), 1 / order

    @cache
    def bound(g: Expr) -> Bound:
        """A size and an order that bound |g| from above by a power of f, by the triangle inequality."""
        space = network.spaces.get(g.name)
        if space and space.low is not None and space.high is not None:
            return ball(max(-space.low, space.high)), Fraction(0)
        if not g.names or g.op in CONDITIONS:
            return arb(1) if g.names else abs(constant_ball(g)), Fraction(0)
        if g in known:
            return known[g]
        if g.op in ("add", "sub", "neg", "abs", "min", "max", "if"):
            sizes, orders = zip(*map(bound, g.args[-2:]), strict=True)
            return sum(sizes), max(orders)
        if g.op == "mul" or (g.op == "div" and not g.args[1].names):
            (a, r), (b, s) = bound(g.args[0]), bound(g.args[1] if g.op == "mul" else 1 / g.args[1])
            return a * b, r + s
        if g.op == "pow" and g.args[1].value > 0:
            size, order = bound(g.args[0])
            return power(size.upper() + 2.0**-500, g.args[1].value), order * g.args[1].value
        raise Unproved("V is not shown to be below a power of f")

    return bound(scale)
