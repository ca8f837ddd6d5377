"""Counting steps, recording states, and skipping the steps in which the chain stays put."""

from __future__ import annotations

import math
import threading
import time
from typing import TYPE_CHECKING

import numpy as np

from .compiling import SamplingError, State, Work, compiled, compiler, inlined, uncompiled_as
from .laws import draw_geometric

if TYPE_CHECKING:
    from .supplied import coordinates, move_chance

SPENT, ALLOWED = 0, 1  # the meter's entries; another thread stops a draw by lowering ALLOWED
OVER_BUDGET = "the run needs more steps than it is allowed"
HISTORY_FULL = -1  # in place of the rows that a draw used: it is made again, with more rows
LONGEST_PAUSE = 2**62  # steps are counted in 64 bits
STRIDE = 4096  # steps between looks at the meter, which would slow a tight loop
CLOCK_STRIDE = 128  # uncompiled steps between looks at the clock
MOSTLY_STAYS = 0.2  # below this chance of moving, a holding time is cheaper than its steps


class WorthCompiling(Exception):
    """Uncompiled code has passed its deadline. The same draws are made again, compiled."""


class Deadline(threading.local):
    """In seconds of this thread's processor time."""

    at = math.inf

    def check(self) -> None:
        if time.thread_time() > self.at and compiler():
            raise WorthCompiling


DEADLINE = Deadline()


def spend_uncompiled(work: Work, steps: int) -> None:
    meter = work[0]
    meter[SPENT] = spent = meter.item(SPENT) + steps
    if spent > meter.item(ALLOWED):
        raise SamplingError(OVER_BUDGET)
    if steps == 0 or spent % CLOCK_STRIDE < steps:
        DEADLINE.check()


@uncompiled_as(spend_uncompiled)
def spend(work: Work, steps: int) -> None:
    meter = work[0]
    meter[SPENT] += steps
    if meter[SPENT] > meter[ALLOWED]:
        raise SamplingError(OVER_BUDGET)


@compiled
def record_state(row: np.ndarray, first: int, x: State) -> None:
    point = coordinates(x)
    for axis in range(len(point)):
        row[first + axis] = point[axis]


@inlined
def next_step(rng: np.ndarray, x: State) -> tuple[int, float]:
    """How many steps ahead the next one to simulate is, and the chance of the event that it is conditioned on."""
    chance = move_chance(x)
    if chance < MOSTLY_STAYS:
        return int(min(draw_geometric(rng, chance), float(LONGEST_PAUSE))), chance
    return 1, 1.0
