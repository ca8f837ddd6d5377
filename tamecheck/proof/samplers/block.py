"""(B): E W(X_S(z)) <= beta z for all z >= h* and W(x) <= z. The proofs are in docs/mathematics.md."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb

from tamecheck.certificate.dominator import BlockProof, Dominator, Moderate, Shape, WalkProof
from tamecheck.chain.formula.expression import ONE, call, num
from tamecheck.chain.model.kernel import Branch, Kernel, X
from tamecheck.chain.model.structure import Walk, as_walk
from tamecheck.proof.arithmetic import float_intervals
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.claims.drift import DriftBounds, tail_change
from tamecheck.proof.claims.taming import Rates, geometric_ratio, interpolated_ratio
from tamecheck.proof.claims.theorem_16 import pause
from tamecheck.proof.outcomes import Unproved, remembered, require
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.backward_recursion import recursion_on
from tamecheck.proof.steps.far_step import at_most_zero
from tamecheck.proof.steps.mesh import extent
from tamecheck.proof.steps.walk_jumps import mean_by_cells, mean_jump

MOST_STEPS = 20_000
_ABOVE_SUMMING = 1 + 1e-6  # covers the rounding in a sum of up to 10^9 positive terms


def block_rates(block: BlockProof) -> Rates:
    return Rates(*map(Fraction, (block.c, block.alpha, block.b, block.d)))


def ratio_from(claim: Dominator, level: Fraction) -> arb:
    """At least E W(X_S(z)) / z for every z >= level, given the drift that the claim states."""
    lambda_, delta, exponent = Fraction(claim.lambda_), Fraction(claim.delta), Fraction(claim.shape.power)
    if claim.walk:
        comes_down = lambda_ * Fraction(claim.walk.lift) >= Fraction(claim.shape.unit)
        require(claim.shape.kind == "power" and delta * exponent == 1 and comes_down, "the pause does not fit the lift")
        return (1 + ball(Fraction(claim.walk.b)) * (ball(lambda_) * power(level, delta) + 1)) / ball(level)
    if claim.block is None:
        require(exponent == 0 and claim.shape.kind == "power", "(B) has no proof")
        return ball(1 / level)
    rates, top = block_rates(claim.block), Fraction(claim.block.power)
    xi, zeta = exponent / top, Fraction(claim.block.weak_power) / top
    if rates.alpha == 1:
        require(xi == zeta == 1 and delta == 0, "a geometric drift keeps its scale and has delta = 0")
        stretch = shapes.stretch(claim.shape, Fraction(claim.block.skew))
        return geometric_ratio(rates, math.ceil(lambda_), stretch * ball(level)) * stretch
    require(delta * xi == 1 - rates.alpha and Fraction(claim.block.skew) == 1, "delta does not fit the drift")
    return interpolated_ratio(rates, xi, lambda_, level, zeta)


def weak_offset(bounds: DriftBounds, weak: DriftBounds, c: Fraction, alpha: Fraction) -> arb:
    """The b of the block's proof. Where V has its drift, Jensen's inequality gives PU <= U."""
    if alpha == 1:
        return bounds.least_offset(c, alpha)
    return weak.least_offset(Fraction(0), Fraction(1), among=~(bounds.excess(c, alpha) <= 0))


def _check_drift(kernel: Kernel, shape: Shape, block: BlockProof) -> None:
    """V, the shape at the block's power, has its drift outside C; and U, at the weak power, has PU <= U + b."""
    rates = block_rates(block)
    require(
        0 < Fraction(shape.power) <= Fraction(block.weak_power) <= Fraction(block.power), "the powers are out of order"
    )
    bounds, weak = (
        DriftBounds(
            kernel,
            shapes.formula(kernel.space, shape, Fraction(exponent), Fraction(block.skew)),
            block.tail,
            block.mesh,
        )
        for exponent in (block.power, block.weak_power)
    )
    bounds.check_outside(rates.c, rates.alpha, rates.d)
    require(weak_offset(bounds, weak, rates.c, rates.alpha) <= ball(rates.b), "the weak drift's b is too small")


def _walk(kernel: Kernel) -> Walk:
    walk = as_walk(kernel)
    if walk is None:
        raise Unproved("the chain is not a random walk")
    return walk


@remembered(8)
def lifted(kernel: Kernel, lift: Fraction) -> Kernel:
    """The random walk with `lift` added to every jump."""
    walk = _walk(kernel)
    step = call("max", walk.jump, num(walk.least - lift) - X) + lift
    branch = Branch(ONE, call("max", X + lift + walk.jump, walk.least), step)
    return Kernel(replace(kernel.space, integer=False), kernel.noise, (branch,))


def _offset_by_moment(kernel: Kernel, shape: Shape, lift: Fraction) -> arb:
    """For 1 < m <= 2 and a >= 0, |a + z|^m <= a^m + m a^(m - 1) z + (z^+)^m + 2 (z^-)^m; stopping at 0 adds 1."""
    jump, m = _walk(kernel).jump + lift, Fraction(shape.power)
    require(m <= 2 and mean_jump(kernel, jump).hi <= 0, "the lifted walk has a positive mean")
    rest = mean_by_cells(kernel, call("max", jump, 0) ** m + 2 * call("max", -jump, 0) ** m)
    return 1 + ball(Fraction(rest.hi)) / power(Fraction(shape.unit), m)


def lifted_offset(kernel: Kernel, shape: Shape, walk: WalkProof) -> arb:
    """A b, rounded up, with PW <= W + b at every state of the lifted walk."""
    require(
        Fraction(shape.centre) == kernel.space.low and kernel.space.high is None,
        "the scale does not start at the least state",
    )
    if walk.tail is None or walk.mesh is None:
        return _offset_by_moment(kernel, shape, Fraction(walk.lift))
    raised, scale = lifted(kernel, Fraction(walk.lift)), shapes.formula(kernel.space, shape)
    require(at_most_zero(tail_change(raised, scale, 1, walk.tail)), "the lifted walk has no drift far out")
    return DriftBounds(raised, scale, walk.tail, walk.mesh).least_offset(Fraction(0), Fraction(1))


@remembered(2)
def moderate_means(
    kernel: Kernel, shape: Shape, block: BlockProof, moderate: Moderate, lambda_: Fraction, delta: Fraction
) -> Array:
    """For each n up to S(level), at least E W(X_n) from every W(x) <= z, over all z with S(z) = n."""
    steps, centre = pause(lambda_, delta, Fraction(moderate.level)), Fraction(shape.centre)
    require(delta > 0 and steps <= MOST_STEPS, "the pause at its level is too long for the recursion")
    covers = ball(Fraction(moderate.radius)) > shapes.radius_at(shape, power((int(steps) + 1) / lambda_, 1 / delta))
    require(covers and block.alpha != "1", "its cells do not cover the starting states")
    recursion = recursion_on(
        kernel,
        *extent(kernel.space, Fraction(moderate.radius), centre),
        moderate.mesh,
        moderate.cells,
        (centre, centre),
    )
    weak, share = (
        shapes.formula(kernel.space, shape, Fraction(block.weak_power)),
        Fraction(shape.power) / Fraction(block.weak_power),
    )
    growth = Intervals.of(Fraction(block.b) * (int(steps) + 1))
    # A path that leaves the cells is bounded from there by the weak drift and Jensen; for far noise, Hoelder too.
    source, chance, place = recursion.exits
    after_leaving = (CellValues({X: place})(weak) + growth).power(share)
    leaving = np.bincount(source, (Intervals.exactly(chance) * after_leaving).hi, len(recursion.cells))
    far = Intervals.exactly(recursion.lost).power(1 - share) * (recursion.cells.evaluate(weak) + growth).power(share)
    extra = (leaving + np.where(recursion.lost > 0, far.hi, 0)) * _ABOVE_SUMMING
    scale = recursion.cells.evaluate(shapes.formula(kernel.space, shape))
    # S(z) = n only if z <= (n / lambda)^(1 / delta).
    tops = (Intervals.exactly(np.arange(int(steps) + 1.0)) / Intervals.of(lambda_)).power(1 / delta).hi
    require(scale.finite and np.isfinite(extra).all(), "the scale is too large for the recursion")
    mean, worst = scale.hi, [math.inf]
    for top in tops[1:]:
        # A lower bound on the mean of -W is an upper bound on that of W.
        mean = (extra - recursion.step(-mean)) * (1 + float_intervals.ROUNDING)
        worst.append(mean[scale.lo <= top].max(initial=0))
    return np.array(worst)


def holds_for_moderate(kernel: Kernel, claim: Dominator, moderate: Moderate) -> bool:
    """Whether (B) is proved for h* <= z <= level: each pause's mean is at most beta times the least z with that
    pause."""
    if claim.block is None:
        raise Unproved("the recursion needs the weak drift")
    lambda_, delta, first = Fraction(claim.lambda_), Fraction(claim.delta), int(Fraction(claim.pause))
    means = moderate_means(kernel, claim.shape, claim.block, moderate, lambda_, delta)
    # One pause earlier too, in case S(h*) was too close to tell.
    counts = np.arange(max(first - 1, 1), len(means))
    least = (
        (Intervals.exactly(counts - 1.0) / Intervals.of(lambda_))
        .power(1 / delta)
        .maximum(Intervals.of(Fraction(claim.h_star)))
    )
    return bool((means[counts] <= (least * Intervals.of(Fraction(claim.beta))).lo).all())


def check_block(kernel: Kernel, claim: Dominator) -> None:
    """(B) for all z >= h*: by a bound that falls with z from some level on, and by the recursion below that level."""
    shape, level = claim.shape, Fraction(claim.moderate.level if claim.moderate else claim.h_star)
    require(Fraction(shape.unit) > 0 and Fraction(shape.centre) in kernel.space, "the scale is out of range")
    require(kernel.dimension == 1 or Fraction(shape.centre) == 0, "the scale is not centred")
    if claim.walk:
        require(
            claim.block is None and Fraction(shape.power) > 1 and Fraction(claim.walk.lift) > 0, "the lift does not fit"
        )
        require(
            lifted_offset(kernel, shape, claim.walk) <= ball(Fraction(claim.walk.b)), "the lifted walk's b is too small"
        )
    elif claim.block:
        _check_drift(kernel, shape, claim.block)
    else:
        require(kernel.space.bounded, "(B) has no proof")
    require(
        level >= 1 and ratio_from(claim, level) <= ball(Fraction(claim.beta)),
        "E W(X_S(z)) <= beta z is not shown for large z",
    )
    if claim.moderate:
        require(holds_for_moderate(kernel, claim, claim.moderate), "E W(X_S(z)) <= beta z is not shown for moderate z")
