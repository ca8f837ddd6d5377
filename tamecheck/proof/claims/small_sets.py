"""Where the chain can go: irreducibility, aperiodicity and small sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise, product

import numpy as np

from tamecheck.certificate.evidence import Mesh, Regeneration, Smallness
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, all_of, call, substitute, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import Boxes
from tamecheck.proof.arithmetic.float_intervals import Array, Box
from tamecheck.proof.asymptotic.leading_order import Leading
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.minorisation import check_regeneration, noise_box, region
from tamecheck.proof.noise.distribution import Partition, location, partition, support
from tamecheck.proof.noise.joint_cells import cross, shares, with_few_values_listed
from tamecheck.proof.outcomes import Unproved, remembered, require, tick
from tamecheck.proof.steps.mesh import Cells, extent
from tamecheck.proof.steps.near_step import noisy


@dataclass(frozen=True)
class Option:
    """A branch on small boxes of the noise. Each box has positive probability wherever `possible` holds."""

    branch: Branch
    possible: Expr
    changing: tuple[tuple[Noise, Expr], ...]  # the laws that change with a real state, and the value of each
    values: dict[Expr, Box]


def _landmarks(law: Noise) -> list[Expr]:
    """A few values of a discrete law that moves with the state."""
    (low, high), mean = law.support, law.moment(1) if law.tail_index is None else ZERO
    values = [call("floor", mean), call("ceil", mean) + 1, 2 * call("ceil", mean) + 2 if high is None else high]
    return values if low is None else [low, low + 1, low + 2, *values]


def _probes(law: Noise, count: int) -> Partition:
    if law.names:
        points = np.geomspace(1e-3, 1e3, count) if support(law).hi > 1 else np.linspace(0.01, 0.99, count)
        values = Box(points, points * (1 + 1e-9))
    elif law.law.discrete:
        values = Box.exactly(partition(law, count).values.hi, whole=True)
    else:
        cells = partition(law, count).values
        middles = (cells.lo + cells.hi) / 2
        values = Box(middles, np.maximum(middles + 1e-9 * location(law)[1], np.nextafter(middles, np.inf)))
    return Partition(values, values)


@remembered(8)
def options(kernel: Kernel) -> list[Option]:
    found = []
    staying = replace(kernel, branches=(*kernel.branches, Branch(kernel.stay, X, ZERO)))
    for branch in with_few_values_listed(staying):
        laws = kernel.noise_of(branch)
        moving = {name: _landmarks(law) for name, law in laws.items() if law.names and law.law.discrete}
        require(len(moving) <= 3, "too many laws depend on the state")
        counts = shares(
            {name: law for name, law in laws.items() if name not in moving}, 96 if len(laws) < 2 else 400, None
        )
        values, _ = cross({name: _probes(laws[name], count) for name, count in counts.items()})
        possible = all_of(law.possible(var(name)) for name, law in laws.items())
        for chosen in product(*moving.values()):
            given = dict(zip(moving, chosen, strict=True))
            real = {} if kernel.space.integer else laws  # a bounded set of integers is finite, and needs no more
            changing = tuple((law, given.get(name, var(name))) for name, law in real.items() if law.names)
            found.append(Option(branch.given(given), substitute(possible, given), changing, values))
    return found


class Graph:
    """Edges from a cell to a range of cells, which every state of the cell takes with a chance bounded below.

    Sets of cells are masks with one more entry at each end, for the states outside the mesh.
    """

    def __init__(self, kernel: Kernel, radius: Fraction, mesh: Mesh, marks: tuple[Fraction, ...]) -> None:
        reach = 5 * radius + 64 * Fraction(mesh.spacing)
        self.cells = Cells(kernel, *extent(kernel.space, reach), mesh, 500 if noisy(kernel) else 1500, marks)
        self.source, self.first, self.last, self.rise = map(np.concatenate, zip(*self._edges(kernel), strict=True))
        _, kept = np.unique(
            np.stack([self.source, self.first, self.last, np.sign(self.rise)]), axis=1, return_index=True
        )
        self.source, self.first, self.last, self.rise = (
            a[kept] for a in (self.source, self.first, self.last, self.rise)
        )

    def _edges(self, kernel: Kernel) -> Iterator[tuple[Array, Array, Array, Array]]:
        cells = self.cells
        own = np.arange(len(cells))[:, None]
        for option in options(kernel):
            tick()
            boxes = Boxes({**cells.known, **option.values})
            closed = Boxes({X: cells.known[X], **option.values})
            sure = boxes.positive(option.branch.weight) & closed.truth(option.possible).proved
            for law, value in option.changing:
                sure = sure & (closed(law.log_density(value)).lo > -np.inf)
            if not sure.any():
                continue
            step = boxes(option.branch.step)
            first, last = cells.touched(boxes(option.branch.target) & (cells.known[X] + step), option.branch.target)
            first, last = (
                np.where(step.lo >= 0, np.maximum(first, own), first),
                np.where(step.hi <= 0, np.minimum(last, own), last),
            )
            rise = np.where(step.lo > 0, step.lo, np.minimum(step.hi, 0))
            sure, *columns = np.broadcast_arrays(
                sure, own + 1, np.minimum(first, last) + 1, np.maximum(first, last) + 1, rise
            )
            strongest = np.argsort(-np.abs(columns[3][sure]), kind="stable")
            source, first, last, rise = (column[sure][strongest] for column in columns)
            yield source, first, last, rise
        yield np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0)

    def mask(self, inner: Array) -> Array:
        return np.concatenate([[False], inner, [False]])

    def _lands_in(self, goal: Array, first: Array, last: Array) -> Array:
        missing = np.concatenate([[0], np.cumsum(~goal)])
        return (missing[last + 1] == missing[first]) & (first <= last)

    def leading_to(self, goal: Array, needed: Array) -> tuple[Array, int]:
        """The cells that can reach the goal, and a number of steps within which the needed ones do."""
        good, steps = goal.copy(), 0
        # A cell wider than a step is crossed by repeating a step that always goes the same way.
        past_first = np.where((self.rise > 0) & (self.first == self.source), self.source + 1, self.first)
        past_last = np.where((self.rise < 0) & (self.last == self.source), self.source - 1, self.last)
        creeping = (past_first != self.first) | (past_last != self.last)
        width = np.concatenate([[0], (self.cells.x - self.cells.x).hi + 1.0 * self.cells.space.integer, [0]])
        cost = np.where(creeping, np.ceil(width[self.source] / np.abs(self.rise) * (1 + 1e-12)) + 1, 1)
        while (needed & ~good).any():
            tick()
            usable = self._lands_in(good, past_first, past_last) & ~good[self.source] & np.isfinite(cost)
            if not usable.any():
                break
            cheapest = np.full(len(good), np.inf)
            np.minimum.at(cheapest, self.source[usable], cost[usable])
            good |= np.isfinite(cheapest)
            steps += int(cheapest[np.isfinite(cheapest)].max())
        return good, steps

    def one_step_before(self, goal: Array) -> Array:
        before = np.zeros_like(goal)
        before[self.source[self._lands_in(goal, self.first, self.last)]] = True
        return before


@remembered(4)
def graph_for(kernel: Kernel, radius: Fraction, mesh: Mesh, low: Fraction, high: Fraction) -> Graph:
    return Graph(kernel, radius, mesh, (low, high))


def jumps_anywhere(kernel: Kernel) -> bool:
    """Whether each step has a density that is bounded below on bounded sets, as with added normal noise."""
    for branch in kernel.branches:
        parts = linear_parts(branch.target)
        for name, law in kernel.noise_of(branch).items():
            alone = all(name not in part.names for part in parts if part != var(name)) and var(name) in parts
            steady = not any(other.names for other in kernel.noise_of(branch).values())
            if alone and steady and law.support == (None, None) and branch.weight.is_number and branch.weight.value > 0:
                return _locally_bounded(branch.target)
    return False


def _locally_bounded(f: Expr) -> bool:
    by_constant = f.op in ("div", "pow") and f.args[1].is_number and f.args[1].value > 0
    return STATE not in f.names or (
        (by_constant or f.op not in ("div", "pow", "log")) and all(map(_locally_bounded, f.args))
    )


def _charged(kernel: Kernel, graph: Graph, claim: Regeneration) -> list[Array]:
    """Sets of cells such that the regeneration has positive mass on any set that contains one of them."""
    cells = graph.cells
    if claim.kind == "reset":
        branch = kernel.branches[claim.branch]
        spans = region(kernel, branch, Fraction(claim.low), Fraction(claim.low), noise_box(claim))
        first, last = cells.touched(
            Boxes({key: Box.of(s.lo) | Box.of(s.hi) for key, s in spans.items()})(branch.target)
        )
        return [(np.arange(len(cells) + 2) > first) & (np.arange(len(cells) + 2) <= last + 1)]
    hit = np.zeros(len(cells), bool)
    for height, (a, b) in zip(claim.heights, pairwise(map(Fraction, claim.edges)), strict=True):
        if Fraction(height):
            hit |= np.maximum(cells.x.lo, Box.of(a).hi) < np.minimum(cells.x.hi, Box.of(b).lo)
    hit &= np.array([a < b for a, b in cells.bounds])
    return [np.arange(len(cells) + 2) == index + 1 for index in np.flatnonzero(hit)]


def _cycle_lengths(kernel: Kernel, graph: Graph, claim: Regeneration, home: Array) -> list[int]:
    """Numbers of steps that can pass between two regenerations, until they are coprime."""
    charged = np.array([home] if claim.kind == "state" else _charged(kernel, graph, claim)).reshape(-1, len(home))
    lengths: list[int] = []
    before, seen = graph.one_step_before(home) if claim.kind == "state" else home, set()
    for length in range(1, 2 * len(home)):
        tick()
        if (~(charged & ~before).any(axis=1)).any():
            lengths.append(length)
        if math.gcd(*lengths) == 1 or (before.tobytes() in seen and len(lengths) > 2):
            break
        seen.add(before.tobytes())
        before = graph.one_step_before(before)
    return lengths


def _all_sums_from(lengths: list[int]) -> int:
    """The least number from which every number is a sum of these coprime lengths."""
    sums, run = [True], 1
    while run < lengths[0]:
        tick()
        sums.append(any(length <= len(sums) and sums[len(sums) - length] for length in lengths))
        run = run + 1 if sums[-1] else 0
    return len(sums) - run


def small_order(kernel: Kernel, claim: Regeneration, radius: Fraction, mesh: Mesh) -> int:
    """A number of steps from which on every state within the radius can be at the regeneration."""
    check_regeneration(kernel, claim)
    low, high = Fraction(claim.low), Fraction(claim.high)
    if low < high and not kernel.space.integer and jumps_anywhere(kernel):
        return 2
    graph = graph_for(kernel, radius, mesh, low, high)
    home, needed = (
        graph.mask(graph.cells.within(low, high)),
        graph.mask(graph.cells.meeting(*extent(kernel.space, radius))),
    )
    good, steps = graph.leading_to(home, needed)
    place = f"x = {float(low):.6g}" if low == high else f"[{float(low):.6g}, {float(high):.6g}]"
    if (needed & ~good).any():
        stuck = min((graph.cells.bounds[i - 1][0] for i in np.flatnonzero(needed & ~good)), key=lambda x: abs(x - low))
        raise Unproved(f"the chain may be reducible: no path was found from x = {float(stuck):.6g} to {place}")
    lengths = _cycle_lengths(kernel, graph, claim, home)
    require(lengths, f"the chain may be reducible: no path was found from {place} back to it")
    period = math.gcd(*lengths)
    require(
        period == 1,
        f"the chain seems periodic, with period {period}: every return to {place} that was found takes a multiple "
        f"of {period} steps",
    )
    return max(1, steps + _all_sums_from(lengths) + (claim.kind != "state"))


def check_smallness(kernel: Kernel, claim: Smallness) -> None:
    radius, order = Fraction(claim.radius), Fraction(claim.order)
    require(radius >= 0 and order.denominator == 1, "its radius or order is out of range")
    require(small_order(kernel, claim.regeneration, radius, claim.mesh) <= order, "its order is too small")


def check_way_back(kernel: Kernel, radius: Fraction) -> None:
    """From every state beyond the radius some step goes inward, so the whole chain is irreducible."""
    require(kernel.space.open_sides, "a bounded space that is small carries only tame chains")
    if not kernel.space.integer and jumps_anywhere(kernel):
        return
    for side in kernel.space.open_sides:
        quiet = Expansion.beyond(radius, side)
        inward = any(_goes_inward(kernel, option, Leading(quiet, option.values)) for option in options(kernel))
        require(inward, f"the chain may be reducible: no step inward was found from x = {side * float(radius):.6g} on")


def _goes_inward(kernel: Kernel, option: Option, leading: Leading) -> bool:
    try:
        sure = leading.positive(option.branch.weight) & leading.truth(option.possible).proved
        for law, _ in option.changing:
            for kind, arg in zip(law.law.ranges, law.args, strict=False):
                margins = [arg, 1 - arg] if kind in ("probability", "success") else [] if "integer" in kind else [arg]
                sure = sure & leading(arg).box.finite & all(leading.positive(margin).all() for margin in margins)
        return bool(sure.any() and (sure & (leading(kernel.differences(option.branch).of(abs(X))).box.hi < 0)).any())
    except Unproved:
        return False


def check_accessible(kernel: Kernel, claim: Smallness, goal: list[tuple[Fraction | None, Fraction | None]]) -> None:
    """The chain can go from its regeneration to one of these closed ranges of states."""
    low, high = Fraction(claim.regeneration.low), Fraction(claim.regeneration.high)
    if all(a != b for a, b in goal) and not kernel.space.integer and jumps_anywhere(kernel):
        return
    graph = graph_for(kernel, Fraction(claim.radius), claim.mesh, low, high)
    cells = graph.cells
    wanted = np.zeros(len(cells) + 2, bool)
    for a, b in goal:
        wanted |= graph.mask(cells.within(cells.low if a is None else a, cells.high if b is None else b))
        wanted[0] |= a is None and b is not None and cells.low <= b and -1 in kernel.space.open_sides
        wanted[-1] |= b is None and a is not None and cells.high >= a and 1 in kernel.space.open_sides
    home = graph.mask(cells.within(low, high))
    starts = [home] if claim.regeneration.kind == "state" else _charged(kernel, graph, claim.regeneration)
    good, _ = graph.leading_to(wanted, np.any([home, *starts], axis=0))
    require(
        any(start.any() and good[start].all() for start in starts),
        "the chain may be reducible: no path was found from its centre to the states far out",
    )
