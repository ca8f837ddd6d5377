"""Blocks by known rows. A look-up moves the chain 2^k steps; a path that escapes the tables is simulated."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .arithmetic import exp, log
from .blocks import is_high, plain_flip
from .compiling import Block, Work, compiled, merged
from .generator import uniform
from .row_tables import ESCAPE, FIRST_EXIT, LAST_EXIT, LATER, MINORANT, TAIL
from .scale import distance, log_scale_at
from .stepping import next_step, spend

if TYPE_CHECKING:
    from .supplied import BETA_STAR, NOISE_COUNT, PAUSE, RADIUS, ROW_COUNT, ROW_LOW, ROW_POWERS, far_step, step

ESCAPED = -1


@merged
def escaping_step(rng: np.ndarray, work: Work, index: int) -> float:
    """One step, given that it escapes."""
    spare, exits = work[1][ROW_POWERS, index], work[2]
    target, total = math.nan, 0.0
    for place in range(int(spare[ROW_COUNT + FIRST_EXIT]), int(spare[ROW_COUNT + LAST_EXIT])):
        total += exits[place, 1]
        if uniform(rng) * total < exits[place, 1]:
            target = exits[place, 0]
    while math.isnan(target):
        spend(work, 1)
        forced, total = 0, 0.0
        for noise in range(NOISE_COUNT):
            total += spare[ROW_COUNT + TAIL + noise]
            if uniform(rng) * total < spare[ROW_COUNT + TAIL + noise]:
                forced = noise
        end, counts = far_step(rng, ROW_LOW + index, forced)
        if counts:
            target = end
    return target


@compiled
def towards_escape(rng: np.ndarray, layer: np.ndarray, index: int, later: int) -> int:
    """Cross one layer, given an escape in it or after it. The column `later` has the chances of one after it."""
    end, total = ESCAPED, layer[index, ROW_COUNT + ESCAPE]
    for other in range(ROW_COUNT):
        mass = layer[index, other] * layer[other, ROW_COUNT + later]
        total += mass
        if mass > 0.0 and uniform(rng) * total < mass:
            end = other
    return end


@compiled
def first_escape(rng: np.ndarray, work: Work, index: int, k: int) -> tuple[float, int]:
    """Given an escape within 2^k steps: the state just after the first one, and the steps up to then."""
    taken = 1
    for half in range(k - 1, -1, -1):
        spend(work, 1)
        end = towards_escape(rng, work[1][half], index, ESCAPE)
        if end != ESCAPED:
            index, taken = end, taken + (1 << half)
    return escaping_step(rng, work, index), taken


@compiled
def look_up(rng: np.ndarray, row: np.ndarray) -> int:
    while True:  # the masses can fall short of 1 only by rounding
        u = uniform(rng) - row[ROW_COUNT + ESCAPE]
        if u < 0.0:
            return ESCAPED
        for end in range(ROW_COUNT):
            u -= row[end]
            if u < 0.0:
                return end


@compiled
def advance(rng: np.ndarray, work: Work, x: float, steps: int) -> float:
    while steps > 0:
        if not ROW_LOW <= x < ROW_LOW + ROW_COUNT:
            wait, given = next_step(rng, work, x)
            steps -= wait
            if steps >= 0:
                x = step(rng, x, given)
            continue
        k = 0
        for shift in (32, 16, 8, 4, 2, 1):
            k += shift if steps >> (k + shift) else 0
        k, index = min(k, ROW_POWERS - 1), int(x - ROW_LOW)
        spend(work, 1)
        end = look_up(rng, work[1][k, index])
        x, taken = first_escape(rng, work, index, k) if end == ESCAPED else (ROW_LOW + end, 1 << k)
        steps -= taken
    return x


@compiled
def escaping_block(rng: np.ndarray, work: Work, x: float) -> float:
    """The end of PAUSE steps, given that they include an escape."""
    index, steps = int(x - ROW_LOW), PAUSE
    for k in range(ROW_POWERS - 1, -1, -1):
        if PAUSE >> k & 1:
            end = towards_escape(rng, work[1][k], index, LATER)
            if end == ESCAPED:
                x, taken = first_escape(rng, work, index, k)
                steps -= taken
                break
            index, steps = end, steps - (1 << k)
    return advance(rng, work, x, steps)


@merged
def try_mark(rng: np.ndarray, work: Work) -> tuple[bool, float]:
    spend(work, 1)
    u = uniform(rng) * (1.0 - BETA_STAR)
    for end in range(ROW_COUNT):
        u -= work[1][ROW_POWERS, end, ROW_COUNT + MINORANT]
        if u < 0.0:
            return True, ROW_LOW + end
    return False, ROW_LOW


@merged
def residual_block(rng: np.ndarray, work: Work, x: float) -> float:
    """The end of a low block from h*, less the part that the marks account for."""
    block, index = work[1][ROW_POWERS], int(x - ROW_LOW)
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
            end = escaping_block(rng, work, x)
        if distance(end) <= RADIUS:
            return end


@compiled
def is_tabled(x: float, steps: int) -> bool:
    return steps == PAUSE and ROW_LOW <= x < ROW_LOW + ROW_COUNT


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
    if not is_tabled(x, steps):
        return ceiling
    row = work[1][ROW_POWERS, int(x - ROW_LOW)]
    total = row[ROW_COUNT + ESCAPE]
    for end in range(ROW_COUNT):
        total += high_mass(row, end, inner, ceiling)
    return ceiling + log(total)


@merged
def flip_coin(rng: np.ndarray, work: Work, x: float, steps: int, inner: float, ceiling: float) -> tuple[bool, Block]:
    if not is_tabled(x, steps):
        return plain_flip(rng, work, x, steps, inner, ceiling)
    spend(work, 1)
    row = work[1][ROW_POWERS, int(x - ROW_LOW)]
    chosen, total = ESCAPED, row[ROW_COUNT + ESCAPE]
    for other in range(ROW_COUNT):
        mass = high_mass(row, other, inner, ceiling)
        total += mass
        if mass > 0.0 and uniform(rng) * total < mass:
            chosen = other
    if chosen != ESCAPED:
        return True, (ROW_LOW + chosen,)
    end = escaping_block(rng, work, x)
    return is_high(rng, end, inner, ceiling, ceiling), (end,)
