"""Where a step may go, from above: a graph on pieces of the state space that has every step the chain can take.

A piece is a cut, or the gap between two cuts. On the integers it is also divided by the remainder modulo a number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from tamecheck.chain.formula.expression import ZERO, Expr, all_of, call, num, substitute, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X
from tamecheck.proof.arithmetic.exact_intervals import INF, Span, constant
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.noise.joint_cells import with_few_values_listed
from tamecheck.proof.outcomes import Unproved, require, spend, tick
from tamecheck.proof.steps.case_splitting import Domain, is_whole, whole_numbers_in
from tamecheck.proof.steps.reasoner import Impossible


class Piece(NamedTuple):
    span: int  # its place among the cuts and gaps
    remainder: int


class Progression(NamedTuple):
    """The integers first + k * step, for every whole k."""

    first: int
    step: int

    def joined(self, other: Progression) -> Progression:
        return Progression(self.first, math.gcd(self.step, other.step, self.first - other.first))

    def negated(self) -> Progression:
        return Progression(-self.first, self.step)


def progression_of(f: Expr, state: Progression) -> Progression:
    """Holds every value of a formula that `is_whole`, while the state is in the given progression."""
    if not f.names:
        return Progression(int(constant(f).lo), 0)
    if f == X:
        return state
    if f.op not in ("add", "sub", "mul", "neg", "abs", "min", "max", "if"):
        return Progression(0, 1)
    parts = [progression_of(arg, state) for arg in f.args[f.op == "if" :]]
    a, b = parts[0], parts[-1].negated() if f.op in ("sub", "neg", "abs") else parts[-1]
    if f.op in ("add", "sub"):
        return Progression(a.first + b.first, math.gcd(a.step, b.step))
    if f.op == "mul":
        return Progression(a.first * b.first, math.gcd(a.first * b.step, b.first * a.step, a.step * b.step))
    return b if f.op == "neg" else a.joined(b)


class Step(NamedTuple):
    """A branch from one span."""

    target: Expr
    image: Span
    change: Span


class Pieces:
    def __init__(self, kernel: Kernel, cuts: Iterable[Fraction], modulus: int = 1) -> None:
        self.kernel, self.integer = kernel, kernel.space.integer
        self.modulus = modulus if self.integer else 1
        self.whole = frozenset({name for name, law in kernel.noise.items() if law.law.discrete})
        self.whole |= {STATE} if self.integer else set()
        points, space = sorted(set(cuts)), Span.between(kernel.space.low, kernel.space.high)
        gaps = [Span.between(a, b, open_ends=True) for a, b in pairwise([None, *points, None])]
        spans = (self._states_in(span & space) for span in [*gaps, *map(Span.point, points)])
        self.spans = sorted((span for span in spans if not span.is_empty), key=lambda span: (span.lo, span.hi))
        self.steps, self.after = cache(self._steps), cache(self._after)

    def _states_in(self, span: Span) -> Span:
        return whole_numbers_in(span) if self.integer and not span.is_empty else span

    def _steps(self, index: int) -> list[Step]:
        """Every branch that is not proved to have weight 0 on the span, and staying put likewise."""
        span, kernel, found = self.spans[index], self.kernel, []
        for branch in (*with_few_values_listed(kernel), Branch(kernel.stay, X, ZERO)):
            spend(1)
            if span.is_point and not branch.states.holds(Fraction(span.lo)):
                continue
            tick()
            laws = kernel.noise_of(branch)
            possible = all_of(law.possible(var(name)) for name, law in laws.items())
            if span.is_point:  # so that a law with one value at this state shows it
                possible = substitute(possible, {STATE: num(Fraction(span.lo))})
            everywhere = Domain({X: span, **{var(name): support(law) for name, law in laws.items()}}, self.whole)
            if taken := everywhere.given(call("and", possible, call("lt", 0, branch.weight))):
                try:
                    target = taken.reasoner.resolved(branch.target)
                except Impossible:
                    raise Unproved("the conditions contradict each other") from None
                change = taken.span(branch.step)
                found.append(Step(target, taken.span(target) & (span + change), change))
        return found

    def meeting(self, states: Span, within: Progression = Progression(0, 1)) -> Iterator[Piece]:  # noqa: B008
        """The pieces that may have a state in both the range and the progression."""
        modulus, stride = self.modulus, math.gcd(within.step, self.modulus)
        spend(4 * len(self.spans))
        for index, span in enumerate(self.spans):
            common = self._states_in(span & states)
            if common.is_empty:
                continue
            if modulus == 1:
                yield Piece(index, 0)
                continue
            # Any `modulus` integers in a row have every remainder.
            low = int(common.lo) if common.lo > -INF else int(min(common.hi, 0)) - modulus
            high = int(min(common.hi, low + modulus - 1))
            spend(modulus // stride)
            yield from (Piece(index, x % modulus) for x in range(low + (within.first - low) % stride, high + 1, stride))

    def _after(self, piece: Piece) -> frozenset[Piece]:
        """Holds every piece that one step from this one may land in."""
        found: set[Piece] = set()
        state = Progression(piece.remainder, self.modulus)
        for target, image, change in self.steps(piece.span):
            if self.modulus == 1:
                found.update(self.meeting(image))
            elif change.is_point:
                found.update(self.meeting(image, Progression(state.first + int(change.lo), state.step)))
            else:
                require(is_whole(target, self.whole), "a move is not shown to land on an integer")
                found.update(self.meeting(image, progression_of(target, state)))
        return frozenset(found)
