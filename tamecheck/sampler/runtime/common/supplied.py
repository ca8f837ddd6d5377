"""The names that the shared parts use without knowing who defines them. Only the type checker reads this file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .compiling import State, Work

# Written by `writing/chain_code.py`, which says what each one means.
DIMENSION: int
INTEGER: bool
WHOLE: tuple[bool, ...]
COLUMNS: tuple[str, ...]
measures: Callable[..., list[Any]]
as_drawn: Callable[[np.ndarray], np.ndarray]
as_stepped: Callable[[np.ndarray], np.ndarray]

# Written from the chain's formulas, by `writing/step_code.py` or `writing/network_code.py`.
START: State
state_at: Callable[..., State]
coordinates: Callable[[State], tuple[float, ...]]
position: Callable[[State], float]
move_chance: Callable[[State], float]
step: Callable[[np.ndarray, State, float], State]
MOVE_COUNT: int
weights: Callable[[State], tuple[float, ...]]
moved: Callable[[np.ndarray, State, int], State]
total_rate: Callable[[State], float]
next_jump: Callable[[np.ndarray, State, float], State]
after_time: Callable[[np.ndarray, State, float], State]

# Defined by each method.
HISTORY_COLUMNS: int
one_draw: Callable[[np.ndarray, Work, np.ndarray, bool], tuple[State, int]]
new_tables: Callable[[], Work]
history_trace: Callable[[np.ndarray], dict[str, Any]]
log_scale: Callable[[Any], float]
