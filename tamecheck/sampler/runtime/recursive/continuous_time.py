"""Time passes between jumps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import divide
from ..common.compiling import State, Work, compiled, inlined, merged
from ..common.generator import unit_exponential
from ..common.stepping import STRIDE, spend

if TYPE_CHECKING:
    from ..common.supplied import next_jump, total_rate


@inlined
def next_wait(rng: np.ndarray, rate: float) -> float:
    return divide(unit_exponential(rng), rate)


@compiled
def run_on(rng: np.ndarray, work: Work, x: State, duration: float) -> State:
    while True:
        for jumps in range(STRIDE):
            rate = total_rate(x)
            duration -= next_wait(rng, rate)
            if duration < 0.0:
                spend(work, jumps)
                return x
            x = next_jump(rng, x, rate)
        spend(work, STRIDE)


@merged
def move_rate(x: State) -> float:
    return total_rate(x)


@merged
def plain_move(rng: np.ndarray, x: State, rate: float) -> State:
    return next_jump(rng, x, rate)
