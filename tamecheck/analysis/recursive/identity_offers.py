"""Drifts that are proved by a polynomial identity, for any chain with moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from tamecheck.analysis.network.drift_search import DriftSearch
from tamecheck.analysis.network.polynomial_scales import is_signed
from tamecheck.analysis.recursive.candidates import Offer
from tamecheck.certificate.network import Lyapunov
from tamecheck.certificate.recursive import IdentityDrift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import network_of
from tamecheck.proof.arithmetic.rounding import power, round_down, text
from tamecheck.proof.network.lyapunov import check_lyapunov
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, tick
from tamecheck.proof.recursive.growth import growth_under

_WORK_A_POLYNOMIAL, _WORK_FOR_EXPONENTIALS = MILLION, 4 * MILLION
_FEW_VARIABLES = 4  # with more, a polynomial of a higher degree takes too long to find


class IdentityOffers:
    def __init__(self, chain: Chain, search: DriftSearch | None) -> None:
        self.chain, self.search = chain, search or DriftSearch(network_of(chain))
        self.failure = Unproved("no drift was found that the sampler can use")
        self._seen: set[str] = set()

    def _offer(self, lyapunov: Lyapunov) -> list[Offer]:
        network = self.search.network
        self._seen.add(lyapunov.V + lyapunov.f)
        try:
            proved = check_lyapunov(network, lyapunov)
            size, order = growth_under(network, proved.V, proved.f)
            alpha = 1 / max(order, Fraction(1))
            c = round_down(0.999 / power(size, alpha))
            return [Offer(self.chain, IdentityDrift(lyapunov=lyapunov, c=text(c), alpha=text(alpha)))]
        except (Unproved, NoBound) as failure:
            self.failure = Unproved(str(failure))
            return []

    def of_verdict(self, certificate: Certificate) -> list[Offer]:
        proof = certificate.network
        return self._offer(proof.lyapunov) if proof and proof.lyapunov else []

    def _tried(self, attempt: Callable[[], Lyapunov | None], work: float) -> list[Offer]:
        try:
            with budget(work):
                lyapunov = attempt()
        except (Unproved, OutOfWork):
            tick()  # raises if the whole search's budget is spent
            return []
        return self._offer(lyapunov) if lyapunov and lyapunov.V + lyapunov.f not in self._seen else []

    def exponential(self) -> list[Offer]:
        return self._tried(lambda: next(self.search.exponentials(), None), _WORK_FOR_EXPONENTIALS)

    def polynomial(self, degree: int) -> list[Offer]:
        """f has the degree of V if the chain contracts, and one less if it walks."""
        search = self.search
        if degree % 2 and any(is_signed(search.network, name) for name in search.names):
            return []
        for order in (degree, degree - 1):
            attempt = partial(search.polynomial, search.orders(degree), search.orders(order))
            if found := self._tried(attempt, _WORK_A_POLYNOMIAL):
                return found
        return []

    def steepest(self) -> list[Offer]:
        """B is {f <= b / epsilon}, so a steeper f makes it smaller."""
        return self.polynomial(3) or self.polynomial(4) or self.polynomial(2)

    def others(self) -> Iterator[list[Offer]]:
        if self.search.network.integer:
            yield self.exponential()
        if len(self.search.names) <= _FEW_VARIABLES:
            yield self.steepest()
