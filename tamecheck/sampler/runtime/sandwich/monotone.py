"""Blocks of a sandwich. Each runs on a stream of its own, so two numbers are enough to replay its noise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Block, Work, compiled, merged
from ..common.generator import start_stream, uniform
from ..common.stepping import STRIDE, next_step, spend

if TYPE_CHECKING:
    from ..dominated.supplied import forgetful_step


@compiled
def follow(work: Work, x: float, steps: int, first: float, second: float) -> tuple[float, bool]:
    """The path's end, and whether it forgot its start. The noise does not depend on the state."""
    noise, met = work[1], False
    start_stream(noise, np.uint64(first * 2.0**53), np.uint64(second * 2.0**53), np.uint64(steps))
    while steps > 0:
        simulated = 0
        while steps > 0 and simulated < STRIDE:
            wait, given = next_step(noise, x)
            steps, simulated = steps - wait, simulated + 1
            if steps >= 0:
                x, forgot = forgetful_step(noise, x, given)
                met |= forgot
        spend(work, simulated)
    return x, met


@merged
def run_block(rng: np.ndarray, work: Work, x: float, steps: int) -> Block:
    first, second = uniform(rng), uniform(rng)
    end, met = follow(work, x, steps, first, second)
    return end, met, first, second


@merged
def replay_block(work: Work, x: float, steps: int, first: float, second: float) -> float:
    return follow(work, x, steps, first, second)[0]
