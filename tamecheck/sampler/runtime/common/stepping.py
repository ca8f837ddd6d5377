"""Counting steps, and skipping those in which the chain stays put."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..dominated.dominating import LONGEST_PAUSE
from .compiling import SamplingError, State, Work, compiled, inlined
from .laws import draw_geometric

if TYPE_CHECKING:
    from .supplied import move_chance

SPENT, ALLOWED = 0, 1  # the meter's entries; another thread stops a draw by lowering ALLOWED
OVER_BUDGET = "the run needs more steps than it is allowed"
STRIDE = 4096  # steps between looks at the meter, which would slow a tight loop
MOSTLY_STAYS = 0.2  # below this chance of moving, a holding time is cheaper than its steps


@compiled
def spend(work: Work, steps: int) -> None:
    meter = work[0]
    meter[SPENT] += steps
    if meter[SPENT] > meter[ALLOWED]:
        raise SamplingError(OVER_BUDGET)


@inlined
def next_step(rng: np.ndarray, x: State) -> tuple[int, float]:
    """How many steps ahead the next one to simulate is, and the chance of the event that it is conditioned on."""
    chance = move_chance(x)
    if chance < MOSTLY_STAYS:
        return int(min(draw_geometric(rng, chance), float(LONGEST_PAUSE))), chance
    return 1, 1.0
