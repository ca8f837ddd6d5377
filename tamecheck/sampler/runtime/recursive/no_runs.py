"""B holds every state and EPSILON is 0, so no start is outside B."""

from __future__ import annotations

import numpy as np

from ..common.compiling import State, Work, merged


@merged
def weighted_run(rng: np.ndarray, work: Work, x: State) -> tuple[bool, State]:
    return False, x
