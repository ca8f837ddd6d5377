"""A graph on cells of the state space, whose edges the chain is proved to take with a chance bounded below.

A missing edge only weakens what can be proved. So the noise is tried at a few small boxes, not everywhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.formula.expression import ZERO, Expr, all_of, call, substitute, var
from tamecheck.chain.model.kernel import Branch, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.noise.distribution import Partition, location, partition, support
from tamecheck.proof.noise.joint_cells import cross, shares, with_few_values_listed
from tamecheck.proof.outcomes import remembered, require, tick
from tamecheck.proof.steps.mesh import Cells, extent, on_rows
from tamecheck.proof.steps.near_step import noisy

_PROBES_OF_ONE, _PROBES_OF_SEVERAL = 96, 400  # boxes of the noise, for one variable and in all for several
_PROBE_WIDTH = 1e-9  # relative to the law's spread
_MOST_MOVING_LAWS = 3
_CELLS_WITH_NOISE, _CELLS_WITHOUT = 500, 1500
_RADII, _SPACINGS = 5, 64  # the graph reaches this many radii and spacings out, so that a path may overshoot
_ABOVE_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Option:
    """A branch on small boxes of the noise. Each box has positive probability wherever `possible` holds."""

    branch: Branch
    possible: Expr
    changing: tuple[tuple[Noise, Expr], ...]  # the laws that change with a real state, and the value of each
    values: dict[Expr, Intervals]


def _landmarks(law: Noise) -> list[Expr]:
    """A few whole values of a discrete law that moves with the state: near its least, its mean and its greatest."""
    (low, high), mean = law.support, law.moment(1) if law.tail_index is None else ZERO
    values = [call("floor", mean), call("ceil", mean) + 1, 2 * call("ceil", mean) + 2 if high is None else high]
    return values if low is None else [low, low + 1, low + 2, *values]


def _probes(law: Noise, count: int) -> Partition:
    """Single values of a discrete law, or short intervals of positive length for a continuous one. No mass is used."""
    if law.names:
        points = np.geomspace(1e-3, 1e3, count) if support(law).hi > 1 else np.linspace(0.01, 0.99, count)
        values = Intervals(points, points * (1 + _PROBE_WIDTH))
    elif law.law.discrete:
        values = Intervals.exactly(partition(law, count).values.hi, whole=True)
    else:
        cells = partition(law, count).values
        middles = (cells.lo + cells.hi) / 2
        values = Intervals(
            middles, np.maximum(middles + _PROBE_WIDTH * location(law)[1], np.nextafter(middles, np.inf))
        )
    return Partition(values, values)


@remembered(8)
def options(kernel: Kernel) -> list[Option]:
    """Ways in which a step can go, staying put included."""
    found = []
    staying = replace(kernel, branches=(*kernel.branches, Branch(kernel.stay, X, ZERO)))
    for branch in with_few_values_listed(staying):
        laws = kernel.noise_of(branch)
        moving = {name: _landmarks(law) for name, law in laws.items() if law.names and law.law.discrete}
        require(len(moving) <= _MOST_MOVING_LAWS, "too many laws depend on the state")
        probed = {name: law for name, law in laws.items() if name not in moving}
        counts = shares(probed, _PROBES_OF_ONE if len(laws) < 2 else _PROBES_OF_SEVERAL, None)
        values, _ = cross({name: _probes(laws[name], count) for name, count in counts.items()})
        possible = all_of(law.possible(var(name)) for name, law in laws.items())
        for chosen in product(*moving.values()):
            given = dict(zip(moving, chosen, strict=True))
            real = {} if kernel.space.integer else laws  # a bounded set of integers is finite, and needs no more
            changing = tuple((law, given.get(name, var(name))) for name, law in real.items() if law.names)
            found.append(Option(branch.given(given), substitute(possible, given), changing, values))
    return found


class Edges(NamedTuple):
    """From every state of the cell `source`, a step lands in the cells `first` to `last` with a chance bounded below.

    If `rise` is not 0, that step has its sign and is at least as long.
    """

    source: Array
    first: Array
    last: Array
    rise: Array

    def select(self, index: Array) -> Edges:
        return Edges(*(column[index] for column in self))


def _edges_of(option: Option, cells: Cells) -> Iterator[Edges]:
    """The longest steps come first. Cells are numbered from 1."""
    tick()
    branch, rows = option.branch, cells.rows_for(option.branch)
    states = on_rows(cells.known, rows)
    boxes = CellValues({**states, **option.values})
    # A cell may be open at an end. The noise's chance must be bounded below up to that end, so there it is closed.
    closed = CellValues({X: states[X], **option.values})
    sure = boxes.positive(branch.weight) & closed.truth(option.possible).proved
    for law, value in option.changing:
        sure = sure & (closed(law.log_density(value)).lo > -np.inf)
    if not np.any(sure):
        return
    step, own = boxes(branch.step), np.arange(len(cells))[rows, None]
    first, last = cells.touched(boxes(branch.target) & (states[X] + step), branch.target)
    # A step that does not go down cannot reach a lower cell, however wide its enclosure; and likewise up.
    first = np.where(step.lo >= 0, np.maximum(first, own), first)
    last = np.where(step.hi <= 0, np.minimum(last, own), last)
    rise = np.where(step.lo > 0, step.lo, np.minimum(step.hi, 0))
    sure, *columns = np.broadcast_arrays(sure, own + 1, np.minimum(first, last) + 1, np.maximum(first, last) + 1, rise)
    edges = Edges(*columns).select(sure)
    yield edges.select(np.argsort(-np.abs(edges.rise), kind="stable"))


class Graph:
    """A set of cells is a mask, with one more entry at each end for the states outside the mesh."""

    def __init__(self, kernel: Kernel, radius: Fraction, mesh: Mesh, marks: tuple[Fraction, ...]) -> None:
        reach = _RADII * radius + _SPACINGS * Fraction(mesh.spacing)
        count = _CELLS_WITH_NOISE if noisy(kernel) else _CELLS_WITHOUT
        self.cells = Cells(kernel, *extent(kernel.space, reach), mesh, count, marks)
        none = Edges(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        found = [edges for option in options(kernel) for edges in _edges_of(option, self.cells)]
        edges = Edges(*map(np.concatenate, zip(*found, none, strict=True)))
        alike = np.stack([edges.source, edges.first, edges.last, np.sign(edges.rise)])
        self.edges = edges.select(np.unique(alike, axis=1, return_index=True)[1])

    def mask(self, inner: Array) -> Array:
        """The set that has these cells of the mesh, and nothing outside it."""
        return np.concatenate([[False], inner, [False]])

    def run(self, first: int | Array, last: int | Array) -> Array:
        """The set of the mesh's cells from first to last, numbered as by `Cells.touched`."""
        numbers = np.arange(-1, len(self.cells) + 1)
        return (first <= numbers) & (numbers <= last)

    def _lands_in(self, goal: Array, first: Array, last: Array) -> Array:
        """Whether each range has a cell, and has all its cells in the goal."""
        missing_before = np.concatenate([[0], np.cumsum(~goal)])
        return (first <= last) & (missing_before[last + 1] == missing_before[first])

    def _ways_out(self) -> tuple[Array, Array, Array]:
        """For each edge, a range of cells that repeating it reaches, and at least the number of steps that this takes.

        A step of at least `rise` in one direction leaves a cell after at most width / rise + 1 repeats.
        """
        source, first, last, rise = self.edges
        creeps_up, creeps_down = (rise > 0) & (first == source), (rise < 0) & (last == source)
        width = (self.cells.x - self.cells.x).hi + int(self.cells.space.integer)
        repeats = np.ceil(width[source - 1] / np.abs(rise) * _ABOVE_ROUNDING) + 1
        return first + creeps_up, last - creeps_down, np.where(creeps_up | creeps_down, repeats, 1)

    def leading_to(self, goal: Array, needed: Array) -> tuple[Array, int]:
        """Cells from which the goal can be reached, and a number of steps that is enough from all of them.

        Each round adds the cells with a way out into those found so far. It stops once it has the needed ones.
        """
        found, steps, source = goal.copy(), 0, self.edges.source
        first, last, cost = self._ways_out()
        while (needed & ~found).any():
            tick()
            usable = self._lands_in(found, first, last) & ~found[source] & np.isfinite(cost)
            if not usable.any():
                break
            cheapest = np.full(len(found), np.inf)
            np.minimum.at(cheapest, source[usable], cost[usable])
            added = np.isfinite(cheapest)
            found |= added
            steps += int(cheapest[added].max())
        return found, steps

    def one_step_before(self, goal: Array) -> Array:
        """The cells from which exactly one step can land in the goal."""
        before = np.zeros_like(goal)
        before[self.edges.source[self._lands_in(goal, self.edges.first, self.edges.last)]] = True
        return before


@remembered(4)
def graph_for(kernel: Kernel, radius: Fraction, mesh: Mesh, low: Fraction, high: Fraction) -> Graph:
    """The graph in which the range from low to high is made of whole cells."""
    return Graph(kernel, radius, mesh, (low, high))
