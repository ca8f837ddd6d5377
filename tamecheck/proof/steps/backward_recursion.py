"""Backward recursion over cells: a lower bound on E f(X_n), from one on f.

Mass whose cell is undecided goes to the worst cell within its reach. Outside the cells f counts as 0.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.float_intervals import ROUNDING, Array, Box
from tamecheck.proof.outcomes import remembered, spend
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.near_step import Grid, Outcomes


class Recursion:
    """`home` is a range of states that is made of whole cells."""

    def __init__(
        self, kernel: Kernel, low: Fraction, high: Fraction, mesh: Mesh, count: int, home: tuple[Fraction, Fraction]
    ) -> None:
        self._folded = is_mirrored(kernel) and low == -high and home[0] == -home[1]
        self.cells = cells = Cells(kernel, Fraction(0) if self._folded else low, high, mesh, count, home)
        self._home = cells.within(*home).astype(float)
        self._steps, self._chance = 0, self._home
        grid, size = Grid(kernel, cells, 300 if len(kernel.noise) < 2 else 2400), len(cells) + 2
        self.lost = sum(grid.beyond_cuts(outcomes).hi for outcomes in grid.branches) + np.zeros(len(cells))
        slabs = [self._moves(outcomes, *slab) for outcomes in grid.branches for slab in outcomes.slabs]
        keys, least, most, terms, exit_cell, exit_chance, lo, hi = map(np.concatenate, zip(*slabs, strict=True))
        self.exits = exit_cell, exit_chance, Box(lo, hi)
        distinct, group = np.unique(keys, return_inverse=True)
        self._least, self._most = np.bincount(group, least), np.bincount(group, most)
        source, (ranges, self._range) = distinct // size**2, np.unique(distinct % size**2, return_inverse=True)
        self._counts = np.bincount(source, minlength=len(cells))
        self._starts = (np.cumsum(self._counts) - self._counts)[self._counts > 0]
        # The minimum over a range is that of two overlapping ranges whose length is a power of 2.
        first, last = ranges // size, ranges % size
        level = np.frexp(last - first + 1)[1] - 1
        self._levels = int(level.max(initial=0)) + 1
        self._left, self._right = level * size + first, level * size + last + 1 - 2**level
        sums = [np.bincount(keys // size**2, column, len(cells)) for column in (terms, most)]
        self._rounding = 8 * ROUNDING * (sums[0] + 8) * (1 + sums[1])

    def _moves(self, outcomes: Outcomes, rows: slice, chance: Box) -> list[Array]:
        """Each (cell, range of cells) as one key, with its least and greatest chance and its number of terms;
        and each way to leave the cells: from where, how likely, and to where."""
        branch, boxes, size = outcomes.cells.branch, outcomes.on(rows), len(self.cells) + 2
        step = boxes(branch.step)
        image = boxes(branch.target) & (boxes(X) + step)
        image = abs(image) if self._folded else image
        moving = (chance.hi > 0) & ((step.lo != 0) | (step.hi != 0))
        own = np.arange(len(self.cells))[rows, None]
        moving, *columns = np.broadcast_arrays(
            moving, own, *self.cells.touched(image, branch.target), chance.lo, chance.hi, image.lo, image.hi
        )
        spend(moving.size / 2)
        own, first, last, least, most, lo, hi = (column[moving] for column in columns)
        keys, group = np.unique((own * size + first + 1) * size + last + 1, return_inverse=True)
        leaves = (first < 0) | (last >= len(self.cells))
        merged = [np.bincount(group, column, len(keys)) for column in (least, most, None)]
        return [keys, *merged, *(column[leaves] for column in (own, most, lo, hi))]

    def step(self, f: Array) -> Array:
        """At most Pf on each cell."""
        spend(30 + len(self._range) / 250)
        table = np.zeros((self._levels, len(f) + 2))
        table[0, 1:-1] = f
        for level in range(1, self._levels):
            half = 2 ** (level - 1)
            table[level, :-half] = np.minimum(table[level - 1, :-half], table[level - 1, half:])
        gain = np.minimum(table.take(self._left), table.take(self._right)).take(self._range)
        gain -= f.repeat(self._counts)
        change, sure = np.zeros(len(f)), gain * self._least
        gain *= self._most
        change[self._counts > 0] = np.add.reduceat(np.minimum(sure, gain, out=gain), self._starts)
        # Noise that is in no cell may lead anywhere.
        return f + change - self.lost * (f - min(f.min(), 0)) - self._rounding * np.abs(f).max()

    def chance_of_home(self, steps: int) -> Array:
        if steps < self._steps:
            self._steps, self._chance = 0, self._home
        while self._steps < steps:
            self._steps, self._chance = self._steps + 1, np.maximum(self.step(self._chance), 0)
        return self._chance


recursion_on = remembered(3)(Recursion)
