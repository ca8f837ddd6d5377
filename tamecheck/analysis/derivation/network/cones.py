"""Cuts the states into cones, on each of which every condition, minimum and maximum is settled.

A cone gives each variable as a linear function of steps u_1, u_2, ... that run over 0, 1, 2, ...
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Tie
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import coefficients, factors
from tamecheck.analysis.derivation.algebra.region import ZERO
from tamecheck.analysis.derivation.algebra.workings import Workings
from tamecheck.analysis.derivation.model import Branches, Model, difference, first_choice, matters_at_zero, settled
from tamecheck.chain.formula.expression import Expr

MAX_UNBOUNDED, _MAX_PHASES, _MAX_CONES = 5, 24, 300


@dataclass(frozen=True)
class Cone:
    state: dict[str, Any]
    branches: Branches

    @property
    def steps(self) -> list[Any]:
        return sorted(frozenset().union(*(value.free_symbols for value in self.state.values())), key=str)

    def changed(self, step: Any, value: Any) -> Cone:
        return replace(self, state={name: old.xreplace({step: value}) for name, old in self.state.items()})


def phases_of(model: Model) -> dict[str, range]:
    """The values of each bounded variable."""
    return {
        name: range(int(space.low), int(space.high) + 1)
        for name, space in model.spaces.items()
        if space.low is not None and space.high is not None
    }


def cones_of(work: Workings, model: Model) -> list[Cone]:
    if not all(space.integer and space.low is not None for space in model.spaces.values()):
        raise OutOfReach("several variables are derived only if each is an integer with a lower end")
    phases = phases_of(model)
    queues = {name: int(space.low or 0) for name, space in model.spaces.items() if name not in phases}
    if len(queues) > MAX_UNBOUNDED or math.prod(values.stop - values.start for values in phases.values()) > _MAX_PHASES:
        raise OutOfReach(f"the limits are {MAX_UNBOUNDED} unbounded variables and {_MAX_PHASES} values of the others")
    start = {
        name: low + sympy.Symbol(work.fresh(f"u_{i}"), nonnegative=True)
        for i, (name, low) in enumerate(queues.items(), 1)
    }
    waiting = [
        Cone(
            {name: start.get(name, ZERO) for name in model.spaces}
            | dict(zip(phases, map(sympy.Integer, values), strict=True)),
            model.branches,
        )
        for values in product(*phases.values())
    ][::-1]
    found: list[Cone] = []
    for _ in range(4 * _MAX_CONES):
        if not waiting:
            return found
        parts = list(_settle_or_cut(work, model, waiting.pop()))
        found += parts if len(parts) == 1 else []
        waiting += parts[::-1] if len(parts) > 1 else []
        if len(found) > _MAX_CONES:
            break
    raise OutOfReach(f"the conditions cut the states into more than {_MAX_CONES} cones")


def _settle_or_cut(work: Workings, model: Model, cone: Cone) -> Iterator[Cone]:
    """The cone with every choice settled, or else two cones that make it up."""
    means = Means(work, {}, {**model.symbols, **cone.state})
    while choice := first_choice(cone.branches, model.spaces, model.noise):
        side, level, slopes = _linear(work, means.read(difference(choice)), cone.steps)
        sign = _sign(choice, side * level, [side * slope for slope in slopes.values()])
        if sign is None:
            yield from _halves(cone, slopes)
            return
        cone = replace(cone, branches=settled(cone.branches, choice, sign))
    yield cone


def _linear(work: Workings, gap: Any, steps: list[Any]) -> tuple[int, Any, dict[Any, Any]]:
    """A sign, and the numbers of a linear function of the steps, whose product has the sign of the gap."""
    constant, parts = factors(gap)
    moving = sympy.Mul(*(factor**power for factor, power in parts if factor.has(*steps)))
    constant *= sympy.Mul(*(factor**power for factor, power in parts if not factor.has(*steps)))
    if symbolic := sorted(moving.free_symbols - set(steps), key=str):  # a threshold is held at the case's value
        raise Tie(symbolic[0] - work.exact_value(symbolic[0]))
    line = coefficients(moving, steps)
    if any(sum(powers) > 1 or not value.is_Rational for powers, value in line.items()):
        raise OutOfReach("a condition on the state is not linear")
    slopes = {steps[powers.index(1)]: value for powers, value in line.items() if any(powers)}
    return work.sign(constant), line.get((0,) * len(steps), ZERO), slopes


def _sign(choice: Expr, level: Any, slopes: list[Any]) -> int | None:
    if not any(slopes):
        return int(sympy.sign(level))
    for side in (1, -1):
        starts_there = side * level > 0 or (level == 0 and not matters_at_zero(choice, side))
        if starts_there and all(side * slope > 0 for slope in slopes):
            return side
    return None


def _halves(cone: Cone, slopes: dict[Any, Any]) -> list[Cone]:
    """By which of two opposed steps is the larger, as in Euclid's algorithm, or else by whether a step is 0."""
    up, down = max(slopes, key=lambda step: slopes[step]), min(slopes, key=lambda step: slopes[step])
    if slopes[up] > 0 > slopes[down]:
        return [cone.changed(up, up + down), cone.changed(down, down + up + 1)]
    return [cone.changed(up, ZERO), cone.changed(up, up + 1)]
