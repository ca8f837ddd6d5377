"""The scales to try in one variable: the case's own, and then one of each family."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import coefficients, is_zero, tidied
from tamecheck.analysis.derivation.algebra.powers import Expansion, expand
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import Workings
from tamecheck.analysis.derivation.inequality import Inequality
from tamecheck.analysis.derivation.line.exponential_scale import ExponentialDrift
from tamecheck.analysis.derivation.line.metropolis import metropolis_change
from tamecheck.analysis.derivation.line.pieces import PLACE, Piece
from tamecheck.analysis.derivation.line.power_scale import PowerScale, mean_change, power_drift
from tamecheck.analysis.derivation.line.stages import Line
from tamecheck.analysis.derivation.model import Model

Method = Callable[[Workings, Model, list[Piece]], Inequality]
_TWO = sympy.Integer(2)


def methods(model: Model) -> dict[str, Method]:
    """By the scale that each tries. Of two that cover as much, the earlier is preferred."""
    if model.metropolis:
        return {"a quadratic scale": partial(_whole_power, _TWO)}
    on_line = len(next(iter(model.spaces.values())).open_sides) == 2  # where x^2 is smooth, and |x| is not
    return ({"a quadratic scale": partial(_whole_power, _TWO)} if on_line else {}) | {
        "a linear scale": partial(_whole_power, ONE),
        "a geometric scale": lambda *given: ExponentialDrift(_from_one(*given)).by_neighbours(),
        "a quadratic scale": partial(_whole_power, _TWO),
        "an exponential scale": lambda *given: ExponentialDrift(_from_one(*given)).by_moments(),
        "a power that outgrows the slowing": partial(_chosen_power, _above_the_slowing),
        "a power for a vanishing drift": partial(_chosen_power, _within_lamperti),
        "a power below the tail's index": partial(_chosen_power, _below_the_index),
        "a power below 1": _concave,
    }


def _from_one(work: Workings, model: Model, pieces: list[Piece]) -> Line:
    """With y = 1 at the innermost state."""
    return Line(work, model, pieces, 1 - pieces[0].low)


def _on(line: Line, scale: PowerScale) -> Inequality:
    return power_drift(line, scale, metropolis_change if line.model.metropolis else mean_change)


def _whole_power(power: Any, work: Workings, model: Model, pieces: list[Piece]) -> Inequality:
    if pieces[0].side != pieces[-1].side:
        return _on(Line(work, model, pieces, ZERO), PowerScale(power, level=ONE))
    return _on(_from_one(work, model, pieces), PowerScale(power))


def _chosen_power(choice: Callable[[Line], Any], work: Workings, model: Model, pieces: list[Piece]) -> Inequality:
    power = tidied(choice(_from_one(work.copy(), model, pieces)))
    if power in (1, 2):
        raise OutOfReach("no other power suggests itself")
    return _on(_from_one(work, model, pieces), PowerScale(power))


def _concave(work: Workings, model: Model, pieces: list[Piece]) -> Inequality:
    """For a contraction with heavy-tailed noise, a power below both 1 and the tail's index."""
    line = Line(work, model, pieces, -pieces[0].low)
    index = _least_index(line)
    return _on(line, PowerScale(tidied(index / (index + 1)), level=ONE))


def _least_index(line: Line) -> Any:
    indices = [index for stage in line.stages for step in stage.steps for index in step.means.tail_indices(step.target)]
    if not indices or any(index.has(line.y) for index in indices):
        raise OutOfReach("no noise has a heavy tail")
    least = indices[0]
    for index in indices:
        least = least if line.work.at_least_zero(index - least) else index
    return least


def _jump_moment(line: Line, order: int) -> Expansion:
    """Far out, ignoring what holds the chain at its end. It only suggests a power."""
    stage, total = line.stages[-1], ZERO
    for step in stage.steps:
        target = max(line.alternatives(stage, step), key=lambda alternative: bool(alternative.has(line.y)))
        total += step.means(step.weight * (target - line.y) ** order)
    return expand(line.work, total, line.y)


def _above_the_slowing(line: Line) -> Any:
    """The power for which a mean step of order y^e gives a drift of order y."""
    return 2 - _jump_moment(line, 1).exponent


def _within_lamperti(line: Line) -> Any:
    """Where mean and variance act at one order, midway between the least power with a drift and the greatest."""
    mean, square = _jump_moment(line, 1), _jump_moment(line, 2)
    if not is_zero(mean.exponent + 1 - square.exponent) or square.lead == 0:
        raise OutOfReach("the mean step and its variance are of different orders")
    return (2 - square.exponent + 1 - 2 * mean.lead / square.lead) / 2


def _below_the_index(line: Line) -> Any:
    index = _least_index(line)
    if line.work.reference_sign(index - 2) == 1:
        raise OutOfReach("the noise has a second moment")
    return (1 + index) / 2


def own_scale(work: Workings, model: Model, pieces: list[Piece]) -> Inequality:
    """The case's scale, if it is a power or an exponential of a linear function of the distance."""
    assert model.scale is not None
    place, (variable,) = PLACE if pieces[0].low.is_negative else sympy.Dummy(positive=True), model.spaces
    forms = {Means(work, {}, {**model.symbols, variable: piece.side * place}).read(model.scale) for piece in pieces}
    scale = forms.pop()
    level, rest = scale.as_independent(place, as_Add=True)
    size, growth = rest.as_independent(place, as_Add=False)
    base, power = growth.as_base_exp()
    exponential = power.has(place) and not base.has(place) and level == 0
    line = coefficients(power if exponential else base, [place])
    if forms or max(line) != (1,) or (power.has(place) and not exponential):
        raise OutOfReach("the scale is not a power or an exponential of a linear function of the distance")
    if exponential:
        moving = _from_one(work, model, pieces)
        in_y = scale.xreplace({place: moving.y - moving.shift})
        return ExponentialDrift(moving).on_given(in_y, base ** line[1,])
    work.require(line[1,], "a scale that grows")
    return _on(Line(work, model, pieces, line.get((0,), ZERO), 1 / line[1,]), PowerScale(power, level, size))
