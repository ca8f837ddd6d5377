"""The dominating process D. At `level` u it has the value z = h* e^u, and it stays there for S(z) steps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arithmetic import exp
from ..common.compiling import SamplingError, compiled
from ..common.generator import uniform, unit_exponential, whole_below
from ..common.runs import as_states
from ..common.stepping import LONGEST_PAUSE

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION
    from .supplied import BETA_STAR, DELTA, ETA, H_STAR, PAUSE, PAUSE_FACTOR

# A draw's history has a row for each move of D, the latest first. Its columns are D's level, the steps to the next
# move or to time 0, two numbers from which a sandwich replays those steps, and the state.
LEVEL, STEPS, REPLAY, STATE = 0, 1, 2, 4
HISTORY_COLUMNS = STATE + DIMENSION


@compiled
def pause(level: float) -> int:
    """S(z)."""
    if level == 0.0 or DELTA == 0.0:
        return PAUSE
    steps = PAUSE_FACTOR * exp(DELTA * level)
    if steps >= LONGEST_PAUSE:
        raise SamplingError("a draw needs a pause of more than 2^62 steps, which is too long to run")
    return max(PAUSE, math.ceil(steps))


@compiled
def present_level(rng: np.ndarray) -> tuple[float, int]:
    """D at time 0, which has the equilibrium law of its moves weighted by S, and the steps since it last moved."""
    rate = 1.0 - ETA - DELTA
    while True:
        level = unit_exponential(rng) / rate if uniform(rng) * (rate + ETA) < ETA else 0.0
        steps = pause(level)
        if uniform(rng) * (PAUSE_FACTOR + 1.0) * exp(DELTA * level) < steps:
            return level, whole_below(rng, steps)


@compiled
def earlier_level(rng: np.ndarray, level: float) -> float:
    """One move back in time. Forwards, the level goes from u to max(0, u + Exponential(1) + log beta*)."""
    fall, excess = -math.log(BETA_STAR), unit_exponential(rng) / ETA
    if excess >= level + fall:
        return 0.0
    peak = level + fall
    if level == 0.0:
        peak = -math.log1p(uniform(rng) * math.expm1((ETA - 1.0) * fall)) / (1.0 - ETA)
    return max(0.0, peak - excess)


def history_trace(history: np.ndarray) -> dict[str, Any]:
    """D and X at each move of D since the paths coalesced, oldest first."""
    return {
        "time": [-int(steps) for steps in np.cumsum(history[:, STEPS])[::-1]],
        "dominator": (H_STAR * np.exp(history[::-1, LEVEL])).tolist(),
        "state": as_states(history[::-1, STATE:]).tolist(),
    }
