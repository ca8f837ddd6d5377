"""Coalescence by a sandwich. The update is increasing, so once the top path forgets its start, all paths have met."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Block, SamplingError, Work, compiled, merged
from ..common.stepping import HISTORY_FULL
from ..dominated.blocks import high_block, low_block
from ..dominated.dominating import LEVEL, REPLAY, STATE, STEPS, earlier_level, pause, present_level
from ..dominated.scale import radius_at

if TYPE_CHECKING:
    from ..common.supplied import INTEGER
    from ..dominated.supplied import CENTRE, GREATEST, LOG_H_STAR, replay_block, run_block

# A block is the top path's end, whether the paths met, and two numbers that replay it.
NO_BLOCK = (0.0, False, 0.0, 0.0)


@compiled
def top_state(level: float) -> float:
    top = min(CENTRE + radius_at(LOG_H_STAR + level), GREATEST)
    if top == math.inf:
        raise SamplingError("a draw needs a state too large for floating point")
    return np.floor(top) if INTEGER else top


@merged
def top_block(rng: np.ndarray, work: Work, level: float, next_level: float) -> Block:
    top, steps = top_state(level), pause(level)
    high, block = high_block(rng, work, top, steps, level, next_level)
    return block if high else low_block(rng, work, top, steps, level)


@merged
def one_draw(rng: np.ndarray, work: Work, history: np.ndarray, tracing: bool) -> tuple[float, int]:
    """The state at time 0, and the number of rows of `history` that lead to it."""
    level, steps = present_level(rng)
    x, met, first, second = run_block(rng, work, top_state(level), steps)
    depth = 0
    # If the paths meet in the last stretch, nothing earlier matters, but a trace still shows a whole block.
    while not met or (tracing and depth == 0):
        if depth == len(history):
            return x, HISTORY_FULL
        history[depth, LEVEL], history[depth, STEPS] = level, steps
        history[depth, REPLAY], history[depth, REPLAY + 1] = first, second
        depth += 1
        level, next_level = earlier_level(rng, level), level
        x, met, first, second = top_block(rng, work, level, next_level)
        steps = pause(level)
    for row in range(depth - 1, -1, -1):
        history[row, STATE] = x
        x = replay_block(work, x, int(history[row, STEPS]), history[row, REPLAY], history[row, REPLAY + 1])
    return x, depth
