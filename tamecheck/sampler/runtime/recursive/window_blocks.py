"""Blocks that close by splitting: with the mass of the window's minorant, at a draw from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import State, Work, merged
from ..common.generator import uniform, whole_below
from ..common.stepping import spend
from ..splitting.window import advance, belongs_to_marks, watch

if TYPE_CHECKING:
    from ..common.supplied import START
    from ..dominated.supplied import MINORANT_MASS, SHARE, WINDOW, draw_minorant
    from .supplied import BLOCK_LENGTH


def new_tables() -> Work:
    return ()


@merged
def new_block(rng: np.ndarray, work: Work, first: float, second: float) -> tuple[bool, State]:
    """Whether the block closes, and if so its end, which may be outside B."""
    if uniform(rng) >= WINDOW * MINORANT_MASS * SHARE:
        return False, START
    spend(work, 1)
    x, since = watch(rng, work, draw_minorant(rng), whole_below(rng, WINDOW))
    return since < 0, x


@merged
def through_block(rng: np.ndarray, work: Work, first: float, second: float, x: State) -> State:
    """A draw from the residual, for x in B."""
    steps = int(BLOCK_LENGTH)
    while True:
        end, since = watch(rng, work, advance(rng, work, x, steps - WINDOW), WINDOW)
        if since < 0 or not belongs_to_marks(rng, work, x, steps - 1 - since):
            return end


def box_film(first: float, second: float, end: float) -> None:
    """There is no box."""
