"""Exponential tilts of a walk's jump, with exactly known likelihood ratios.

The jump is a constant plus independent terms, each a falling function of its own uniform. That uniform is cut into
cells, and a term is tilted by its largest value in the cell. A cut calls the cells beyond it big, and leaves them out.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..common.compiling import Work, compiled
from ..common.generator import uniform, unit_exponential

if TYPE_CHECKING:
    from ..dominated.supplied import JUMP_CONSTANT, TERM_COUNT, jump_term

# Cell c lies between these edges c + 1 and c. They are narrow in the middle, and reach far into both tails.
CELL_EDGES = np.concatenate([[1.0], 1.0 / (1.0 + np.exp(4.0 * np.sinh(np.arange(-340, 740) / 128.0)))])
CUT_COUNT, TILTS_PER_CUT = 80, 52  # cut j is tried with the tilts from 2 j on
SIZE, BIG_CHANCE, FIRST_BIG = 0, 1, 2  # columns of the table of cuts; the last is one for each term
LARGEST, SUMS, CUTS, TILTS = 1, 2, 3, 4  # the tables' places in `work`


@functools.cache
def tilt_tables() -> Work:
    """Each term's largest value in each cell; the logs of its tilted masses, summed up to each cell; the cuts; and
    for each tilt, theta and then log E[e^(theta jump); no term is big] under each cut."""
    largest = np.array([[jump_term(term, edge) for edge in CELL_EDGES[1:]] for term in range(TERM_COUNT)])
    low, middle, high = (largest[:, np.argmax(CELL_EDGES[1:] < above)] for above in (0.99, 0.5, 0.01))
    spread = float((high - low).max()) / 4.0 or 1.0
    sizes = spread * 2.0 ** (np.arange(CUT_COUNT) / 2.0)
    thetas = 2.0 ** (8.0 - np.arange(2 * CUT_COUNT + TILTS_PER_CUT) / 4.0) / spread
    sums = np.logaddexp.accumulate(np.log(-np.diff(CELL_EDGES)) + thetas[:, None] * largest[:, None, :], axis=2)
    first_big = (largest - middle[:, None] <= sizes[:, None, None]).sum(axis=2)
    cuts = np.column_stack([sizes, CELL_EDGES[first_big].sum(axis=1), first_big])
    log_means = sum(sums[term][:, first_big[:, term] - 1] for term in range(TERM_COUNT))
    return largest, sums, cuts, np.column_stack([thetas, thetas[:, None] * JUMP_CONSTANT + log_means])


@compiled
def tilted_jump(rng: np.ndarray, work: Work, cut: int, tilt: int) -> tuple[float, float]:
    """A jump with no big term, and the log of its true density over the one that it was drawn from."""
    jump = bound = JUMP_CONSTANT
    for term in range(TERM_COUNT):
        sums = work[SUMS][term, tilt]
        below, cell = -1, int(work[CUTS][cut, FIRST_BIG + term]) - 1
        wanted = sums[cell] - unit_exponential(rng)
        while cell - below > 1:
            middle = (below + cell) // 2
            below, cell = (middle, cell) if sums[middle] < wanted else (below, middle)
        jump += jump_term(term, CELL_EDGES[cell + 1] + uniform(rng) * (CELL_EDGES[cell] - CELL_EDGES[cell + 1]))
        bound += work[LARGEST][term, cell]
    return jump, work[TILTS][tilt, 1 + cut] - work[TILTS][tilt, 0] * bound


@compiled
def counted_jump(rng: np.ndarray, work: Work, cut: int, force: bool) -> tuple[float, int]:
    """A jump, and how many of its terms are big. With `force`, its law is weighted by that number."""
    jump, count = JUMP_CONSTANT, 0
    place = uniform(rng) * work[CUTS][cut, BIG_CHANCE] if force else -1.0
    for term in range(TERM_COUNT):
        edge = CELL_EDGES[int(work[CUTS][cut, FIRST_BIG + term])]
        above = uniform(rng) * (edge if 0.0 <= place < edge else 1.0)
        jump, count, place = jump + jump_term(term, above), count + (above < edge), place - edge
    return jump, count
