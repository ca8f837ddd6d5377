"""What the sampler relies on besides (B): the dominating process's constants, and that a block can coalesce."""

from __future__ import annotations

from fractions import Fraction

from flint import arb

from tamecheck.certificate.dominator import Dominator, Splitting
from tamecheck.certificate.evidence import Regeneration, Smallness
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import forgets
from tamecheck.proof.arithmetic.rounding import ball, lower, power, upper
from tamecheck.proof.claims.minorisation import check_regeneration, noise_box, region
from tamecheck.proof.claims.small_sets import check_smallness
from tamecheck.proof.claims.taming import geometric_ratio
from tamecheck.proof.claims.theorem_16 import below_limit, eta, pause
from tamecheck.proof.claims.wellformed import check_monotone
from tamecheck.proof.outcomes import Unproved, remembered, require
from tamecheck.proof.samplers.block import block_rates
from tamecheck.proof.steps import rows, shapes
from tamecheck.proof.steps.backward_recursion import Recursion, recursion_on
from tamecheck.proof.steps.mesh import extent
from tamecheck.proof.steps.reasoner import Reasoner

ROWS_MARGIN = Fraction(1, 10**6)  # the sampler computes the same rows in floating point
_EDGE = 1e-9  # the sampler finds the edge of {W <= h*} to within this relative error
_ETA_DIGITS, _ETA_ACCURACY = 20, 1e-18
_BELOW_STATED_MASS = 1 - 1e-15  # a regeneration's mass is stated only to 20 digits


def check_process(claim: Dominator) -> None:
    """The constants are in range, eta is the root that belongs to beta*, and the stated pause is S(h*)."""
    beta, star, delta, lambda_, h_star = map(
        Fraction, (claim.beta, claim.beta_star, claim.delta, claim.lambda_, claim.h_star)
    )
    require(0 <= delta < 1 and lambda_ > 0 and h_star >= 1, "a constant is out of range")
    require(0 < beta < star and below_limit(star, delta), "beta < beta* < (1 - delta)^(1/delta) does not hold")
    require(
        abs(eta(star, _ETA_DIGITS) / ball(Fraction(claim.eta)) - 1) < _ETA_ACCURACY,
        "eta is not the root of eta = beta*^(1 - eta)",
    )
    require(Fraction(claim.pause) == pause(lambda_, delta, h_star), "the pause is not S(h*)")


def low_radius(kernel: Kernel, claim: Dominator) -> arb:
    """{W <= h*} is the set of states within this distance of the centre."""
    if Fraction(claim.shape.power) == 0:
        low, high = extent(kernel.space, Fraction(0))
        return ball(high - low + 1)
    return shapes.radius_at(claim.shape, Fraction(claim.h_star))


@remembered(2)
def _overlap(kernel: Kernel, low: int, high: int, steps: int, starts: tuple[int, int], ends: tuple[int, int]) -> float:
    first, second = (slice(a - low, b - low + 1) for a, b in (starts, ends))
    return rows.overlap(rows.one_step(kernel, low, high), steps, first, second)


def row_overlap(kernel: Kernel, claim: Dominator) -> Fraction:
    """At most the mass on {W <= h*} that the rows of a block from all of {W <= h*} have in common."""
    centre, radius = Fraction(claim.shape.centre), low_radius(kernel, claim)
    low, high = rows.truncated(kernel, centre, Fraction(claim.truncation or 0))
    # A state on the very edge of {W <= h*} counts as a start and not as an end.
    starts, ends = (
        rows.truncated(kernel, centre, size) for size in (upper(radius * (1 + _EDGE)), lower(radius * (1 - _EDGE)))
    )
    require(low <= starts[0] <= starts[1] <= high, "the truncation does not hold {W <= h*}")
    return Fraction(_overlap(kernel, low, high, int(Fraction(claim.pause)), starts, ends)) - ROWS_MARGIN


def _chance_outside(claim: Dominator, radius: Fraction, fewest: int, most: int) -> arb:
    """At least the chance, from W <= h*, of being further than the radius from the centre after so many steps."""
    if claim.block is None:
        return arb(0)
    rates, top, weak = block_rates(claim.block), Fraction(claim.block.power), Fraction(claim.block.weak_power)
    start, level = (
        power(Fraction(claim.h_star), top / Fraction(claim.shape.power)),
        shapes.value_at(claim.shape, radius, weak),
    )
    if rates.alpha == 1:
        start *= shapes.stretch(claim.shape, Fraction(claim.block.skew))
        return geometric_ratio(rates, fewest, start) * start / level
    # A path that is still outside C is far only if G_n(V), a supermartingale, is large.
    never = start / power(
        shapes.value_at(claim.shape, radius, top / rates.r) + ball(rates.c * fewest / rates.r), rates.r
    )
    return never + (power(rates.d, weak / top) + ball(rates.b * most)) / level


def recursion_for(kernel: Kernel, centre: Fraction, claim: Splitting) -> Recursion:
    home = Fraction(claim.regeneration.low), Fraction(claim.regeneration.high)
    return recursion_on(
        kernel, *extent(kernel.space, Fraction(claim.outer_radius), centre), claim.mesh, claim.cells, home
    )


def chance_from_radius(kernel: Kernel, centre: Fraction, splitting: Splitting) -> float:
    """The least chance, from within the radius, of being in the regeneration's range after the recursion's steps."""
    recursion, radius = recursion_for(kernel, centre, splitting), Fraction(splitting.radius)
    require(0 <= radius <= Fraction(splitting.outer_radius), "the radii are out of order")
    return float(
        recursion.chance_of_home(splitting.steps)[recursion.cells.meeting(*extent(kernel.space, radius, centre))].min()
    )


def chance_within_radius(claim: Dominator, splitting: Splitting) -> arb:
    """At most the chance, from W <= h*, of being within the radius when the recursion's steps begin."""
    steps = int(Fraction(claim.pause))
    require(splitting.window + splitting.steps <= steps, "the window and the recursion are longer than the pause")
    return 1 - _chance_outside(claim, Fraction(splitting.radius), steps - splitting.window - splitting.steps, steps)


def mark_chance(claim: Dominator, splitting: Splitting) -> arb:
    """At most the minorant's mass on {W <= h*}. No step regenerates with a chance above the mass of m."""
    mass, share = Fraction(splitting.regeneration.mass), ball(Fraction(splitting.share))
    survives = arb(0) if mass == 1 else power(1 - mass, splitting.window)
    return share * (1 - survives) * _BELOW_STATED_MASS - (0 if claim.block is None else ball(Fraction(claim.beta)))


def _check_splitting(kernel: Kernel, claim: Dominator, splitting: Splitting, epsilon: Fraction) -> None:
    """At each time of the window the chain is at home with at least the occupancy, and a mark has chance >= epsilon."""
    require(claim.walk is None, "splitting by simulation needs the chain's own drift")
    check_regeneration(kernel, splitting.regeneration)
    share, least = Fraction(splitting.share), Fraction(splitting.occupancy)
    attempts = splitting.window * Fraction(splitting.regeneration.mass) * share
    require(0 < share < least and attempts <= 1 - Fraction(claim.beta_star), "the share or the window is too large")
    occupancy = chance_within_radius(claim, splitting) * chance_from_radius(
        kernel, Fraction(claim.shape.centre), splitting
    )
    require(occupancy >= ball(least), "the occupancy is not shown")
    require(mark_chance(claim, splitting) >= ball(epsilon), "epsilon is too large")


def is_structural(kernel: Kernel, reset: Regeneration) -> bool:
    """Whether the sampler's test for a meeting fires at this regeneration."""
    branch = kernel.branches[reset.branch]
    spans = region(kernel, branch, Fraction(reset.low), Fraction(reset.high), noise_box(reset))
    return reset.kind == "reset" and Reasoner(spans).truth(forgets(branch.target)).proved_everywhere


def _check_meeting(kernel: Kernel, claim: Dominator, meeting: Smallness) -> None:
    """The chain is monotone, and within one pause it can get from all of {W <= h*} to a step that forgets the state."""
    check_monotone(kernel)
    centre = Fraction(claim.shape.centre)
    require(centre == kernel.space.low, "the scale does not increase from the least state")
    check_smallness(kernel, meeting)
    require(is_structural(kernel, meeting.regeneration), "the meeting is not structural")
    covered = kernel.space.bounded or ball(Fraction(meeting.radius) - centre) >= low_radius(kernel, claim)
    require(
        covered and Fraction(meeting.order) <= Fraction(claim.pause),
        "a block is not shown to be long enough to coalesce",
    )


def check_coalescence(kernel: Kernel, claim: Dominator) -> None:
    """A block from {W <= h*} coalesces with a chance bounded below: by a sandwich, or by a minorant of mass epsilon."""
    if claim.coalescence == "sandwich":
        if claim.meeting is None or claim.epsilon is not None or claim.coupling != "simulation":
            raise Unproved("a sandwich needs a meeting, simulation and no epsilon")
        _check_meeting(kernel, claim, claim.meeting)
        return
    epsilon = Fraction(claim.epsilon or 0)
    require(0 < epsilon <= 1 - Fraction(claim.beta_star), "0 < epsilon <= 1 - beta* does not hold")
    if claim.coupling == "rows":
        require(epsilon <= row_overlap(kernel, claim), "the rows do not overlap by epsilon")
    elif claim.splitting is None:
        raise Unproved("splitting by simulation needs a regeneration")
    else:
        _check_splitting(kernel, claim, claim.splitting, epsilon)
