"""A minorant whose density is a step function: of the state on the line, and of its norm in R^d."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import power
from ..common.compiling import compiled
from ..common.generator import uniform

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION
    from ..dominated.supplied import EDGES, HEIGHTS, MASS_BELOW


@compiled
def cell_of(edges: np.ndarray, value: float) -> int:
    cell, count = 0, len(edges) - 1
    while count > 1:
        half = count // 2
        cell += half if edges[cell + half] <= value else 0
        count -= half
    return cell


@compiled
def times_height(y: float, factor: float) -> float:
    """The step function at y, times a factor that may be infinite where the function is 0."""
    height = HEIGHTS[cell_of(EDGES, y)] if EDGES[0] <= y < EDGES[-1] else 0.0
    return height * factor if height > 0.0 else 0.0


@compiled
def draw_under_heights(rng: np.ndarray) -> float:
    cell = cell_of(MASS_BELOW, uniform(rng) * MASS_BELOW[-1])
    low, high = power(EDGES[cell], float(DIMENSION)), power(EDGES[cell + 1], float(DIMENSION))
    return power(low + (high - low) * uniform(rng), 1.0 / DIMENSION)
