"""Proposes squares for the cones of a programme, by solving it with sums of squares allowed.

The semidefinite solution only suggests which squares to use. The linear programme then makes the identity exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, combinations_with_replacement

import numpy as np
from flint import fmpq
from scipy import sparse

from tamecheck.analysis.network.identities.facts import Cone, varies
from tamecheck.analysis.network.identities.programme import Programme, Unknown, Values
from tamecheck.proof.network.polynomial import Polynomial
from tamecheck.proof.outcomes import spend

_LARGEST_BASIS = 40
_DIGITS = 5  # of a square's coefficients
_NEGLIGIBLE = 1e-7  # of an eigenvalue beside the largest, and of a coefficient beside the largest
_ITERATIONS = 100
_SOLVER_WORK, _WORK_AN_ENTRY, _WORK_A_SQUARE = 5_000, 60, 150
_SMALL_BASIS = 10  # a larger one does without the squares of pairs of monomials
_LEAST_TILT = 0.02


@dataclass
class _Block:
    """A product of facts times any sum of squares of combinations of the basis."""

    claim: int
    cone: Cone
    factors: tuple[int, ...]
    multiplier: Polynomial
    basis: list[Polynomial]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """In the order in which Clarabel lists a symmetric matrix."""
        return [(i, j) for j in range(len(self.basis)) for i in range(j + 1)]

    @property
    def lower(self) -> int:
        """How many of the basis are below its top degree."""
        degrees = [len(next(iter(monomial.terms))) for monomial in self.basis]
        return degrees.index(degrees[-1])

    def add(self, root: Polynomial) -> None:
        spend(_WORK_A_SQUARE)
        self.cone.products.append(((*self.factors, len(self.cone.facts)), self.multiplier * (root * root)))
        self.cone.facts.append(root)


def _blocks(claim: int, cone: Cone) -> Iterator[_Block]:
    lift = cone.lift
    used = sorted({atom for _, product in cone.products for monomial in product.terms for atom in monomial})
    variables = [atom for atom in used if varies(lift, atom)]
    for factors, product in list(cone.products):
        degree = max(sum(atom in variables for atom in monomial) for monomial in product.terms)
        half = (cone.degree - degree) // 2
        if len(factors) <= 1 and degree <= 1 and half and 1 < math.comb(len(variables) + half, half) <= _LARGEST_BASIS:
            monomials = [m for size in range(half + 1) for m in combinations_with_replacement(variables[::-1], size)]
            yield _Block(claim, cone, factors, product, [Polynomial(lift.ring, {m: fmpq(1)}) for m in monomials])


def with_squares(programme: Programme, cost: Mapping[Unknown, float], fixed: Values) -> Programme | None:
    """The programme with the squares that it needs added to its cones. None if squares do not help."""
    claims = [
        (parts, replace(cone, facts=[*cone.facts], products=[*cone.products])) for parts, cone in programme.claims
    ]
    blocks = [block for claim, (_, cone) in enumerate(claims) for block in _blocks(claim, cone)]
    grams = _gram_matrices(programme, blocks, cost, fixed) if blocks else None
    if grams is None:
        return None
    for block, gram in zip(blocks, grams, strict=True):
        for direction in _directions(gram, block.lower):
            scaled = direction / np.abs(direction).max()
            rounded = [Fraction(f"{value:.{_DIGITS}g}") if abs(value) > _NEGLIGIBLE else 0 for value in scaled]
            block.add(block.cone.lift.ring.sum(m.scaled(c) for m, c in zip(block.basis, rounded, strict=True) if c))
    return Programme(claims)


def _directions(gram: np.ndarray, lower: int) -> Iterator[np.ndarray]:
    """The matrix's own, and those of its part of lower degree, in case the top degree should be exactly 0."""
    # Monomials differ greatly in size, so directions are found after scaling the diagonal to 1.
    sizes = np.sqrt(np.maximum(np.diag(gram), _NEGLIGIBLE**2 * max(np.diag(gram).max(), _NEGLIGIBLE)))
    scaled = gram / np.outer(sizes, sizes)
    frames = [np.eye(len(sizes))] if len(sizes) <= _SMALL_BASIS else []
    for size in (len(sizes), lower):
        values, vectors = np.linalg.eigh(scaled[:size, :size])
        lengths = np.sqrt(np.maximum(values, _LEAST_TILT**2 * values.max()))
        frames.append(np.pad((vectors * lengths).T, ((0, 0), (0, len(sizes) - size))) * sizes)
    # The sums and differences of a frame's vectors span a neighbourhood of the matrix, which absorbs rounding.
    for frame in frames:
        yield from (vector for vector in frame if vector.any())
        yield from (a + sign * b for a, b in combinations(frame, 2) for sign in (1, -1) if a.any())


def _gram_matrices(
    programme: Programme, blocks: list[_Block], cost: Mapping[Unknown, float], fixed: Values
) -> list[np.ndarray] | None:
    import clarabel

    entries = [(block, i, j) for block in blocks for i, j in block.pairs]
    programme = Programme(programme.claims)  # the squares may add rows
    squares = [programme.column(b.claim, -(b.multiplier * b.basis[i] * b.basis[j])) for b, i, j in entries]
    free, right = programme.free_and_right(fixed)
    linear = [*(programme.unknowns[unknown] for unknown in free), *programme.products]
    stretch = np.array([1.0] * len(linear) + [1.0 if i == j else math.sqrt(2) for _, i, j in entries])
    equations = programme.matrix([*linear, *squares]) @ sparse.diags_array(stretch)
    count, size = len(stretch), float(max(map(abs, right.values()))) or 1.0
    spend(_SOLVER_WORK + _WORK_AN_ENTRY * equations.nnz + sum(len(block.pairs) ** 3 for block in blocks) / 200)
    matrix = sparse.vstack([equations, -sparse.eye_array(count - len(free), count, k=len(free))])
    sides = np.concatenate([[float(value) / size for value in right.values()], np.zeros(count - len(free))])
    cones = [clarabel.ZeroConeT(len(right)), clarabel.NonnegativeConeT(len(programme.products))]
    cones += [clarabel.PSDTriangleConeT(len(block.basis)) for block in blocks]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, _ITERATIONS, 1
    costs = np.array([cost.get(unknown, 0.0) for unknown in free] + [0.0] * (count - len(free)))
    nothing = sparse.csc_matrix((count, count))
    result = clarabel.DefaultSolver(nothing, costs, sparse.csc_matrix(matrix), sides, cones, settings).solve()
    if "Infeasible" in str(result.status) or not np.isfinite(result.x).all():
        return None
    values = iter((np.array(result.x) / stretch)[len(linear) :])
    grams = [np.zeros((len(block.basis),) * 2) for block in blocks]
    for block, gram in zip(blocks, grams, strict=True):
        for i, j in block.pairs:
            gram[i, j] = gram[j, i] = next(values)
    return grams
