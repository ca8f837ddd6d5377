"""The mean step from each cell.

Near the edge of stability it is far smaller than a cell of the noise, so the noise's exact mean is used if it can be.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import numpy as np

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, call
from tamecheck.chain.model.kernel import STATE
from tamecheck.proof.arithmetic import float_intervals
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.asymptotic.crude_bounds import Term
from tamecheck.proof.asymptotic.monomial import UNIT
from tamecheck.proof.noise.joint_cells import carrier_of
from tamecheck.proof.noise.moments import has_moment
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.near_step import Grid, Outcomes


def mean_step(grid: Grid, outcomes: Outcomes) -> Intervals:
    """Encloses E[weight * step; the noise is in a cell] of one branch, on each cell of the state."""
    means, branch = _Means(grid, outcomes), outcomes.cells.branch
    mean = means.by_cells(branch.step)
    if branch.weight.names <= {STATE} and branch.step.names - {STATE}:
        with suppress(Unproved):
            mean &= means.by_parts(branch.step)
    return mean


class _Means:
    """Each method encloses E[weight * f; the noise is in a cell]."""

    def __init__(self, grid: Grid, outcomes: Outcomes) -> None:
        self.grid, self.outcomes = grid, outcomes

    def by_cells(self, f: Expr) -> Intervals:
        lo, hi = np.zeros((2, len(self.grid.cells)))
        for rows, chance in self.outcomes.slabs:
            total = (chance * self.outcomes.on(rows)(f)).sum(axis=-1)
            lo[rows], hi[rows] = total.lo, total.hi
        return Intervals(lo, hi)

    def by_parts(self, f: Expr) -> Intervals:
        """For a weight that is free of noise."""
        total, rest = float_intervals.ZERO, {}
        for part, factor in linear_parts(f).items():
            if part.op == "var" and part.name != STATE:
                total += Intervals.of(factor) * self._of_noise(part.name)
            elif part.op in ("min", "max") and part.names - {STATE}:
                # max(a, b) = a + max(b - a, 0), and likewise min. Away from a boundary the last term is 0.
                a, b = part.args if part.args[0].names - {STATE} else part.args[::-1]
                excess = call(part.op, combine(linear_parts(b - a)), ZERO)
                total += Intervals.of(factor) * (self.by_parts(a) + self.by_cells(excess))
            else:
                rest[part] = factor
        return total + self.by_cells(combine(rest)) if rest else total

    def _of_noise(self, name: str) -> Intervals:
        """The whole mean, give or take what lies in no cell."""
        grid, whole = self.grid, self.outcomes.whole
        if name not in grid.kernel.noise:
            # The cells are those of one subformula in several variables, which must be a sum of them.
            parts = linear_parts(carrier_of(whole) or ZERO)
            require(parts and all(part.op == "var" or not part.names for part in parts), "the noise is not a sum")
            means = (self._of_noise(part.name) if part.names else self.by_cells(part) for part in parts)
            terms = (Intervals.of(factor) * mean for factor, mean in zip(parts.values(), means, strict=True))
            return sum(terms, float_intervals.ZERO)
        law = grid.kernel.noise[name]
        require(law.tail_index is None or (not law.names and has_moment(law, 1)), "the noise may have no mean")
        size = [Term(float_intervals.ONE, UNIT, {name: (Fraction(1), Fraction(0))})]
        outside = grid.beyond_cuts(self.outcomes, lambda: size)
        return grid.cells.evaluate(whole.weight) * grid.cells.evaluate(law.moment(1)) + (outside | -outside)
