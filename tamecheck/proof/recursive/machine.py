"""Formulas as lists of operations on a file of floats, for the pilot run. Nothing here is a proof."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from tamecheck.chain.bounding.logic import truth
from tamecheck.chain.bounding.ranges import QUANTILE
from tamecheck.chain.formula.expression import COMPARISONS, ONE, Expr, place_in_table, var
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.recursive.pilot_noise import QUANTILES

Operation = tuple[Callable[[Any, Any], Any], int, int, int]  # a function, the cells of its operands, and of its value
WORK_AN_OPERATION = 0.08
_WORK_A_QUANTILE = {"Poisson": 15, "Binomial": 15, "Gamma": 150, "Beta": 300}


def _everywhere(function: Callable[..., float], unary: bool = True) -> Callable[[float, float], float]:
    """Both sides of an `if` are worked out, so nothing may raise."""

    def guarded(a: float, b: float) -> float:
        try:
            return function(a) if unary else function(a, b)
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    return guarded


_UNARY: dict[str, Callable[..., float]] = {"neg": operator.neg, "not": operator.not_}
_UNARY |= {op: getattr(math, op) for op in ("exp", "expm1", "log", "log1p", "lgamma", "erfc", "floor", "ceil", "tanh")}
_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    **COMPARISONS,
    **{op: getattr(operator, op) for op in ("add", "sub", "mul")},
    **{op: _everywhere(function) for op, function in _UNARY.items()},
    **{QUANTILE + law: quantile for law, quantile in QUANTILES.items()},
    "and": operator.and_,
    "or": operator.or_,
    "min": lambda a, b: b if b < a else a,  # quicker than the built-in functions
    "max": lambda a, b: b if b > a else a,
    "abs": lambda a, _: abs(a),
    "div": _everywhere(operator.truediv, unary=False),
    "pow": _everywhere(math.pow, unary=False),
}


def _entry(entries: list[float], index: float) -> float:
    return math.nan if math.isnan(index) else entries[place_in_table(index, len(entries))]


def _pair(a: Any, b: Any) -> tuple[Any, Any]:
    return a, b


class Machine:
    """The first cells hold the variables. Each use of a noise variable in a program takes its stream's next value."""

    def __init__(self, variables: Iterable[str], streams: Mapping[str, Iterator[float]]) -> None:
        self._fixed = {var(name): cell for cell, name in enumerate(variables)}
        self.cells: list[Any] = [0.0] * len(self._fixed)
        self._streams = {name: self._new_cell(stream) for name, stream in streams.items()}

    def _new_cell(self, value: Any = 0.0) -> int:
        self.cells.append(value)
        return len(self.cells) - 1

    def program(self, formulas: Iterable[Expr]) -> tuple[list[Operation], list[int]]:
        """The operations, and the cells in which they leave the formulas' values."""
        operations: list[Operation] = []
        known = dict(self._fixed)

        def apply(function: Callable[[Any, Any], Any], a: int, b: int) -> int:
            operations.append((function, a, b, self._new_cell()))
            return operations[-1][-1]

        def cell(f: Expr) -> int:
            if f not in known:
                known[f] = computed(f)
            return known[f]

        def computed(f: Expr) -> int:
            """The cell that will hold f, after the operations that this adds."""
            if not f.names:
                value = float(constant(f).hi)
                return self._new_cell(bool(value) if value in (0, 1) else value)
            if f.op == "var":
                return apply(next, self._streams[f.name], 0)
            if f.op == "if":
                return apply(operator.getitem, apply(_pair, cell(f.args[2]), cell(f.args[1])), cell(truth(f.args[0])))
            if f.op == "table":
                return apply(_entry, self._new_cell([float(entry.value) for entry in f.args[1:]]), cell(f.args[0]))
            if f.op not in _FUNCTIONS:
                raise Unproved(f"the pilot run has no rule for `{f.op}`")
            cells = [cell(truth(arg) if f.op in ("and", "or") else arg) for arg in f.args]
            last = apply(_pair, cells[1], cells[-1]) if f.op.startswith(QUANTILE) else cells[-1]
            return apply(_FUNCTIONS[f.op], cells[0], last)

        return operations, [cell(formula) for formula in formulas]

    def assignment(self, updates: Mapping[str, Expr]) -> list[Operation]:
        """All the new values are worked out from the old ones."""
        operations, (one, *values) = self.program([ONE, *updates.values()])
        copies: list[Operation] = []
        for name, value in zip(updates, values, strict=True):
            own = self._fixed[var(name)]
            made = next((place for place, operation in enumerate(operations) if operation[3] == value), None)
            later = {cell for _, a, b, _ in operations[(made or 0) + 1 :] for cell in (a, b)}
            if made is not None and values.count(value) == 1 and later.isdisjoint((own, value)) and own not in values:
                operations[made] = (*operations[made][:3], own)  # nothing needs the old value any more
                continue
            if value < len(self._fixed):  # another variable, which may be about to change
                operations.append((operator.mul, value, one, value := self._new_cell()))
            copies.append((operator.mul, value, one, own))
        return operations + copies

    def run(self, operations: Iterable[Operation]) -> None:
        cells = self.cells
        for function, a, b, result in operations:
            cells[result] = function(cells[a], cells[b])

    def values(self, program: tuple[list[Operation], list[int]]) -> list[float]:
        self.run(program[0])
        return [self.cells[cell] for cell in program[1]]


def work_of(operations: list[Operation]) -> float:
    slow = {QUANTILES[law]: work for law, work in _WORK_A_QUANTILE.items()}
    return sum(slow.get(function, WORK_AN_OPERATION) for function, *_ in operations)
