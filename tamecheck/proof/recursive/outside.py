"""Lower bounds on a formula over the states beyond one end of a box."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals


def _enclosing(end: Fraction | None, side: int) -> Array:
    return np.asarray(side * math.inf) if end is None else Intervals.of(end).hi if side > 0 else Intervals.of(end).lo


def least_beyond(network: Network, f: Expr, name: str, side: int, ends: Array) -> Array:
    """At most f wherever side * variable >= side * end, for each end. It is infinite where there is no such state."""
    known = {
        var(other): Intervals(_enclosing(space.low, -1), _enclosing(space.high, 1), space.integer)
        for other, space in network.spaces.items()
    }
    own = known[var(name)]
    own = (
        Intervals(np.maximum(own.lo, ends), own.hi + 0 * ends)
        if side > 0
        else Intervals(own.lo + 0 * ends, np.minimum(own.hi, ends))
    )
    values, empty = CellValues(known | {var(name): own}), own.lo > own.hi
    for comparison in network.region:
        empty = empty | (values(comparison).hi == 0)
    return np.where(empty, math.inf, np.nan_to_num(values(f).lo, nan=-math.inf, posinf=1e308, neginf=-math.inf))


def least_outside(network: Network, f: Expr, box: Sequence[tuple[Fraction, Fraction]]) -> float:
    """At most f at every state outside the box, and infinite if there is none."""
    least = math.inf
    for (name, space), (low, high) in zip(network.spaces.items(), box, strict=True):
        for side, end, last in ((-1, low, space.low), (1, high, space.high)):
            if end != last:
                first = _enclosing(end + side * space.integer, -side)
                least = min(least, float(least_beyond(network, f, name, side, first.reshape(1))[0]))
    return least
