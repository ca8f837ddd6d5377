"""A programme solved with sums of squares allowed, which is semidefinite.

Its solution gives the unknowns in floating point, and suggests squares. With those in its cones, the linear
programme makes an identity exact.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, combinations_with_replacement

import numpy as np
from flint import fmpq
from scipy import sparse

from tamecheck.analysis.network.identities.facts import Cone, varies
from tamecheck.analysis.network.identities.programme import Programme, Unknown, Values
from tamecheck.proof.network.polynomial import Monomial, Polynomial
from tamecheck.proof.outcomes import spend

_LARGEST_BASIS = 40
_DIGITS = 5  # of a square's coefficients
_NEGLIGIBLE = 1e-7  # of a coefficient beside the largest
_LEAST_TILT = 0.02  # of one direction towards another
_ITERATIONS = 100
_SOLVER_WORK, _WORK_AN_ENTRY, _WORK_A_SQUARE = 5_000, 60, 150


@dataclass
class _Block:
    """A fact, or 1, times any sum of squares of combinations of the basis."""

    claim: int
    factors: tuple[int, ...]
    multiplier: Polynomial
    basis: list[Polynomial]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """In the order in which Clarabel lists a symmetric matrix."""
        return [(i, j) for j in range(len(self.basis)) for i in range(j + 1)]


def _blocks(claim: int, cone: Cone, support: set[Monomial]) -> Iterator[_Block]:
    """A square that reaches past the claim's highest powers could only be cancelled exactly, so it is left out."""
    ring = cone.lift.ring
    powers = [Counter(atom for atom in monomial if varies(cone.lift, atom)) for monomial in support]
    highest = {atom: max(power[atom] for power in powers) for atom in sorted(set().union(*powers), reverse=True)}

    def height(monomial: Monomial | Counter[int]) -> Fraction:
        return sum(
            (Fraction(k, highest[atom]) for atom, k in Counter(monomial).items() if atom in highest), Fraction(0)
        )

    top, degree = max(map(height, powers), default=0), max((power.total() for power in powers), default=0)
    for factors, multiplier in cone.products:
        if len(factors) > 1 or any(len(monomial) > 1 for monomial in multiplier.terms):
            continue
        lead = max(multiplier.terms, key=height)
        basis = [
            monomial
            for size in range((degree - len(lead)) // 2 + 1)
            for monomial in combinations_with_replacement(highest, size)
            if height(2 * monomial + lead) <= top
            and all((2 * monomial + lead).count(a) <= highest[a] for a in monomial)
        ]
        if 1 < len(basis) <= _LARGEST_BASIS:
            yield _Block(claim, factors, multiplier, [Polynomial(ring, {m: fmpq(1)}) for m in basis])


class Semidefinite:
    """`unknowns` is None if squares are no help."""

    def __init__(self, programme: Programme, cost: Mapping[Unknown, float], fixed: Values) -> None:
        self.claims = programme.claims
        free, right = programme.free_and_right(fixed)
        present = {row for row, value in right.items() if value}.union(*(programme.unknowns[u] for u in free))
        supports: list[set[Monomial]] = [set() for _ in self.claims]
        for (claim, monomial), row in programme.rows.items():
            supports[claim] |= {monomial} if row in present else set()
        self.blocks = [b for claim, (_, cone) in enumerate(self.claims) for b in _blocks(claim, cone, supports[claim])]
        self.unknowns: dict[Unknown, float] | None = None
        self.unbounded = False
        self._grams = np.zeros(0)
        if self.blocks:
            self._solve(Programme(self.claims), cost, fixed)  # on a copy, since the squares may add rows

    def _solve(self, programme: Programme, cost: Mapping[Unknown, float], fixed: Values) -> None:
        import clarabel

        entries = [(block, i, j) for block in self.blocks for i, j in block.pairs]
        squares = [programme.column(b.claim, -(b.multiplier * b.basis[i] * b.basis[j])) for b, i, j in entries]
        free, right = programme.free_and_right(fixed)
        linear = [*(programme.unknowns[unknown] for unknown in free), *programme.products]
        stretch = np.array([1.0] * len(linear) + [1.0 if i == j else math.sqrt(2) for _, i, j in entries])
        equations = programme.matrix([*linear, *squares]) @ sparse.diags_array(stretch)
        count, size = len(stretch), float(max(map(abs, right.values()))) or 1.0
        spend(_SOLVER_WORK + _WORK_AN_ENTRY * equations.nnz + sum(len(b.pairs) ** 3 for b in self.blocks) / 200)
        matrix = sparse.csc_matrix(sparse.vstack([equations, -sparse.eye_array(count - len(free), count, k=len(free))]))
        sides = np.concatenate([[float(value) / size for value in right.values()], np.zeros(count - len(free))])
        cones = [clarabel.ZeroConeT(len(right)), clarabel.NonnegativeConeT(len(programme.products))]
        cones += [clarabel.PSDTriangleConeT(len(block.basis)) for block in self.blocks]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, _ITERATIONS, 1
        costs = np.array([cost.get(unknown, 0.0) for unknown in free] + [0.0] * (count - len(free)))
        result = clarabel.DefaultSolver(
            sparse.csc_matrix((count, count)), costs, matrix, sides, cones, settings
        ).solve()
        self.unbounded = "DualInfeasible" in str(result.status)
        if "Solved" in str(result.status):
            self.unknowns = {unknown: size * value for unknown, value in zip(free, result.x, strict=False)}
            self._grams = (np.array(result.x) / stretch)[len(linear) :]

    def with_squares(self) -> Programme | None:
        """The linear programme, with the suggested squares in its cones."""
        if self.unknowns is None:
            return None
        cones = [replace(cone, facts=[*cone.facts], products=[*cone.products]) for _, cone in self.claims]
        values = iter(self._grams)
        for block in self.blocks:
            cone, gram = cones[block.claim], np.zeros((len(block.basis),) * 2)
            for i, j in block.pairs:
                gram[i, j] = gram[j, i] = next(values)
            for coefficients in dict.fromkeys(map(_rounded, _directions(gram))):
                spend(_WORK_A_SQUARE)
                root = cone.lift.ring.sum(m.scaled(c) for m, c in zip(block.basis, coefficients, strict=True) if c)
                cone.products.append(((*block.factors, len(cone.facts)), block.multiplier * (root * root)))
                cone.facts.append(root)
        return Programme([(parts, cone) for (parts, _), cone in zip(self.claims, cones, strict=True)])


def _rounded(direction: np.ndarray) -> tuple[Fraction, ...]:
    scaled = direction / direction[np.abs(direction).argmax()]
    return tuple(Fraction(f"{value:.{_DIGITS}g}") if abs(value) > _NEGLIGIBLE else Fraction(0) for value in scaled)


def _directions(gram: np.ndarray) -> Iterator[np.ndarray]:
    """The sums and differences of the matrix's own directions span a neighbourhood of it, which absorbs rounding."""
    # Monomials differ greatly in size, so directions are found after scaling the diagonal to 1.
    sizes = np.sqrt(np.maximum(np.diag(gram), _NEGLIGIBLE**2 * max(np.diag(gram).max(), _NEGLIGIBLE)))
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    frame = (vectors * np.sqrt(np.maximum(values, _LEAST_TILT**2))).T * sizes
    yield from np.eye(len(sizes))
    yield from frame
    yield from (a + sign * b for a, b in combinations(frame, 2) for sign in (1, -1))
