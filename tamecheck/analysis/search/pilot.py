"""A rough floating-point picture of the chain. It places cells and guides the search, and proves nothing."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import forgets
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Box
from tamecheck.proof.arithmetic.rounding import round_down, text
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.steps.mesh import Cells, extent
from tamecheck.proof.steps.near_step import Grid

_RESTART = 1e-10  # a chance of starting afresh, so that any chain has one stationary law


def _middle(box: Box) -> Array:
    return np.nan_to_num(np.clip(box.lo, -1e200, 1e200) / 2 + np.clip(box.hi, -1e200, 1e200) / 2)


def origin(kernel: Kernel) -> Fraction:
    """The state nearest to 0."""
    low, high = kernel.space.low, kernel.space.high
    return low if low is not None and low > 0 else high if high is not None and high < 0 else Fraction(0)


def mesh_at(kernel: Kernel, centre: Fraction, spacing: float) -> Mesh:
    least = 0.5 if kernel.space.integer else 1e-12
    return Mesh(centre=text(centre), spacing=text(round_down(max(spacing, least), 1)))


class _Sketch:
    """The chain on the cells' midpoints. A step is shared between the two nearest, which keeps its mean."""

    def __init__(self, kernel: Kernel, centre: Fraction, spacing: float, radius: float) -> None:
        changing = any(law.names for law in kernel.noise.values())
        ends = extent(kernel.space, Fraction(radius), centre)
        cells = Cells(kernel, *ends, mesh_at(kernel, centre, spacing), 120 if changing else 240)
        self.states = np.floor(_middle(cells.x)) if kernel.space.integer else _middle(cells.x)
        self.states[np.abs(self.states - float(centre)).argmin()] = centre  # it may be an atom
        cells.known[X] = Box.exactly(self.states[:, None], kernel.space.integer)
        self.grid = Grid(kernel, cells, 100 if len(kernel.noise) < 2 else 300)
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
                found.append((likely, target, 1.0 * (target <= self.states[0] + 1e-9 * np.abs(self.states[:, None]))))
        return found

    def _rates(self, remembering: bool) -> Array:
        size, states = len(self.states), self.states
        gaps = np.diff(states) if size > 1 else np.ones(1)
        below, above = (
            np.maximum(np.append(gaps[0], gaps), 1e-300)[:size],
            np.maximum(np.append(gaps, gaps[-1]), 1e-300)[:size],
        )
        rates, mean, square = np.zeros(size * size), np.zeros(size), np.zeros(size)
        for chance, target, forgotten in self.outcomes:
            kept, step = chance * (1 - forgotten * remembering), target - states[:, None]
            short = np.abs(step) < 0.9 * np.minimum(below, above)[:, None]
            mean, square = (
                total + (kept * np.where(short, step, 0) ** k).sum(axis=1) for k, total in ((1, mean), (2, square))
            )
            place = np.interp(target, states, np.arange(size))
            left, rows = np.floor(place).astype(int), np.arange(size)[:, None] * size
            for column, share in ((left, 1 - place + left), (np.minimum(left + 1, size - 1), place - left)):
                rates += np.bincount((rows + column).ravel(), (kept * share * ~short).ravel(), size * size)
        # Steps shorter than a cell become steps to its neighbours with the same mean and, if possible, variance.
        square = np.maximum(square, np.maximum(-mean * below, mean * above))
        up, down = (square + mean * below) / above / (below + above), (square - mean * above) / below / (below + above)
        matrix = rates.reshape(size, size) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        return np.maximum(matrix, 0) * (1 - np.eye(size))

    def time_to_forget(self) -> Array:
        rates = self._rates(remembering=True)
        ending = sum((chance * forgotten).sum(axis=1) for chance, _, forgotten in self.outcomes)
        return np.linalg.solve(np.diag(rates.sum(axis=1) + ending + _RESTART) - rates, np.ones(len(rates)))

    def typical_step(self, centre: Fraction) -> float:
        row = np.abs(self.states - float(centre)).argmin()
        sizes, chances = (
            np.concatenate(part)
            for part in zip(*((np.abs(t[row] - self.states[row]), c[row]) for c, t, _ in self.outcomes), strict=True)
        )
        moving = (sizes > 1e-11) & (chances > 0)
        return _quantile(sizes[moving], chances[moving], 0.5) if moving.any() else 1.0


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
            return self.step / 10
        offset, unit = self.states - self.median, self.spread if relative else 1e3 * distance
        here = np.arcsinh(np.abs(offset) / unit)[:, None]
        falls = (
            chance * (here - np.arcsinh(np.abs(target - self.median) / unit))
            for chance, target, _ in self.sketch.outcomes
        )
        inward = sum(fall.sum(axis=1) for fall in falls) * np.hypot(offset, unit)
        pulls = [np.interp(side * distance, offset, inward) for side in (1, -1) if (side * offset).max() > distance]
        return max(float(min(pulls, default=distance / 10 if relative else self.step)), self.step / 1e4)

    def time_to_forget(self, state: float) -> float:
        return float(np.interp(state, self.states, self.sketch.time_to_forget())) if self.sketch else 1.0


def _spread(sketch: _Sketch, least: float) -> float:
    middle, most, nearly_all = (
        _quantile(sketch.states, sketch.law, 1 - level) - _quantile(sketch.states, sketch.law, level)
        for level in (0.16, 0.03, 1e-4)
    )
    # An atom can hold the whole middle.
    return max(max(middle / 2, min(most / 4, 8 * middle or most)) or nearly_all / 2 or 1.0, least)


def survey(kernel: Kernel) -> Pilot:
    centre, step, least = origin(kernel), 1.0, 1.0 if kernel.space.integer else 1e-10
    radius = 3e3 if any(law.names for law in kernel.noise.values()) else 1e9
    with suppress(Unproved, np.linalg.LinAlgError):
        sketch = _Sketch(kernel, centre, 1e-3, radius)
        step = sketch.typical_step(centre)
        median, spread = _quantile(sketch.states, sketch.law, 0.5), _spread(sketch, least)
        for _ in range(5):
            # The restarts stop a null-recurrent chain somewhere near step / sqrt(_RESTART).
            if not kernel.space.bounded and (
                spread > min(1e4 * step, radius / 10) or abs(median - centre) > radius / 10
            ):
                break
            middle = Fraction(round(median)) if kernel.space.integer else Fraction(median)
            sketch = _Sketch(kernel, middle, spread / 30, min(1e5 * spread, radius))
            earlier, median, spread = spread, _quantile(sketch.states, sketch.law, 0.5), _spread(sketch, least)
            if earlier / 4 < spread < earlier * 4 and abs(median - middle) < 3 * spread:
                return Pilot(sketch.states, sketch.law, median, spread, sketch.typical_step(middle), sketch)
    low, high = extent(kernel.space, Fraction(2 * step), centre)
    near = np.linspace(max(float(low), centre - 2 * step), min(float(high), centre + 2 * step), 41)
    near = np.unique(np.rint(near)) if kernel.space.integer else near
    return Pilot(near, np.full(len(near), 1 / len(near)), float(centre), max(step, least), step)


def nice_state(kernel: Kernel, value: float, accuracy: float) -> Fraction:
    """A short number in the state space near the value."""
    unit = Fraction(10) ** math.floor(math.log10(max(accuracy, 1 if kernel.space.integer else 1e-15)))
    state, space = round(Fraction(value) / unit) * unit, kernel.space
    return (
        max(state, space.low)
        if space.low is not None and state < space.low
        else state
        if space.high is None
        else min(state, space.high)
    )
