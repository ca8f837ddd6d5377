"""Weighted runs. Started from the stationary law with chance EPSILON, they stop with that law's measure outside B."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import power
from ..common.compiling import SamplingError, State, Work, compiled
from ..common.generator import uniform
from ..common.stepping import spend

if TYPE_CHECKING:
    from .supplied import (
        BEND,
        BEND_POWER,
        EPSILON,
        FACTOR,
        drift_bound,
        in_b,
        move_rate,
        plain_move,
        scale,
        weighted_move,
    )

WRONG_DRIFT = "a weighted move has more weight than (F) allows, so the certificate is wrong or V overflows"


@compiled
def tangent(v: float) -> tuple[float, float]:
    """The intercept and slope at v of the bend, which is v up to BEND and then grows like v^BEND_POWER."""
    if v <= BEND:
        return 0.0, 1.0
    slope = power(v / BEND, BEND_POWER - 1.0)
    return (1.0 / BEND_POWER - 1.0) * (slope * v - BEND), slope


@compiled
def weighted_run(rng: np.ndarray, work: Work, x: State) -> tuple[bool, State]:
    """Whether the run stops, and where. A move to y is made with the weight of the tangent at x, and then thinned."""
    while True:
        v, rate, stop = scale(x), move_rate(x), 0.0 if in_b(x) else 1.0
        intercept, slope = tangent(v)
        plain, room = FACTOR * rate * intercept, FACTOR * rate * slope * v + EPSILON - stop
        spare = EPSILON - stop - FACTOR * slope * drift_bound(x)  # the room that the drift proves to be unused
        if not (spare > 0.0 and room < np.inf):
            raise SamplingError(WRONG_DRIFT)
        choice = uniform(rng) * (stop + plain + room)
        if choice < stop:
            return True, x
        if choice < stop + plain:
            spend(work, 1)
            moved, x = True, plain_move(rng, x, rate)
        else:
            moved, x = weighted_move(rng, work, x, room / (FACTOR * slope), spare / room)
        if not moved:
            return False, x
        v = scale(x)
        new_intercept, new_slope = tangent(v)
        if uniform(rng) * (intercept + slope * v) > new_intercept + new_slope * v:
            return False, x
