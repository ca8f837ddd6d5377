"""Coalescence by splitting. A marked block, from h* to h*, ends in a state that does not depend on its start."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Block, State, Work, merged
from ..common.stepping import HISTORY_FULL, record_state
from ..dominated.blocks import high_block, low_block
from ..dominated.dominating import LEVEL, STATE, STEPS, earlier_level, pause, present_level

if TYPE_CHECKING:
    from ..common.supplied import START
    from ..dominated.supplied import advance, residual_block, try_mark

NO_BLOCK = (START,)


@merged
def run_block(rng: np.ndarray, work: Work, x: State, steps: int) -> Block:
    return (advance(rng, work, x, steps),)


@merged
def unmarked_block(rng: np.ndarray, work: Work, x: State, level: float, next_level: float) -> State:
    steps = pause(level)
    high, block = high_block(rng, work, x, steps, level, next_level)
    if high:
        return block[0]
    if level == 0.0:
        return residual_block(rng, work, x)
    return low_block(rng, work, x, steps, level)[0]


@merged
def one_draw(rng: np.ndarray, work: Work, history: np.ndarray, tracing: bool) -> tuple[State, int]:
    """The state at time 0, and the number of rows of `history` that lead to it."""
    level, age = present_level(rng)
    x, marked, depth = START, False, 0
    while not marked:
        if depth == len(history):
            return x, HISTORY_FULL
        history[depth, LEVEL], history[depth, STEPS] = level, pause(level) if depth else age
        depth += 1
        level, next_level = earlier_level(rng, level), level
        if level == 0.0 and next_level == 0.0:
            marked, x = try_mark(rng, work)
    for row in range(depth - 1, 0, -1):
        record_state(history[row], STATE, x)
        x = unmarked_block(rng, work, x, history[row, LEVEL], history[row - 1, LEVEL])
    record_state(history[0], STATE, x)
    return advance(rng, work, x, age), depth
