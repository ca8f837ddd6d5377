"""The rows of P, P^2, P^4, ... on ROW_COUNT states, for the paths that do not escape.

A step escapes if it leaves those states or uses noise beyond its table. The chance of an escape has a column of its
own, and is never found by subtraction.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..common.arithmetic import NOT_A_CHANCE
from ..common.compiling import SamplingError, Work
from .noise_tables import Table

if TYPE_CHECKING:
    from ..dominated.supplied import (
        BETA_STAR,
        CENTRE,
        EPSILON,
        NOISE_COUNT,
        PAUSE,
        RADIUS,
        ROW_COUNT,
        ROW_LOW,
        ROW_POWERS,
        branch_tables,
        noise_tables,
    )

NEGLIGIBLE = 1e-150  # products of smaller entries would be subnormal, which is slow

# Columns after those of the states, counted from ROW_COUNT. In layer k, ESCAPE is the chance of an escape within 2^k
# steps. The last layer is P^PAUSE. Its spare columns hold the minorant, where each state's exits start and stop, and
# the tail of each noise.
ESCAPE, MINORANT, FIRST_EXIT, LAST_EXIT, TAIL = range(5)
LAYERS, EXITS = 1, 2  # places in `work`
SIMULATED = -np.inf  # in place of an exit's target


def on_axes(tables: list[Table], column: int) -> list[np.ndarray]:
    """The values or masses of each noise along an axis of its own, so that a formula spans only the noise it uses."""
    return [np.reshape(table[column], (-1,) + (1,) * axis) for axis, table in enumerate(tables)]


def one_step_row(x: float) -> tuple[np.ndarray, np.ndarray]:
    """The row with its spare columns, and the exits as (target, mass).

    If floating point cannot give the row, every step from x escapes and is simulated. So only a step that is really
    taken can stop the run.
    """
    try:
        return listed_row(x)
    except (SamplingError, ArithmeticError):
        return np.eye(1, ROW_COUNT + TAIL + NOISE_COUNT, ROW_COUNT + ESCAPE)[0], np.array([[SIMULATED, 1.0]])


def listed_row(x: float) -> tuple[np.ndarray, np.ndarray]:
    """The target nan stands for far noise."""
    tables = noise_tables(x)
    masses, tails = on_axes(tables, 1), [table[2] for table in tables]
    branches = branch_tables(x, *on_axes(tables, 0))
    deciding = branches[-1][0]  # the noise that decides the branch; the last branch is staying put
    row, outside = np.zeros(ROW_COUNT + TAIL + NOISE_COUNT), []
    far = -np.expm1(sum(np.log1p(-tails[axis]) for axis in deciding))
    for used, weight, target_of in branches:
        mass = functools.reduce(np.multiply, [masses[axis] for axis in deciding], np.maximum(weight, 0.0))
        if not mass.any():
            continue
        far -= mass.sum() * np.expm1(sum(np.log1p(-tails[axis]) for axis in used if axis not in deciding))
        mass = functools.reduce(np.multiply, [masses[axis] for axis in used if axis not in deciding], mass)
        mass, target = np.broadcast_arrays(mass, np.rint(target_of()))
        mass, target = mass[mass > NEGLIGIBLE], target[mass > NEGLIGIBLE]
        if not np.all(target > SIMULATED):
            raise SamplingError(NOT_A_CHANCE)
        inside = (target >= ROW_LOW) & (target < ROW_LOW + ROW_COUNT)
        row[:ROW_COUNT] += np.bincount((target[inside] - ROW_LOW).astype(int), mass[inside], ROW_COUNT)
        places, which = np.unique(target[~inside], return_inverse=True)
        outside.append(np.column_stack([places, np.bincount(which, mass[~inside], len(places))]))
    exits = np.concatenate([*outside, [[np.nan, far]]])
    row[ROW_COUNT + ESCAPE], row[ROW_COUNT + TAIL :] = exits[:, 1].sum(), tails
    if not abs(row[: ROW_COUNT + 1].sum() - 1.0) < 1e-9:
        raise SamplingError(NOT_A_CHANCE)
    return row, exits


def followed_by(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = first[:, :ROW_COUNT] @ second[:, : ROW_COUNT + 1]
    product[:, ROW_COUNT] += first[:, ROW_COUNT]
    product[product < NEGLIGIBLE] = 0.0
    # With its escapes a row sums to 1. Left alone, the rounding error in that sum would double at each squaring.
    return product / product.sum(axis=1, keepdims=True)


def minorant_of(rows: np.ndarray) -> np.ndarray:
    low = np.abs(ROW_LOW + np.arange(ROW_COUNT) - CENTRE) <= RADIUS
    shared = np.where(low, rows[low, :ROW_COUNT].min(axis=0), 0.0)
    if not shared.any():
        for x in ROW_LOW + np.flatnonzero(low):
            listed_row(x)  # says why, if floating point cannot give this row
        raise SamplingError("the rows from h* have nothing in common, so the certificate is wrong")
    return shared * min(1.0, min(EPSILON, 1.0 - BETA_STAR) / shared.sum())


@functools.cache
def shared_tables() -> Work:
    """The layers and the exits. Threads share them, and only read them."""
    layers, exits, count = np.zeros((ROW_POWERS + 1, ROW_COUNT, ROW_COUNT + TAIL + NOISE_COUNT)), [], 0
    for index in range(ROW_COUNT):
        layers[0, index], leaving = one_step_row(np.float64(ROW_LOW + index))
        layers[-1, index, ROW_COUNT + FIRST_EXIT : ROW_COUNT + TAIL] = count, count + len(leaving)
        exits.append(leaving)
        count += len(leaving)
    layers[-1, :, ROW_COUNT + TAIL :] = layers[0, :, ROW_COUNT + TAIL :]
    block = np.eye(ROW_COUNT, ROW_COUNT + 1)
    for k in range(ROW_POWERS):
        if k:
            layers[k, :, : ROW_COUNT + 1] = followed_by(layers[k - 1], layers[k - 1])
        if PAUSE >> k & 1:
            block = followed_by(layers[k], block)
    layers[-1, :, : ROW_COUNT + 1] = block
    layers[-1, :, ROW_COUNT + MINORANT] = minorant_of(block)
    return layers, np.concatenate(exits)
