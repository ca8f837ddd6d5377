"""Makes a floating-point solution of sparse linear equations exact."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq

from tamecheck.proof.outcomes import spend

Column = dict[int, fmpq]  # by row


def corrected(columns: Sequence[Column], right: Column, guess: Sequence[fmpq]) -> tuple[list[fmpq] | None, Column]:
    """An exact solution that is 0 wherever the guess is, or None; and the guess's residual."""
    residual = dict(right)
    rows: dict[int, dict[int, fmpq]] = {row: {} for row in right}
    users: dict[int, set[int]] = {}
    for index, value in enumerate(guess):
        if value:
            users[index] = set(columns[index])
            for row, entry in columns[index].items():
                rows[row][index] = entry
                residual[row] -= entry * value
    if not any(residual.values()):
        return list(guess), residual
    left, pivots = dict(residual), []
    while rows:
        # The shortest row and its least used column keep the rows sparse.
        row = min(rows, key=lambda row: len(rows[row]))
        entries = rows.pop(row)
        if not entries:
            if left[row]:
                return None, residual
            continue
        for index in entries:
            users[index].discard(row)
        pivot = min(entries, key=lambda index: (len(users[index]), -abs(guess[index] * entries[index])))
        pivots.append((row, pivot, entries))
        spend(len(rows) / 10 + 3 * len(entries) * len(users[pivot]) * (1 + left[row].height_bits() / 1000))
        for other in sorted(users[pivot]):
            factor = rows[other][pivot] / entries[pivot]
            left[other] -= factor * left[row]
            for index, entry in entries.items():
                if value := rows[other].pop(index, 0) - factor * entry:
                    rows[other][index] = value
                    users[index].add(other)
                else:
                    users[index].discard(other)
    change = [fmpq(0)] * len(guess)
    for row, pivot, entries in reversed(pivots):
        known = sum((entry * change[index] for index, entry in entries.items() if index != pivot), fmpq(0))
        change[pivot] = (left[row] - known) / entries[pivot]
    return [value + step for value, step in zip(guess, change, strict=True)], residual
