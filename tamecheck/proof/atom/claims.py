"""A U <= -1 at every state but the atom: state by state on the core, and by the certificate's drift outside it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tamecheck.certificate.atom import MAX_CORE, Atom
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import ONE, Expr, call, num
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import in_kernel_terms, kernel_of
from tamecheck.chain.model.network import Network, network_of
from tamecheck.proof.arithmetic.cell_values import constant_box
from tamecheck.proof.arithmetic.float_intervals import ZERO, Array, Intervals, where
from tamecheck.proof.arithmetic.rounding import at_least, ball, power, upper
from tamecheck.proof.atom.listing import Outcomes, Positions, grid, in_network, outcomes_of, spread, values_at
from tamecheck.proof.claims.drift import exceeds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.domains import read_formula
from tamecheck.proof.network.lyapunov import sizes_under
from tamecheck.proof.outcomes import Unproved, require

_TANGENT_AT = 10**9  # times the bend; about 1 over the rounding in a sum of listed masses


@dataclass(frozen=True)
class CheckedDrift:
    """The certificate's drift, which has passed: PE on V, and for a network also A V <= b - f."""

    chain: Chain
    network: Network
    V: Expr
    rates: Rates
    f: Expr | None
    b: Fraction

    @classmethod
    def of(cls, certificate: Certificate, chain: Chain) -> CheckedDrift:
        if certificate.drift is None or not chain.moves or not all(space.integer for space in chain.state.values()):
            raise Unproved("it needs a drift, and a chain with moves on the integers")
        names, rates = frozenset(chain.state), Rates.of(certificate.drift)
        identity = certificate.network and certificate.network.lyapunov
        f, b = (read_formula(identity.f, names), Fraction(identity.b)) if identity else (None, rates.b)
        return cls(chain, network_of(chain), parse(certificate.drift.V, names), rates, f, b)

    def uncovered(self, claim: Atom) -> Array:
        """All the states at which the drift does not give A U <= -1 for U's formula, and perhaps others.

        H is concave, so A H(V) <= H'(V) A V. Above the bend that is at most -c bend^alpha, by PE. Below it H' = 1,
        and f >= b + slope is enough.
        """
        slope, bend, rates = Fraction(claim.slope), Fraction(claim.bend), self.rates
        require(slope > 0 and bend >= rates.d, "the slope or the bend is too small")
        require(at_least(ball(rates.c) * power(bend, rates.alpha), slope), "the bend is too low for this slope")
        ends = [
            (
                math.ceil(max(-r, -r if space.low is None else space.low)),
                math.floor(min(r, r if space.high is None else space.high)),
            )
            for space, r in zip(self.network.spaces.values(), self._reach(claim), strict=True)
        ]
        states = in_network(self.network, grid(ends))
        weak = ONE if self.f is None else call("lt", self.f, self.b + slope)
        covered = values_at(self.network, states).truth(call("and", weak, call("le", self.V, bend))).refuted
        return states[~np.broadcast_to(covered, len(states))]

    def _reach(self, claim: Atom) -> list[Fraction]:
        if self.f is not None:
            level = self.b + Fraction(claim.slope)
            return [min(upper(size.reach(level)) for size in own) for own in sizes_under(self.network, self.f).values()]
        radius, scale = Fraction(claim.radius or 0), in_kernel_terms(self.chain, self.V)
        space = self.chain.space
        require(all(end is None or abs(end) <= radius for end in (space.low, space.high)), "the radius is too small")
        require(exceeds(kernel_of(self.chain), scale, Fraction(claim.bend), radius), "V may be small beyond the radius")
        return [radius]

    def unlisted_bound(self, claim: Atom, states: Array, outcomes: list[Outcomes]) -> tuple[Intervals, Intervals]:
        """(t, r), such that the unlisted outcomes add at most t * offset + r to A U at these states.

        U is at most its formula, which lies below its tangent at a very large V. The weighted sum of V over all
        outcomes is at most (total weight) * V + b.
        """
        unlisted = [outcome.unlisted for outcome in outcomes if outcome.unlisted is not None]
        if not unlisted:
            return ZERO, ZERO
        weight, at, alpha = sum(unlisted, ZERO), values_at(self.network, states), self.rates.alpha
        far = claim.model_copy(update={"offset": "0"}).outside(num(_TANGENT_AT * Fraction(claim.bend)), alpha)
        tangent = constant_box(num(_TANGENT_AT) ** -alpha / Fraction(claim.slope))
        total = at(self.network.total_weight if self.network.continuous else ONE)
        return weight, weight * constant_box(far) + tangent * (total * at(self.V) + Intervals.of(self.b))


def core_of(claim: Atom, variables: int) -> tuple[Array, Array]:
    """The listed states, a row each, and U at them."""
    require(claim.core and all(len(run.first) == variables for run in claim.core), "the core is misshapen")
    require(sum(run.U.count(" ") + 1 for run in claim.core) <= MAX_CORE, "the core is too large")
    values = [np.array([float(value) for value in run.U.split()]) for run in claim.core]
    last_axis = np.eye(variables, dtype=np.int64)[-1]
    states = [run.first + np.outer(np.arange(len(u)), last_axis) for run, u in zip(claim.core, values, strict=True)]
    return np.concatenate(states), np.concatenate(values)


def check_atom(certificate: Certificate, chain: Chain, claim: Atom) -> None:
    """Since U is at most its formula on the core, A U is at most that formula's drift at every state outside it."""
    drift = CheckedDrift.of(certificate, chain)
    network, formula = drift.network, claim.outside(drift.V, drift.rates.alpha)
    states, listed = core_of(claim, len(network.spaces))
    at, position = values_at(network, states), Positions(states)
    require(at.truth(network.inside()).proved_everywhere, "a point of the core is not a state")
    require(Fraction(claim.offset) >= 0 and (listed >= 0).all(), "U may be negative")
    require((listed <= at(formula).lo).all(), "U is above its formula in the core")
    require((position(drift.uncovered(claim)) >= 0).all(), "the core leaves out a state that the drift does not cover")
    require(len(claim.atom) == states.shape[1], "the atom is misshapen")
    atom = int(position(np.array([claim.atom]))[0])
    require(atom >= 0 and listed[atom] == 0, "U is not 0 at the atom")

    outcomes = [outcomes_of(network, move, states, claim.noise) for move in network.transitions]
    weight, rest = drift.unlisted_bound(claim, states, outcomes)
    change = weight * Intervals.of(Fraction(claim.offset)) + rest
    for outcome in outcomes:
        places = position(outcome.targets)
        beyond = spread(values_at(network, outcome.targets)(formula), places.shape)
        after = where(places >= 0, Intervals.exactly(listed[places]), beyond)
        change = change + (outcome.weight * (after - Intervals.exactly(listed[:, None]))).sum(axis=1)
    require((np.delete(change.hi, atom) <= -1).all(), "A U <= -1 fails at a state of the core")
