"""A rough floating-point picture of the chain. It places cells and guides the search, and proves nothing."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tamecheck.analysis.search.rounded_chain import SHORT_STEP, rates_to_neighbours
from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import forgets
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals
from tamecheck.proof.arithmetic.rounding import round_down, text
from tamecheck.proof.outcomes import Unproved, spend
from tamecheck.proof.steps.mesh import Cells, extent
from tamecheck.proof.steps.near_step import Grid

_RESTART = 1e-10  # a chance of starting afresh, so that any chain has one stationary law
_HUGE, _TINY = 1e200, 1e-300  # keep sums and quotients within floating point
_FINEST_SPACING, _FINEST_UNIT = 1e-12, 1e-15

# The sketch. A law that changes with the state is listed at each cell, so it gets fewer cells and a shorter range.
_CELLS, _CELLS_IF_CHANGING = 240, 120
_RADIUS, _RADIUS_IF_CHANGING = 1e9, 3e3
_CELLS_OF_ONE_NOISE, _CELLS_OF_SEVERAL = 100, 300
_FIRST_SPACING = 1e-3
_LONG_STEP, _LEAST_BESIDE_LONG = 0.9, 1e-6  # a quantile of the steps, and the share of it that still counts as one
_ROUNDING, _LEAST_STEP, _LEAST_SPREAD = 1e-9, 1e-11, 1e-10  # anything less is taken for 0

# It is drawn again about the median, on cells that suit the spread, until the two settle.
_REDRAWINGS, _CELLS_TO_A_SPREAD, _RADIUS_IN_SPREADS = 5, 30, 1e5
_SETTLED_RATIO, _SETTLED_SHIFT = 4, 3  # of the spread, and of the median in spreads
_WIDEST_IN_STEPS = 1e4  # the restarts stop a null-recurrent chain somewhere near step / sqrt(_RESTART)
_RADIUS_OVER_BULK = 10  # a law that reaches further out than this is held in only by the sketch's edge
_STAND_IN_STATES = 41

_SPREAD_LEVELS = (0.16, 0.03, 1e-4)  # a normal law has 2 and 4 standard deviations between the first two pairs
_MOST_WIDENING = 8  # of the spread, by a heavy tail
_PULL_IF_UNKNOWN, _LEAST_PULL = 10, 1e4  # as divisors of a step
_FLANK = 10  # in spreads
_LINEAR_UNIT = 1e3  # in distances; with so large a unit, arcsinh is linear


def _middle(box: Intervals) -> Array:
    return np.nan_to_num(np.clip(box.lo, -_HUGE, _HUGE) / 2 + np.clip(box.hi, -_HUGE, _HUGE) / 2)


def origin(kernel: Kernel) -> Fraction:
    """The state nearest to 0."""
    low, high = kernel.space.low, kernel.space.high
    return low if low is not None and low > 0 else high if high is not None and high < 0 else Fraction(0)


def mesh_at(kernel: Kernel, centre: Fraction, spacing: float) -> Mesh:
    least = 0.5 if kernel.space.integer else _FINEST_SPACING
    return Mesh(centre=text(centre), spacing=text(round_down(max(spacing, least), 1)))


class _Sketch:
    """The chain on the cells' midpoints. A step is shared between the two nearest, which keeps its mean."""

    def __init__(self, kernel: Kernel, centre: Fraction, spacing: float, radius: float) -> None:
        changing = any(law.names for law in kernel.noise.values())
        ends = extent(kernel.space, Fraction(radius), centre)
        cells = Cells(kernel, *ends, mesh_at(kernel, centre, spacing), _CELLS_IF_CHANGING if changing else _CELLS)
        self.states = np.floor(_middle(cells.x)) if kernel.space.integer else _middle(cells.x)
        self.states[np.abs(self.states - float(centre)).argmin()] = centre  # it may be an atom
        cells.known[X] = Intervals.exactly(self.states[:, None], kernel.space.integer)
        self.grid = Grid(kernel, cells, _CELLS_OF_ONE_NOISE if len(kernel.noise) < 2 else _CELLS_OF_SEVERAL)
        self.rates = self._rates(remembering=False)
        start = np.zeros(len(cells))
        start[np.abs(self.states - float(centre)).argmin()] = _RESTART
        law = np.maximum(np.linalg.solve((np.diag(self.rates.sum(axis=1) + _RESTART) - self.rates).T, start), 0)
        self.law = law / law.sum()

    @cached_property
    def outcomes(self) -> list[tuple[Array, Array, Array]]:
        """Chance, target and whether the step forgets the state, over states x noise."""
        found = []
        for outcomes in self.grid.branches:
            branch, boxes = outcomes.cells.branch, outcomes.on(slice(None))
            chance = outcomes.cells.mass * boxes(branch.weight).maximum(ZERO).minimum(ONE)
            likely, target = np.broadcast_arrays(_middle(chance), _middle(boxes(branch.step) + boxes(X)))
            if branch is outcomes.whole:
                found.append((likely, target, _middle(boxes(forgets(branch.target)))))
            else:  # the noise was merged, as for a walk, which forgets at its least state
                at_least_state = target <= self.states[0] + _ROUNDING * np.abs(self.states[:, None])
                found.append((likely, target, 1.0 * at_least_state))
        return found

    def _rates(self, remembering: bool) -> Array:
        """The chances of moving between cells; if `remembering`, by steps that do not forget the state."""
        size, states = len(self.states), self.states
        gaps = np.maximum(np.diff(states), _TINY) if size > 1 else np.ones(1)
        below, above = np.append(gaps[0], gaps)[:size], np.append(gaps, gaps[-1])[:size]
        rates, mean, square = np.zeros(size * size), np.zeros(size), np.zeros(size)
        for chance, target, forgotten in self.outcomes:
            spend(size * size / 200 + chance.size / 5)
            kept, step = chance * (1 - forgotten * remembering), target - states[:, None]
            short = np.abs(step) < SHORT_STEP * np.minimum(below, above)[:, None]
            short_step = np.where(short, step, 0)
            mean, square = mean + (kept * short_step).sum(axis=1), square + (kept * short_step**2).sum(axis=1)
            place = np.interp(target, states, np.arange(size))
            left, rows = np.floor(place).astype(int), np.arange(size)[:, None] * size
            for column, share in ((left, 1 - place + left), (np.minimum(left + 1, size - 1), place - left)):
                rates += np.bincount((rows + column).ravel(), (kept * share * ~short).ravel(), size * size)
        up, down = rates_to_neighbours(mean, square, below, above)
        matrix = rates.reshape(size, size) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        return np.maximum(matrix, 0) * (1 - np.eye(size))

    def time_to_forget(self) -> Array:
        rates = self._rates(remembering=True)
        ending = sum((chance * forgotten).sum(axis=1) for chance, _, forgotten in self.outcomes)
        return np.linalg.solve(np.diag(rates.sum(axis=1) + ending + _RESTART) - rates, np.ones(len(rates)))

    def typical_step(self, centre: Fraction) -> float:
        row = np.abs(self.states - float(centre)).argmin()
        sizes = np.concatenate([np.abs(target[row] - self.states[row]) for _, target, _ in self.outcomes])
        chances = np.concatenate([chance[row] for chance, _, _ in self.outcomes])
        moving = (sizes > _LEAST_STEP) & (chances > 0)
        if not moving.any():
            return 1.0
        # A heavy tail leaves the noise one wide cell across 0, whose midpoint is no step at all.
        moving &= sizes > _LEAST_BESIDE_LONG * _quantile(sizes[moving], chances[moving], _LONG_STEP)
        return _quantile(sizes[moving], chances[moving], 0.5)


def _quantile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return float(values[order][min(np.searchsorted(total, level * total[-1]), len(values) - 1)])


@dataclass(frozen=True)
class Pilot:
    """Where the chain spends its time. If it does not settle, a neighbourhood of the origin stands in."""

    states: Array
    law: Array
    median: float
    spread: float
    step: float
    sketch: _Sketch | None = None

    def quantile(self, level: float) -> float:
        return _quantile(self.states, self.law, level)

    def chance_within(self, low: Fraction, high: Fraction) -> float:
        return float(self.law[(self.states >= float(low)) & (self.states <= float(high))].sum())

    def pull(self, distance: float, relative: bool = False) -> float:
        """The size of the mean step towards the median from this far away, on the side where it is weaker.

        A chain that multiplies its state is measured on a logarithmic scale, where a rare leap counts for little.
        """
        if self.sketch is None:
            return self.step / _PULL_IF_UNKNOWN
        offset, unit = self.states - self.median, self.spread if relative else _LINEAR_UNIT * distance
        here = np.arcsinh(np.abs(offset) / unit)[:, None]
        falls = (
            chance * (here - np.arcsinh(np.abs(target - self.median) / unit))
            for chance, target, _ in self.sketch.outcomes
        )
        inward = sum(fall.sum(axis=1) for fall in falls) * np.hypot(offset, unit)
        sides = [side for side in (1, -1) if (side * offset).max() > distance]
        # Where there is a second mode, or a fling across the centre, the mean step says little of the way back.
        flank = (self.spread < np.abs(offset)) & (np.abs(offset) < _FLANK * self.spread)
        steady = [side for side in sides if (inward[flank & (side * offset > 0)] > 0).all()]
        pulls = [np.interp(side * distance, offset, inward) for side in steady or sides]
        beyond_the_sketch = distance / _PULL_IF_UNKNOWN if relative else self.step
        return max(float(min(pulls, default=beyond_the_sketch)), self.step / _LEAST_PULL)

    def time_to_forget(self, state: float) -> float:
        return float(np.interp(state, self.states, self.sketch.time_to_forget())) if self.sketch else 1.0


def _spread(sketch: _Sketch, least: float) -> float:
    middle, most, nearly_all = (
        _quantile(sketch.states, sketch.law, 1 - level) - _quantile(sketch.states, sketch.law, level)
        for level in _SPREAD_LEVELS
    )
    # An atom can hold the whole middle, or nearly everything.
    spread = max(middle / 2, min(most / 4, _MOST_WIDENING * middle)) if middle else most / 4
    return max(spread or nearly_all / 2 or 1.0, least)


def survey(kernel: Kernel) -> Pilot:
    centre, step, least = origin(kernel), 1.0, 1.0 if kernel.space.integer else _LEAST_SPREAD
    radius = _RADIUS_IF_CHANGING if any(law.names for law in kernel.noise.values()) else _RADIUS
    with suppress(Unproved, np.linalg.LinAlgError):
        sketch = _Sketch(kernel, centre, _FIRST_SPACING, radius)
        step = sketch.typical_step(centre)
        median, spread = _quantile(sketch.states, sketch.law, 0.5), _spread(sketch, least)
        for _ in range(_REDRAWINGS):
            at_the_edge = max(spread, abs(median - centre)) > radius / _RADIUS_OVER_BULK
            if not kernel.space.bounded and (at_the_edge or spread > _WIDEST_IN_STEPS * step):
                break
            middle = Fraction(round(median)) if kernel.space.integer else Fraction(median)
            sketch = _Sketch(kernel, middle, spread / _CELLS_TO_A_SPREAD, min(_RADIUS_IN_SPREADS * spread, radius))
            earlier, median, spread = spread, _quantile(sketch.states, sketch.law, 0.5), _spread(sketch, least)
            same_spread = earlier / _SETTLED_RATIO < spread < earlier * _SETTLED_RATIO
            if same_spread and abs(median - middle) < _SETTLED_SHIFT * spread:
                return Pilot(sketch.states, sketch.law, median, spread, sketch.typical_step(middle), sketch)
    low, high = extent(kernel.space, Fraction(2 * step), centre)
    near = np.linspace(max(float(low), centre - 2 * step), min(float(high), centre + 2 * step), _STAND_IN_STATES)
    near = np.unique(np.rint(near)) if kernel.space.integer else near
    return Pilot(near, np.full(len(near), 1 / len(near)), float(centre), max(step, least), step)


def nice_state(kernel: Kernel, value: float, accuracy: float) -> Fraction:
    """A short number in the state space near the value."""
    space = kernel.space
    unit = Fraction(10) ** math.floor(math.log10(max(accuracy, 1 if space.integer else _FINEST_UNIT)))
    state = round(Fraction(value) / unit) * unit
    state = state if space.low is None else max(state, space.low)
    return state if space.high is None else min(state, space.high)
