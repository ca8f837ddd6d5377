"""Blocks of a random walk held at its least state.

With that state at 0, a block takes x to max(x + total, peak), where `total` is the sum of its jumps and `peak` is the
largest sum of its last few jumps. So the jumps are drawn last first, and nothing is ever simulated twice.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Block, Work, compiled
from ..common.stepping import STRIDE, spend

if TYPE_CHECKING:
    from ..dominated.supplied import LEAST, jump, walk_state


@compiled
def replay_block(work: Work, x: float, steps: int, total: float, peak: float) -> float:
    return walk_state(LEAST + max(x - LEAST + total, peak))


@compiled
def walk_block(work: Work, x: float, total: float, peak: float) -> Block:
    met = x - LEAST + total <= peak
    return walk_state(LEAST + peak) if met else LEAST + (x - LEAST + total), met, total, peak


@compiled
def run_block(rng: np.ndarray, work: Work, x: float, steps: int) -> Block:
    total = peak = 0.0
    while steps > 0:
        stride = min(steps, STRIDE)
        spend(work, stride)
        for _ in range(stride):
            total += jump(rng)
            peak = max(peak, total)
        steps -= stride
    return walk_block(work, x, total, peak)
