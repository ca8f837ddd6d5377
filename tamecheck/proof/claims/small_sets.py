"""Where the chain can go: irreducibility, aperiodicity and small sets.

"Can" means with a chance that is bounded below over the starting states. "Home" is the regeneration's range, from
which P(x, .) >= m.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from tamecheck.certificate.evidence import Mesh, Regeneration, Smallness
from tamecheck.chain.formula.calculus import derivative
from tamecheck.chain.formula.expression import Expr, call, nodes
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.minorisation import check_regeneration, noise_box, region
from tamecheck.proof.outcomes import Unproved, remembered, require, tick
from tamecheck.proof.steps.case_splitting import check_everywhere
from tamecheck.proof.steps.mesh import extent
from tamecheck.proof.steps.reachability import Graph, Option, graph_for, options

NOT_IRREDUCIBLE = "irreducibility is not shown"


@remembered(4)
def jumps_anywhere(kernel: Kernel) -> bool:
    """Whether each step has a density that is bounded below on bounded sets, as with added normal noise.

    It has if a branch of constant positive weight goes to a z + g, where z has a positive density on the whole line,
    a is a continuous function of the state that is never 0, and g is free of z and bounded on bounded sets of states.
    """
    if kernel.space.integer:
        return False
    for branch in kernel.branches:
        laws = kernel.noise_of(branch)
        if not (branch.weight.is_number and branch.weight.value > 0) or any(law.names for law in laws.values()):
            continue
        for name, law in laws.items():
            slope = derivative(branch.target, name) if law.support == (None, None) and not law.law.discrete else None
            if slope is not None and _is_continuous(slope) and _is_never_zero(kernel, slope):
                return _locally_bounded(branch.target)
    return False


def _is_continuous(f: Expr) -> bool:
    """For a formula that has a value at every state: whether it is free of noise, and has no jump."""
    bases = (node.args[0] for node in nodes(f) if node.op == "pow" and node.args[1].names)  # 0^y jumps at y = 0
    return f.names <= {STATE} and derivative(f, STATE) is not None and all(b.is_number and b.value > 0 for b in bases)


def _is_never_zero(kernel: Kernel, f: Expr) -> bool:
    try:
        check_everywhere(kernel, [call("lt", 0, abs(f))], "it may be 0")
    except Unproved:
        return False
    return True


def _locally_bounded(f: Expr) -> bool:
    """Whether f has no pole in the state: a divisor, logarithm or negative power has it only in a continuous part."""
    if f.op == "if":  # a side need not have a value where it is not taken
        return not any(_may_have_pole(node) for node in nodes(f))
    return _is_continuous(f) or (not _may_have_pole(f) and all(map(_locally_bounded, f.args)))


def _may_have_pole(f: Expr) -> bool:
    by_constant = f.op in ("div", "pow") and f.args[1].is_number and f.args[1].value > 0
    return STATE in f.names and f.op in ("div", "pow", "log") and not by_constant


def _landings(kernel: Kernel, graph: Graph, claim: Regeneration) -> list[Array]:
    """Sets of cells, each of which has positive mass under m. Not for a regeneration of the kind `state`."""
    cells = graph.cells
    if claim.kind == "reset":
        # The target is the same from all of home, so one state of it will do.
        branch, state = kernel.branches[claim.branch], Fraction(claim.low)
        spans = region(kernel, branch, state, state, noise_box(claim))
        image = CellValues({key: Intervals.of(span.lo) | Intervals.of(span.hi) for key, span in spans.items()})(
            branch.target
        )
        return [graph.run(*cells.touched(image))]
    charged = np.zeros(len(cells), bool)
    for height, (a, b) in zip(claim.heights, pairwise(map(Fraction, claim.edges)), strict=True):
        if Fraction(height):
            overlap_starts, overlap_ends = (
                np.maximum(cells.x.lo, Intervals.of(a).hi),
                np.minimum(cells.x.hi, Intervals.of(b).lo),
            )
            charged |= overlap_starts < overlap_ends
    has_length = np.array([a < b for a, b in cells.bounds])
    return [graph.run(index, index) for index in np.flatnonzero(charged & has_length).tolist()]


def _cycle_lengths(kernel: Kernel, graph: Graph, claim: Regeneration, home: Array) -> list[int]:
    """Numbers of steps that can pass between two regenerations, until they are coprime.

    n is one if a whole landing can be at home after exactly n - 1 more steps. A single state is its own landing, from
    before the regenerating step, and so it has all n to go.
    """
    if claim.kind == "state":
        landings, arriving = [home], graph.one_step_before(home)
    else:
        landings, arriving = _landings(kernel, graph, claim), home
    sets = np.array(landings, bool).reshape(-1, len(home))
    lengths: list[int] = []
    seen = set()
    for length in range(1, 2 * len(home)):
        tick()
        has_stragglers = (sets & ~arriving).any(axis=1)
        if not has_stragglers.all():
            lengths.append(length)
        repeating = arriving.tobytes() in seen and len(lengths) > 2
        if math.gcd(*lengths) == 1 or repeating:
            break
        seen.add(arriving.tobytes())
        arriving = graph.one_step_before(arriving)
    return lengths


def _all_sums_from(lengths: list[int]) -> int:
    """The least number from which every number is a sum of these increasing, coprime lengths.

    That is the start of the first run of sums that is as long as the least length.
    """
    is_sum, run = [True], 1
    while run < lengths[0]:
        tick()
        number = len(is_sum)
        is_sum.append(any(length <= number and is_sum[number - length] for length in lengths))
        run = run + 1 if is_sum[-1] else 0
    return len(is_sum) - run


def order_and_cycle(kernel: Kernel, claim: Regeneration, radius: Fraction, mesh: Mesh) -> tuple[int, int]:
    """An n, rounded up, and the greatest common divisor of the lengths of the cycles that were found.

    Every state within the radius can get home and regenerate within n steps. If the divisor is 1, it can make up the
    time with cycles, and so regenerate at any step from n on.
    """
    check_regeneration(kernel, claim)
    low, high = Fraction(claim.low), Fraction(claim.high)
    if low < high and jumps_anywhere(kernel):
        at_home = low <= -radius and radius <= high
        return 1 if at_home else 2, 1  # one step to get home, and one to regenerate
    graph = graph_for(kernel, radius, mesh, low, high)
    home = graph.mask(graph.cells.within(low, high))
    needed = graph.mask(graph.cells.meeting(*extent(kernel.space, radius)))
    found, steps_home = graph.leading_to(home, needed)
    place = f"x = {float(low):.6g}" if low == high else f"[{float(low):.6g}, {float(high):.6g}]"
    if stuck := [graph.cells.bounds[number - 1][0] for number in np.flatnonzero(needed & ~found)]:
        nearest = min(stuck, key=lambda x: abs(x - low))
        raise Unproved(f"{NOT_IRREDUCIBLE}: no path was found from x = {float(nearest):.6g} to {place}")
    lengths = _cycle_lengths(kernel, graph, claim, home)
    require(home.any() and lengths, f"{NOT_IRREDUCIBLE}: no path was found from {place} back to it")
    divisor, regenerating_step = math.gcd(*lengths), int(claim.kind != "state")
    return max(1, steps_home + (_all_sums_from(lengths) if divisor == 1 else 0) + regenerating_step), divisor


def check_petite(kernel: Kernel, claim: Smallness) -> None:
    """What `Smallness` says, with `period_divides` or without."""
    radius, order = Fraction(claim.radius), Fraction(claim.order)
    require(radius >= 0 and order.denominator == 1, "its radius or order is out of range")
    least, divisor = order_and_cycle(kernel, claim.regeneration, radius, claim.mesh)
    require((claim.period_divides or 1) % divisor == 0, f"the chain seems periodic, with period {divisor}")
    require(least <= order, "its order is too small")


def check_smallness(kernel: Kernel, claim: Smallness) -> None:
    """The states within the radius form a set that is small at every order from the stated one on."""
    require(claim.period_divides is None, "it does not claim that the chain is aperiodic")
    check_petite(kernel, claim)


def check_way_back(kernel: Kernel, radius: Fraction) -> None:
    """From every state beyond the radius some step goes inward. With a petite set, the whole chain is irreducible.

    Every negative verdict needs this, and none can hold on a bounded space.
    """
    require(kernel.space.open_sides, "a bounded space that is petite carries only positive recurrent chains")
    if jumps_anywhere(kernel):
        return
    for side in kernel.space.open_sides:
        far = Expansion.beyond(radius, side)
        inward = any(_goes_inward(kernel, option, LeadingOrder(far, option.values)) for option in options(kernel))
        require(inward, f"{NOT_IRREDUCIBLE}: no step inward was found from x = {side * float(radius):.6g} on")


def _goes_inward(kernel: Kernel, option: Option, leading: LeadingOrder) -> bool:
    """Whether, on some box of the noise, the chance and the fall of |x| are bounded below on bounded sets."""
    try:
        sure = leading.positive(option.branch.weight) & leading.truth(option.possible).proved
        if not np.any(sure) or not all(_keeps_its_shape(law, leading) for law, _ in option.changing):
            return False
        falls = leading(kernel.differences(option.branch).of(abs(X))).box.hi < 0
        return bool(np.any(sure & falls))
    except Unproved:
        return False


def _keeps_its_shape(law: Noise, leading: LeadingOrder) -> bool:
    """Whether, on bounded sets, the law's arguments stay bounded and away from the ends of their ranges."""
    for kind, arg in zip(law.law.ranges, law.args, strict=False):
        margins = [arg, 1 - arg] if kind in ("probability", "success") else [] if "integer" in kind else [arg]
        if not (leading(arg).box.finite and all(np.all(leading.positive(margin)) for margin in margins)):
            return False
    return True


def check_accessible(kernel: Kernel, claim: Smallness, goal: list[tuple[Fraction | None, Fraction | None]]) -> None:
    """After regenerating, the chain can reach the union of these closed ranges of states. None is no end."""
    low, high = Fraction(claim.regeneration.low), Fraction(claim.regeneration.high)
    if all(a != b for a, b in goal) and jumps_anywhere(kernel):
        return
    graph = graph_for(kernel, Fraction(claim.radius), claim.mesh, low, high)
    cells, open_sides = graph.cells, kernel.space.open_sides
    wanted = graph.mask(np.zeros(len(cells), bool))
    for a, b in goal:
        wanted |= graph.mask(cells.within(cells.low if a is None else a, cells.high if b is None else b))
        # A half-line that starts within the mesh also holds all the states beyond it.
        wanted[0] |= -1 in open_sides and a is None and b is not None and cells.low <= b
        wanted[-1] |= 1 in open_sides and b is None and a is not None and a <= cells.high
    home = graph.mask(cells.within(low, high))
    starts = [home] if claim.regeneration.kind == "state" else _landings(kernel, graph, claim.regeneration)
    found, _ = graph.leading_to(wanted, np.any([home, *starts], axis=0))
    require(
        any(start.any() and found[start].all() for start in starts),
        f"{NOT_IRREDUCIBLE}: no path was found from its centre to the states far out",
    )
