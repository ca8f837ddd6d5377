"""The coin for a walk's high blocks, by importance sampling, so that C does not grow with y.

The range t < w <= y is cut into bands. A block ends in a band in just one of three ways: with a big jump; without
one, at the peak of its last jumps; or without one, carried there from its start. Each way has a law that makes it
likely, and a mass that bounds w times the likelihood ratio. A flip picks a band and a way by mass.
"""

from __future__ import annotations

import math

import numpy as np

from ..common.arithmetic import exp, log
from ..common.compiling import Block, Work, compiled
from ..common.generator import uniform, whole_below
from ..common.stepping import spend
from ..dominated.blocks import is_high, plain_flip
from ..dominated.scale import distance, log_scale_at, radius_at
from .tilting import BIG_CHANCE, CUT_COUNT, CUTS, SIZE, TILTS, TILTS_PER_CUT, counted_jump, tilt_tables, tilted_jump
from .walk import walk_block

MOST_BANDS, BAND_WIDTH = 48, 0.7  # the width is in log W
TILTED_COST = 4.0  # of a flip, against a plain one
BIG, PEAK, CARRIED = 0, 1, 2

# The plan has a row for each band and way, and ends at a negative mass. Masses are relative to y.
PLAN, MASS, INNER, TOP, CUT, TILT = 5, 0, 1, 2, 3, 4


def new_tables() -> Work:
    return (*tilt_tables(), np.zeros((3 * MOST_BANDS + 1, 5)))


@compiled
def plan_band(work: Work, first_row: int, start: float, steps: int, inner: float) -> float:
    """Choose the cut and tilts that give the least bounds on the three ways to end beyond `inner`; give their sum."""
    cuts, tilts, plan, best = work[CUTS], work[TILTS], work[PLAN], math.inf
    for cut in range(CUT_COUNT - 1, -1, -1):
        big = steps * cuts[cut, BIG_CHANCE]
        if (cut > 0 and cuts[cut, SIZE] > inner) or big >= best:
            continue
        peak, peak_tilt, carried, carried_tilt = math.inf, 0, math.inf, 0
        for tilt in range(2 * cut, 2 * cut + TILTS_PER_CUT):
            theta, log_mean = tilts[tilt, 0], tilts[tilt, 1 + cut]
            bound = max(log_mean, steps * log_mean) - theta * inner
            if bound < peak:
                peak, peak_tilt = bound, tilt
            bound = steps * log_mean + theta * (start - inner)
            if bound < carried:
                carried, carried_tilt = bound, tilt
        if big + exp(peak) + exp(carried) < best:
            best = big + exp(peak) + exp(carried)
            for way in range(3):
                plan[first_row + way, MASS] = big if way == BIG else exp(peak if way == PEAK else carried)
                plan[first_row + way, CUT] = cut
                plan[first_row + way, TILT] = peak_tilt if way == PEAK else carried_tilt
    return best


@compiled
def coin_bound(work: Work, x: float, steps: int, inner: float, ceiling: float) -> float:
    """log(C mu). This also plans the flips that follow; the plan is left empty if the plain coin is cheaper."""
    plan, floor, total = work[PLAN], log_scale_at(inner), 0.0
    bands = max(1, min(MOST_BANDS, math.ceil((ceiling - floor) / BAND_WIDTH)))
    for band in range(bands):
        top = ceiling - (ceiling - floor) * (bands - 1 - band) / bands
        total += plan_band(work, 3 * band, distance(x), steps, inner) * exp(top - ceiling)
        for row in range(3 * band, 3 * band + 3):
            plan[row, MASS], plan[row, INNER], plan[row, TOP] = plan[row, MASS] * exp(top - ceiling), inner, top
        inner = radius_at(top)
    cheaper = TILTED_COST * total < 1.0
    plan[3 * bands if cheaper else 0, MASS] = -1.0
    return ceiling + log(total) if cheaper else ceiling


@compiled
def flip_coin(rng: np.ndarray, work: Work, x: float, steps: int, inner: float, ceiling: float) -> tuple[bool, Block]:
    plan, row, chosen, seen = work[PLAN], 0, 0, 0.0
    while plan[row, MASS] >= 0.0:
        seen += plan[row, MASS]
        if uniform(rng) * seen < plan[row, MASS]:
            chosen = row
        row += 1
    if row == 0:
        return plain_flip(rng, work, x, steps, inner, ceiling)
    way, inner, cut, tilt = chosen % 3, plan[chosen, INNER], int(plan[chosen, CUT]), int(plan[chosen, TILT])
    forced = whole_below(rng, steps) if way == BIG else -1
    total, peak, log_ratio, big_terms = 0.0, 0.0, 0.0, 0
    for index in range(steps):
        spend(work, 1)
        if way == CARRIED or (way == PEAK and peak <= inner):
            jump, change = tilted_jump(rng, work, cut, tilt)
            log_ratio += change
        else:
            jump, count = counted_jump(rng, work, cut, index == forced)
            big_terms += count
        total += jump
        peak = max(peak, total)
    block = walk_block(work, x, total, peak)
    if way != (BIG if big_terms else PEAK if block[1] else CARRIED):
        return False, block
    if way == BIG:
        log_ratio = log(steps * work[CUTS][cut, BIG_CHANCE] / big_terms)
    return is_high(rng, block[0], inner, plan[chosen, TOP], ceiling + log(plan[chosen, MASS]) - log_ratio), block
