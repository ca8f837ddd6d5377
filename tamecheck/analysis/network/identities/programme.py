"""A linear programme in which each claim, linear in some unknowns, must lie in its cone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.optimize import linprog

from tamecheck.analysis.network.identities.elimination import Column, corrected
from tamecheck.analysis.network.identities.facts import Cone
from tamecheck.proof.arithmetic.rounding import as_fmpq, as_fraction
from tamecheck.proof.network.polynomial import Monomial, Polynomial
from tamecheck.proof.outcomes import spend

Unknown = Any  # whatever names an unknown: a word, a formula or a tuple
KNOWN = "known"  # the key of a claim's part that no unknown multiplies
Parts = Mapping[Unknown, Polynomial]  # the claim is the sum of unknown * part
Values = Mapping[Unknown, Fraction]
Ranges = Mapping[Unknown, tuple[float, float]]

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "maxiter": 50_000}
_SOLVER_WORK, _WORK_AN_ENTRY = 2_500, 6
_SHORT_DENOMINATOR, _RECOGNISED = 10**4, 1e-11  # a float this near so short a fraction is taken to be it
_REFINEMENTS = 3
_WIDEST_CORRECTION = 1e6


@dataclass
class Solution:
    unknowns: dict[Unknown, Fraction]
    weights: list[dict[tuple[int, ...], Fraction]]  # for each claim, the products that it uses


def short_fraction(value: float) -> Fraction | None:
    near = Fraction(value).limit_denominator(max(1, int(_SHORT_DENOMINATOR / max(abs(value), 1) ** 0.5)))
    return near if abs(near - value) <= _RECOGNISED * max(abs(value), 1e-3) else None


class Programme:
    def __init__(self, claims: Sequence[tuple[Parts, Cone]]) -> None:
        self.claims = claims
        self.rows: dict[tuple[int, Monomial], int] = {}
        self.unknowns: dict[Unknown, Column] = {}
        self.products: list[Column] = []
        for index, (parts, cone) in enumerate(claims):
            for unknown, part in parts.items():
                self.unknowns.setdefault(unknown, {}).update(self.column(index, part))
            self.products += [self.column(index, -product) for _, product in cone.products]
        self._product_matrix = self.matrix(self.products)

    def column(self, claim: int, polynomial: Polynomial) -> Column:
        return {self.rows.setdefault((claim, m), len(self.rows)): c for m, c in polynomial.terms.items()}

    def matrix(self, columns: Sequence[Column]) -> sparse.csc_array:
        starts = np.cumsum([0, *map(len, columns)])
        entries = np.array([float(value) for column in columns for value in column.values()])
        rows = np.array([row for column in columns for row in column], dtype=np.int64)
        spend(len(entries))
        return sparse.csc_array((entries, rows, starts), shape=(max(len(self.rows), 1), len(columns)))

    def free_and_right(self, fixed: Values) -> tuple[list[Unknown], Column]:
        """The unknowns that are left, and the right side that the fixed ones give."""
        values, right = {KNOWN: Fraction(1), **fixed}, dict.fromkeys(range(max(len(self.rows), 1)), fmpq(0))
        for unknown in (unknown for unknown in self.unknowns if unknown in values):
            for row, entry in self.unknowns[unknown].items():
                right[row] -= entry * as_fmpq(values[unknown])
        return [unknown for unknown in self.unknowns if unknown not in values], right

    def solve(
        self, cost: Mapping[Unknown, float], fixed: Values, ranges: Ranges | None = None
    ) -> dict[Unknown, float] | None:
        """In floating point, the unknowns of least cost. None if there are none."""
        free, right = self.free_and_right(fixed)
        found = self._floats(free, right, cost, ranges or {})
        return None if found is None else dict(zip(free, map(float, found), strict=False))

    def solve_exactly(self, cost: Mapping[Unknown, float], fixed: Values) -> Solution | None:
        """The solver's vertex is made exact on its own columns. Where it missed a tiny term, it is asked again for
        a correction, on that term's scale."""
        free, right = self.free_and_right(fixed)
        found, columns = self._floats(free, right, cost, {}), [*(self.unknowns[u] for u in free), *self.products]
        if found is None:
            return None
        guess = [as_fmpq(short_fraction(value) or Fraction(value)) if value else fmpq(0) for value in found]
        for _ in range(_REFINEMENTS):
            guess[len(free) :] = [max(value, fmpq(0)) for value in guess[len(free) :]]
            exact, residual = corrected(columns, right, guess)
            if exact is not None and all(value >= 0 for value in exact[len(free) :]):
                return self._solution(free, exact)
            size = max(map(abs, residual.values()))
            slack = [min(value / size, fmpq(int(_WIDEST_CORRECTION))) for value in guess[len(free) :]]
            scaled = np.array([float(value / size) for value in residual.values()])
            lows = np.array([-_WIDEST_CORRECTION] * len(free) + [-float(value) for value in slack])
            change = self._highs(free, scaled, np.zeros(len(columns)), lows, np.full(len(columns), np.inf))
            if change is None:
                return None
            guess = [value + size * as_fmpq(Fraction(step)) for value, step in zip(guess, change, strict=True)]
        return None

    def _floats(
        self, free: list[Unknown], right: Column, cost: Mapping[Unknown, float], ranges: Ranges
    ) -> np.ndarray | None:
        size = max(map(abs, right.values())) or fmpq(1)
        ends = [ranges.get(unknown, (-np.inf, np.inf)) for unknown in free] + [(0, np.inf)] * len(self.products)
        lows, highs = np.array(ends, dtype=float).T / float(size)
        costs = np.array([cost.get(unknown, 0.0) for unknown in free] + [0.0] * len(self.products))
        found = self._highs(free, np.array([float(value / size) for value in right.values()]), costs, lows, highs)
        return None if found is None else found * float(size)

    def _highs(
        self, free: list[Unknown], right: np.ndarray, costs: np.ndarray, lows: np.ndarray, highs: np.ndarray
    ) -> np.ndarray | None:
        matrix = sparse.hstack([self.matrix([self.unknowns[unknown] for unknown in free]), self._product_matrix])
        spend(_SOLVER_WORK + _WORK_AN_ENTRY * matrix.nnz * (1 + len(right) / 1000))
        bounds = np.column_stack([lows, highs])
        result = linprog(costs, A_eq=matrix, b_eq=right, bounds=bounds, method="highs-ds", options=_TOLERANCES)
        return result.x if result.status == 0 else None

    def _solution(self, free: list[Unknown], exact: list[fmpq]) -> Solution:
        values = iter(map(as_fraction, exact))
        unknowns = {unknown: next(values) for unknown in free}
        weights = [{factors: w for factors, _ in cone.products if (w := next(values))} for _, cone in self.claims]
        return Solution(unknowns, weights)
