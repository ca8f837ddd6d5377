"""The recursive sampler's claims in turn: its set B, the inequality (F), and that blocks close often enough."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tamecheck.certificate.recursive import DriftFormulas, IdentityDrift, LineDrift, Recursive, Weights, formulas_of
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.box_chain import Corners
from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.bounding.coin import as_network, coin_for
from tamecheck.chain.formula.expression import ZERO
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, in_kernel_terms, kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.claims.drift import DriftBounds, tail_holds
from tamecheck.proof.claims.wellformed import check_scale
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.network.lyapunov import check_lyapunov
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.recursive.growth import growth_under
from tamecheck.proof.recursive.outside import least_outside
from tamecheck.proof.recursive.pilot import check_by_pilot
from tamecheck.proof.recursive.window import check_window

STATISTICAL_CLAIM = "boxes close often enough (statistical: a pilot run, with a chance of error below 1e-30)"
_LONGEST_BLOCK = 10**15


def check_recursive(ledger: Ledger, chain: Chain, claim: Recursive, kernel: Kernel | None = None) -> None:
    """For a chain that is proved to have one stationary law. Passing its kernel lets the search's results be reused."""
    if kernel is None and not chain.is_network and not chain.given_drift:
        kernel = kernel_of(chain)
    with ledger.claim("the recursive sampler's inequality (F)"):
        require(not chain.given_drift, "a given drift has no sampler")
        epsilon, box = Fraction(claim.epsilon), _checked_box(chain, claim)
        if claim.weights:
            _check_weights(chain, kernel, claim.weights, box, epsilon)
        else:
            whole = least_outside(as_network(chain), ZERO, box) == math.inf
            require(whole and epsilon == 0, "without weights, B must hold every state and epsilon must be 0")
    with ledger.claim("blocks close often enough" if claim.window else STATISTICAL_CLAIM):
        length = Fraction(claim.length)
        whole = chain.continuous or length.denominator == 1
        require(whole and 0 < length <= _LONGEST_BLOCK, "the length of a block is out of range")
        if claim.window:
            require(not claim.phases, "splitting has no phases")
            check_window(_on_the_line(kernel), claim.window, box[0], int(length), epsilon)
        else:
            try:
                check_by_pilot(box_chain(chain, tuple(claim.phases)), box, length, epsilon)
            except NoBound as failure:
                raise Unproved(str(failure)) from None


def _on_the_line(kernel: Kernel | None) -> Kernel:
    if kernel is None:
        raise Unproved("its proof is for one variable in discrete time")
    return kernel


def _checked_box(chain: Chain, claim: Recursive) -> Corners:
    box, spaces = tuple((Fraction(low), Fraction(high)) for low, high in claim.box), as_network(chain).spaces
    require(len(box) == len(spaces), "B needs two ends for each variable")
    for (low, high), space in zip(box, spaces.values(), strict=True):
        exact = max(-low, high) < (2**53 if space.integer else 10**300)
        closure = replace(space, low_open=False, high_open=False)
        require(low <= high and low in closure and high in closure and exact, "an end of B is not in the state space")
    return box


def _check_weights(chain: Chain, kernel: Kernel | None, weights: Weights, box: Corners, epsilon: Fraction) -> None:
    """With k the factor: k A V < epsilon in B, and k A V < epsilon - 1 outside it, also once V is bent."""
    factor, bend, drift = Fraction(weights.factor), Fraction(weights.bend), formulas_of(weights.drift, chain)
    require(drift.c > 0 and 0 < drift.alpha <= 1 and drift.b > 0, "c > 0, 0 < alpha <= 1 and b > 0 must hold")
    if isinstance(weights.drift, LineDrift):
        _check_line_drift(_on_the_line(kernel), chain, weights.drift, box[0])
    else:
        _check_identity_drift(chain, weights.drift, drift)
    require(0 < epsilon < 1 and factor > 0 and 1 <= bend < 10**250, "a constant is out of range")
    require(factor * drift.b < epsilon, "the factor times b is not below epsilon")
    needed = (1 - epsilon) / factor + drift.b_outside
    require(least_outside(as_network(chain), drift.f, box) > needed, "the drift outside B is not shown to be enough")
    require(ball(drift.c) * power(bend, drift.alpha) > ball(needed + drift.shift), "V is bent at too low a level")
    try:
        coin_for(chain, drift.V, drift.envelopes)
    except NoBound as failure:
        raise Unproved(str(failure)) from None


def _check_identity_drift(chain: Chain, claim: IdentityDrift, drift: DriftFormulas) -> None:
    require(chain.moves, "an identity needs a chain with moves")
    network = network_of(chain)
    check_lyapunov(network, claim.lyapunov)
    size, order = growth_under(network, drift.V, drift.f)
    below = order * drift.alpha <= 1 and ball(drift.c) * power(size, drift.alpha) <= 1
    require(below, "c V^alpha <= 1 + f is not shown")


def _check_line_drift(kernel: Kernel, chain: Chain, claim: LineDrift, ends: tuple[Fraction, Fraction]) -> None:
    drift = formulas_of(claim, chain)
    scale, c, alpha = in_kernel_terms(chain, drift.V), drift.c, drift.alpha
    require(not is_mirrored(kernel) or ends[0] == -ends[1], "B is not symmetric, as the chain is")
    check_scale(kernel, scale)
    require(tail_holds(kernel, scale, claim.tail, c, alpha), f"the drift is not shown for |x| >= {claim.tail.start}")
    bounds = DriftBounds(kernel, scale, claim.tail, claim.mesh)
    falls = bounds.excess(c, alpha) <= 0
    require(np.all(falls | bounds.grid.cells.within(*ends)), "the drift is not shown at a state outside B")
    require(bounds.least_offset(c, alpha) <= ball(drift.b), "b does not cover PV - V + c V^alpha on B")
