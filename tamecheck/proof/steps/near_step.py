"""One step from each cell of a bounded range, over cells of the noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np

from tamecheck.chain.formula.expression import Expr, call, num, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import CellValues, logarithm
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, choose, where
from tamecheck.proof.asymptotic.crude_bounds import Bound, CrudeBounds, Term, far_out
from tamecheck.proof.asymptotic.leading_order import Scaled
from tamecheck.proof.asymptotic.monomial import UNIT
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import Partition, far_cut, partition, support_intervals
from tamecheck.proof.noise.joint_cells import Joint, cross, joint, shares, with_few_values_listed
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.mesh import Cells, on_rows

# These numbers size the cells. They bear on sharpness and speed, never on soundness.
_SLAB = 30_000  # pairs of a state and a value of the noise that are evaluated at once
_MOST_ENTRIES = 1_200_000  # such pairs in all
_ENTRIES_A_BUDGET = 4000  # such pairs for each unit of the budget, when a law changes with the state
_LEAST_BUDGET, _BUDGET_BESIDE_CHANGING = 16, 24  # cells of the laws with constant arguments
_FEWEST_LISTED, _MOST_LISTED, _MOST_CONTINUOUS = 4, 1500, 600  # cells of a law that changes with the state
_STANDARD_SUPPORTS = ((num(0), num(1)), (num(0), None))  # the cells of a density that moves cover only these
_SPREADS, _GEOMETRIC_SPREADS, _MARGIN, _FARTHEST_CUT = 12, 40, 20, 1e12  # how far beyond its mean it is listed
_CHERNOFF_RATE = 3  # the largest rate tried, and the shares of it
_CHERNOFF_SHARES = (Fraction(1, 20), Fraction(1, 5), Fraction(1, 2), Fraction(4, 5))


def noise_ranges(laws: dict[str, Noise], states: CellValues) -> dict[Expr, Intervals]:
    """Each variable's whole support, at each cell."""
    ranges = {}
    for name, law in laws.items():
        box, (low, high) = support_intervals(law), law.support
        lo, hi = box.lo if low is None else states(low).lo, box.hi if high is None else states(high).hi
        ranges[var(name)] = Intervals(lo, hi, law.law.discrete)
    return ranges


def reach_of(law: Noise, states: CellValues) -> tuple[float, bool]:
    """For a law that changes with the state: a size that it rarely passes, and whether it can be negative."""
    require(law.tail_index is None, f"the tail of {law.law.name} changes with the state")
    mean, variance = abs(states(law.moment(1))).hi, abs(states(moments.central_moment(law, 2))).hi
    span = noise_ranges({"z": law}, states)[var("z")]
    spreads = _GEOMETRIC_SPREADS if law.law.name == "Geometric" else _SPREADS
    rarely_passed = float(np.max(mean + spreads * np.sqrt(variance))) + _MARGIN
    return min(rarely_passed, float(abs(span).hi.max()), _FARTHEST_CUT), bool((span.lo < 0).any())


def listed(law: Noise, states: CellValues, edges: Array) -> Partition:
    """Whole values one by one, or else the cells between edges, with a mass for each state from the density."""
    values = Intervals.exactly(edges, True) if law.law.discrete else Intervals(edges[:-1], edges[1:])
    boxes, z = CellValues({**states.known, **states.decided, var("z"): values}), var("z")
    mass = boxes(law.log_density(z)).exp()
    if law.law.discrete:
        mass = choose(boxes.truth(law.possible(z)), mass, ZERO)
    else:
        mass = mass * (Intervals.exactly(values.hi) - Intervals.exactly(values.lo))
    return Partition(values, mass.minimum(ONE).map(lambda end: end + np.zeros(values.lo.shape)))


@dataclass(frozen=True)
class Outcomes:
    """A branch over (cell of the state) x (cell of the noise). Noise beyond `cuts` is in no cell."""

    whole: Branch
    cells: Joint
    states: Mapping[Expr, Any]  # the cells, and the conditions that are decided on them
    cuts: dict[str, float]
    rows: slice  # on the other cells of the state the branch has weight 0

    def on(self, rows: slice) -> CellValues:
        return CellValues({**on_rows(self.states, rows), **self.cells.values})

    @cached_property
    def slabs(self) -> list[tuple[slice, Intervals]]:
        """A few cells of the state at a time, which keeps memory low, with the chance of the branch on each pair."""
        mass, stop = self.cells.mass, self.rows.stop
        height = max(1, _SLAB // mass.lo.shape[-1])
        found = []
        for rows in (slice(first, min(first + height, stop)) for first in range(self.rows.start, stop, height)):
            weight = self.on(rows)(self.cells.branch.weight).maximum(ZERO).minimum(ONE)
            found.append((rows, (mass.map(itemgetter(rows)) if mass.lo.ndim > 1 else mass) * weight))
        return found


class Grid:
    """Every branch of a kernel over the cells. `budget` is about the number of cells of the noise."""

    def __init__(
        self, kernel: Kernel, cells: Cells, budget: int, focus: str | None = None, by_width: bool = False
    ) -> None:
        self.kernel, self.cells, self.states = kernel, cells, CellValues(cells.known)
        # Memory goes with cells x noise x branches.
        with_noise = sum(bool(branch.names - {STATE}) for branch in with_few_values_listed(kernel))
        budget = max(_LEAST_BUDGET, min(budget, _MOST_ENTRIES // (len(cells) * max(with_noise, 1))))
        self.budget, self.focus, self.by_width = budget, focus, by_width
        self._noise_moment = cache(self._moment)
        self.branches = [self._outcomes(branch) for branch in with_few_values_listed(kernel)]

    def _outcomes(self, branch: Branch) -> Outcomes:
        """Laws with constant arguments are partitioned once. One that changes has its masses at each cell."""
        laws = self.kernel.noise_of(branch)
        cuts = {name: far_cut(law) for name, law in laws.items() if not law.names}
        if len(cuts) == len(laws):
            cells = joint(branch, tuple(laws.items()), self.budget, self.focus, self.by_width)
        else:
            counts = shares({name: laws[name] for name in cuts}, _BUDGET_BESIDE_CHANGING, None)
            parts = {name: partition(laws[name], counts[name]) for name in cuts}
            changing = [name for name in laws if name not in cuts]
            constant_cells = math.prod(len(part.values.lo) for part in parts.values())
            room = _ENTRIES_A_BUDGET * self.budget / len(self.cells) / constant_cells
            each = int(min(max(room ** (1 / len(changing)), _FEWEST_LISTED), _MOST_LISTED))
            for name in changing:
                edges = self._edges(laws[name], each)
                parts[name], cuts[name] = listed(laws[name], self.states, edges), float(edges[-1])
            cells = Joint(branch, *cross(parts))
        return Outcomes(branch, cells, self.cells.known, cuts, self.cells.rows_for(branch))

    def _edges(self, law: Noise, room: int) -> Array:
        """From -cut, or the start of the support, to the cut."""
        cut, signed = reach_of(law, self.states)
        if not law.law.discrete:
            require(law.support in _STANDARD_SUPPORTS, "a law that moves with the state has no standard form")
            return cut * np.linspace(0, 1, min(room, _MOST_CONTINUOUS) + 1) ** (1 if cut == 1 else 2)
        cut = min(math.ceil(cut), room // (1 + signed))
        return np.arange(-cut if signed else 0, cut + 1, dtype=float)

    def relative_change(self, f: Expr) -> Array:
        """At least Pf / f - 1 on each cell, for f > 0. It is infinite where a moment that it needs is not known."""
        result = ZERO
        for outcomes in self.branches:
            change, near = self.kernel.differences(outcomes.cells.branch).relative(f), np.zeros(len(self.cells))
            for rows, chance in outcomes.slabs:
                ratio_less_one = outcomes.on(rows)(change).maximum(-ONE)
                near[rows] = (chance * ratio_less_one).sum(axis=-1).hi
            result = result + Intervals.exactly(near) + self._far_out(outcomes, f)
        return np.broadcast_to(result.hi, len(self.cells))

    def _far_out(self, outcomes: Outcomes, f: Expr) -> Intervals:
        """At least the part of Pf / f - 1 that comes from noise beyond the cuts; infinite if it is not bounded."""
        whole, change = self._over_support(outcomes), self.kernel.differences(outcomes.whole).relative(f)
        for sublinear in (False, True):
            try:
                return self.beyond_cuts(outcomes, partial(CrudeBounds(whole, sublinear).part, change, 1))
            except Unproved:
                continue
        return self.beyond_cuts(outcomes, lambda: [Term(ZERO | Intervals.of(math.inf), UNIT, {})])

    def _over_support(self, outcomes: Outcomes) -> CellValues:
        """Encloses formulas on each cell, whatever the noise is."""
        return CellValues({**self.cells.known, **noise_ranges(self.kernel.noise_of(outcomes.whole), self.states)})

    def beyond_cuts(self, outcomes: Outcomes, bound: Callable[[], Bound] = lambda: [Term(ONE, UNIT, {})]) -> Intervals:
        """At least E[weight * bound; the noise is in no cell], for each cell of the state."""
        far = [name for name, cut in outcomes.cuts.items() if self._may_pass(name, cut).any()]
        if not far:
            return Intervals.exactly(np.zeros(len(self.cells)))

        def moment(name: str, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
            return Scaled(UNIT, self._noise_moment(name, k, t, outcomes.cuts[name] if past_cut else None))

        total = sum((term.size for term in far_out(bound(), far, moment)), ZERO)
        weighted = total * self._over_support(outcomes)(outcomes.whole.weight).maximum(ZERO).minimum(ONE)
        return weighted.map(lambda end: np.broadcast_to(end, (len(self.cells), 1))[:, 0])

    def _may_pass(self, name: str, cut: float) -> Array:
        """The cells from which the support goes beyond the cut."""
        return abs(noise_ranges({name: self.kernel.noise[name]}, self.states)[var(name)]).hi > cut

    def _moment(self, name: str, k: Fraction, t: Fraction, cut: float | None) -> Intervals:
        """At least E[|Z|^k exp(t |Z|); |Z| > cut] on each cell. With no cut, the whole mean."""
        law, start = self.kernel.noise[name], cut or 0.0
        size = (
            self._changing_moment(law, k, t, start) if law.names else Intervals.of(moments.beyond_cut(law, k, t, start))
        )
        return size if cut is None else where(self._may_pass(name, cut), size, ZERO)

    def _changing_moment(self, law: Noise, k: Fraction, t: Fraction, cut: float) -> Intervals:
        """At least E[|Z|^k; Z > cut]: by Cauchy and Schwarz, with Chernoff's bound on the chance of passing the cut."""
        require(not t, "a law that changes with the state needs a scale of lower growth")
        even = moments.even_above(2 * k)
        size = abs(self.states(law.moment(even))).power(k / even)
        chance = ONE
        if cut and law.law.generating:
            limit = law.law.exponential_rate(*law.args) if law.law.exponential_rate else num(_CHERNOFF_RATE)
            for share in _CHERNOFF_SHARES:
                rate = call("min", limit, _CHERNOFF_RATE) * share
                log_bound = logarithm(law.law.generating(rate, *law.args)) - rate * Fraction(cut)
                chance = chance.minimum(self.states(call("exp", log_bound)))
        return ZERO | (size * chance.power(Fraction(1, 2)))


def noisy(kernel: Kernel) -> bool:
    """Whether any noise is left once the laws with few values are listed."""
    return any(branch.names - {STATE} for branch in with_few_values_listed(kernel))
