"""The chain rounded to a few hundred states, in floating point. It proves nothing."""

from __future__ import annotations

import math

import numpy as np

from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.outcomes import Unproved, spend
from tamecheck.proof.stationary.corrected import Steps

SHORT_STEP = 0.9  # of the gap to the nearer neighbour


def rates_to_neighbours(mean: Array, square: Array, below: Array, above: Array) -> tuple[Array, Array]:
    """The chances of going up and down that give short steps' mean and, if that is possible, their mean square.

    Sharing each such step between two states would instead add to the variance, and swamp a faint drift.
    """
    square = np.maximum(square, np.maximum(-mean * below, mean * above))
    return (square + mean * below) / above / (below + above), (square - mean * above) / below / (below + above)


def _generator(steps: Steps, knots: Array, folded: bool) -> Array:
    """P - I. A knot moves as the mean of the cells beside it. Past the last knot, a function goes on as a line."""
    size, gaps = len(knots), np.diff(knots)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    rates, (mean, square, cells) = np.zeros(size * size), np.zeros((3, size))
    for end in (steps.cells.x.lo, steps.cells.x.hi):
        knot = np.minimum(np.searchsorted(knots, end), size - 1)
        on_knot = np.isclose(knots[knot], end, rtol=1e-14, atol=0)
        cells += np.bincount(knot, on_knot, size)
        mean += np.bincount(knot, on_knot * (steps.mean.lo + steps.mean.hi) / 2, size)
        for source, chance, step, _ in steps.moves:
            start, length = knot[source], (step.lo + step.hi) / 2
            weight = on_knot[source] * (chance.lo + chance.hi) / 2
            short = np.abs(length) < SHORT_STEP * np.minimum(below, above)[start]
            square += np.bincount(start, weight * short * length**2, size)
            # A long step is shared between the two knots around its end, and the short ones keep the rest of the mean.
            weight, target = weight * ~short, knots[start] + length
            target = np.abs(target) if folded else target
            mean -= np.bincount(start, weight * length, size)
            left = np.clip(np.searchsorted(knots, target) - 1, 0, size - 2)
            along = (target - knots[left]) / gaps[left]
            rates += np.bincount(start * size + left, weight * (1 - along), size * size)
            rates += np.bincount(start * size + left + 1, weight * along, size * size)
    up, down = rates_to_neighbours(mean, square, below, above)
    up[0] = up[0] + down[0] if folded else mean[0] / above[0]
    down[-1] = -mean[-1] / below[-1]
    moves = rates.reshape(size, size) * (1 - np.eye(size)) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    moves /= np.maximum(cells, 1)[:, None]
    return moves - np.diag(moves.sum(axis=1))


class RoundedChain:
    """`law` is its stationary law, with the tails `below` and `above`. If folded, it is the chain of |x|."""

    def __init__(self, steps: Steps, knots: Array, home: int, folded: bool) -> None:
        spend(len(knots) ** 3 / 2000)
        self.generator, self._cells, self._knots = _generator(steps, knots, folded), steps.cells.x, knots
        away = np.arange(len(knots)) != home
        inner = -self.generator[away][:, away]
        leaving = inner.diagonal()  # rows are scaled by it, as far states may be very slow
        self._visits = np.zeros_like(self.generator)  # from each knot to each, before the chain is home
        try:
            self._visits[np.outer(away, away)] = (np.linalg.inv(inner / leaving[:, None]) / leaving).ravel()
        except np.linalg.LinAlgError:
            raise Unproved("the rounded chain is reducible") from None
        in_a_tour = self.generator[home] @ self._visits + ~away
        self.law = in_a_tour / in_a_tour.sum()
        self.below, self.above = np.cumsum(self.law), np.cumsum(self.law[::-1])[::-1]

    def solution(self, cost: Array) -> Array:
        """The g with Pg - g + cost constant, and g = 0 at home."""
        return self._visits @ (cost - self.law @ cost)

    def worst_nearby(self, on_cells: Array) -> Array:
        """For each knot, the greatest value on the cells between it and its neighbours."""
        worst, last = np.full(len(self._knots), -math.inf), len(self._knots) - 1
        np.maximum.at(worst, np.searchsorted(self._knots, self._cells.lo, side="right") - 1, on_cells)
        np.maximum.at(worst, np.minimum(np.searchsorted(self._knots, self._cells.hi), last), on_cells)
        return worst
