"""Backward recursion over cells: a lower bound on E f(X_n), from one on f.

For x in a cell, Pf(x) = f(x) + the sum, over moves, of chance * (f(y) - f(x)). A move is known only to land in a
range of cells, with a chance in an interval. So it gets the least f in that range, and the end of the interval that
does more harm. Outside the cells f counts as 0.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.float_intervals import ROUNDING, Array, Intervals
from tamecheck.proof.outcomes import remembered, spend
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.near_step import Grid, Outcomes

_NOISE_CELLS_OF_ONE, _NOISE_CELLS_OF_SEVERAL = 300, 2400
_SPARE = 8  # roundings allowed for each term, and terms allowed for besides the moves; both are generous


class _Moves(NamedTuple):
    """For a cell and a range of cells: the sums over the boxes of noise that lead from the one to the other."""

    key: Array  # (cell * size + first) * size + last, where the states below the cells are number 0
    least: Array  # chance
    most: Array
    terms: Array  # how many boxes were added up


class _Exits(NamedTuple):
    """The moves that may leave the cells: from where, at most how likely, and to where."""

    cell: Array
    chance: Array
    lo: Array
    hi: Array


class _RangeMinima:
    """The least entry in each of some ranges. A range is covered by two whose length is a power of 2."""

    def __init__(self, first: Array, last: Array, size: int) -> None:
        level = np.frexp(last - first + 1)[1] - 1  # the whole part of log2(length)
        self._shape = int(level.max(initial=0)) + 1, size
        self._left, self._right = level * size + first, level * size + last + 1 - 2**level

    def of(self, f: Array) -> Array:
        """f gets a 0 at each end."""
        table = np.zeros(self._shape)  # table[k, i] is the least of 2^k entries from i on
        table[0, 1:-1] = f
        for level in range(1, len(table)):
            half = 2 ** (level - 1)
            table[level, :-half] = np.minimum(table[level - 1, :-half], table[level - 1, half:])
        return np.minimum(table.take(self._left), table.take(self._right))


class Recursion:
    """`home` is a range of states that is made of whole cells. A mirrored chain is followed by its absolute value."""

    def __init__(
        self, kernel: Kernel, low: Fraction, high: Fraction, mesh: Mesh, count: int, home: tuple[Fraction, Fraction]
    ) -> None:
        self._folded = is_mirrored(kernel) and low == -high and home[0] == -home[1]
        self.cells = cells = Cells(kernel, Fraction(0) if self._folded else low, high, mesh, count, home)
        self._home = cells.within(*home).astype(float)
        self._steps, self._chance = 0, self._home
        grid = Grid(kernel, cells, _NOISE_CELLS_OF_ONE if len(kernel.noise) < 2 else _NOISE_CELLS_OF_SEVERAL)
        # At least the chance, from each cell, of a move whose noise is in no box.
        self.lost = sum(grid.beyond_cuts(outcomes).hi for outcomes in grid.branches) + np.zeros(len(cells))
        moves, exits = zip(*(self._moves(o, *slab) for o in grid.branches for slab in o.slabs), strict=True)
        source, chance, lo, hi = map(np.concatenate, zip(*exits, strict=True))
        self.exits = source, chance, Intervals(lo, hi)
        self._arrange(_Moves(*map(np.concatenate, zip(*moves, strict=True))))

    def _moves(self, outcomes: Outcomes, rows: slice, chance: Intervals) -> tuple[_Moves, _Exits]:
        """Of one branch from some of the cells. A step that is certainly 0 changes nothing, and is left out."""
        branch, boxes, size = outcomes.cells.branch, outcomes.on(rows), len(self.cells) + 2
        step = boxes(branch.step)
        image = boxes(branch.target) & (boxes(X) + step)
        image = abs(image) if self._folded else image
        may_move = (chance.hi > 0) & ((step.lo != 0) | (step.hi != 0))
        own = np.arange(len(self.cells))[rows, None]
        may_move, *columns = np.broadcast_arrays(
            may_move, own, *self.cells.touched(image, branch.target), chance.lo, chance.hi, image.lo, image.hi
        )
        spend(may_move.size / 2)
        own, first, last, least, most, lo, hi = (column[may_move] for column in columns)
        keys, group = np.unique((own * size + first + 1) * size + last + 1, return_inverse=True)
        sums = (np.bincount(group, column, len(keys)) for column in (least, most, None))
        leaves = (first < 0) | (last >= len(self.cells))
        return _Moves(keys, *sums), _Exits(own[leaves], most[leaves], lo[leaves], hi[leaves])

    def _arrange(self, moves: _Moves) -> None:
        """Add up the moves that have one key, in order of their cell, and bound the rounding of a step."""
        count, size = len(self.cells), len(self.cells) + 2
        keys, group = np.unique(moves.key, return_inverse=True)
        self._least, self._most = np.bincount(group, moves.least), np.bincount(group, moves.most)
        self._counts = np.bincount(keys // size**2, minlength=count)
        self._starts = (np.cumsum(self._counts) - self._counts)[self._counts > 0]
        ranges, self._range = np.unique(keys % size**2, return_inverse=True)
        self._minima = _RangeMinima(ranges // size, ranges % size, size)
        # A sum of n terms is off by at most n roundings of the sum of their sizes, each a chance times 2 max |f|.
        terms, chance = (np.bincount(moves.key // size**2, column, count) for column in (moves.terms, moves.most))
        self._rounding = _SPARE * ROUNDING * (terms + _SPARE) * (1 + chance)

    def step(self, f: Array) -> Array:
        """At most Pg on each cell, for any g that is at least f on each cell and at least 0 outside them."""
        spend(30 + len(self._range) / 250)
        least_gain = self._minima.of(f).take(self._range)
        least_gain -= f.repeat(self._counts)
        # A gain is counted at its least chance, and a loss at its greatest.
        worst = np.minimum(least_gain * self._least, least_gain * self._most)
        change = np.zeros(len(f))
        change[self._counts > 0] = np.add.reduceat(worst, self._starts)
        # Noise that is in no box may lead anywhere.
        greatest_loss = f - min(f.min(), 0)
        return f + change - self.lost * greatest_loss - self._rounding * np.abs(f).max()

    def chance_of_home(self, steps: int) -> Array:
        """At most the chance, from each cell, of being at home after exactly so many steps."""
        if steps < self._steps:
            self._steps, self._chance = 0, self._home
        while self._steps < steps:
            self._steps, self._chance = self._steps + 1, np.maximum(self.step(self._chance), 0)
        return self._chance


recursion_on = remembered(3)(Recursion)
