"""Solves a linear programme for all parameter values: find weights w >= 0 with rows * w + levels <= 0.

Floating point only chooses which weights are not 0 and which rows are tight. Those equations are then solved exactly,
and the other rows become the conditions.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Unsolved
from tamecheck.analysis.derivation.algebra.polynomials import MAX_TERMS, Ring, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region, formula_of
from tamecheck.analysis.derivation.algebra.workings import Workings
from tamecheck.analysis.derivation.points import as_float, spread_within
from tamecheck.chain.formula.points import Point

Array = NDArray[np.float64]
Row = tuple[Any, ...]  # a coefficient for each weight, and then the level
_SOLVED_POINTS, _SUGGESTED, _MAX_ITERATIONS, _TOLERANCE = 30, 8, 2_000, 1e-9


@dataclass(frozen=True)
class Vertex:
    weights: tuple[int, ...]  # those that are not 0
    rows: tuple[int, ...]  # as many, which hold with equality

    def holds(self, tables: Array) -> NDArray[np.bool_]:
        """Whether it solves each table, whose last column is the levels."""
        square = tables[:, self.rows][:, :, self.weights]
        regular = np.linalg.matrix_rank(square) == len(self.rows)
        square[~regular] = np.eye(len(self.rows))
        solution = np.linalg.solve(square, -tables[:, self.rows, -1:])
        used = tables[:, :, self.weights]
        slack = (used @ solution + tables[:, :, -1:]) / (1 + abs(used) @ abs(solution))
        return regular & (solution >= -_TOLERANCE).all(axis=(1, 2)) & (slack <= _TOLERANCE).all(axis=(1, 2))


def weights_for(work: Workings, rows: list[Row], groups: list[list[int]]) -> dict[int, Any]:
    """Names for the weights that are not 0, by column. In each group of columns some weight is positive."""
    # A weight that raises no row can meet every row that it lowers. It is set last, and needs no condition.
    columns, last = list(range(len(rows[0]) - 1)), []
    while (j := next((j for j in reversed(columns) if _only_lowers(work, rows, j)), None)) is not None:
        columns.remove(j)
        last.append((j, [row for row in rows if work.positive(-row[j])]))
        rows = [row for row in rows if row not in last[-1][1]]
    core = [(*(row[j] for j in columns), row[-1]) for row in rows]
    values = _solved(work, core) if any(row[-1] != 0 for row in core) else [ZERO] * len(columns)
    for value in values:
        work.require(value, "a weight that is not negative", Known.NONNEGATIVE)
    for row in core:
        margin = -sum(entry * value for entry, value in zip(row, [*values, ONE], strict=True))
        work.require(margin, "a drift that is negative far out", Known.NONNEGATIVE)
    found = {j: value for j, value in zip(columns, values, strict=True) if value != 0}
    names: dict[int, Any] = {}
    for j, lowered in [*((j, []) for j in found), *reversed(last)]:
        needs = (tidied((row[-1] + sum(row[i] * name for i, name in names.items())) / -row[j]) for row in lowered)
        value = found.get(j) or work.largest(ZERO, *needs)
        if any(j in group and not any(work.positive(names.get(i, ZERO)) for i in group) for group in groups):
            value = value if j in found or work.positive(value) else work.largest(ONE, value)
        if value != 0:
            names[j] = work.define(f"w_{len(names) + 1}", value, max(work.known(value), Known.NONNEGATIVE))
    for group in groups:
        work.require(sum(names.get(j, ZERO) for j in group), "a scale that grows with every variable")
    return names


def _only_lowers(region: Region, rows: list[Row], column: int) -> bool:
    return all(region.nonnegative(-row[column]) for row in rows) and any(region.positive(-row[column]) for row in rows)


def _solved(region: Region, rows: list[Row]) -> list[Any]:
    """Weights that are a solution at the reference point, and at as many other points as one vertex allows."""
    points = spread_within(region)
    tables = _tables([region.at, *map(Point, points)], rows)
    costs = np.ones(tables.shape[2] - 1)
    if not costs.size or _vertex(tables[0], costs) is None:
        others = (
            point for point, table in zip(points, tables[1:], strict=True) if costs.size and _vertex(table, costs)
        )
        raise Unsolved("the linear programme for its weights has no solution", list(islice(others, _SUGGESTED)))
    coverage = {vertex: vertex.holds(tables) for vertex in dict.fromkeys(_vertices(tables))}
    best = max(coverage, key=lambda vertex: (coverage[vertex][0], coverage[vertex].sum(), -len(vertex.rows)))
    values = _exact_solution([[rows[i][j] for j in (*best.weights, -1)] for i in best.rows])
    return [dict(zip(best.weights, values, strict=True)).get(j, ZERO) for j in range(len(rows[0]) - 1)]


def _tables(points: list[Point], rows: list[Row]) -> Array:
    """In floating point. Where an entry is out of its range, the table is one that has no solution."""
    entries = {entry: formula_of(entry) for row in rows for entry in row}
    index = {entry: place for place, entry in enumerate(entries)}
    values = np.array([[as_float(point(formula)) for formula in entries.values()] for point in points])
    values[~np.isfinite(values).all(axis=1)] = 1
    return values[:, np.array([[index[entry] for entry in row] for row in rows])]


def _vertices(tables: Array) -> Iterator[Vertex]:
    """The least weights, by a few measures, at the first points that have a solution."""
    count, solved_points = tables.shape[2] - 1, 0
    for table in tables:
        found = [
            _vertex(table, costs) for costs in (np.ones(count), *(ratio ** np.arange(count) for ratio in (0.5, 2)))
        ]
        yield from filter(None, found)
        solved_points += any(found)
        if solved_points == _SOLVED_POINTS:
            return


def _vertex(table: Array, costs: Array) -> Vertex | None:
    from scipy.optimize import linprog

    matrix, levels = table[:, :-1], table[:, -1]
    result = linprog(costs, matrix, -levels, method="highs-ds", options={"maxiter": _MAX_ITERATIONS})
    if not result.success:
        return None
    weights = tuple(np.flatnonzero(result.x > _TOLERANCE * result.x.max()).tolist())
    tight = np.flatnonzero(result.slack <= 100 * _TOLERANCE * (1 + abs(matrix) @ result.x))
    rows: list[int] = []
    for row in sorted(tight.tolist(), key=lambda row: result.ineqlin.marginals[row] == 0):
        if np.linalg.matrix_rank(matrix[[*rows, row]][:, weights]) > len(rows):
            rows.append(row)
    return Vertex(weights, tuple(sorted(rows))) if len(rows) == len(weights) > 0 else None


def _exact_solution(equations: list[list[Any]]) -> list[Any]:
    """Of square * w + last column = 0, by Bareiss's elimination, in which every division is exact."""
    ring = Ring(entry for equation in equations for entry in equation)
    table = []
    for equation in equations:
        parts, common = [ring.quotient(entry) for entry in equation], ring.one
        for _, bottom in parts:
            common = common * bottom / common.gcd(bottom)
        table.append([top * common / bottom for top, bottom in parts])
    pivot = ring.one
    for k in range(len(table)):
        usable = [i for i in range(k, len(table)) if not table[i][k].is_zero()]
        if not usable or max(len(entry) for row in table for entry in row) > MAX_TERMS:
            raise OutOfReach("the linear programme's solution is too large a formula")
        table[k], table[usable[0]] = table[usable[0]], table[k]
        table = [
            row if i == k else [(table[k][k] * a - row[k] * b) / pivot for a, b in zip(row, table[k], strict=True)]
            for i, row in enumerate(table)
        ]
        pivot = table[k][k]
    quotients = ((-row[-1], pivot, row[-1].gcd(pivot)) for row in table)
    return [tidied(ring.formula(top / common) / ring.formula(bottom / common)) for top, bottom, common in quotients]
