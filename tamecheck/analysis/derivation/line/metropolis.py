"""A Metropolis step is its proposal's random walk, less the outward moves that it rejects (Lemma 7)."""

from __future__ import annotations

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import in_powers, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.powers import expand, outweighed_from
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import claim
from tamecheck.analysis.derivation.line.pieces import pieces_of
from tamecheck.analysis.derivation.line.power_scale import Change, PowerScale, mean_change
from tamecheck.analysis.derivation.line.stages import Line, Stage
from tamecheck.analysis.derivation.model import Branch
from tamecheck.chain.formula import expression
from tamecheck.chain.formula.calculus import without_underflow

_ALL_ACCEPTED = "with every proposal accepted, "


def metropolis_change(line: Line, scale: PowerScale, stage: Stage) -> Change:
    work, y, (step,), rule = line.work, line.y, stage.steps, line.model.metropolis
    assert rule is not None
    work.require(scale.power - 1, "a convex scale", Known.NONNEGATIVE)
    (z,) = step.means.laws
    first, second, third = (tidied(step.means((abs(z) / line.unit) ** k)) for k in (1, 2, 3))
    work.require(second, "a proposal that moves")
    if rule.dimension == 1:
        walk, stray, reach = mean_change(line, scale, stage, _ALL_ACCEPTED).anywhere, 2 * second, ZERO
    elif scale == PowerScale(sympy.Integer(2), level=ONE) and line.y_of_x == abs(line.x):
        radius = step.means.support(z).high  # z is the step's coordinate along x
        walk, stray, reach = rule.dimension * second, radius**2 / 4, 2 * radius
        work.say("At every state, " + _ALL_ACCEPTED + "{}.", claim("AV", "eq", walk))
    else:
        raise OutOfReach("above dimension 1 only the scale 1 + |x|^2 is derived")
    slope = scale.size * scale.power * y ** (scale.power - 1)
    pull, order, start = _pull(line, stage, reach)
    strength = work.shortened("G", pull * second**2 / (2 * (second + pull * third)), Known.POSITIVE)
    rejections = slope * (stray / y - strength * y**order)
    work.say("From there on, the rejections add at most {}.", rejections)
    return Change(walk + slope * first, in_powers(walk + rejections, y), start)


def _pull(line: Line, stage: Stage, reach: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
    """g, e <= 0 and y_0. For y >= y_0 the log density falls beyond y / 2, and by g y^e or more from y to 3y / 2."""
    work, y, side, rule = line.work, line.y, stage.piece.side, line.model.metropolis
    assert rule is not None
    pieces = pieces_of(work, line.model, (Branch(expression.ONE, (without_underflow(rule.log_density),), {}),))
    (last,) = (piece for piece in pieces if piece.side == side and piece.high is None)
    means = Means(work, {}, {**line.model.symbols, line.x.name: line.state_at(side)})
    log_density = means.read(last.branches[0].targets[0])
    if log_density.has(sympy.floor, sympy.ceiling):
        raise OutOfReach("the log density is not smooth far out")
    expansion = expand(work, sympy.diff(log_density, y), y)
    work.require(-expansion.lead, "a log density that falls far out")
    order = ZERO if work.at_least_zero(expansion.exponent) else expansion.exponent
    steady = outweighed_from(work, -expansion.lead, expansion.exponent, expansion.excesses(work))
    start = 2 * work.largest(ONE, reach / 2, line.shift + last.low / line.unit + 1, expansion.start, steady)
    start = work.shortened("y_0", start)
    work.grant(start - 1)
    pull = work.shortened("g", tidied(-expansion.lead / 2 * sympy.Rational(3, 2) ** order), Known.POSITIVE)
    work.say("For {} the log density falls at a rate of at least {}.", claim(start, "le", y), pull * y**order)
    return pull, order, start
