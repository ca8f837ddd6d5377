"""The recursive sampler. A draw is the end of a block whose start has the stationary law.

With chance EPSILON a weighted run from an inner draw looks for a start outside B. Otherwise the start is in B, and is
not needed if the block closes. If it does not, inner draws are made until one is in B, and that goes through the block.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.compiling import State, Work, merged
from ..common.generator import uniform
from ..common.runs import as_states
from ..common.stepping import HISTORY_FULL, record_state

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION, START, as_stepped, state_at
    from .supplied import (
        BLOCK_LENGTH,
        EPSILON,
        SCALE_ON_B,
        box_film,
        in_b,
        new_block,
        run_on,
        scale,
        through_block,
        weighted_run,
    )

# The columns of `history`. The first two are the stack: for each call that waits for an inner draw, its block's label,
# or NO_BLOCK if it waits to start a weighted run. The others trace the latest draw: a label, and a state a block.
WAITING, ORIGIN, PATH = 0, 2, 4
HISTORY_COLUMNS = PATH + DIMENSION
NO_BLOCK = -1.0


@merged
def one_draw(rng: np.ndarray, work: Work, history: np.ndarray, tracing: bool) -> tuple[State, int]:
    """A draw, and the number of rows of `history` that lead to it."""
    x, depth, rows, starts_in_b = START, 0, 0, False
    while depth + 3 < len(history):
        if not starts_in_b and uniform(rng) < EPSILON:
            history[depth, WAITING], depth = NO_BLOCK, depth + 1
            continue
        first, second = uniform(rng), uniform(rng)
        have_draw, x = new_block(rng, work, first, second)
        starts_in_b = False
        if not have_draw:
            history[depth, WAITING], history[depth, WAITING + 1], depth = first, second, depth + 1
            continue
        history[0, ORIGIN], history[0, ORIGIN + 1], rows = first, second, 0
        while have_draw:  # hand x to the call that waits for it
            record_state(history[rows], PATH, x)
            rows += 1
            if depth == 0:
                return x, rows
            if history[depth - 1, WAITING] == NO_BLOCK:
                depth -= 1
                have_draw, x = weighted_run(rng, work, x)
                starts_in_b = not have_draw
                if have_draw:
                    record_state(history[0], PATH, x)
                    history[0, ORIGIN], rows = NO_BLOCK, 1
                    x = run_on(rng, work, x, BLOCK_LENGTH)
            elif in_b(x):
                depth -= 1
                x = through_block(rng, work, history[depth, WAITING], history[depth, WAITING + 1], x)
            else:
                have_draw = False
    return x, HISTORY_FULL


def log_scale(x: Any) -> float:
    """The logarithm of the scale V, or 0 where V is below 1. In R^d, x may be a point or its norm."""
    point = as_stepped(np.ravel(x).astype(float)).tolist()
    return math.log(max(scale(state_at(*point, *[0.0] * (DIMENSION - len(point)))), 1.0))


def history_trace(history: np.ndarray) -> dict[str, Any]:
    """The state at the end of each block since it was first known, and the greater of V there and V's bound on B.

    `box` has the `time`, `low` and `high` corners of the box that closed, or is None if the state came otherwise.
    """
    states = as_states(history[:, PATH:]).tolist()
    times = [BLOCK_LENGTH * (row + 1 - len(states)) for row in range(len(states))]
    first, second = history[0, ORIGIN : ORIGIN + 2].tolist()
    with np.errstate(all="ignore"):
        return {
            "time": times,
            "dominator": [max(SCALE_ON_B, math.exp(log_scale(state))) for state in states],
            "state": states,
            "box": None if first == NO_BLOCK else box_film(first, second, times[0]),
        }
