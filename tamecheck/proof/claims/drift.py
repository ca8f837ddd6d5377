"""PV <= V - c V^alpha + b 1[V <= d] at every state: cell by cell near the centre, and by series beyond."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import arb

from tamecheck.certificate.evidence import Mesh, TailMethod
from tamecheck.chain.formula.expression import Expr, call, num, var
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import is_even, is_mirrored
from tamecheck.proof.arithmetic.cell_values import CellValues, logarithm
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.arithmetic.rounding import as_fmpq, ball, text
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.monomial import LINEAR, UNIT
from tamecheck.proof.asymptotic.series import Series
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.noise.distribution import support_intervals
from tamecheck.proof.noise.joint_cells import with_few_values_listed
from tamecheck.proof.outcomes import Unproved, remembered, require
from tamecheck.proof.steps.far_step import at_most_zero, relative_change
from tamecheck.proof.steps.mesh import Cells, extent
from tamecheck.proof.steps.near_step import Grid, noise_ranges, noisy

_NOISE_BUDGET = 400
_CELLS_WITHOUT_NOISE, _CELLS_WITH_NOISE = 3000, 300
# A Metropolis drift is a small difference between steps in and steps out, so it needs narrower cells.
_METROPOLIS_CELLS_A_SIDE = 400
_NEARER = (4, 20)  # the series is also tried from its start divided by these
_LARGEST_FLOAT = 1e290  # a larger bound is carried by its logarithm


@remembered(4)
def _grid(kernel: Kernel, start: Fraction, mesh: Mesh, focus: str | None, half: bool) -> Grid:
    """The cells within the tail's start; `half` takes only x >= 0, for a chain and a scale that are mirrored."""
    low, high = extent(kernel.space, start)
    if not noisy(kernel):
        count = _CELLS_WITHOUT_NOISE
    elif kernel.log_density is None:
        count = _CELLS_WITH_NOISE
    else:
        count = _METROPOLIS_CELLS_A_SIDE * (2 if low and not half else 1)
    focus = "z0" if kernel.dimension > 1 else focus  # far out, only the step along x matters
    return Grid(kernel, Cells(kernel, Fraction(0) if half else low, high, mesh, count), _NOISE_BUDGET, focus)


_tail_change = remembered(256)(relative_change)


def tail_change(kernel: Kernel, scale: Expr, side: int, tail: TailMethod) -> Series:
    """At least PV / V - 1 on one side, from the tail's start on."""
    return _tail_change(kernel, scale, 1 if is_mirrored(kernel) and is_even(scale) else side, tail)


@remembered(64)
def _near_change(kernel: Kernel, scale: Expr, tail: TailMethod, mesh: Mesh, half: bool) -> Array:
    """At least PV / V - 1 on each cell: the least of the bounds by cells and by series."""
    grid = _grid(kernel, Fraction(tail.start), mesh, tail.focus, half)
    change = grid.relative_change(scale)
    for side in kernel.space.open_sides if noisy(kernel) else ():
        # A drift of second order is lost in the cells' width long before the expansion gives out.
        for shrink in _NEARER:
            with suppress(Unproved):
                if tail_change(kernel, scale, side, tail).leading < LINEAR.inverse:
                    nearer = tail.model_copy(update={"start": text(Fraction(tail.start) / shrink)})
                    by_series = _on_cells(tail_change(kernel, scale, side, nearer), grid.cells.x * Intervals.of(side))
                    change = np.minimum(change, by_series)
    return change


def _on_cells(series: Series, x: Intervals) -> Array:
    """The series' upper end on each cell in its half-line."""
    require(not any(m.exponential or m.log for m, _ in series.terms), "the series is not in powers alone")
    total = sum((Intervals.of(ball(c)) * x.power(m.power) for (m, _), c in series.terms.items()), Intervals.of(0))
    return np.where(x.lo >= Intervals.of(series.ring.beyond.start).hi, total.hi, math.inf)


def tail_holds(kernel: Kernel, scale: Expr, tail: TailMethod, c: Fraction, alpha: Fraction) -> bool:
    """Whether PV / V - 1 + c V^(alpha - 1) <= 0 is proved on every open side, from the tail's start on."""
    for side in kernel.space.open_sides:
        change = tail_change(kernel, scale, side, tail)
        if not at_most_zero(change + Expansion(change.ring, side)(scale).power(alpha - 1).times(as_fmpq(c))):
            return False
    return True


def exceeds(kernel: Kernel, f: Expr, level: Fraction, radius: Fraction) -> bool:
    """Whether f > level is proved wherever |x| >= radius on an open side."""
    for side in kernel.space.open_sides:
        series = Expansion.beyond(radius, side, order=2)(f - level)
        if not series.terms or not series.ends(series.leading)[0] > 0:
            return False
    return True


def _largest(logs: Array) -> arb:
    """Encloses the exponential of the largest of these logarithms."""
    top = float(logs.max(initial=-math.inf))
    require(top < math.inf, "PV is not shown to be finite on C: a jump may lack the moment that this scale needs")
    return arb(top).exp() if top > -1e200 else arb(0)


class DriftBounds:
    """What is known of PV / V - 1 on the cells within the tail's start."""

    def __init__(self, kernel: Kernel, scale: Expr, tail: TailMethod, mesh: Mesh) -> None:
        self.kernel, self.scale, self.tail = kernel, scale, tail
        self.mesh, self._half = mesh, is_mirrored(kernel) and is_even(scale)
        self.grid = _grid(kernel, Fraction(tail.start), mesh, tail.focus, self._half)
        self.log_scale = self.grid.cells.evaluate(logarithm(scale))

    @property
    def change(self) -> Array:
        return _near_change(self.kernel, self.scale, self.tail, self.mesh, self._half)

    def excess(self, c: Fraction, alpha: Fraction) -> Array:
        """At least (PV - V + c V^alpha) / V on each cell."""
        return (Intervals.exactly(self.change) + Intervals.of(c) * (self.log_scale * Intervals.of(alpha - 1)).exp()).hi

    def least_level(self, c: Fraction, alpha: Fraction) -> arb:
        """A d, rounded up, that puts in C every cell where the inequality is not shown without b."""
        failing = ~(self.excess(c, alpha) <= 0)
        direct = float(self.grid.cells.evaluate(self.scale).hi[failing].max(initial=1))
        return arb(direct) if direct < _LARGEST_FLOAT else _largest(self.log_scale.hi[failing])

    def least_offset(self, c: Fraction, alpha: Fraction, among: Array | None = None) -> arb:
        """A b, rounded up, that is at least PV - V + c V^alpha on every cell, or on the chosen ones."""
        excess = self.excess(c, alpha)
        failing = ~(excess <= 0) & (True if among is None else among)
        return _largest((self.log_scale + Intervals.exactly(excess).log()).hi[failing])

    def check_outside(self, c: Fraction, alpha: Fraction, d: Fraction) -> None:
        """PV <= V - c V^alpha wherever V > d."""
        require(c > 0 and 0 < alpha <= 1 and d >= 1, "c > 0, 0 < alpha <= 1 and d >= 1 must hold")
        require(alpha < 1 or c < 1, "a geometric drift needs c < 1")
        far = tail_holds(self.kernel, self.scale, self.tail, c, alpha)
        require(far, f"PV <= V - c V^alpha is not shown for |x| >= {self.tail.start}")
        require(self.least_level(c, alpha) <= ball(d).lower(), "PV <= V - c V^alpha is not shown at a state outside C")

    def check(self, c: Fraction, alpha: Fraction, b: Fraction, d: Fraction) -> None:
        """PV <= V - c V^alpha + b 1[V <= d] at every state."""
        self.check_outside(c, alpha, d)
        require(b > 0 and self.least_offset(c, alpha) <= ball(b), "b does not cover PV - V + c V^alpha on C")

    def largest_rise(self, d: Fraction) -> arb:
        """At least V(y) - V(x) over all steps from outside C."""
        cells, top = self.grid.cells, 0.0
        outside = ~(cells.evaluate(self.scale).hi <= Intervals.of(d).lo)[:, None]
        for branch in with_few_values_listed(self.kernel):
            laws = self.kernel.noise_of(branch)
            gain = call("max", self.kernel.differences(branch).of(self.scale), num(0))
            rise = call("if", call("lt", 0, branch.weight), gain, 0)
            near = CellValues({**cells.known, **noise_ranges(laws, self.grid.states)})(rise)
            top = max(top, float(np.max(np.where(outside, near.hi, 0))))
            for side in self.kernel.space.open_sides:
                quiet = Expansion.beyond(Fraction(self.tail.start), side, self.tail.order)
                far = LeadingOrder(quiet, {var(name): support_intervals(law) for name, law in laws.items()})
                top = max(top, float(np.max(far.rescaled(far(rise), UNIT).hi)))
        require(top < math.inf, "V has no bounded rise outside C")
        return arb(top)
