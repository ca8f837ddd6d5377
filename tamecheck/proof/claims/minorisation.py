"""One-step minorisations, derived from the definition."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb

from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.formula.calculus import derivative, roundings_of
from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, constant_ball
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, stack, where
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.noise.distribution import probability, support
from tamecheck.proof.outcomes import Unproved, require, tick
from tamecheck.proof.steps.reasoner import Reasoner

NoiseBox = Mapping[str, tuple[Fraction | None, Fraction | None]]
_MOST_VARIABLES = 5  # with the state
# Cells of the noise that gives the density and of the state, with no other noise and with some; and of each other.
_CELLS_ALONE, _CELLS_WITH_OTHERS, _CELLS_OF_OTHER = (160, 32), (64, 12), 4
_METROPOLIS_CELLS = 256
_MASS_ACCURACY = 1e-18


def noise_box(claim: Regeneration) -> NoiseBox:
    return {name: (_number(low), _number(high)) for name, (low, high) in claim.box.items()}


def _number(text: str | None) -> Fraction | None:
    return None if text is None else Fraction(text)


def region(kernel: Kernel, branch: Branch, low: Fraction, high: Fraction, box: NoiseBox) -> dict[Expr, Span]:
    """The states from low to high, with each noise variable of the branch in its support and its box."""
    require(branch.states.holds(low) and branch.states.holds(high), "the move may have probability 0")
    spans = {X: Span(low, high)}
    for name, law in kernel.noise_of(branch).items():
        spans[var(name)] = span = support(law) & Span.between(*box.get(name, (None, None)))
        require(span.lo < span.hi or (span.is_point and law.law.discrete), "a range of the noise is empty")
    return spans


def chance_of(kernel: Kernel, box: NoiseBox, without: str | None = None) -> arb:
    """Encloses the probability of the box, leaving out one variable."""
    chance = arb(1)
    for name, (low, high) in box.items():
        if name != without:
            require(not kernel.noise[name].names, "a law in the box depends on the state")
            chance *= probability(kernel.noise[name], low, high)
    return chance


def reset_weight(kernel: Kernel, branch: Branch, low: Fraction, high: Fraction, box: NoiseBox) -> Fraction:
    """At most the weight, over these states and the box, of a branch that is proved to send them all to one place."""
    require(not any(law.names for law in kernel.noise_of(branch).values()), "a law depends on the state")
    reasoner = Reasoner(region(kernel, branch, low, high, box))
    require(low == high or STATE not in reasoner.resolved(branch.target).names, "the move remembers the state")
    weight = reasoner(reasoner.resolved(branch.weight)).lo
    require(weight > 0, "the move may have probability 0")
    return Fraction(weight)


def _split(span: Span, count: int, axis: int, axes: int) -> Intervals:
    """Cells along one axis of an array."""
    low, high = Intervals.of(span.lo).lo, Intervals.of(span.hi).hi
    edges = np.linspace(low, high, count + 1) if np.isfinite(high - low) and low < high else np.array([low, high])
    return Intervals(edges[:-1], edges[1:]).map(lambda end: end.reshape([-1 if i == axis else 1 for i in range(axes)]))


def _between(edges: list[Fraction]) -> Intervals:
    ends = stack([Intervals.of(edge) for edge in edges])
    return Intervals(ends.lo[:-1], ends.hi[1:])


def density_heights(
    kernel: Kernel, branch: Branch, name: str, low: Fraction, high: Fraction, box: NoiseBox, edges: list[Fraction]
) -> Array:
    """Lower bounds between the edges on the density of the step, given the other noise in its box.

    A target that is strictly monotone in z has the density of z divided by the size of its slope.
    """
    tick()
    if kernel.log_density is not None:
        return _metropolis_heights(kernel, kernel.log_density, Span(low, high), _between(edges))
    law, z, roundings = kernel.noise[name], var(name), roundings_of(branch.target, name)
    slope = derivative(branch.target, name, constant=roundings)
    spans = region(kernel, branch, low, high, box)
    if slope is None or law.law.discrete or z not in spans or len(spans) > _MOST_VARIABLES:
        raise Unproved("the move has no density in this noise")
    require(
        not any(other.names for key, other in kernel.noise_of(branch).items() if key != name),
        "a law depends on the state",
    )
    keys = [z, *(key for key in spans if key != z)]
    counts = dict(zip((z, X), _CELLS_ALONE if len(keys) == 2 else _CELLS_WITH_OTHERS, strict=True))
    known = {
        key: _split(spans[key], counts.get(key, _CELLS_OF_OTHER), axis, len(keys)) for axis, key in enumerate(keys)
    }
    boxes = CellValues(known)
    for value in map(boxes, roundings):
        require(value.lo.min() == value.hi.max(), "a floor or a remainder jumps within the range of the noise")
    rising = bool((boxes(slope).lo > 0).all())
    require(
        known[z].finite and (rising or (boxes(slope).hi < 0).all()), "the move is not shown to be monotone in the noise"
    )
    require(boxes(branch.target).finite, "the move is not shown to be continuous in the noise")
    ends = [CellValues({**known, z: Intervals.of(end)})(branch.target) for end in (spans[z].lo, spans[z].hi)]
    first, last = ends if rising else ends[::-1]
    density = boxes(law.log_density(z)).exp() * boxes(branch.weight) / abs(boxes(slope))
    image, cells = boxes(branch.target), _between(edges)
    least, lo, hi = (part.ravel() for part in np.broadcast_arrays(density.lo, image.lo, image.hi))
    # Between two edges, the least density of all the boxes whose image may come there.
    heights = [least[(lo <= b) & (hi >= a)].min(initial=np.inf) for a, b in zip(cells.lo, cells.hi, strict=True)]
    # Only points that the target sweeps over from every state, and for all the other noise, have a density at all.
    always_reached = (cells.lo >= first.hi.max()) & (cells.hi <= last.lo.min())
    return np.where(always_reached, np.maximum(heights, 0), 0.0)


def _metropolis_heights(kernel: Kernel, log_density: Expr, states: Span, cells: Intervals) -> Array:
    """At most the proposal's density times min(1, target density / its peak over the states), on each cell."""
    proposal, z = kernel.noise["z0"], var("z0")
    require(not proposal.law.discrete, "the proposal has no density")
    starts = _split(states, _METROPOLIS_CELLS, 0, 1)
    peak = Intervals.of(float(CellValues({X: starts})(log_density).hi.max()))
    acceptance = (CellValues({X: cells})(log_density) - peak).exp().minimum(ONE)
    whole, space = Intervals(starts.lo[0], starts.hi[-1]), Span.between(kernel.space.low, kernel.space.high)
    steps = cells - whole if kernel.dimension == 1 else cells + whole
    inside = (cells.lo >= Intervals.of(space.lo).hi) & (cells.hi <= Intervals.of(space.hi).lo)
    reach = (
        Intervals.of(support(proposal).hi).lo
        if proposal.support[1] is None
        else Intervals.of(constant_ball(proposal.support[1])).lo
    )
    if kernel.dimension == 1:
        density = CellValues({z: steps})(proposal.log_density(z)).exp()
    else:
        density = Intervals.of(1 / ball_volume(constant_ball(proposal.args[0]), kernel.dimension))
    return where(inside & (abs(steps).hi <= reach), density * acceptance, ZERO).lo


def ball_volume(radius: arb, dimension: int) -> arb:
    return power(arb.pi(), Fraction(dimension, 2)) / ball(Fraction(dimension, 2) + 1).gamma() * radius**dimension


def total_mass(kernel: Kernel, claim: Regeneration) -> arb:
    """Encloses the mass of m."""
    if claim.kind == "state":
        return arb(1)
    if claim.kind == "reset":
        return ball(Fraction(claim.weight or 0)) * chance_of(kernel, noise_box(claim))
    sizes = [ball(Fraction(edge)) for edge in claim.edges]
    if claim.kind == "ball":
        sizes = [ball_volume(radius, kernel.dimension) for radius in sizes]
    area = sum(ball(Fraction(h)) * (b - a) for h, (a, b) in zip(claim.heights, pairwise(sizes), strict=True))
    return area * chance_of(kernel, noise_box(claim), without=claim.variable)


def check_regeneration(kernel: Kernel, claim: Regeneration) -> None:
    """P(x, .) >= m for every x from low to high, where m is as `Regeneration` defines it and has the stated mass."""
    low, high, box = Fraction(claim.low), Fraction(claim.high), noise_box(claim)
    require(low <= high and low in kernel.space and high in kernel.space, "its range is not in the state space")
    require(
        (claim.kind == "ball") == (kernel.dimension > 1) and claim.branch < len(kernel.branches),
        "it does not fit the chain",
    )
    branch = kernel.branches[claim.branch]
    require(box.keys() <= kernel.noise_of(branch).keys(), "its box names noise that the move does not use")
    if claim.kind == "state":
        require(kernel.space.integer and low == high, "it is not a single integer state")
    elif claim.kind == "reset":
        require(
            0 < Fraction(claim.weight or 0) <= reset_weight(kernel, branch, low, high, box), "its weight is too large"
        )
    else:
        edges, heights = [Fraction(edge) for edge in claim.edges], [Fraction(height) for height in claim.heights]
        require(
            heights and len(edges) == len(heights) + 1 and all(a < b for a, b in pairwise(edges)),
            "its edges are out of order",
        )
        require(claim.variable in kernel.noise and not kernel.space.integer, "it names no continuous noise")
        if kernel.log_density is not None:
            require(
                claim.variable == "z0" and not box and (claim.kind != "ball" or low == 0), "it does not fit the chain"
            )
        proved = density_heights(kernel, branch, claim.variable or "", low, high, box, edges)
        require(
            all(0 <= h <= bound for h, bound in zip(heights, proved.tolist(), strict=True)), "a height is too large"
        )
    mass = ball(Fraction(claim.mass))
    require(mass > 0 and abs(total_mass(kernel, claim) - mass) < mass * _MASS_ACCURACY, "its mass is wrong")
