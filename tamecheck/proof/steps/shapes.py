"""The two families of scale that the sampler uses."""

from __future__ import annotations

from fractions import Fraction

from flint import arb

from tamecheck.certificate.dominator import Shape
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import X
from tamecheck.chain.model.parts import Space
from tamecheck.proof.arithmetic.rounding import Real, ball, power
from tamecheck.proof.outcomes import require


def distance(space: Space, centre: Fraction) -> Expr:
    """|x - centre|, with no abs if the centre is an end of the space."""
    if centre == space.high:
        return centre - X
    shifted = X - centre if centre >= 0 else X + -centre
    return shifted if centre == space.low else abs(shifted)


def formula(space: Space, shape: Shape, exponent: Fraction | None = None, skew: Fraction = Fraction(1)) -> Expr:
    """The shape at its own power or at another. A skew stretches the left side, or, below 1, the right."""
    exponent = Fraction(shape.power) if exponent is None else exponent
    centre, unit = Fraction(shape.centre), Fraction(shape.unit)
    away = distance(space, centre)
    if skew != 1:
        away = call("max", max(1 / skew, Fraction(1)) * (X - centre), max(skew, Fraction(1)) * (centre - X))
    return (away / unit + 1) ** exponent if shape.kind == "power" else call("exp", exponent / unit * away)


def stretch(shape: Shape, skew: Fraction) -> arb:
    """The skewed shape is between W and this multiple of W."""
    require(skew == 1 or (skew > 0 and shape.kind == "power"), "only a power can be skewed")
    return power(max(skew, 1 / skew), Fraction(shape.power))


def radius_at(shape: Shape, level: Real) -> arb:
    """The distance from the centre at which W = level."""
    root = power(level, 1 / Fraction(shape.power))
    return ball(Fraction(shape.unit)) * (root - 1 if shape.kind == "power" else root.log())


def value_at(shape: Shape, radius: Fraction, exponent: Fraction) -> arb:
    """The shape, at this exponent, at this distance from the centre."""
    away = ball(radius / Fraction(shape.unit))
    return power(1 + away if shape.kind == "power" else away.exp(), exponent)
