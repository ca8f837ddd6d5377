"""A bounded function given by a table, and enclosures of how far it departs from a line."""

from __future__ import annotations

import numpy as np

from tamecheck.proof.arithmetic.float_intervals import ROUNDING, ZERO, Array, Intervals


def _over(combine: np.ufunc, values: Array, first: Array, last: Array) -> Array:
    """For each i, values[first[i]], ..., values[last[i]] combined."""
    cuts = np.column_stack([first, last + 1]).ravel()
    return combine.reduceat(np.append(values, 0), cuts)[::2]


def _bends(knots: Array, values: Array) -> Array:
    """For each piece, the mean of the second divided differences at its two ends, or 0 if that is negative.

    A mirrored table gets exactly mirrored bends, as each rounding here is symmetric.
    """
    at_knots = np.diff(np.diff(values) / np.diff(knots)) / (knots[2:] - knots[:-2])
    at_knots = np.pad(at_knots, 1, mode="edge" if len(at_knots) else "constant")
    return np.nan_to_num(np.maximum((at_knots[:-1] + at_knots[1:]) / 2, 0))


class Curve:
    """g passes through the points (knot, value), and is constant beyond the first and the last.

    Piece i runs from knot a = i - 1 to knot b = i, and there g(t) is the chord plus bend * (t - a) (t - b). Any
    bend >= 0 would do, and keeps g below its greatest value; these nearly remove the corners at the knots.
    """

    def __init__(self, knots: Array, values: Array) -> None:
        self.knots, self.top = knots, Intervals.of(float(values.max()))
        self._a, self._b = Intervals.exactly(np.append(knots[0], knots)), Intervals.exactly(np.append(knots, knots[-1]))
        self._at_a = Intervals.exactly(np.append(values[0], values))
        rise, run = (Intervals.exactly(column[1:]) - Intervals.exactly(column[:-1]) for column in (values, knots))
        chord = rise / run
        bend = _bends(knots, values)
        self._chord, self._bend = chord.map(lambda end: np.pad(end, 1)), Intervals.exactly(np.pad(bend, 1))
        pieces = np.arange(len(knots) + 1)
        entering, leaving = self.slope(pieces, self._a), self.slope(pieces, self._b)
        self._slopes = entering | leaving
        self._corner = np.append(0, np.maximum((entering.take(pieces[1:]) - leaving.take(pieces[:-1])).hi, 0))

    def pieces(self, t: Intervals) -> tuple[Array, Array]:
        """The first and the last of a run of pieces that covers each interval."""
        first = np.searchsorted(self.knots, t.lo, side="right")
        return first, np.maximum(np.searchsorted(self.knots, t.hi, side="left"), first)

    def slope(self, piece: Array, t: Intervals) -> Intervals:
        """Encloses g'(t), for t in the piece."""
        return self._chord.take(piece) + self._bend.take(piece) * (
            (t - self._a.take(piece)) + (t - self._b.take(piece))
        )

    def _value(self, piece: Array, t: Intervals) -> Intervals:
        mean_slope = self._chord.take(piece) + self._bend.take(piece) * (t - self._b.take(piece))
        return self._at_a.take(piece) + mean_slope * (t - self._a.take(piece))

    def tilted(self, t: Intervals, tilt: Intervals) -> Intervals:
        """Encloses g(t) - tilt * t on finite intervals: from each end, by the mean value theorem."""
        first, last = self.pieces(t)
        slopes = Intervals(
            _over(np.minimum, self._slopes.lo, first, last), _over(np.maximum, self._slopes.hi, first, last)
        )
        left, right = Intervals.exactly(t.lo), Intervals.exactly(t.hi)
        change = (ZERO | (right - left)) * (slopes - tilt)
        from_left = self._value(first, left) - tilt * left + change
        from_right = self._value(last, right) - tilt * right - change
        return from_left & from_right

    def above_tangent(self, piece: Array, y: Intervals, step: Intervals) -> Intervals:
        """Its upper end is at least g(y) - g(x) - g'(x) step, for x in the piece and y = x + step, by Taylor's theorem.

        On the way g'' is at most twice the greatest bend, and g' also rises at the corners.
        """
        first, last = self.pieces(y)
        first, last = np.minimum(first, piece), np.maximum(last, piece)
        bend = Intervals.exactly(_over(np.maximum, self._bend.hi, first, last))
        corners = _over(np.add, self._corner, first, last) * (1 + ROUNDING * len(self._corner))
        return abs(step) * (bend * abs(step) + Intervals.exactly(corners))
