"""Time passes in steps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import State, Work, inlined, merged
from ..splitting.window import advance

if TYPE_CHECKING:
    from ..common.supplied import step


@merged
def run_on(rng: np.ndarray, work: Work, x: State, duration: float) -> State:
    return advance(rng, work, x, int(duration))


@inlined
def next_wait(rng: np.ndarray, rate: float) -> float:
    return 1.0


@merged
def move_rate(x: State) -> float:
    return 1.0


@merged
def plain_move(rng: np.ndarray, x: State, rate: float) -> State:
    return step(rng, x, 1.0)
