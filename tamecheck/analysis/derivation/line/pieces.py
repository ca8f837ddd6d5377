"""Cuts a half-line into pieces, on each of which every condition, minimum and maximum in the state is settled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import coefficients, factors, grouped, is_zero, tidied
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region
from tamecheck.analysis.derivation.model import (
    Branches,
    Model,
    difference,
    first_choice,
    matters_at_zero,
    rewritten,
    settled,
)
from tamecheck.chain.formula.expression import Expr, num, substitute
from tamecheck.chain.formula.sympy_bridge import from_sympy, to_sympy

_MAX_PIECES = 40
PLACE = sympy.Dummy("place", real=True)  # side * state, which grows outward


@dataclass(frozen=True)
class Piece:
    """The states with side * state from `low` to `high`. None is no end."""

    side: int
    low: Any
    high: Any
    branches: Branches
    has_low: bool = True
    has_high: bool = True

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)


def pieces_of(region: Region, model: Model, branches: Branches) -> list[Piece]:
    """From the inside outward. The whole line is two half-lines from 0."""
    ((name, space),) = model.spaces.items()
    found: list[Piece] = []
    for side in space.open_sides or (1,):
        low, high = model.ends[name][::side]
        ends = [None if end is None else side * to_sympy(end, model.symbols) for end in (low or num(0), high)]
        found += Cutter(region, model).pieces(Piece(side, ends[0], ends[1] if space.bounded else None, branches))
    return found


class Cutter:
    def __init__(self, region: Region, model: Model) -> None:
        ((self.variable, space),) = model.spaces.items()
        self.region, self.model, self.integer, self.count = region, model, space.integer, 0

    def pieces(self, piece: Piece) -> Iterator[Piece]:
        piece = self._with_whole_ends(piece)
        if piece.high is not None and (piece.high - piece.low).is_negative:
            return
        if piece.is_point:
            state = {self.variable: from_sympy(piece.side * piece.low)}
            piece = replace(piece, branches=rewritten(piece.branches, lambda formula: substitute(formula, state)))
        while choice := first_choice(piece.branches, [self.variable], self.model.noise):
            found = self._sign_or_parts(piece, choice)
            if not isinstance(found, int):
                for part in found:
                    yield from self.pieces(part)
                return
            piece = replace(piece, branches=settled(piece.branches, choice, found))
        self.count += 1
        if self.count > _MAX_PIECES:
            raise OutOfReach("the conditions cut the states into too many pieces")
        yield piece

    def _with_whole_ends(self, piece: Piece) -> Piece:
        low, high = piece.low, piece.high
        if self.integer and (low.is_Rational or self.region.is_whole(low)):
            low = (sympy.ceiling if piece.has_low else sympy.floor)(low) if low.is_Rational else low
            piece = replace(piece, low=low + int(not piece.has_low), has_low=True)
        if self.integer and high is not None and (high.is_Rational or self.region.is_whole(high)):
            high = (sympy.floor if piece.has_high else sympy.ceiling)(high) if high.is_Rational else high
            piece = replace(piece, high=high - int(not piece.has_high), has_high=True)
        return piece

    def _sign_or_parts(self, piece: Piece, choice: Expr) -> int | list[Piece]:
        """The sign that settles the choice on the whole piece, or else smaller pieces."""
        gap = Means(self.region, {}, {**self.model.symbols, self.variable: piece.side * PLACE}).read(difference(choice))
        constant, parts = factors(gap)
        sign, root, crossing = 1, None, []
        for factor, power in parts:
            if not factor.has(PLACE):
                constant *= factor**power
                continue
            direction, point = self._crossing(piece, factor)
            if point is None and matters_at_zero(choice, 1) + matters_at_zero(choice, -1):
                raise OutOfReach("a condition on the state is not linear")
            place = 1 if point is None else self._place(piece, point)
            root = point if power > 0 and point in self._closed_ends(piece) else root
            sign *= (direction * (place or 1)) ** abs(power)
            crossing += [] if place else [point]
        if not gap.has(PLACE):
            return self._sign_of_constant(choice, constant)
        sign *= self.region.sign(constant)
        if crossing:  # `sign` holds just above the point, which goes with that side if it can
            above = not matters_at_zero(choice, sign)
            return [
                replace(piece, high=crossing[0], has_high=not above),
                replace(piece, low=crossing[0], has_low=above),
            ]
        if root is None or not matters_at_zero(choice, sign):
            return sign
        alone = replace(piece, low=root, high=root, has_low=True, has_high=True)
        return [alone, replace(piece, has_low=False)] if root == piece.low else [replace(piece, has_high=False), alone]

    def _sign_of_constant(self, choice: Expr, gap: Any) -> int:
        for side in (1, -1):
            if not matters_at_zero(choice, side) and self.region.nonnegative(side * gap):
                return side
        for side in (1, -1):
            if not matters_at_zero(choice, side):
                return side if self.region.at_least_zero(side * gap) else -side
        return self.region.sign(gap)

    @staticmethod
    def _closed_ends(piece: Piece) -> list[Any]:
        return [piece.low] * piece.has_low + [piece.high] * (piece.has_high and piece.high is not None)

    def _place(self, piece: Piece, point: Any) -> int:
        """1 if the piece lies above the point, -1 if below, and 0 if the point cuts it."""
        for end, place in ((piece.low, 1), (piece.high, -1)):
            if end is not None and is_zero(point - end):
                return place
        if not self.region.at_least_zero(point - piece.low):
            return 1
        return 0 if piece.high is None or self.region.at_least_zero(piece.high - point) else -1

    def _crossing(self, piece: Piece, factor: Any) -> tuple[int, Any]:
        """A direction and a point, where the factor has the sign of direction * (place - point).

        With no point, direction * factor is at least 0 throughout the piece.
        """
        terms = grouped(factor, [PLACE])
        level = terms.pop(ONE, ZERO)
        (function, size), *others = terms.items()
        base, power = function.as_base_exp()
        if not others and base.is_polynomial(PLACE) and not power.has(PLACE):
            line = coefficients(base, [PLACE])
            positive_base = power == 1 or Ranges(self.region, {PLACE: Range(piece.low, piece.high)}).shows_nonnegative(
                base
            )
            if max(line) == (1,) and positive_base and (power == 1 or self.region.reference_sign(level / size) == -1):
                if power != 1:
                    self.region.sign(level / size)
                direction = self.region.sign(size) * self.region.sign(power) * self.region.sign(line[1,])
                point = tidied(((-level / size) ** (1 / power) - line.get((0,), ZERO)) / line[1,])
                ends = [end for end in (piece.low, piece.high) if end is not None and is_zero(end - point)]
                return direction, ends[0] if ends else point
        for direction in (1, -1):
            if Ranges(self.region, {PLACE: Range(piece.low, piece.high)}).shows_nonnegative(direction * factor):
                return direction, None
        raise OutOfReach("a condition, minimum or maximum in the state has no explicit threshold")
