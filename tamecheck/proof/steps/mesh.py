"""A bounded part of the state space as cells."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.conditions import gap
from tamecheck.chain.formula.expression import COMPARISONS, ONE, Expr, nodes
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X
from tamecheck.chain.model.parts import Space
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, SpanValues
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.arithmetic.truth import Truth
from tamecheck.proof.outcomes import remembered, require, spend

_FARTHEST, _FINEST = 10**280, Fraction(1, 10**30)  # within these, no edge of a cell overflows or underflows


def extent(space: Space, radius: Fraction, centre: Fraction = Fraction(0)) -> tuple[Fraction, Fraction]:
    """From centre - radius to centre + radius on the open sides, and to the end on the others."""
    low = centre - radius if space.low is None else space.low
    high = centre + radius if space.high is None else space.high
    require(low <= high and max(-low, high) < _FARTHEST, "a range of states is empty or too wide")
    return (Fraction(math.ceil(low)), Fraction(math.floor(high))) if space.integer else (low, high)


def thresholds(condition: Expr) -> list[Fraction] | None:
    """Points between which a comparison that is linear in x and |x| cannot change; None for any other."""
    parts = linear_parts(gap(condition))
    if not parts.keys() <= {ONE, X, abs(X)}:
        return None
    slopes = {parts.get(X, 0) + sign * parts.get(abs(X), 0) for sign in (1, -1)}
    return [Fraction(-parts.get(ONE, 0)) / slope for slope in slopes if slope] + [Fraction(0)] * (abs(X) in parts)


@remembered(4)
def _simple_conditions(kernel: Kernel) -> dict[Expr, list[Fraction]]:
    """The kernel's comparisons that have thresholds, with those."""
    formulas = (formula for branch in kernel.branches for formula in (branch.weight, branch.target))
    comparisons = (node for f in formulas for node in nodes(f) if node.op in COMPARISONS and node.names == {STATE})
    return {node: points for node in comparisons if (points := thresholds(node)) is not None}


def _truth_at(states: list[Fraction], condition: Expr, changes: list[Fraction]) -> Truth:
    """As a column, the exact truth at increasing states of a comparison that can change only at these thresholds."""
    cuts = {place(states, point) for point in changes for place in (bisect_left, bisect_right)}
    proved, refuted = np.zeros((2, len(states), 1), bool)
    for start, stop in pairwise(sorted({0, *cuts, len(states)})):
        truth = Truth.of_comparison(condition.op, SpanValues({X: Span.point(states[start])})(gap(condition)).sign)
        proved[start:stop], refuted[start:stop] = truth.proved, truth.refuted
    return Truth(proved, refuted)


def _offsets(reach: float, spacing: float, count: int) -> Array:
    """`count` cells out to `reach`, the first about `spacing` wide."""
    if reach <= spacing * count:
        return np.linspace(0, reach, max(math.ceil(reach / spacing), 1) + 1)
    stretch = 1.0
    for _ in range(40):  # solves sinh(stretch) / stretch = reach / (spacing * count); any value would be sound
        stretch = math.asinh(min(reach / (spacing * count) * stretch, 1e300))
    return reach * np.sinh(np.linspace(0, stretch, count + 1)) / math.sinh(stretch)


def _float_below(values: list[Fraction]) -> Array:
    """Each value rounded down."""
    return np.array([near if near <= v else math.nextafter(near, -math.inf) for v in values for near in [float(v)]])


def on_rows(known: Mapping[Expr, Any], rows: slice) -> dict[Expr, Any]:
    """What `Cells.known` says about a run of the cells."""
    return {key: value.map(itemgetter(rows)) for key, value in known.items()}


class Cells:
    """Cells that cover [low, high] in order. On the reals, each end of the space and each threshold of a `when`
    is a cell of its own, so that the condition is decided on every cell."""

    def __init__(
        self, kernel: Kernel, low: Fraction, high: Fraction, mesh: Mesh, count: int, marks: Iterable[Fraction] = ()
    ) -> None:
        self.space, self.low, self.high = kernel.space, low, high
        centre, spacing = min(max(Fraction(mesh.centre), low), high), Fraction(mesh.spacing)
        require(_FINEST < spacing < _FARTHEST, "the mesh's spacing is out of range")
        sides = [(side, float(reach)) for side, reach in ((-1, centre - low), (1, high - centre)) if reach]
        trial = [float(centre) + side * _offsets(reach, float(spacing), count // len(sides)) for side, reach in sides]
        conditions = _simple_conditions(kernel)
        special = {point for points in conditions.values() for point in points} | {kernel.space.low, kernel.space.high}
        points = sorted(point for point in special if point is not None and low <= point <= high)
        inner = [Fraction(edge) for edges in trial for edge in edges[:-1].tolist()]
        self.bounds = (
            self._integer_cells(inner, [*points, *marks])
            if self.space.integer
            else self._real_cells(inner + list(marks), points)
        )
        spend(15 * len(self.bounds))
        starts, stops = (list(ends) for ends in zip(*self.bounds, strict=True))
        self.x = Intervals(_float_below(starts), -_float_below([-stop for stop in stops]), self.space.integer)
        # For an evaluator: the cells as a column, and the truth of each of these conditions on them.
        self.known: dict[Expr, Any] = {X: self.x.map(lambda end: end[:, None])}
        middles = [(a + b) / 2 for a, b in self.bounds]
        self.known |= {condition: _truth_at(middles, condition, own) for condition, own in conditions.items()}
        self._points = {a: index for index, (a, b) in enumerate(self.bounds) if a == b}
        self._first, self._last = self._floats_inside(set(points))

    def __len__(self) -> int:
        return len(self.bounds)

    def _integer_cells(self, inner: list[Fraction], marks: list[Fraction]) -> list[tuple[Fraction, Fraction]]:
        """Runs of integers. The floor of each mark, and each end, is a cell of its own."""
        starts = {math.ceil(edge) for edge in inner} | {math.floor(mark) + shift for mark in marks for shift in (0, 1)}
        starts |= {int(self.low), int(self.high)}
        ordered = sorted(start for start in starts if self.low <= start <= self.high)
        return [(Fraction(a), Fraction(b - 1)) for a, b in zip(ordered, [*ordered[1:], ordered[-1] + 1], strict=True)]

    def _real_cells(self, inner: list[Fraction], points: list[Fraction]) -> list[tuple[Fraction, Fraction]]:
        """Intervals between the edges, and a cell for each of the points."""
        edges = sorted({self.low, self.high, *points, *(edge for edge in inner if self.low < edge < self.high)})
        return sorted([*pairwise(edges), *((point, point) for point in points)])

    def _floats_inside(self, points: set[Fraction]) -> tuple[Array, Array]:
        """The ends of the cells as floats, less any end that is a cell of its own: a cell is open there."""
        first, last = self.x.lo.copy(), self.x.hi.copy()
        for index, (a, b) in enumerate(() if self.space.integer else self.bounds):
            if a < b and a == first[index] and a in points:
                first[index] = math.nextafter(a, math.inf)
            if a < b and b == last[index] and b in points:
                last[index] = math.nextafter(b, -math.inf)
        return first, last

    def evaluate(self, formula: Expr) -> Intervals:
        """Encloses a formula in the state, with one interval for each cell."""
        return CellValues(self.known)(formula).map(lambda end: np.broadcast_to(end, (len(self), 1))[:, 0])

    def touched(self, image: Intervals, target: Expr | None = None) -> tuple[Array, Array]:
        """The first and last cell that an interval of states may meet: -1 and len(self) stand for outside.

        A target that is exactly a cell of its own is found although floating point cannot hold it.
        """
        if target is not None and target.is_number and target.value in self._points:
            index = np.asarray(self._points[target.value])
            return index, index
        low, high = (np.ceil(image.lo), np.floor(image.hi)) if self.space.integer else (image.lo, image.hi)
        first = np.searchsorted(self._last, low, side="left")
        last = np.searchsorted(self._first, high, side="right") - 1
        top = len(self) - 1
        if self.low != self.space.low:
            first = np.where(low < Intervals.of(self.low).hi, -1, first)
        if self.high != self.space.high:
            last = np.where(high > Intervals.of(self.high).lo, top + 1, last)
        # The chain stays in its space, whatever rounding says.
        floor, ceiling = -(self.low != self.space.low), top + (self.high != self.space.high)
        first, last = np.clip(first, floor, ceiling), np.clip(last, floor, ceiling)
        return np.minimum(first, last), np.maximum(first, last)

    def rows_for(self, branch: Branch) -> slice:
        """A run of at least one cell, outside which the branch has weight 0."""
        (low, _), (high, _) = branch.states
        first = min(bisect_left(self.bounds, low, key=itemgetter(1)), len(self) - 1)
        return slice(first, max(bisect_right(self.bounds, high, key=itemgetter(0)), first + 1))

    def within(self, low: Fraction, high: Fraction) -> Array:
        """The cells that lie wholly in a closed range."""
        return np.array([low <= a and b <= high for a, b in self.bounds])

    def meeting(self, low: Fraction, high: Fraction) -> Array:
        """The cells that may have a state in a closed range."""
        return np.array([a <= high and low <= b for a, b in self.bounds])
