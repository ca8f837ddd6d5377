"""The core: the states at which U is listed, in lexicographic order."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.compiling import State, Work, compiled, uncompiled_as

if TYPE_CHECKING:
    from ..common.supplied import state_at
    from .supplied import CORE, u_outside

NOT_IN_CORE = -1
POINTS, HEIGHTS = 1, 2  # the core's states and U at them, in `work`


@functools.cache
def core_table() -> tuple[np.ndarray, np.ndarray]:
    listed = {}
    for entry in CORE.split(";")[:-1]:
        first, heights = ([float(word) for word in part.split()] for part in entry.split(":"))
        listed.update({(*first[:-1], first[-1] + step): height for step, height in enumerate(heights)})
    points = sorted(listed)
    return np.array(points), np.array([listed[point] for point in points])


@functools.cache
def core_places() -> dict[State, int]:
    return {tuple(point): place for place, point in enumerate(core_table()[0].tolist())}


def looked_up(work: Work, state: State) -> int:
    return core_places().get(state, NOT_IN_CORE)


@uncompiled_as(looked_up)
def place_of(work: Work, state: State) -> int:
    """The state's row in the core's table, by bisection."""
    points = work[POINTS]
    low, high = 0, len(points)
    while low < high:
        middle, difference = (low + high) // 2, 0.0
        for axis in range(len(state)):
            if difference == 0.0:
                difference = state[axis] - points[middle, axis]
        if difference == 0.0:
            return middle
        low, high = (middle + 1, high) if difference > 0.0 else (low, middle)
    return NOT_IN_CORE


@compiled
def height_at(work: Work, place: int, state: State) -> float:
    return u_outside(state) if place == NOT_IN_CORE else work[HEIGHTS][place]


def log_scale(x: Any) -> float:
    """log(1 + U(x))."""
    state = state_at(*np.ravel(x).astype(float).tolist())
    place = core_places().get(state, NOT_IN_CORE)
    return float(np.log1p(u_outside(state) if place == NOT_IN_CORE else core_table()[1][place]))
