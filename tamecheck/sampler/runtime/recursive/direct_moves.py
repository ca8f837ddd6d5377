"""Weighted moves where the drift bounds the coin's mass itself, so that one flip is enough."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import SamplingError, State, Work, merged
from ..common.generator import uniform
from ..common.stepping import spend
from .weighted_runs import WRONG_DRIFT

if TYPE_CHECKING:
    from .supplied import coin_mass, flip_weighted


@merged
def weighted_move(rng: np.ndarray, work: Work, x: State, room: float, slack: float) -> tuple[bool, State]:
    """Moves to y with chance P(x, dy) V(y) / room, or gives False."""
    spend(work, 1)
    mass = coin_mass(x)
    if not mass <= room * (1.0 + 1e-9):
        raise SamplingError(WRONG_DRIFT)
    if uniform(rng) * room >= mass:
        return False, x
    return flip_weighted(rng, x, mass)
