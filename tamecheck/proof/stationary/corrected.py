"""A sharp bound on E |X|^p from a bounded function g that nearly solves Poisson's equation.

Hypothesis: Pg - g + |x|^p <= B between two ends, Pg - g <= 0 <= B beyond them, and a drift bounds the part of the
moment that lies beyond. Conclusion: as Pg - g has stationary mean 0, E |X|^p is at most B plus that part.
Every bound is rounded up.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from tamecheck.certificate.evidence import Mesh
from tamecheck.certificate.results import Correction
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.float_intervals import ROUNDING, ZERO, Array, Intervals
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.noise.joint_cells import carrier_of
from tamecheck.proof.outcomes import remembered, require
from tamecheck.proof.stationary.curve import Curve
from tamecheck.proof.stationary.from_drift import Ends, ProvedDrift, least_bound
from tamecheck.proof.stationary.mean_step import mean_step
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.near_step import Grid, Outcomes

_CELLS_OF_ONE_NOISE, _CELLS_OF_SEVERAL = 240, 600
_HIGHEST_ORDER, _LARGEST_NUMBER = 64, 1e250


class Moves(NamedTuple):
    """Flat arrays over the pairs of a cell of the state and a cell of the noise on which a branch may be taken."""

    source: Array
    chance: Intervals
    step: Intervals
    image: Intervals


class Steps:
    """One step from every state between the first knot and the last, on cells that each lie between two knots."""

    def __init__(self, kernel: Kernel, knots: tuple[float, ...]) -> None:
        space, marks = kernel.space, [Fraction(knot) for knot in knots]
        low = marks[0] if space.low is None else max(marks[0], space.low)
        high = marks[-1] if space.high is None else min(marks[-1], space.high)
        require(low < high and (not space.integer or low % 1 == high % 1 == 0), "the knots span no range of states")
        one_cell = Mesh(centre=text(low), spacing=text(high - low))
        self.cells, self.ends = Cells(kernel, low, high, one_cell, 2, marks), (low, high)
        several = any(len(kernel.noise_of(b)) > 1 and carrier_of(b) is None for b in kernel.branches)
        grid = Grid(kernel, self.cells, _CELLS_OF_SEVERAL if several else _CELLS_OF_ONE_NOISE, by_width=True)
        self.lost = sum((grid.beyond_cuts(outcomes) for outcomes in grid.branches), ZERO)
        self.mean = sum((mean_step(grid, outcomes) for outcomes in grid.branches), ZERO)
        slabs = (self._moves(outcomes, *slab) for outcomes in grid.branches for slab in outcomes.slabs)
        self.moves = [moves for moves in slabs if len(moves.source)]

    def _moves(self, outcomes: Outcomes, rows: slice, chance: Intervals) -> Moves:
        branch, boxes = outcomes.cells.branch, outcomes.on(rows)
        step = boxes(branch.step)
        image = boxes(branch.target) & (boxes(X) + step)
        possible, source, _ = np.broadcast_arrays(chance.hi != 0, np.arange(len(self.cells))[rows, None], image.lo)

        def flat(box: Intervals) -> Intervals:
            return box.map(lambda end: np.broadcast_to(end, possible.shape)[possible])

        moves = Moves(source[possible], flat(chance), flat(step), flat(image))
        require(moves.step.finite and moves.image.finite, "a step is not bounded on a cell")
        return moves

    def change(self, g: Curve) -> Array:
        """At least Pg - g on each cell.

        g(y) - g(x) is g'(x) step plus a rest. For a short step Taylor's theorem bounds the rest. For a long one, g is
        tilted by its slope on the starting cell, which makes it nearly flat there, so the cell's width costs little.
        The mean is taken in two ways: term by term, or with g'(x) times the mean step apart.
        """
        x, size = self.cells.x, len(self.cells)
        piece, last = g.pieces(x)
        require((piece == last).all(), "a cell holds a knot")
        slope = g.slope(piece, x)
        tilt = Intervals.exactly(slope.lo / 2 + slope.hi / 2)
        at_start = g.tilted(x, tilt)
        together, apart = ZERO, slope * self.mean
        for source, chance, step, image in self.moves:
            tilted_rise = g.tilted(image, tilt.take(source)) - at_start.take(source)
            rest = g.above_tangent(piece[source], image, step).minimum(tilted_rise + (tilt - slope).take(source) * step)
            rise = (slope.take(source) * step + rest).minimum(tilt.take(source) * step + tilted_rise)
            apart += _sums((chance * rest).hi, source, size)
            together += _sums((chance * rise).hi, source, size)
        # Noise that is in no cell may lead to the top of g.
        return (together.minimum(apart) + self.lost * (g.top - g.tilted(x, ZERO)).maximum(ZERO)).hi


def _sums(terms: Array, groups: Array, size: int) -> Intervals:
    """Encloses the sum of the terms in each group."""
    error = Intervals.exactly(np.bincount(groups, np.abs(terms), size)) * Intervals.of(ROUNDING * (len(terms) + 1))
    return Intervals.exactly(np.bincount(groups, terms, size)) + (error | -error)


steps_over = remembered(2)(Steps)


@remembered(8)
def excess_on_cells(kernel: Kernel, p: Fraction, correction: Correction) -> tuple[Array, Ends]:
    """At least Pg - g + |x|^p on each cell between the ends. Beyond them g is greatest, so that Pg - g <= 0."""
    knots, values = (np.array([float(Fraction(n)) for n in part]) for part in (correction.knots, correction.values))
    require(len(knots) == len(values) and (np.diff(knots) > 0).all(), "the knots must increase, with a value each")
    require(np.abs([knots, values]).max() < _LARGEST_NUMBER, "the correction's numbers are out of range")
    steps, space = steps_over(kernel, tuple(knots.tolist())), kernel.space
    ends = steps.ends
    if is_mirrored(kernel) and knots[0] == 0:
        # With g even as well as the chain, what holds at x holds at -x.
        ends, knots, values = (-ends[1], ends[1]), np.append(-knots[:0:-1], knots), np.append(values[:0:-1], values)
    for end, end_of_space, value in zip(ends, (space.low, space.high), values[[0, -1]], strict=True):
        require(end == end_of_space or value == values.max(), "the correction must be greatest beyond its knots")
    excess = Intervals.exactly(steps.change(Curve(knots, values))) + abs(steps.cells.x).power(p)
    require(np.isfinite(excess.hi).all(), "the correction's mean change is not shown to be finite")
    return excess.hi, ends


def corrected_bound(drifts: Sequence[ProvedDrift], p: Fraction, correction: Correction) -> arb:
    require(0 < p <= _HIGHEST_ORDER, "the order of a moment is out of range")
    excess, ends = excess_on_cells(drifts[0].bounds.kernel, p, correction)
    return arb(float(excess.max(initial=0))) + least_bound(drifts, p, ends)
