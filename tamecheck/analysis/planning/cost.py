"""A rough mean cost of a draw by the paper's sampler. It only ranks constants that are all valid."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal

import numpy as np

from tamecheck.proof.arithmetic.float_intervals import Array

Use = Literal["rows", "walk", "heavy walk", "sandwich", "splitting"]
# A Bernoulli factory needs slack between the two. Known rows need no factory, and a walk's envelope makes it cheap.
BETA_STAR_OVER_BETA = {
    "rows": Fraction(11, 10),
    "walk": Fraction(5, 2),
    "heavy walk": Fraction(3, 2),
    "sandwich": Fraction(4),
    "splitting": Fraction(4),
}
_LARGEST_BETA_STAR = 0.15
_LEAST_INDEX_SHARE = 0.4  # of the tail index that a vanishing beta* would give; below it, rare draws take too long
_ETA_ROUNDS = 12

# The run that is priced. Where delta is large, only a short one is possible.
_DRAWS, _DRAWS_IF_STEEP, _STEEP_DELTA = 2000, 100, 0.6
_FEWEST_HIGH_DRAWS = 3

# Known rows, in look-ups: the matrix is squared once for each bit of the pause, and used for each block above h*.
_SPARE_STATES, _SPARE_SQUARINGS, _ROW_OVERHEAD = 16, 3, 300
_PRODUCTS_PER_LOOK_UP = 2e5  # a matrix product is fast, and is shared by the whole run
_LOG_EXACT_PAUSE, _PENALTY_SCALE, _LOG_LONGEST_PAUSE = 18, 3, 25  # rounding builds up in a very high power

# Simulation, in blocks.
_WALK_FACTORY_BLOCKS = {"walk": 3, "heavy walk": 15}  # for a draw that starts above h*
_FACTORY_BLOCKS = 2  # otherwise, for each unit of D / (h* beta*)
_RESIDUAL_BLOCKS = 10  # what splitting spends on the residual of each block
_OFF_POLE = 1e-9  # keeps a rate from being exactly 0


def log_cost(use: Use, log_pause: Array, radius: Array, delta: Array, beta: Array) -> Array:
    """Infinite where the constants are of no use."""
    star = beta * float(BETA_STAR_OVER_BETA[use])
    eta = star
    for _ in range(_ETA_ROUNDS):
        eta = star ** (1 - eta)
    # At time 0 the process is above h* with chance `high`, and D / h* has the tail index `index`.
    index = 1 - eta - delta
    time_above = eta * (1 - eta) / index
    high = time_above / (time_above + 1 - eta)
    high_draws = np.maximum(high * np.where(delta < _STEEP_DELTA, _DRAWS, _DRAWS_IF_STEEP), _FEWEST_HIGH_DRAWS)
    log_top = np.log(high_draws) / index  # of the largest D / h* in the run

    def mean_power(k: Array | float) -> Array:
        """E[(D / h*)^k; D > h*], up to the largest D of the run."""
        rate = k - index + _OFF_POLE
        return high * index * np.expm1(rate * log_top) / rate

    if use == "rows":
        states = 2 * radius + _SPARE_STATES
        look_ups = states**2 * (states / _PRODUCTS_PER_LOOK_UP + high) * (log_pause + _SPARE_SQUARINGS) + _ROW_OVERHEAD
        penalty = np.maximum(log_pause + delta * log_top - _LOG_EXACT_PAUSE, 0) / _PENALTY_SCALE
        cost = np.where(log_pause < _LOG_LONGEST_PAUSE, np.log(look_ups) + penalty, np.inf)
    else:
        by_walk = use in _WALK_FACTORY_BLOCKS
        in_factories = _WALK_FACTORY_BLOCKS[use] * high if by_walk else _FACTORY_BLOCKS * mean_power(1.0) / star
        above_h_star = in_factories + mean_power(delta)
        cost = log_pause + np.log((_RESIDUAL_BLOCKS if use == "splitting" else 1) + above_h_star)
    usable = (index > _LEAST_INDEX_SHARE * (1 - delta)) & (star < _LARGEST_BETA_STAR)
    return np.where(usable, np.nan_to_num(cost, nan=np.inf), np.inf)
