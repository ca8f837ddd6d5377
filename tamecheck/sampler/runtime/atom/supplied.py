"""The names that `atom/module.py` writes. Only the type checker reads this file."""

from collections.abc import Callable

import numpy as np

from ..common.compiling import State, Work

ATOM: tuple[float, ...]
CORE: str
state_in: Callable[[np.ndarray, int], State]
u_outside: Callable[[State], float]
each_outcome: Callable[[Work, State], None]
