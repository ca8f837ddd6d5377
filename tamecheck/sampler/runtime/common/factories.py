"""Huber's Bernoulli factories, which turn a coin of unknown chance p into one of chance C p.

A factory is (owed, C, slack, stage), and the caller flips the coin for it. At the linear stage it answers heads with
chance (C p)^owed, provided that C p <= 1 - slack. The answer is heads once `owed` is 0, and tails if it is negative.
"""

from __future__ import annotations

import numpy as np

from .arithmetic import log1p
from .compiling import compiled
from .generator import uniform, unit_exponential
from .laws import draw_geometric

Factory = tuple[float, float, float, int]
LINEAR, ONE_FLIP, SMALL_MEAN = 0, 1, 2
TAILS = (-1.0, 0.0, 0.0, LINEAR)
SMALL_MEAN_LIMIT = 0.42  # above this bound on C p the linear factory takes fewer flips


@compiled
def linear_factory(rng: np.ndarray, owed: float, multiplier: float, slack: float) -> Factory:
    slack = min(slack, 0.644)
    while owed * slack >= 4.6:
        if unit_exponential(rng) < owed * log1p(slack / 2.0):
            return TAILS
        multiplier, slack = multiplier * (1.0 + slack / 2.0), slack / 2.0
    return owed, multiplier, slack, LINEAR


@compiled
def small_mean_factory(rng: np.ndarray, multiplier: float, slack: float) -> Factory:
    spare = 2.0 * slack - 1.0
    return TAILS if uniform(rng) * (spare + multiplier) < spare else (1.0, multiplier, slack, SMALL_MEAN)


@compiled
def new_factory(rng: np.ndarray, multiplier: float, bound: float) -> Factory:
    """A factory for C p, given that C p <= bound < 1. If it answers heads, it does so on a flip that is heads."""
    if multiplier <= 1.0:
        return (1.0, multiplier, 0.0, ONE_FLIP) if uniform(rng) < multiplier else TAILS
    if bound < SMALL_MEAN_LIMIT:
        return small_mean_factory(rng, multiplier, 1.0 - bound)
    return linear_factory(rng, 1.0, multiplier, 1.0 - bound)


@compiled
def after_flip(rng: np.ndarray, factory: Factory, heads: bool) -> Factory:
    owed, multiplier, slack, stage = factory
    if stage == LINEAR:
        owed += -1.0 if heads else draw_geometric(rng, (multiplier - 1.0) / multiplier) - 1.0
        return linear_factory(rng, owed, multiplier, slack)
    if not heads:
        return TAILS if stage == ONE_FLIP else small_mean_factory(rng, multiplier, slack)
    if stage == ONE_FLIP or uniform(rng) < 2.0 * slack - 1.0:
        return 0.0, multiplier, slack, stage
    return 1.0, multiplier / (2.0 - 2.0 * slack), 0.5, LINEAR
