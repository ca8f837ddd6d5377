"""Claims with unknown coefficients, and short exact values for which they hold."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from tamecheck.analysis.network.identities.cases import Goal
from tamecheck.analysis.network.identities.facts import cone_for
from tamecheck.analysis.network.identities.programme import Programme, Ranges, Unknown, Values, short_fraction
from tamecheck.analysis.network.identities.squares import with_squares
from tamecheck.proof.outcomes import require

Cost = Mapping[Unknown, float]
_MOST_PRODUCTS = 40_000
_MARGIN = 1.01  # a scale that is this much larger has a drift that survives rounding
_DIGITS = (3, 5, 8)
_NEGLIGIBLE = 1e-10  # beside the largest coefficient


class Template:
    def __init__(self, goals: Sequence[Goal], extra_degree: int = 0) -> None:
        claims, products = [], 0
        for goal in goals:
            parts = goal.parts or {}
            claims.append((parts, cone_for(goal.lift, parts.values(), extra_degree)))
            products += len(claims[-1][1].products)
            require(products <= _MOST_PRODUCTS, "the identity would need too many terms")
        self.programme = Programme(claims)

    def solve(self, cost: Cost, fixed: Values, ranges: Ranges | None = None) -> dict[Unknown, float] | None:
        return self.programme.solve(cost, fixed, ranges)

    def add_squares(self, cost: Cost, fixed: Values) -> bool:
        """Whether any were found that might help."""
        wider = with_squares(self.programme, cost, fixed)
        self.programme = wider or Programme(self.programme.claims)
        return wider is not None

    def roundings(self, cost: Cost, fixed: Values, short: Collection[Unknown]) -> Iterator[dict[Unknown, Fraction]]:
        """Exact values of all the unknowns, at nearly the least cost. Those in `short` get as few digits as will do."""
        found = self.solve(cost, fixed)
        if found is None:
            return
        wanted = {key: found[key] for key in short if key in found}
        noise_level = _NEGLIGIBLE * max(map(abs, wanted.values()), default=0)
        wanted = {key: value if abs(value) > noise_level else 0.0 for key, value in wanted.items()}
        recognised = {key: exact for key, value in wanted.items() if (exact := short_fraction(value)) is not None}
        choices = [recognised] if len(recognised) == len(wanted) else []
        choices += [{key: Fraction(f"{_MARGIN * value:.{n}g}") for key, value in wanted.items()} for n in _DIGITS]
        for choice in (*choices, {}):
            if solution := self.programme.solve_exactly(cost, {**fixed, **choice}):
                yield {**fixed, **choice, **solution.unknowns}
