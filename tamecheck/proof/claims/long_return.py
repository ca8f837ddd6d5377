"""Return times with too few moments: one far jump, and then a slow way back."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from tamecheck.certificate.evidence import Criterion, LongReturn, Mesh, Smallness
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, num, substitute, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel
from tamecheck.proof.arithmetic.exact_intervals import SpanValues, constant
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.monomial import EXP, LINEAR, UNIT, Monomial, geometric
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.criteria import order_of
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.small_sets import check_accessible
from tamecheck.proof.noise.distribution import support, support_intervals
from tamecheck.proof.outcomes import require


def _at(state: Fraction, f: Expr) -> Expr:
    return substitute(f, {STATE: num(state)})


def landing_density(kernel: Kernel, branch: Branch, state: Fraction) -> Monomial:
    """The order of the mass or density with which the branch lands far to the right."""
    weight, parts = _at(state, branch.weight), linear_parts(_at(state, branch.target))
    parts.pop(ONE, None)
    require(not weight.names and constant(weight).positive and len(parts) == 1, "the move is not one far jump")
    ((z, slope),) = parts.items()
    require(z.op == "var" and slope > 0, "the move is not one far jump")
    law = kernel.noise[z.name]
    require(all(arg.is_number for arg in law.args), "the jump's law is not rational")
    first = law.args[0].value
    if law.law.name in ("Zeta", "Pareto", "Lomax"):
        return LINEAR ** -(first if law.law.discrete else first + 1)
    require(law.law.name in ("Geometric", "Exponential"), "the jump's law has no known order")
    return (geometric(1 - first) if law.law.discrete else EXP**-first) ** (1 / slope)


def way_back(kernel: Kernel, start: Fraction) -> Monomial:
    """From x far to the right, the mean time to halve x is at least a positive multiple of this. Rounds the order
    down."""
    far, orders, creeps = Expansion.beyond(start, 1), [], True
    require(not any(law.names for law in kernel.noise.values()), "a law depends on the state")
    for branch in kernel.branches:
        leading = LeadingOrder(far, {var(name): support_intervals(law) for name, law in kernel.noise.items()})
        weight = leading(branch.weight)
        if not weight.is_zero:
            orders.append(min(weight.order, UNIT) if weight.box.finite else UNIT)
            # If steps down are bounded, it takes a number of them that is proportional to x.
            creeps = creeps and bool(leading.flat(branch.step).lo > -math.inf)
    require(orders, "the chain never moves far out")
    holding = max(orders).inverse
    return holding * LINEAR if creeps and not holding.exponential else holding


def summable(order: Monomial) -> bool:
    """Whether the order has a finite sum, or integral, out to infinity."""
    if order.exponential:
        return order < UNIT
    return order.power < -1 or (order.power == -1 and order.log < -1)


def check_moments(kernel: Kernel, claim: LongReturn) -> None:
    """From the state, the return time lacks what the claim says: the sum of density(y) * time(y)^k diverges."""
    state = Fraction(claim.state)
    require(
        kernel.space.open_sides == (1,) and state in kernel.space and claim.branch < len(kernel.branches),
        "it does not fit the chain",
    )
    time, density = (
        way_back(kernel, Fraction(claim.start)),
        landing_density(kernel, kernel.branches[claim.branch], state),
    )
    both = time * density
    if claim.lacks == "mean":
        require(not summable(both), "the return time may have a mean")
    else:
        # Any higher power of the time then gains an exponential factor, or a power, that no correction makes up for.
        critical = not both.exponential and (time.exponential or both.power == -1)
        require(critical and (time.rate > 0 or time.power > 0), "the return time may have a moment above 1")


def check_long_return(kernel: Kernel, claim: LongReturn, smallness: Smallness) -> None:
    """The return time from the state lacks its moments, and the chain can reach that state."""
    check_moments(kernel, claim)
    check_accessible(kernel, smallness, [(Fraction(claim.state), Fraction(claim.state))])


def check_finite_near_centre(kernel: Kernel, claim: Criterion, f: Expr, jump: LongReturn) -> None:
    """Pf is bounded within the tail's start, although at the state of the far jump it is only just finite."""
    state = Fraction(jump.state)
    bounds = DriftBounds(kernel, f, claim.tail, Mesh(centre=jump.state, spacing="1/2"))
    elsewhere = ~bounds.grid.cells.within(state, state)
    require(np.isfinite(bounds.change[elsewhere]).all() and bounds.log_scale.finite, "Pf is not shown to be finite")
    spans = SpanValues({var(name): support(law) for name, law in kernel.noise.items()})
    for branch in kernel.branches:
        if spans(_at(state, branch.weight)).hi > 0 and spans(_at(state, branch.target)).hi == math.inf:
            terms = landing_density(kernel, branch, state) * order_of(f, 1, claim.tail)
            require(summable(terms), "Pf is not shown to be finite")
