"""Moving the chain by known rows. A look-up moves the chain 2^k steps; a path that escapes the tables is simulated."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Work, compiled, merged
from ..common.generator import uniform
from ..common.stepping import next_step, spend
from .row_tables import ESCAPE, EXITS, FIRST_EXIT, LAST_EXIT, LAYERS, SIMULATED, TAIL

if TYPE_CHECKING:
    from ..common.supplied import step
    from ..dominated.supplied import NOISE_COUNT, ROW_COUNT, ROW_LOW, ROW_POWERS, far_step

ESCAPED = -1


@merged
def escaping_step(rng: np.ndarray, work: Work, index: int) -> float:
    """One step, given that it escapes."""
    spare, exits = work[LAYERS][ROW_POWERS, index], work[EXITS]
    target, total = math.nan, 0.0
    for place in range(int(spare[ROW_COUNT + FIRST_EXIT]), int(spare[ROW_COUNT + LAST_EXIT])):
        total += exits[place, 1]
        if uniform(rng) * total < exits[place, 1]:
            target = exits[place, 0]
    if target == SIMULATED:
        return step(rng, ROW_LOW + index, 1.0)
    while math.isnan(target):
        spend(work, 1)
        forced, total = 0, 0.0
        for noise in range(NOISE_COUNT):
            total += spare[ROW_COUNT + TAIL + noise]
            if uniform(rng) * total < spare[ROW_COUNT + TAIL + noise]:
                forced = noise
        end, counts = far_step(rng, ROW_LOW + index, forced)
        if counts:
            target = end
    return target


@compiled
def first_escape(rng: np.ndarray, work: Work, index: int, k: int) -> tuple[float, int]:
    """Given an escape within 2^k steps: the state just after the first one, and the steps up to then."""
    taken = 1
    for half in range(k - 1, -1, -1):
        spend(work, 1)
        layer = work[LAYERS][half]
        middle, total = ESCAPED, layer[index, ROW_COUNT + ESCAPE]
        for other in range(ROW_COUNT):
            mass = layer[index, other] * layer[other, ROW_COUNT + ESCAPE]
            total += mass
            if mass > 0.0 and uniform(rng) * total < mass:
                middle = other
        if middle != ESCAPED:
            index, taken = middle, taken + (1 << half)
    return escaping_step(rng, work, index), taken


@compiled
def look_up(rng: np.ndarray, row: np.ndarray) -> int:
    while True:  # the masses can fall short of 1 only by rounding
        u = uniform(rng) - row[ROW_COUNT + ESCAPE]
        if u < 0.0:
            return ESCAPED
        for end in range(ROW_COUNT):
            u -= row[end]
            if u < 0.0:
                return end


@compiled
def advance(rng: np.ndarray, work: Work, x: float, steps: int) -> float:
    while steps > 0:
        if not ROW_LOW <= x < ROW_LOW + ROW_COUNT:
            spend(work, 1)
            wait, given = next_step(rng, x)
            steps -= wait
            if steps >= 0:
                x = step(rng, x, given)
            continue
        k = 0
        for shift in (32, 16, 8, 4, 2, 1):
            k += shift if steps >> (k + shift) else 0
        k, index = min(k, ROW_POWERS - 1), int(x - ROW_LOW)
        spend(work, 1)
        end = look_up(rng, work[LAYERS][k, index])
        x, taken = first_escape(rng, work, index, k) if end == ESCAPED else (ROW_LOW + end, 1 << k)
        steps -= taken
    return x
