"""The names that the recursive sampler's parts use without knowing who defines them. Only the type checker reads it."""

from collections.abc import Callable

import numpy as np

from ..common.compiling import State, Work

Box = tuple[float, ...]

# Written by `sampler/recursive/`, which says what each one means.
EPSILON: float
BLOCK_LENGTH: float
SCALE_ON_B: float
FACTOR: float
BEND: float
BEND_POWER: float
RATE_GROWTH: float
FIRST_BOX: Box
in_b: Callable[[State], bool]
scale: Callable[[State], float]
drift_bound: Callable[[State], float]
coin_mass: Callable[[State], float]
flip_weighted: Callable[[np.ndarray, State, float], tuple[bool, State]]
box_weight: Callable[[Box], float]
box_event: Callable[[np.ndarray, Box, float, State, bool], tuple[Box, State]]
box_sides: Callable[[Box], tuple[tuple[float, ...], tuple[float, ...]]]
box_point: Callable[[Box], State]
has_closed: Callable[[Box], bool]
is_useless: Callable[[Box], bool]

# Defined by one of two parts: `discrete_time` or `continuous_time`.
run_on: Callable[[np.ndarray, Work, State, float], State]
next_wait: Callable[[np.ndarray, float], float]
move_rate: Callable[[State], float]
plain_move: Callable[[np.ndarray, State, float], State]
# `box_blocks` or `window_blocks`.
new_block: Callable[[np.ndarray, Work, float, float], tuple[bool, State]]
through_block: Callable[[np.ndarray, Work, float, float, State], State]
box_film: Callable[[float, float, float], dict[str, list] | None]
# `weighted_runs` or `no_runs`.
weighted_run: Callable[[np.ndarray, Work, State], tuple[bool, State]]
# `direct_moves` or `factory_moves`.
weighted_move: Callable[[np.ndarray, Work, State, float, float], tuple[bool, State]]
