"""Drifts that are proved by a polynomial identity, for any chain with moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from tamecheck.analysis.network.drift_search import DriftSearch, growth_of
from tamecheck.analysis.network.polynomial_scales import is_signed
from tamecheck.analysis.recursive.candidates import Offer
from tamecheck.certificate.network import Growth, Lyapunov
from tamecheck.certificate.recursive import IdentityDrift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.model.chain import Chain
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, tick

_WORK_A_POLYNOMIAL, _WORK_FOR_EXPONENTIALS = MILLION // 2, 4 * MILLION
_FEW_VARIABLES = 4  # with more, a polynomial of a higher degree takes too long to find


class IdentityOffers:
    def __init__(self, chain: Chain, search: DriftSearch) -> None:
        self.chain, self.search = chain, search
        self.failure = Unproved("no drift was found that the sampler can use")
        self._seen: set[str] = set()

    def _offer(self, lyapunov: Lyapunov, growth: Growth, alpha: Fraction) -> list[Offer]:
        self._seen.add(lyapunov.V)
        record = IdentityDrift(lyapunov=lyapunov, c=growth.c, alpha=text(alpha), shift=growth.shift, below=growth.below)
        try:
            return [Offer(self.chain, record)]
        except NoBound as failure:
            self.failure = Unproved(str(failure))
            return []

    def of_verdict(self, certificate: Certificate) -> list[Offer]:
        proof, drift = certificate.network, certificate.drift
        if not (proof and proof.lyapunov and proof.growth and drift):
            return []
        return self._offer(proof.lyapunov, proof.growth, Fraction(drift.alpha))

    def _tried(self, attempt: Callable[[], Lyapunov | None], work: float) -> list[Offer]:
        try:
            with budget(work):
                if (lyapunov := attempt()) and lyapunov.V not in self._seen:
                    growth, rates = growth_of(self.search.network, lyapunov)
                    return self._offer(lyapunov, growth, rates.alpha)
        except (Unproved, OutOfWork):
            tick()  # raises if the whole search's budget is spent
        return []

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
