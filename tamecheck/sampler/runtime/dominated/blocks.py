"""Moving the chain through one pause of D, so that it keeps its own law and stays below D.

D moves from z to y. With mu = beta* z and t = max(h*, mu), the block is high with chance E[w; t < w <= y] / mu,
where w is W at the block's end, and is then drawn with that weight. Otherwise it is low: it is conditioned on w <= t.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import exp
from ..common.compiling import Block, State, Work, compiled, merged
from ..common.factories import after_flip, new_factory
from ..common.generator import unit_exponential
from .scale import distance, log_scale_at, radius_at

if TYPE_CHECKING:
    from .supplied import (
        BETA,
        BETA_STAR,
        CENTRE,
        GREATEST,
        LARGEST_RISE,
        LEAST,
        LOG_H_STAR,
        NO_BLOCK,
        coin_bound,
        flip_coin,
        run_block,
    )


@compiled
def log_mu(level: float) -> float:
    return LOG_H_STAR + level + math.log(BETA_STAR)


@compiled
def is_high(rng: np.ndarray, end: State, inner: float, ceiling: float, log_bound: float) -> bool:
    """Heads with chance (w / bound) 1{t < w <= y}. Here t is W at the distance `inner`, and y = e^ceiling."""
    if distance(end) <= inner:
        return False
    log_w = log_scale_at(distance(end))
    return log_w <= ceiling and unit_exponential(rng) > log_bound - log_w


@merged
def plain_flip(rng: np.ndarray, work: Work, x: State, steps: int, inner: float, ceiling: float) -> tuple[bool, Block]:
    block = run_block(rng, work, x, steps)
    return is_high(rng, block[0], inner, ceiling, ceiling), block


@merged
def high_block(
    rng: np.ndarray, work: Work, x: State, steps: int, level: float, next_level: float
) -> tuple[bool, Block]:
    """Whether the block is high, and the block if so."""
    inner = radius_at(log_mu(level))
    reach = min(distance(x) + steps * LARGEST_RISE, max(GREATEST - CENTRE, CENTRE - LEAST)) * (1.0 + 1e-9)
    if next_level == 0.0 or reach <= inner:
        return False, NO_BLOCK
    ceiling = min(LOG_H_STAR + next_level, log_scale_at(reach))
    multiplier = exp(coin_bound(work, x, steps, inner, ceiling) - log_mu(level))
    factory = new_factory(rng, multiplier, BETA / BETA_STAR)
    while factory[0] > 0.0:
        heads, block = flip_coin(rng, work, x, steps, inner, ceiling)
        factory = after_flip(rng, factory, heads)
        if factory[0] == 0.0:
            return True, block
    return False, NO_BLOCK


@merged
def low_block(rng: np.ndarray, work: Work, x: State, steps: int, level: float) -> Block:
    inner = radius_at(log_mu(level))
    while True:
        block = run_block(rng, work, x, steps)
        if distance(block[0]) <= inner:
            return block
