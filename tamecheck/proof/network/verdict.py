"""The claims about a chain with several variables or rates, in turn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from tamecheck.certificate.network import NetworkProof
from tamecheck.certificate.results import Consequences, Drift, Published, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import Real, at_least, ball, power, read, whole_above
from tamecheck.proof.claims.published import check_published
from tamecheck.proof.claims.taming import Rates, check_taming
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.network.definition import check_definition
from tamecheck.proof.network.descent import check_descent, descent_order, period_divides
from tamecheck.proof.network.domains import read_formula
from tamecheck.proof.network.funnel import box_within, check_funnel
from tamecheck.proof.network.lyapunov import ProvedDrift, at_whole_times, check_lyapunov, check_rates, hitting_time
from tamecheck.proof.network.overload import check_overload
from tamecheck.proof.outcomes import Unproved, require

ROUTES = ("geometric", "fast-drift", "interpolation")  # the others need facts that are proved in one variable only


def central_reach(drift: ProvedDrift) -> list[Fraction]:
    """Of the set {f <= 2b}. Outside it A V <= -b, so every state leads to it."""
    return [drift.reach(name, 2 * drift.b) for name in drift.sizes]


def order_of_level(drift: ProvedDrift, rates: Rates, order: int, taming: Taming, h_star: str) -> Real:
    """An m for which {W <= h*} is m-small: the time to reach C, then {f <= 2b}, whose order is given.

    From C the mean time to {f <= 2b} is at most d / b, so twice that is enough with chance 1/2.
    """
    level = power(read(h_star), 1 / Fraction(taming.xi))
    return whole_above(ball(rates.steps_to_reach_centre(level)) + ball(math.ceil(2 * rates.d / drift.b) + order))


def mean_bound(drifts: Sequence[ProvedDrift], name: str) -> Fraction:
    """At least E |variable|, since E f <= b for each drift. The first drift grows with every variable."""
    return min(drift.reach(name, drift.b) for drift in drifts if drift.sizes[name])


def finite_order(drifts: Sequence[ProvedDrift], name: str) -> Fraction | None:
    """The highest order at which the variable's moment is shown finite; None if it is at every order."""
    orders = [size.order for drift in drifts for size in drift.sizes[name]]
    return None if None in orders else max(order for order in orders if order is not None)


class NetworkClaims:
    def __init__(self, certificate: Certificate, network: Network, ledger: Ledger) -> None:
        self.certificate, self.network, self.claim = certificate, network, ledger.claim
        self.proof = certificate.network or NetworkProof()
        self.names = frozenset(network.spaces)

    def run(self) -> None:
        """A drift to a small set gives a stationary law, and then tameness. With no drift, a workload rules one out."""
        certificate = self.certificate
        with self.claim("definition"):
            check_definition(self.network)
        if certificate.drift is None:
            self.negative()
            return
        drift, rates = self.drift(certificate.drift)
        with self.claim("irreducibility, aperiodicity and small sets" if certificate.taming else "irreducibility"):
            order = self.order(drift, aperiodic=certificate.taming is not None)
        if certificate.taming and certificate.published:
            self.theorem(drift, at_whole_times(self.network, rates), order, certificate.taming, certificate.published)
        if certificate.consequences:
            with self.claim("consequences"):
                self.consequences(drift, rates, certificate.consequences)

    def drift(self, claim: Drift) -> tuple[ProvedDrift, Rates]:
        with self.claim("drift"):
            if self.proof.lyapunov is None or self.proof.growth is None or self.proof.overload:
                raise Unproved("it has no proof")
            drift, rates = check_lyapunov(self.network, self.proof.lyapunov), Rates.of(claim)
            # V is read as a case file's formula, as the atom sampler reads it: zeta(2) may then be a product.
            require(parse(claim.V, self.names) == drift.V, "the proof is for another V")
            check_rates(self.network, drift, self.proof.growth, rates)
            return drift, rates

    def order(self, drift: ProvedDrift, aperiodic: bool) -> int | None:
        """A time from which on {f <= 2b} is small, where one is known."""
        descent, funnel = self.proof.descent, self.proof.funnel
        if funnel and not descent:
            return check_funnel(self.network, box_within(self.network, central_reach(drift)), funnel)
        if not descent or funnel:
            raise Unproved("it needs a descent or a funnel")
        check_descent(self.network, descent)
        has_no_period = period_divides(self.network, descent) == 1
        require(has_no_period or not aperiodic, "the loops' lengths have a common factor")
        return descent_order(self.network, descent, central_reach(drift)) if has_no_period else None

    def theorem(
        self, drift: ProvedDrift, rates: Rates, order: int | None, taming: Taming, published: Published
    ) -> None:
        """The drift at whole times gives Definition 14, and the published constants are at least Theorem 16's."""
        with self.claim("taming (Definition 14)"):
            require(read_formula(taming.scale, self.names) == drift.V ** Fraction(taming.xi), "its scale is not V^xi")
            require(taming.route in ROUTES, "the route is not available for this chain")
            check_taming(rates, taming)
        with self.claim("published constants"):
            if published.m is not None and self.network.continuous:
                require(at_least(read(published.m), 1), "m must be at least 1")  # a finite set is small at any time
            elif published.m is not None:
                least = None if order is None else order_of_level(drift, rates, order, taming, published.h_star)
                require(least is not None and at_least(read(published.m), least), "{W <= h*} is not shown m-small")
            check_published(published, taming, self.certificate.proof.digits)

    def consequences(self, drift: ProvedDrift, rates: Rates, claim: Consequences) -> None:
        """Each stated rate and bound is no stronger than the one that the proved drifts give."""
        geometric = rates.alpha == 1
        require(claim.rate == ("geometric" if geometric else "polynomial"), "the rate does not fit alpha")
        if claim.contraction is not None:
            least = 1 - at_whole_times(self.network, rates).c
            require(geometric and Fraction(claim.contraction) >= least, "the contraction is too strong")
        if claim.polynomial_order is not None:
            require(geometric or Fraction(claim.polynomial_order) <= rates.r - 1, "the polynomial rate is too fast")
        require(Fraction(claim.scale_mean) >= rates.b / rates.c, "the bound on E V^alpha is below b / c")
        time = hitting_time(self.network, drift.V, rates)
        require(read_formula(claim.hitting_time, self.names) == time, "the hitting time is not Corollary 9's")
        in_one_variable = claim.moments or claim.moment_scales or claim.moments_finite_to or claim.run_time_tail_index
        require(not in_one_variable, "it has claims that are made in one variable only")
        require(claim.means.keys() == claim.finite_to.keys() == self.names, "each variable needs a mean and an order")
        drifts = [drift, *(check_lyapunov(self.network, other) for other in self.proof.for_moments)]
        for name in self.network.spaces:
            require(Fraction(claim.means[name]) >= mean_bound(drifts, name), f"the bound on E |{name}| is too small")
            stated, top = claim.finite_to[name], finite_order(drifts, name)
            require(
                top is None or (stated and Fraction(stated) <= top), f"too many moments of {name} are called finite"
            )

    def negative(self) -> None:
        with self.claim(f"the chain is {self.certificate.verdict}"):
            proof = self.proof
            if proof.overload is None or proof != NetworkProof(overload=proof.overload, descent=proof.descent):
                raise Unproved("it has no proof, or parts of another")
            verdict = check_overload(self.network, proof.overload, proof.descent)
            require(verdict == self.certificate.verdict, "the proof supports another verdict")
