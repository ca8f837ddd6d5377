"""Foster's and Lamperti's criteria, and the sign of a random walk's mean jump."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tamecheck.certificate.evidence import Criterion, Mesh, Smallness, TailMethod
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, all_of, call, num, substitute
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.chain.model.structure import as_walk, jump_of
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.asymptotic.monomial import UNIT, Monomial
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.small_sets import check_accessible
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import check_everywhere
from tamecheck.proof.steps.far_step import at_most_zero, relative_change
from tamecheck.proof.steps.walk_jumps import linear_moment


def order_of(f: Expr, side: int, tail: TailMethod) -> Monomial:
    """f is between two positive multiples of this."""
    series = Expansion.beyond(Fraction(tail.start), side, tail.order)(f)
    require(series.sign() > 0, "the function is not positive far out")
    return series.leading


def holds_far_out(kernel: Kernel, role: str, f: Expr, side: int, tail: TailMethod) -> bool:
    """The criterion's inequality on one side, for an f > 0 (and at most 1, if the role is transient)."""
    sign, cap = (-1, ONE) if role == "rising" else (1, 1 / f if role == "transient" else None)
    change, order = relative_change(kernel, f, side, tail, sign, cap), order_of(f, side, tail)
    if not (order < UNIT if role == "transient" else UNIT < order):
        return False
    # Pf - f is change * f, which is of the order change.leading * order.
    if role == "slow":
        return at_most_zero(change) or (
            not UNIT < change.leading * order and change.ends(change.leading)[1].is_finite()
        )
    if role == "positive":
        return bool(change.terms) and not change.leading * order < UNIT and change.ends(change.leading)[1] < 0
    return at_most_zero(change)


def check_criterion(kernel: Kernel, claim: Criterion, f: Expr, smallness: Smallness) -> None:
    """The function is positive everywhere, and has the role's inequality on the stated sides, beyond a small set.

    The roles are defined in `Criterion`.
    """
    start, sides = Fraction(claim.tail.start), set(claim.sides)
    require(
        sides and sides <= set(kernel.space.open_sides) and start <= Fraction(smallness.radius),
        "its range does not fit",
    )
    bounds = [call("lt", 0, f), call("le", f, 1)] if claim.role == "transient" else [call("lt", 0, f)]
    check_everywhere(kernel, bounds, "the function is out of range")
    require(
        claim.role not in ("recurrent", "positive") or sides == set(kernel.space.open_sides), "it leaves out a side"
    )
    for side in sides:
        require(holds_far_out(kernel, claim.role, f, side, claim.tail), f"the {claim.role} inequality is not shown")
    if claim.role in ("transient", "rising"):
        _check_escape(kernel, claim, f, smallness)


def _check_escape(kernel: Kernel, claim: Criterion, f: Expr, smallness: Smallness) -> None:
    """The chain reaches states where f is beyond all its values near the centre, so that the criterion bites."""
    start, g = Fraction(claim.tail.start), f if claim.role == "rising" else -f
    ends = [Fraction(smallness.regeneration.low), Fraction(smallness.regeneration.high)]
    require(all(side * end < start for side in claim.sides for end in ends), "the regeneration is not near the centre")
    # Any level would do. It must be above g on the near states, and below g on the states that are not even middling.
    level = constant(substitute(g, {STATE: num(2 * start * claim.sides[0])})).hi
    require(not isinstance(level, float), "the function is too large")
    near, middling = (all_of(call("lt", side * X, bound) for side in claim.sides) for bound in (start, 4 * start))
    check_everywhere(
        kernel,
        [call("le", g, Fraction(level))],
        "the function is not bounded near the centre",
        unless=call("not", near),
    )
    check_everywhere(
        kernel,
        [call("lt", Fraction(level), g)],
        "the function does not pass its values near the centre",
        unless=middling,
    )
    check_accessible(kernel, smallness, [(4 * start, None) if side > 0 else (None, -4 * start) for side in claim.sides])


def check_finite_step(kernel: Kernel, f: Expr, tail: TailMethod, mesh: Mesh) -> None:
    """Pf is bounded within the tail's start, which is the rest of Foster's criterion for positive recurrence."""
    bounds = DriftBounds(kernel, f, tail, mesh)
    require(np.isfinite(bounds.change).all() and bounds.log_scale.finite, "Pf is not shown to be finite")


def check_outgrows(rising: Criterion, f: Expr, slow: Criterion, g: Expr) -> None:
    """f / g tends to 0, on the range that both criteria cover."""
    require(
        set(rising.sides) == set(slow.sides) and rising.tail.start == slow.tail.start,
        "the two criteria differ in range",
    )
    for side in rising.sides:
        require(
            order_of(f, side, rising.tail) < order_of(g, side, slow.tail),
            "the slow function does not outgrow the rising one",
        )


def walk_mean(kernel: Kernel) -> str:
    """Whether the mean jump of a random walk is "zero" or "positive", which is away from its least state, or either way
    on the line.

    An irreducible walk is then null recurrent or transient. A jump with no mean must lack it upward only.
    """
    walk, branch = as_walk(kernel), kernel.branches[0]
    free = len(kernel.space.open_sides) == 2 and len(kernel.branches) == 1 and branch.weight == ONE
    jump = walk.jump if walk else jump_of(branch.target) if free else None
    if jump is None or kernel.space.bounded or any(law.names for law in kernel.noise.values()):
        raise Unproved("the chain is not a random walk")
    parts = linear_parts(jump)
    heavy = {part for part in parts if part.op == "var" and moments.lacks_moment(kernel.noise[part.name], 1)}
    if heavy:
        upward = all(parts[part] > 0 and support(kernel.noise[part.name]).lo >= 0 for part in heavy)
        require(upward, "the jump has no mean")
        linear_moment(kernel, sum((-parts[part] * part for part in heavy), jump), 1)  # the rest must have a mean
        return "positive"
    mean = linear_moment(kernel, jump, 1)
    require(mean.is_zero or mean.positive or (free and mean.negative), "the mean jump is not shown to be 0 or more")
    return "zero" if mean.is_zero else "positive"
