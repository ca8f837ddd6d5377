"""The names that the paper's parts use without knowing who defines them. Only the type checker reads this file."""

from collections.abc import Callable

import numpy as np

from ..common.compiling import Block, State, Work

# Written by `paper/constants_code.py`, which says what each one means.
LEAST: float
GREATEST: float
CENTRE: float
UNIT: float
POWER: float
EXPONENTIAL_SCALE: bool
H_STAR: float
LOG_H_STAR: float
RADIUS: float
PAUSE: int
PAUSE_FACTOR: float
DELTA: float
BETA: float
BETA_STAR: float
ETA: float
LARGEST_RISE: float
EPSILON: float
ROW_LOW: float
ROW_COUNT: int
ROW_POWERS: int
NOISE_COUNT: int
WINDOW: int
MINORANT_MASS: float
OCCUPANCY: float
SHARE: float
REGENERATION_LOW: float
REGENERATION_HIGH: float
EDGES: np.ndarray
HEIGHTS: np.ndarray
MASS_BELOW: np.ndarray
TERM_COUNT: int
JUMP_CONSTANT: float

# Written from the chain's formulas.
forgetful_step: Callable[[np.ndarray, float, float], tuple[float, bool]]
splitting_step: Callable[[np.ndarray, State, float], tuple[State, float]]
draw_minorant: Callable[[np.ndarray], State]
jump: Callable[[np.ndarray], float]
walk_state: Callable[[float], float]
jump_term: Callable[[int, float], float]
noise_tables: Callable[[float], list[tuple[np.ndarray, np.ndarray, float]]]
branch_tables: Callable[..., list[tuple[tuple[int, ...], np.ndarray, Callable[[], np.ndarray]]]]
far_step: Callable[[np.ndarray, float, int], tuple[float, bool]]

# Defined by one of several parts; `paper/module.py` chooses which.
NO_BLOCK: Block
advance: Callable[[np.ndarray, Work, State, int], State]
run_block: Callable[[np.ndarray, Work, State, int], Block]
replay_block: Callable[[Work, float, int, float, float], float]
coin_bound: Callable[[Work, State, int, float, float], float]
flip_coin: Callable[[np.ndarray, Work, State, int, float, float], tuple[bool, Block]]
try_mark: Callable[[np.ndarray, Work], tuple[bool, State]]
residual_block: Callable[[np.ndarray, Work, State], State]
