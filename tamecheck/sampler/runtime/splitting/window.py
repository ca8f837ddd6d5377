"""Splitting by simulation alone.

A step from the regeneration range has the minorant m. The block's minorant is SHARE times the sum, over its last
WINDOW steps, of "m at that step, and no regeneration after it".
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import SamplingError, State, Work, compiled, merged
from ..common.factories import after_flip, linear_factory
from ..common.generator import uniform, whole_below
from ..common.laws import draw_geometric
from ..common.stepping import STRIDE, next_step, spend
from ..dominated.scale import distance

if TYPE_CHECKING:
    from ..common.supplied import START, position, step
    from ..dominated.supplied import (
        BETA_STAR,
        MINORANT_MASS,
        OCCUPANCY,
        PAUSE,
        RADIUS,
        REGENERATION_HIGH,
        REGENERATION_LOW,
        SHARE,
        WINDOW,
        draw_minorant,
        splitting_step,
    )


@compiled
def advance(rng: np.ndarray, work: Work, x: State, steps: int) -> State:
    while steps > 0:
        simulated = 0
        while steps > 0 and simulated < STRIDE:
            wait, given = next_step(rng, x)
            steps, simulated = steps - wait, simulated + 1
            if steps >= 0:
                x = step(rng, x, given)
        spend(work, simulated)
    return x


@compiled
def can_regenerate(x: State) -> bool:
    return REGENERATION_LOW <= position(x) <= REGENERATION_HIGH


@compiled
def watch(rng: np.ndarray, work: Work, x: State, steps: int) -> tuple[State, int]:
    """Run on, and give the number of steps after the last one that regenerated, or -1 if none did."""
    since = -1
    for left in range(steps - 1, -1, -1):
        spend(work, 1)
        if not can_regenerate(x):
            x = step(rng, x, 1.0)
            continue
        x, chance = splitting_step(rng, x, 1.0)
        if chance > 1.000001:
            raise SamplingError("the minorant exceeds the chain's kernel, so the certificate is wrong")
        if uniform(rng) < chance:
            since = left
    return x, since


@merged
def try_mark(rng: np.ndarray, work: Work) -> tuple[bool, State]:
    if uniform(rng) * (1.0 - BETA_STAR) >= WINDOW * MINORANT_MASS * SHARE:
        return False, START
    spend(work, 1)
    x, since = watch(rng, work, draw_minorant(rng), whole_below(rng, WINDOW))
    return since < 0 and distance(x) <= RADIUS, x


@merged
def belongs_to_marks(rng: np.ndarray, work: Work, x: State, steps: int) -> bool:
    """Heads with chance SHARE / q, where q is the chance of being in the regeneration range after `steps`.

    That is the mean of ((1 - q) / (1 - SHARE))^N for a geometric N, which the linear factory can make.
    """
    owed = draw_geometric(rng, SHARE) - 1.0
    factory = linear_factory(rng, owed, 1.0 / (1.0 - SHARE), (OCCUPANCY - SHARE) / (1.0 - SHARE))
    while factory[0] > 0.0:
        factory = after_flip(rng, factory, not can_regenerate(advance(rng, work, x, steps)))
    return factory[0] == 0.0


@merged
def residual_block(rng: np.ndarray, work: Work, x: State) -> State:
    """The end of a low block from h*, less the part that the marks account for."""
    while True:
        end, since = watch(rng, work, advance(rng, work, x, PAUSE - WINDOW), WINDOW)
        if distance(end) <= RADIUS and (since < 0 or not belongs_to_marks(rng, work, x, PAUSE - 1 - since)):
            return end
