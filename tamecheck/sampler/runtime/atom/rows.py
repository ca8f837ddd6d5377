"""The weighted choices at a state. A state of the core gets its row when it is first met, and keeps it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import SamplingError, State, Work, compiled, private_array
from ..common.stepping import spend
from .core import HEIGHTS, NOT_IN_CORE, core_table, height_at, place_of

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION
    from .supplied import each_outcome, u_outside

NEGLIGIBLE = 1e-40  # a light tail is listed down to this mass; the rest is far below the rounding of a row
LEAVE, STOP, START_AGAIN = -1, -2, -3  # the choices other than a place in the core
# In `work`. A row is a stretch of LIMITS, the running totals of its chances, and of CHOICES. ROW_OF says where it
# begins, or is 0. The rest is scratch for one survey of a state's outcomes.
ROW_OF, LIMITS, CHOICES, MASS_AT, TOUCHED, SUMS, COUNTS = 3, 4, 5, 6, 7, 8, 9
TOTAL_WEIGHT, MASS_OUTSIDE, PICK, PICKED = 0, 1, 2, 3  # in SUMS, which ends with the state that was picked
TOUCHED_COUNT, FIRST_FREE = 0, 1  # in COUNTS
ROOM_FOR_ROWS = 2**21
SPARE = 1 + 1e-7  # a row's chances may add up to this, by rounding


def new_tables() -> Work:
    points, heights = core_table()
    size = len(points)
    room = min(size * (size + 3), ROOM_FOR_ROWS) + 2 * (size + 3)
    rows = np.zeros(size, np.int32), np.empty(room), np.empty(room, np.int32)
    scratch = np.zeros(size), np.empty(size, np.int32), private_array(PICKED + DIMENSION, np.float64)
    return points, heights, *rows, *scratch, private_array(2, np.int64)


@compiled
def consider(work: Work, state: State, target: State, weight: float) -> None:
    """Add one outcome to the survey. Outcomes that stay put change nothing, and are left out."""
    if target == state:
        return
    sums, place = work[SUMS], place_of(work, target)
    sums[TOTAL_WEIGHT] += weight
    if place == NOT_IN_CORE:
        if sums[MASS_OUTSIDE] <= sums[PICK]:
            for axis in range(DIMENSION):
                sums[PICKED + axis] = target[axis]
        sums[MASS_OUTSIDE] += weight * u_outside(target)
    elif weight * work[HEIGHTS][place] > 0.0:
        if work[MASS_AT][place] == 0.0:
            work[TOUCHED][work[COUNTS][TOUCHED_COUNT]] = place
            work[COUNTS][TOUCHED_COUNT] += 1
        work[MASS_AT][place] += weight * work[HEIGHTS][place]


@compiled
def survey(work: Work, state: State, pick: float) -> None:
    """Sum weight * U(target) for each target in the core, and for those outside it together. Of the latter, keep
    the one at which their running sum passes `pick`."""
    spend(work, 0)
    for index in range(work[COUNTS][TOUCHED_COUNT]):
        work[MASS_AT][work[TOUCHED][index]] = 0.0
    work[COUNTS][TOUCHED_COUNT] = 0
    work[SUMS][TOTAL_WEIGHT], work[SUMS][MASS_OUTSIDE], work[SUMS][PICK] = 0.0, 0.0, pick
    each_outcome(work, state)


@compiled
def new_row(work: Work, place: int, state: State) -> int:
    """Write the state's row, and say where it begins. A state outside the core uses the spare row at 0."""
    survey(work, state, -1.0)
    limits, choices, counts, length = work[LIMITS], work[CHOICES], work[COUNTS], work[COUNTS][TOUCHED_COUNT]
    first = 0
    if place != NOT_IN_CORE:
        if counts[FIRST_FREE] == 0 or counts[FIRST_FREE] + length + 3 > len(limits):
            for other in range(len(work[ROW_OF])):
                work[ROW_OF][other] = 0
            counts[FIRST_FREE] = len(work[ROW_OF]) + 3
        work[ROW_OF][place] = first = counts[FIRST_FREE]
        counts[FIRST_FREE] += length + 3
    mass = 0.0
    for index in range(length):
        choices[first + index] = work[TOUCHED][index]
        mass += work[MASS_AT][work[TOUCHED][index]]
        limits[first + index] = mass
    mass += work[SUMS][MASS_OUTSIDE]
    height = height_at(work, place, state)
    total = mass + 1.0 if height == 0.0 else work[SUMS][TOTAL_WEIGHT] * height
    if not mass + 1.0 <= SPARE * total < np.inf:
        raise SamplingError("the weights at a state are too large for floating point, or the certificate is wrong")
    last = first + length
    limits[last], choices[last] = mass, LEAVE
    limits[last + 1], choices[last + 1] = mass + 1.0, STOP
    limits[last + 2], choices[last + 2] = np.inf, START_AGAIN
    for index in range(first, last + 2):
        limits[index] /= total
    return first
