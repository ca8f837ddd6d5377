"""The chance of being in a range of states after n steps, by backward recursion over cells.

Mass whose cell is undecided goes to the worst cell within its reach, so each value is a lower bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from tamecheck.certificate import Mesh
from tamecheck.chain.kernel import Kernel, X
from tamecheck.proof.box import ROUNDING, Array
from tamecheck.proof.claims import tick
from tamecheck.proof.grid import Grid
from tamecheck.proof.mesh import Cells


class Recursion:
    def __init__(
        self, kernel: Kernel, low: Fraction, high: Fraction, mesh: Mesh, count: int, home: tuple[Fraction, Fraction]
    ) -> None:
        self.cells = cells = Cells(kernel, low, high, mesh, count, home)
        grid = Grid(kernel, cells, 300 if len(kernel.noise) < 2 else 800)
        self.home, size = cells.within(*home), len(cells) + 2
        keys: list[Array] = []
        least: list[Array] = []
        most: list[Array] = []
        self.lost = np.zeros(len(cells))
        for outcomes in grid.branches:
            tick()
            chance, branch = outcomes.cells.mass * outcomes.weight, outcomes.cells.branch
            own, step = np.arange(len(cells))[:, None], outcomes.boxes(branch.step)
            first, last = cells.touched(outcomes.boxes(branch.target) & (cells.known[X] + step))
            still = (step.lo == 0) & (step.hi == 0)
            key, lo, hi = np.broadcast_arrays(
                (own * size + first + 1) * size + last + 1, chance.lo * ~still, chance.hi * ~still
            )
            for kept, column in ((keys, key), (least, lo), (most, hi)):
                kept.append(column[hi > 0])
            self.lost += grid.beyond_cuts(outcomes).hi
        distinct, group = np.unique(np.concatenate(keys), return_inverse=True)
        self.least, self.most = (np.bincount(group, np.concatenate(part)) for part in (least, most))
        self.source, first, last = distinct // size**2, distinct // size % size, distinct % size
        # The minimum over a range is that of two overlapping ranges whose length is a power of 2.
        level = np.frexp(last - first + 1)[1] - 1
        self._levels, self._left, self._right = (
            int(level.max(initial=0)) + 1,
            level * size + first,
            level * size + last + 1 - 2**level,
        )
        terms = np.bincount(np.concatenate(keys) // size**2, minlength=len(cells)) + 8
        self._rounding = 4 * ROUNDING * terms * (1 + np.bincount(self.source, self.most, len(cells)))

    def chances(self) -> Iterator[Array]:
        """For 0, 1, 2, ... steps, a lower bound on each cell."""
        chance = self.home.astype(float)
        while True:
            yield chance
            tick()
            table = np.zeros((self._levels, len(chance) + 2))
            table[0, 1:-1] = chance
            for level in range(1, self._levels):
                half = 2 ** (level - 1)
                table[level, :-half] = np.minimum(table[level - 1, :-half], table[level - 1, half:])
            gain = np.minimum(table.ravel()[self._left], table.ravel()[self._right]) - chance[self.source]
            change = np.bincount(self.source, gain * np.where(gain > 0, self.least, self.most), len(chance))
            chance = np.clip(chance + change - self.lost * chance - self._rounding, 0, 1)
