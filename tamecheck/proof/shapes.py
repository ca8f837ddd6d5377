"""The two families of scale that the sampler uses."""

from __future__ import annotations

from fractions import Fraction

from flint import arb

from tamecheck.certificate import Shape
from tamecheck.chain.expression import Expr, call
from tamecheck.chain.kernel import X
from tamecheck.chain.model import Space
from tamecheck.proof.numbers import Real, ball, power


def distance(space: Space, centre: Fraction) -> Expr:
    if centre == space.high:
        return centre - X
    shifted = X - centre if centre >= 0 else X + -centre
    return shifted if centre == space.low else abs(shifted)


def formula(space: Space, shape: Shape, exponent: Fraction | None = None) -> Expr:
    """The shape at its own power, or at another."""
    exponent = Fraction(shape.power) if exponent is None else exponent
    away, unit = distance(space, Fraction(shape.centre)), Fraction(shape.unit)
    return (away / unit + 1) ** exponent if shape.kind == "power" else call("exp", exponent / unit * away)


def radius_at(shape: Shape, level: Real) -> arb:
    """The distance from the centre at which W = level."""
    root = power(level, 1 / Fraction(shape.power))
    return ball(Fraction(shape.unit)) * (root - 1 if shape.kind == "power" else root.log())


def value_at(shape: Shape, radius: Fraction, exponent: Fraction) -> arb:
    away = ball(radius / Fraction(shape.unit))
    return power(1 + away if shape.kind == "power" else away.exp(), exponent)
