"""Weighted moves by a Bernoulli factory, where the coin's mass is above the room that the drift leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import SamplingError, State, Work, merged
from ..common.factories import after_flip, new_factory
from ..common.stepping import spend
from .weighted_runs import WRONG_DRIFT

if TYPE_CHECKING:
    from .supplied import coin_mass, flip_weighted


@merged
def weighted_move(rng: np.ndarray, work: Work, x: State, room: float, slack: float) -> tuple[bool, State]:
    """Moves to y with chance P(x, dy) V(y) / room, or gives False. Those chances add up to at most 1 - slack."""
    mass, y = coin_mass(x), x
    if not mass < np.inf:
        raise SamplingError(WRONG_DRIFT)
    factory = new_factory(rng, mass / room, 1.0 - slack)
    while factory[0] > 0.0:
        spend(work, 1)
        heads, y = flip_weighted(rng, x, mass)
        factory = after_flip(rng, factory, heads)
    return factory[0] == 0.0, y
