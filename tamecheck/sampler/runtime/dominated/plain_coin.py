"""The coin for high blocks: a simulated block is heads with chance (w / y) 1{t < w <= y}, so C = y / mu."""

from __future__ import annotations

import numpy as np

from ..common.compiling import State, Work, merged, private_array
from .blocks import plain_flip

flip_coin = plain_flip


@merged
def coin_bound(work: Work, x: State, steps: int, inner: float, ceiling: float) -> float:
    """log(C mu)."""
    return ceiling


def new_tables() -> Work:
    """Only a spare generator, on which a sandwich runs its blocks."""
    return (private_array(4, np.uint64),)
