"""Marks, residuals and high blocks by known rows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import exp, log
from ..common.compiling import Block, Work, compiled, merged, private_array, uncompiled_as
from ..common.generator import uniform
from ..common.stepping import spend
from ..dominated.blocks import is_high, plain_flip
from ..dominated.scale import distance, log_scale_at
from .row_tables import ESCAPE, LAYERS, MINORANT, NEGLIGIBLE, shared_tables
from .rows import ESCAPED, advance, first_escape

if TYPE_CHECKING:
    from ..dominated.supplied import BETA_STAR, PAUSE, RADIUS, ROW_COUNT, ROW_LOW, ROW_POWERS

TRAIL, TRAIL_KEY = 3, 4  # places in `work`
FLIP_COST = 4000.0  # the plain coin's cost for each unit of C, in entries of a row's matrix


def new_tables() -> Work:
    layers, exits = shared_tables()
    return layers, exits, np.zeros((ROW_POWERS + 1, layers.shape[2])), private_array(2, np.int64)


def multiply_arrays(row: np.ndarray, layer: np.ndarray, out: np.ndarray) -> None:
    """The sums are taken in the order of the loops below, which np.dot would not do."""
    used = row > NEGLIGIBLE
    out[:] = (row[used, None] * layer[used]).sum(axis=0)


@uncompiled_as(multiply_arrays)
def multiply(row: np.ndarray, layer: np.ndarray, out: np.ndarray) -> None:
    for column in range(len(out)):
        out[column] = 0.0
    for index in range(len(row)):
        weight = row[index]
        if weight > NEGLIGIBLE:
            for column in range(len(out)):
                out[column] += weight * layer[index, column]


@compiled
def lay_trail(work: Work, x: float, steps: int) -> None:
    """Row k of the trail is the law after (steps mod 2^k) steps from x, so the last is the block's."""
    trail = work[TRAIL]
    if work[TRAIL_KEY][0] != int(x) or work[TRAIL_KEY][1] != steps:
        work[TRAIL_KEY][0], work[TRAIL_KEY][1] = int(x), steps
        for column in range(ROW_COUNT + 1):
            trail[0, column] = 1.0 if column == x - ROW_LOW else 0.0
        for k in range(ROW_POWERS):
            if steps >> k & 1:
                multiply(trail[k, :ROW_COUNT], work[LAYERS][k], trail[k + 1])
                trail[k + 1, ROW_COUNT + ESCAPE] += trail[k, ROW_COUNT + ESCAPE]
            else:
                for column in range(ROW_COUNT + 1):
                    trail[k + 1, column] = trail[k, column]


@compiled
def escaping_block(rng: np.ndarray, work: Work, x: float, steps: int) -> float:
    """The end of a block, given that it includes an escape."""
    lay_trail(work, x, steps)
    trail, layer, start, total = work[TRAIL], 0, 0, 0.0
    for k in range(ROW_POWERS):
        for index in range(ROW_COUNT if steps >> k & 1 else 0):
            mass = trail[k, index] * work[LAYERS][k, index, ROW_COUNT + ESCAPE]
            total += mass
            if mass > 0.0 and uniform(rng) * total < mass:
                layer, start = k, index
    x, taken = first_escape(rng, work, start, layer)
    return advance(rng, work, x, steps - steps % (1 << layer) - taken)


@merged
def try_mark(rng: np.ndarray, work: Work) -> tuple[bool, float]:
    spend(work, 1)
    u = uniform(rng) * (1.0 - BETA_STAR)
    for end in range(ROW_COUNT):
        u -= work[LAYERS][ROW_POWERS, end, ROW_COUNT + MINORANT]
        if u < 0.0:
            return True, ROW_LOW + end
    return False, ROW_LOW


@merged
def residual_block(rng: np.ndarray, work: Work, x: float) -> float:
    """The end of a low block from h*, less the part that the marks account for."""
    block, index = work[LAYERS][ROW_POWERS], int(x - ROW_LOW)
    while True:
        spend(work, 1)
        end, total = math.nan, block[index, ROW_COUNT + ESCAPE]
        for other in range(ROW_COUNT):
            mass = block[index, other] - block[other, ROW_COUNT + MINORANT]
            if mass > 0.0 and distance(ROW_LOW + other) <= RADIUS:
                total += mass
                if uniform(rng) * total < mass:
                    end = ROW_LOW + other
        if math.isnan(end):
            end = escaping_block(rng, work, x, PAUSE)
        if distance(end) <= RADIUS:
            return end


@compiled
def uses_row(x: float, steps: int, inner: float, ceiling: float) -> bool:
    """Whether the block's row can be had, and for less than the plain coin would cost."""
    if not ROW_LOW <= x < ROW_LOW + ROW_COUNT or steps >> ROW_POWERS:
        return False
    return steps == PAUSE or exp(ceiling - log_scale_at(inner)) / BETA_STAR > ROW_COUNT * ROW_COUNT / FLIP_COST


@merged
def row_of(work: Work, x: float, steps: int) -> np.ndarray:
    if steps == PAUSE:
        return work[LAYERS][ROW_POWERS, int(x - ROW_LOW)]
    lay_trail(work, x, steps)
    return work[TRAIL][ROW_POWERS]


@compiled
def high_mass(row: np.ndarray, end: int, inner: float, ceiling: float) -> float:
    """The row's entry, times (w / y) 1{t < w <= y}."""
    if row[end] == 0.0 or distance(ROW_LOW + end) <= inner:
        return 0.0
    log_w = log_scale_at(distance(ROW_LOW + end))
    return row[end] * exp(log_w - ceiling) if log_w <= ceiling else 0.0


@merged
def coin_bound(work: Work, x: float, steps: int, inner: float, ceiling: float) -> float:
    """log(C mu). Where the row is known, only the paths that escape are left to chance."""
    if not uses_row(x, steps, inner, ceiling):
        return ceiling
    row = row_of(work, x, steps)
    total = row[ROW_COUNT + ESCAPE]
    for end in range(ROW_COUNT):
        total += high_mass(row, end, inner, ceiling)
    return ceiling + log(total)


@merged
def flip_coin(rng: np.ndarray, work: Work, x: float, steps: int, inner: float, ceiling: float) -> tuple[bool, Block]:
    if not uses_row(x, steps, inner, ceiling):
        return plain_flip(rng, work, x, steps, inner, ceiling)
    spend(work, 1)
    row = row_of(work, x, steps)
    chosen, total = ESCAPED, row[ROW_COUNT + ESCAPE]
    for other in range(ROW_COUNT):
        mass = high_mass(row, other, inner, ceiling)
        total += mass
        if mass > 0.0 and uniform(rng) * total < mass:
            chosen = other
    if chosen != ESCAPED:
        return True, (ROW_LOW + chosen,)
    end = escaping_block(rng, work, x, steps)
    return is_high(rng, end, inner, ceiling, ceiling), (end,)
