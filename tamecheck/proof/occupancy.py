"""The chance of being in a range of states after n steps, by backward recursion over cells.

Mass whose cell is undecided goes to the worst cell within its reach, so each value is a lower bound.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tamecheck.certificate import Mesh
from tamecheck.chain.kernel import Kernel, X
from tamecheck.chain.structure import is_mirrored
from tamecheck.proof.box import ROUNDING, Array
from tamecheck.proof.claims import tick
from tamecheck.proof.grid import Grid
from tamecheck.proof.mesh import Cells


class Recursion:
    def __init__(
        self, kernel: Kernel, low: Fraction, high: Fraction, mesh: Mesh, count: int, home: tuple[Fraction, Fraction]
    ) -> None:
        folded = is_mirrored(kernel) and low == -high and home[0] == -home[1]
        self.cells = cells = Cells(kernel, Fraction(0) if folded else low, high, mesh, count, home)
        self._steps, self._chance = 0, cells.within(*home).astype(float)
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
            image = outcomes.boxes(branch.target) & (cells.known[X] + step)
            first, last = cells.touched(abs(image) if folded else image)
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

    def after(self, steps: int) -> Array:
        """A lower bound for each cell."""
        if steps < self._steps:
            self._steps, self._chance = 0, self.home.astype(float)
        while self._steps < steps:
            self._steps, self._chance = self._steps + 1, self._step(self._chance)
        return self._chance

    def _step(self, chance: Array) -> Array:
        tick()
        table = np.zeros((self._levels, len(chance) + 2))
        table[0, 1:-1] = chance
        for level in range(1, self._levels):
            half = 2 ** (level - 1)
            table[level, :-half] = np.minimum(table[level - 1, :-half], table[level - 1, half:])
        gain = np.minimum(table.take(self._left), table.take(self._right)) - chance.take(self.source)
        change = np.bincount(self.source, np.minimum(gain * self.least, gain * self.most), len(chance))
        return np.clip(chance + change - self.lost * chance - self._rounding, 0, 1)
