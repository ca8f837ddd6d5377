"""The overlap of the rows of P^n on a truncation of the integers, bounded from below.

Every entry is a lower bound. A product of nonnegative matrices in floating point is too large by a factor of at
most 1 + size * 2^-53 (and terms of higher order), and more than that is taken off after each one.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import ONE, ROUNDING, ZERO, Array, Intervals
from tamecheck.proof.noise.distribution import Partition, between, quantile, support
from tamecheck.proof.noise.joint_cells import cross
from tamecheck.proof.outcomes import Unproved, require, spend, tick
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.near_step import listed, reach_of

MAX_STATES = 1500
_MAX_ENTRIES = 2_500_000
_RARE = (1e-20, 1e-12, 1e-8, 1e-5)  # tail masses that may be left out
_MARGIN = 64  # values of the noise are listed up to twice the number of states, and this many more
_FARTHEST, _MOST_STEPS = 2**50, 2**62
_NEGLIGIBLE = 1e-140  # smaller entries become 0, so that no product underflows


def truncated(kernel: Kernel, centre: Fraction, radius: Fraction) -> tuple[int, int]:
    """The first and last integer state within the radius of the centre."""
    low, high = math.ceil(centre - radius), math.floor(centre + radius)
    space = kernel.space
    return (low if space.low is None else max(low, int(space.low))), (
        high if space.high is None else min(high, int(space.high))
    )


def _values(law: Noise, states: CellValues, limit: int, rare: float) -> Partition:
    """Single values of a discrete law, with their masses. They need not be all its values."""
    if law.names:
        cut, signed = reach_of(law, states)
        cut = min(math.ceil(cut), limit)
        return listed(law, states, np.arange(-cut if signed else 0, cut + 1, dtype=float))
    low, high = max(support(law).lo, -limit), min(support(law).hi, limit, math.ceil(quantile(law, rare)) + 1)
    return between(law, np.arange(int(low), int(high) + 1, dtype=float))


def _outcomes(laws: dict[str, Noise], states: CellValues, size: int) -> dict[str, Partition]:
    """Fewer values only lower the rows, so the rarest go if there are too many."""
    for rare in _RARE:
        parts = {name: _values(law, states, 2 * size + _MARGIN, rare) for name, law in laws.items()}
        if size * math.prod(len(part.values.lo) for part in parts.values()) <= _MAX_ENTRIES:
            return parts
    raise Unproved("a row has too many outcomes")


def one_step(kernel: Kernel, low: int, high: int) -> Array:
    """At most P(x, y), for x and y from low to high. The diagonal includes what the branches' weights leave."""
    size = high - low + 1
    require(
        kernel.space.integer and all(law.law.discrete for law in kernel.noise.values()),
        "rows need discrete noise on the integers",
    )
    require(0 < size <= MAX_STATES and max(-low, high) < _FARTHEST, f"rows are limited to {MAX_STATES} states")
    cells = Cells(kernel, Fraction(low), Fraction(high), Mesh(centre=str(low), spacing="1/2"), 2 * size)
    require(len(cells) == size, "the truncation is too far out for floating point")
    states, matrix, leaving = CellValues(cells.known), np.zeros((size, size)), ZERO
    for branch in kernel.branches:
        tick()
        parts = _outcomes(kernel.noise_of(branch), states, size)
        values, mass = cross(parts)
        boxes = CellValues({**cells.known, **values})
        weight, target = boxes(branch.weight).maximum(ZERO).minimum(ONE), boxes(branch.target)
        row, chance, first, last = np.broadcast_arrays(
            np.arange(size)[:, None], (mass * weight).lo, np.ceil(target.lo), np.floor(target.hi)
        )
        # A move counts only if its target is enclosed to one state of the truncation.
        sure = (first == last) & (first >= low) & (first <= high)
        summed = np.bincount(row[sure] * size + (first[sure] - low).astype(int), chance[sure], size * size)
        matrix += summed.reshape(size, size) * (1 - ROUNDING * (row.shape[1] + 2 * len(kernel.branches)))
        if branch.weight.names - {STATE}:
            # E weight = 1 - E(1 - weight), and the values that are not listed are taken to have weight 1.
            weight = ONE - (mass * (ONE - weight) + Intervals.exactly(np.zeros(row.shape))).sum(axis=1)
        leaving = leaving + Intervals.exactly(np.broadcast_to(weight.hi.ravel(), size))
    matrix[np.diag_indices(size)] += np.maximum((ONE - leaving).lo, 0)
    return matrix * (1 - ROUNDING)


def _times(a: Array, b: Array) -> Array:
    """At most the product of two nonnegative matrices."""
    spend(len(a) * b.size / 15_000)
    result = a @ b * (1 - ROUNDING / 2 * (len(b) + 4))
    result[result < _NEGLIGIBLE] = 0
    return result


def overlap(matrix: Array, steps: int, starts: slice, ends: slice) -> float:
    """At most the mass on `ends` of the pointwise minimum of the rows `starts` of the matrix to that power."""
    require(0 < steps < _MOST_STEPS, "the pause is too long")
    square = np.where(matrix < _NEGLIGIBLE, 0, matrix)
    rows = np.eye(len(matrix))[starts]
    while steps:
        if steps % 2:
            rows = _times(rows, square)
        steps //= 2
        square = _times(square, square) if steps else square
    return float(Intervals.exactly(rows.min(axis=0)[ends]).sum().lo)
