"""Blocks that close when a box around every path from B has shrunk to a point.

A block is labelled by two uniforms, which start its own random stream. So it can be run again, beside a path.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import State, Work, compiled, merged, private_array
from ..common.generator import start_stream
from ..common.stepping import STRIDE, spend

if TYPE_CHECKING:
    from ..common.supplied import START, as_drawn
    from .supplied import (
        BLOCK_LENGTH,
        FIRST_BOX,
        RATE_GROWTH,
        box_event,
        box_point,
        box_sides,
        box_weight,
        has_closed,
        is_useless,
        next_wait,
        run_on,
    )

Box = tuple[float, ...]
GOING, CLOSED, OPEN = 0, 1, 2
FRAMES = 400  # the most that a trace keeps of a box


def new_tables() -> Work:
    return (private_array(4, np.uint64),)


@compiled
def open_stream(stream: np.ndarray, first: float, second: float) -> None:
    start_stream(stream, np.uint64(first * 2.0**52), np.uint64(second * 2.0**52), np.uint64(0))


@compiled
def box_events(
    stream: np.ndarray, box: Box, x: State, following: bool, left: float, most: int
) -> tuple[int, Box, State, float, int]:
    """Up to `most` events in the time that is left, which x takes too if it is following. Gives the events made."""
    rate_limit = RATE_GROWTH * box_weight(FIRST_BOX)
    for made in range(most):
        if is_useless(box):
            return OPEN, box, x, left, made
        if has_closed(box):
            return CLOSED, box, x, left, made
        total = box_weight(box)
        if not 0.0 < total <= rate_limit:
            return OPEN, box, x, left, made
        left -= next_wait(stream, total)
        if left < 0.0:
            return OPEN, box, x, 0.0, made
        box, x = box_event(stream, box, total, x, following)
    return GOING, box, x, left, most


@compiled
def run_block(
    rng: np.ndarray, work: Work, first: float, second: float, x: State, following: bool
) -> tuple[bool, State]:
    """Once the box has closed or been given up, a path goes on alone."""
    open_stream(work[1], first, second)
    status, box, left = GOING, FIRST_BOX, float(BLOCK_LENGTH)
    while status == GOING:
        status, box, x, left, made = box_events(work[1], box, x, following, left, STRIDE)
        spend(work, made)
    if status == CLOSED or following:
        x = run_on(rng, work, x if following else box_point(box), left)
    return status == CLOSED, x


@merged
def new_block(rng: np.ndarray, work: Work, first: float, second: float) -> tuple[bool, State]:
    """Whether the block closes, and if so its end."""
    return run_block(rng, work, first, second, START, False)


@merged
def through_block(rng: np.ndarray, work: Work, first: float, second: float, x: State) -> State:
    """Where a block that did not close takes x, which is in B."""
    return run_block(rng, work, first, second, x, True)[1]


def box_film(first: float, second: float, end: float) -> dict[str, list]:
    """The corners of a block's box until it closes. The block ends at the time `end`."""
    (stream,) = new_tables()
    open_stream(stream, first, second)
    status, box, left, stride = GOING, FIRST_BOX, float(BLOCK_LENGTH), 1
    frames = [(left, box)]
    while status == GOING:
        if len(frames) == FRAMES:
            frames, stride = frames[::2], 2 * stride
        status, box, _, left, made = box_events(stream, box, START, False, left, stride)
        frames += [(left, box)] if made else []
    corners = np.array([box_sides(box) for _, box in frames], float)
    low, high = np.sort([as_drawn(corners[:, 0]), as_drawn(corners[:, 1])], axis=0).tolist()
    return {"time": [end - left for left, _ in frames], "low": low, "high": high}
