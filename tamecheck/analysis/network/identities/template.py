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
_NEGLIGIBLE = {False: 1e-10, True: 1e-8}  # beside the largest coefficient, without squares and with them


class Template:
    def __init__(self, goals: Sequence[Goal], extra_degree: int = 0) -> None:
        claims, products = [], 0
        for goal in goals:
            parts = goal.parts or {}
            claims.append((parts, cone_for(goal.lift, parts.values(), extra_degree)))
            products += len(claims[-1][1].products)
            require(products <= _MOST_PRODUCTS, "the identity would need too many terms")
        self.programme = Programme(claims)

    def _programme(self, cost: Cost, fixed: Values, squares: bool) -> Programme | None:
        return with_squares(self.programme, cost, fixed) if squares else self.programme

    def solve(
        self, cost: Cost, fixed: Values, ranges: Ranges | None = None, squares: bool = False
    ) -> dict[Unknown, float] | None:
        programme = self._programme(cost, fixed, squares)
        return programme and programme.solve(cost, fixed, ranges)

    def roundings(
        self, cost: Cost, fixed: Values, short: Collection[Unknown], squares: bool = False
    ) -> Iterator[dict[Unknown, Fraction]]:
        """Exact values of all the unknowns, at nearly the least cost. Those in `short` get as few digits as will do."""
        found = self.solve(cost, fixed, squares=squares)
        if found is None:
            return
        wanted = {key: found[key] for key in short if key in found}
        noise_level = _NEGLIGIBLE[squares] * max(map(abs, wanted.values()), default=0)
        wanted = {key: value if abs(value) > noise_level else 0.0 for key, value in wanted.items()}
        recognised = {key: exact for key, value in wanted.items() if (exact := short_fraction(value)) is not None}
        choices = [recognised] if len(recognised) == len(wanted) else []
        choices += [{key: Fraction(f"{_MARGIN * value:.{n}g}") for key, value in wanted.items()} for n in _DIGITS]
        for choice in (*choices, {}) if wanted else ({},):
            programme = self._programme(cost, {**fixed, **choice}, squares)
            if programme and (rest := _completed(programme, cost, {**fixed, **choice})) is not None:
                yield {**fixed, **choice, **rest}

    def add_squares(self, cost: Cost, fixed: Values) -> bool:
        """Whether any were found that might help."""
        wider = with_squares(self.programme, cost, fixed)
        self.programme = wider or self.programme
        return wider is not None


def _completed(programme: Programme, cost: Cost, fixed: Values) -> dict[Unknown, Fraction] | None:
    """The other unknowns. Those with a cost are bounds that the caller rounds up, so they need not be exact."""
    if all(unknown in cost for unknown in programme.free_and_right(fixed)[0]):
        found = programme.solve(cost, fixed)
        exact = {key: short_fraction(value) for key, value in (found or {}).items()}
        return None if found is None else {key: Fraction(found[key]) if v is None else v for key, v in exact.items()}
    solution = programme.solve_exactly(cost, fixed)
    return None if solution is None else solution.unknowns
