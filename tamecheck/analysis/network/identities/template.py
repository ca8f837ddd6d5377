"""Claims with unknown coefficients, and short exact values for which they hold."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from tamecheck.analysis.network.identities.cases import Goal
from tamecheck.analysis.network.identities.facts import cone_for
from tamecheck.analysis.network.identities.programme import Programme, Ranges, Unknown, Values, short_fraction
from tamecheck.analysis.network.identities.squares import Semidefinite
from tamecheck.proof.outcomes import require

Cost = Mapping[Unknown, float]
_MOST_PRODUCTS = 40_000
_MARGIN = 1.01  # a scale that is this much larger has a drift that survives rounding
# Digits to keep, and the size beside the largest coefficient below which one is taken to be 0.
_ROUNDINGS = ((3, 1e-5), (5, 1e-7), (8, 1e-10))


class Template:
    def __init__(self, goals: Sequence[Goal], extra_degree: int = 0) -> None:
        claims, products = [], 0
        for goal in goals:
            parts = goal.parts or {}
            claims.append((parts, cone_for(goal.lift, parts.values(), extra_degree)))
            products += len(claims[-1][1].products)
            require(products <= _MOST_PRODUCTS, "the identity would need too many terms")
        self.programme = Programme(claims)

    def solve(
        self, cost: Cost, fixed: Values, ranges: Ranges | None = None, squares: bool = False
    ) -> dict[Unknown, float] | None:
        """The unknowns of least cost, in floating point. None if there are none."""
        if not squares:
            return self.programme.solve(cost, fixed, ranges)
        solved = Semidefinite(self.programme, cost, fixed)
        if solved.unbounded and ranges:
            return {unknown: high for unknown, (_, high) in ranges.items()}
        if solved.unknowns is None:
            return None if solved.blocks else self.programme.solve(cost, fixed, ranges)
        return solved.unknowns | {u: min(max(solved.unknowns.get(u, a), a), b) for u, (a, b) in (ranges or {}).items()}

    def roundings(
        self, cost: Cost, fixed: Values, short: Collection[Unknown], squares: bool = False, once: bool = False
    ) -> Iterator[dict[Unknown, Fraction]]:
        """Values of all the unknowns, at nearly the least cost. Those in `short` get as few digits as will do.

        An unknown with a cost is a bound, which the caller rounds up. The others are exact. `once` tries one rounding
        only: where there is no solution, the solver may still report a near one, and each try at that takes seconds.
        """
        found = self.solve(cost, fixed, squares=squares)
        if found is None:
            return
        wanted = {key: found[key] for key in short if key in found}
        largest = max(map(abs, wanted.values()), default=0)
        recognised = {key: exact for key, value in wanted.items() if (exact := short_fraction(value)) is not None}
        choices = [recognised] if len(recognised) == len(wanted) else []
        for digits, least in _ROUNDINGS if wanted else ():
            kept = {key: value if abs(value) > least * largest else 0.0 for key, value in wanted.items()}
            choices.append({key: Fraction(f"{_MARGIN * value:.{digits}g}") for key, value in kept.items()})
        if wanted:
            choices = choices[-2:-1] if once else [*choices, {}]
        for choice in choices:
            if (rest := self._completed(cost, {**fixed, **choice}, squares)) is not None:
                yield {**fixed, **choice, **rest}

    def _completed(self, cost: Cost, fixed: Values, squares: bool) -> dict[Unknown, Fraction] | None:
        if all(unknown in cost for unknown in self.programme.free_and_right(fixed)[0]):
            found = self.solve(dict.fromkeys(cost, 1.0), fixed, squares=squares)  # each is now a problem of its own
            return None if found is None else {key: _exact(value) for key, value in found.items()}
        wider = Semidefinite(self.programme, cost, fixed).with_squares() if squares else None
        solution = (wider or self.programme).solve_exactly(cost, fixed)
        return None if solution is None else solution.unknowns


def _exact(value: float) -> Fraction:
    short = short_fraction(value)
    return Fraction(value) if short is None else short
