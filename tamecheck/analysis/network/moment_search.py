"""Further drifts for a network: for a finite variance of each variable and measure, and for sharp means."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tamecheck.analysis.network.drift_search import DriftSearch, Found
from tamecheck.analysis.network.polynomial_scales import Orders, is_signed
from tamecheck.certificate.network import Lyapunov
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.model.tails import degree_of
from tamecheck.proof.network.lyapunov import ProvedDrift, check_lyapunov
from tamecheck.proof.network.verdict import finite_order, mean_bound
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, tick

Proved = tuple[Lyapunov, ProvedDrift]
_WORK_FOR_A_VARIANCE, _WORK_FOR_A_MEAN = 2.5 * MILLION, 0.4 * MILLION
_MOST_OWN_MEANS = 5  # up to so many variables, each gets a drift of its own for its mean
_HIGHEST_MOMENT = 4


class MomentSearch:
    def __init__(self, search: DriftSearch, main: Found) -> None:
        self.search, self.main = search, main
        self.kept: list[Proved] = []

    @property
    def _all(self) -> list[ProvedDrift]:
        return [self.main.proved, *(proved for _, proved in self.kept)]

    def drifts(self, measures: Iterable[Expr]) -> list[Proved]:
        degrees = [degree_of(measure, self.search.names) for measure in measures]
        for order in sorted({2, *(math.ceil(2 * d) for d in degrees if d and 2 * d <= _HIGHEST_MOMENT)}):
            self._make_finite(order)
        if len(self.search.network.spaces) <= _MOST_OWN_MEANS:
            for name in self.search.network.spaces:
                self._sharpen_mean(name)
        return self.kept

    def _attempt(self, degrees: Orders, orders: Orders, work: float) -> Proved | None:
        try:
            with budget(work):
                claim = self.search.polynomial(degrees, orders, self.main.depth)
                return claim, check_lyapunov(self.search.network, claim)
        except (Unproved, OutOfWork):
            tick()  # raises if the whole search's budget is spent
            return None

    def _make_finite(self, order: int) -> None:
        """A geometric drift is raised to a power. Otherwise V needs a degree or two more than f."""
        search = self.search
        known = {name: finite_order(self._all, name) or order for name in search.names}
        if min(known.values(), default=order) >= order:
            return
        shapes = [(search.orders(order + more), search.orders(order)) for more in (1, 2)]
        if self.main.rates.alpha == 1:
            times = math.ceil(order / min(known.values()))
            raised = {name: int(times * own) for name, own in known.items()}
            shapes = [(raised, raised)]
        for degrees, orders in shapes:
            if found := self._attempt(degrees, orders, _WORK_FOR_A_VARIANCE):
                self.kept.append(found)
                return

    def _sharpen_mean(self, name: str) -> None:
        search, network = self.search, self.search.network
        signed = any(is_signed(network, other) for other in search.names)
        degrees = {other: 1 if signed and not is_signed(network, other) else 2 for other in search.names}
        found = self._attempt(degrees, {name: 2 if is_signed(network, name) else 1}, _WORK_FOR_A_MEAN)
        if found and mean_bound([found[1]], name) < mean_bound(self._all, name):
            self.kept.append(found)
