"""Weighted runs from the atom, until one stops.

At x a run stops with weight 1, moves to y with weight q(x, y) U(y), and otherwise starts again, out of a total
q(x) U(x). The U's cancel along a path, so it stops at x in proportion to the time that a cycle spends there.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.compiling import State, Work, compiled, merged
from ..common.generator import uniform
from ..common.runs import as_states
from ..common.stepping import HISTORY_FULL, STRIDE, record_state, spend
from .core import NOT_IN_CORE, POINTS, height_at, place_of
from .rows import CHOICES, LIMITS, MASS_OUTSIDE, PICKED, ROW_OF, START_AGAIN, STOP, SUMS, new_row, survey

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION
    from .supplied import ATOM, state_in

HISTORY_COLUMNS = 1 + DIMENSION  # U, then the state


@compiled
def leaving_target(rng: np.ndarray, work: Work, state: State) -> State:
    """A target outside the core, in proportion to its weight times U."""
    survey(work, state, -1.0)
    survey(work, state, uniform(rng) * work[SUMS][MASS_OUTSIDE])
    return state_in(work[SUMS], PICKED)


@merged
def one_draw(rng: np.ndarray, work: Work, history: np.ndarray, tracing: bool) -> tuple[State, int]:
    row_of, limits, choices = work[ROW_OF], work[LIMITS], work[CHOICES]
    atom = place = place_of(work, ATOM)
    state, steps, length = ATOM, 0, 0  # inside the core only `place` is kept up to date
    while True:
        entry = 0 if place == NOT_IN_CORE else row_of[place]
        if entry == 0 or tracing:
            state = state if place == NOT_IN_CORE else state_in(work[POINTS][place], 0)
            entry = new_row(work, place, state) if entry == 0 else entry
            if tracing:
                if length == len(history):
                    return state, HISTORY_FULL
                history[length, 0] = height_at(work, place, state)
                record_state(history[length], 1, state)
                length += 1
        u = uniform(rng)
        # Most rows are short, and the first comparisons are made without a branch that could be mispredicted.
        entry += limits[entry] <= u
        entry += limits[entry] <= u
        entry += limits[entry] <= u
        while limits[entry] <= u:
            entry += 1
        steps += 1
        if steps == STRIDE:
            spend(work, steps)
            steps = 0
        choice = choices[entry]
        if choice >= 0:
            place = choice
        elif choice == START_AGAIN:
            place, length = atom, 0
        else:
            state = state if place == NOT_IN_CORE else state_in(work[POINTS][place], 0)
            if choice == STOP:
                spend(work, steps)
                return state, length
            place, state = NOT_IN_CORE, leaving_target(rng, work, state)


def history_trace(history: np.ndarray) -> dict[str, Any]:
    """The run that stopped, from the atom to the draw. `dominator` is 1 + U at each of its states."""
    return {
        "time": list(range(1 - len(history), 1)),
        "dominator": (1 + history[:, 0]).tolist(),
        "state": as_states(history[:, 1:]).tolist(),
    }
