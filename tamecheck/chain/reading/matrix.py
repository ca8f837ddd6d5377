"""Reads `[matrix]`, and writes it as few moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num, total, var
from tamecheck.chain.formula.points import Point, Undefined, below
from tamecheck.chain.formula.shorthand import entry_at
from tamecheck.chain.limits import MAX_MOVES, SUM_TOLERANCE
from tamecheck.chain.model.parts import Move, Rows, Space
from tamecheck.chain.reading.validation import shown

_FEW_ENTRIES = 40  # up to this many that are not 0 are each a move, which reads best


def read_rows(texts: Sequence[Sequence[str]], state: Mapping[str, Space], read: Callable[[str, str], Expr]) -> Rows:
    """`read` takes an entry's text and its field."""
    (name, space), size = next(iter(state.items())), len(texts)
    if len(state) > 1 or not space.integer or space.low is None or space.high is None:
        advice = f'a matrix needs one variable with a state for each row: {name} = "integers in [0, {size - 1}]"'
        raise InputError(advice, field="state")
    if (count := space.high - space.low + 1) != size:
        raise InputError(
            f"there are {size} rows, but `{name}` has {count} states; give a row for each", field="matrix.rows"
        )
    known: dict[str, Expr] = {}
    for number, row in enumerate(texts, 1):
        if len(row) != size:
            raise InputError(f"it has {len(row)} entries, but there are {size} states", field=f"matrix.rows[{number}]")
        for place, text in enumerate(row, 1):
            known[text] = known.get(text) or read(text, f"matrix.rows[{number}][{place}]")
    return tuple(tuple(known[text] for text in row) for row in texts)


def check_rows(rows: Rows) -> None:
    at = Point({})

    def adds_up(entries: Sequence[Expr]) -> bool:
        return not below(SUM_TOLERANCE, at(abs(_sum(entries) - 1)))

    for number, row in enumerate(rows, 1):
        for place, value in enumerate(map(at, row), 1):
            if isinstance(value, Undefined) or below(value, 0):
                fault = f"it has {value.cause}" if isinstance(value, Undefined) else f"this is {shown(value)}"
                raise InputError(f"a probability is from 0 to 1, but {fault}", field=f"matrix.rows[{number}][{place}]")
        if not adds_up(row):
            turned = all(map(adds_up, zip(*rows, strict=True)))
            advice = "the columns do, so transpose the matrix" if turned else 'write a third exactly, as "1/3"'
            problem = f"a row must add up to 1, but this adds up to {shown(at(_sum(row)))}"
            near = not below(SUM_TOLERANCE * 10**11 / 2, at(abs(_sum(row) - 1)))
            raise InputError(f"{problem}; {advice}" if turned or near else problem, field=f"matrix.rows[{number}]")


def _sum(entries: Sequence[Expr]) -> Expr:
    return total(entry for entry in entries if not entry.is_number) + sum(entry.value for entry in entries)


def moves_of(rows: Rows, name: str, first: int) -> tuple[Move, ...]:
    """A move for each entry, or else for each diagonal or each column. A row is scaled to add up to exactly 1."""
    state, size = var(name), len(rows)
    rational = all(entry.is_number for row in rows for entry in row)
    used = [[j for j, entry in enumerate(row) if entry != ZERO] for row in rows]
    sums = [_sum(row) for row in rows]

    @cache
    def chance(i: int, j: int) -> Expr:
        return rows[i][j] / sums[i] if 0 <= j < size and rows[i][j] != ZERO else ZERO

    def by_entry(i: int, j: int) -> Move:
        # What the others leave adds up exactly, even where the entries are irrational.
        probability = chance(i, j) if sums[i].is_number else None if j == used[i][-1] else rows[i][j]
        return Move((num(first + j),), call("eq", state, first + i), None if probability == ONE else probability)

    def by_row(target: Expr, column: Callable[[int], int]) -> Move:
        return Move((target,), ONE, entry_at(state, [chance(i, column(i)) for i in range(size)], first))

    if sum(map(len, used)) <= (_FEW_ENTRIES if rational else MAX_MOVES):
        return tuple(by_entry(i, j) for i in range(size) for j in used[i])
    steps = sorted({j - i for i in range(size) for j in used[i]} - {0})
    columns = sorted({j for row in used for j in row})
    if 0 < len(steps) <= len(columns):
        return tuple(by_row(state + step, step.__add__) for step in steps)
    return tuple(by_row(num(first + j), lambda _, j=j: j) for j in columns)  # type: ignore[misc]
