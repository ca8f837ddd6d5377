"""Conditions that hold at every point of a domain, by exact intervals and splitting into cases.

The cases of a split always cover the domain, so where to split is a matter of speed and never of soundness.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.conditions import common_unit, gap
from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, ONE, ZERO, Expr, all_of, call, var
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.proof.arithmetic.exact_intervals import INF, Span, constant
from tamecheck.proof.arithmetic.truth import UNDECIDED, Truth
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import Unproved, require, tick
from tamecheck.proof.steps.reasoner import FAR, Impossible, Reasoner, Region

_MOST_CASES, _CASES_A_COMPARISON, _MOST_DEPTH = 1500, 4, 400
_LARGEST_SPLIT = 10**300
_WIDE = 64  # a range whose ends differ by this factor is split at their geometric mean
_LINE = Span.between(None, None)
_KEEPS_WHOLE = frozenset({"add", "sub", "mul", "neg", "abs", "min", "max"})
_MAKES_WHOLE = CONDITIONS | {"floor", "ceil"}


class Unsettled(Unproved):
    """With states near which the condition could not be shown."""

    def __init__(self, what: str, states: list[Fraction]) -> None:
        super().__init__(what + (f" near x = {float(states[0]):.6g}" if states else ""))
        self.states = states


def is_whole(f: Expr, whole: Collection[str]) -> bool:
    """Whether f is proved to be a whole number whenever the named variables are."""
    if f.op == "var":
        return f.name in whole
    if f.op in _MAKES_WHOLE and f.names:
        return True
    if not f.names:
        return constant(f).is_point and constant(f).lo % 1 == 0
    if f.op == "pow":
        return is_whole(f.args[0], whole) and f.args[1].is_integer and f.args[1].value >= 0
    if f.op == "if":
        return all(is_whole(side, whole) for side in f.args[1:])
    return f.op in _KEEPS_WHOLE and all(is_whole(arg, whole) for arg in f.args)


@lru_cache(maxsize=4096)
def _linear_form(comparison: Expr) -> tuple[Expr, Fraction, bool] | None:
    """A form with coprime whole coefficients, its value where the gap is 0, and whether the gap rises with it."""
    parts = linear_parts(gap(comparison))
    offset = parts.pop(ONE, Fraction(0))
    if not parts:
        return None
    ordered = sorted(parts, key=repr)
    unit = common_unit(parts.values()) * (1 if parts[ordered[0]] > 0 else -1)
    return combine({part: parts[part] / unit for part in ordered}), -offset / unit, unit > 0


def whole_numbers_in(span: Span) -> Span:
    return Span.between((-(-span).floor()).lo, span.floor().hi)


@dataclass(frozen=True, eq=False)
class Domain:
    """The points at which each variable, and each linear form, lies in its range, and the `whole` ones are whole.

    A single value of a `continuous` variable has probability 0, so a split may leave it out.
    """

    ranges: Region
    whole: frozenset[str] = frozenset()
    continuous: frozenset[str] = frozenset()

    @cached_property
    def reasoner(self) -> Reasoner:
        return Reasoner(self.ranges)

    def span(self, formula: Expr) -> Span:
        """Encloses the formula. Raises Unproved where it may be undefined, or if the domain turns out to be empty."""
        try:
            return self.reasoner(formula)
        except Impossible:
            raise Unproved("the conditions contradict each other") from None

    def truth(self, condition: Expr) -> Truth:
        """Undecided also where the condition may be undefined, or if the domain turns out to be empty."""
        with suppress(Unproved, Impossible):
            return self.reasoner.truth(condition)
        return UNDECIDED

    def given(self, condition: Expr) -> Domain | None:
        """A domain that holds every point at which the condition is true; None if it is proved that there is none."""
        if condition.op == "and":
            narrowed = self.given(condition.args[0])
            return narrowed and narrowed.given(condition.args[1])
        try:
            if self.reasoner.truth(condition).refuted:
                return None
        except Impossible:
            return None
        except Unproved:
            pass
        negated = condition.op == "not"
        comparison = condition.args[0] if negated else condition
        if comparison.op not in COMPARISONS or (found := _linear_form(comparison)) is None:
            return self
        form, root, rising = found
        if comparison.op in ("eq", "ne"):
            return self._with(form, Span.point(root)) if (comparison.op == "eq") != negated else self
        low, high = (root, None) if rising != negated else (None, root)
        return self._with(form, Span.between(low, high, open_ends=(comparison.op == "lt") != negated))

    def _takes_whole_values(self, form: Expr) -> bool:
        with suppress(Unproved):
            return is_whole(form, self.whole)
        return False

    def _with(self, form: Expr, span: Span) -> Domain | None:
        """The part in which the form lies in the span, or None if that is empty."""
        span &= self.ranges.get(form, _LINE)
        if not span.is_empty and self._takes_whole_values(form):
            span = whole_numbers_in(span)
        return None if span.is_empty else replace(self, ranges={**self.ranges, form: span})._propagated()

    def _propagated(self) -> Domain | None:
        """Each linear form in the variables alone bounds each of them, given the ranges of the others."""
        ranges = dict(self.ranges)
        for form, span in self.ranges.items():
            parts = linear_parts(form)
            if len(parts) > 1 and all(part.op == "var" and part in ranges for part in parts):
                for variable, factor in parts.items():
                    tick()
                    others = (ranges[other] * Span.point(-k) for other, k in parts.items() if other != variable)
                    own = ranges[variable] & (sum(others, span) * Span.point(1 / factor))
                    ranges[variable] = (
                        whole_numbers_in(own) if variable.name in self.whole and not own.is_empty else own
                    )
                    if ranges[variable].is_empty:
                        return None
        return replace(self, ranges=ranges)

    def split(self, form: Expr, at: Fraction) -> list[Domain]:
        """The parts in which the form is below, at and above a value."""
        below, above = Span.between(None, at, open_ends=True), Span.between(at, None, open_ends=True)
        spans = [below, above] if form.name in self.continuous else [below, Span.point(at), above]
        return [part for span in spans if (part := self._with(form, span))]

    def unsettled(self, goals: Sequence[Expr], unless: Expr = ZERO) -> Domain | None:
        """None if the goals are proved defined and true wherever `unless` is not; or a part where that failed."""
        first = _attempt(self, goals, unless, 0)
        waiting = [first] if first else []
        left = _MOST_CASES + _CASES_A_COMPARISON * len(first.in_the_way if first else ())
        while waiting:
            case, outcomes = waiting.pop(), []
            for parts in case.splits():
                left -= len(parts)
                attempts = (_attempt(part, case.goals, case.unless, case.depth + 1) for part in parts)
                outcomes.append([open_case for open_case in attempts if open_case])
            if not outcomes or left < 0 or case.depth > _MOST_DEPTH:
                return case.domain
            # The split that leaves the fewest cases open; among equals, each variable takes its turn.
            turn = case.depth % len(outcomes)
            waiting += min(outcomes[turn:] + outcomes[:turn], key=len)[::-1]
        return None


@dataclass(frozen=True)
class _OpenCase:
    """A part of a domain on which the claim is not yet proved, with the comparisons that were undecided there."""

    domain: Domain
    goals: list[Expr]
    unless: Expr
    in_the_way: list[Expr]
    depth: int

    def splits(self) -> Iterator[list[Domain]]:
        """At an undecided comparison if that divides the domain, and otherwise at the middle of each variable."""
        roots: dict[Expr, set[Fraction]] = {}
        for form, root, _ in filter(None, map(_linear_form, self.in_the_way)):
            roots.setdefault(form, set()).add(root)
        for form, values in roots.items():
            ordered = sorted(values)
            half = len(ordered) // 2  # the median first, so that a table of n moves is n log n work
            for root in ordered[half:] + ordered[:half]:
                if len(parts := self.domain.split(form, root)) > 1:
                    yield parts
                    return
        mentioned = self.unless.names.union(*(goal.names for goal in self.goals))
        for key, span in self.domain.ranges.items():
            if key.name in mentioned and not span.is_point:
                yield self.domain.split(key, _middle(span, key.name in self.domain.whole))


def _attempt(domain: Domain, goals: Sequence[Expr], unless: Expr, depth: int) -> _OpenCase | None:
    """None if the claim is proved on the whole domain at once, or if the domain is empty."""
    tick()
    reasoner = Reasoner(domain.ranges)
    try:
        if reasoner.truth(unless).proved or all(_holds(reasoner, domain, goal) for goal in goals):
            return None
    except Impossible:
        return None
    except Unproved:
        pass
    in_the_way = [comparison for comparison in reasoner.undecided if comparison not in goals]
    return _OpenCase(domain, [reasoner.pruned(goal) for goal in goals], reasoner.pruned(unless), in_the_way, depth)


def _holds(reasoner: Reasoner, domain: Domain, goal: Expr) -> bool:
    """Between whole numbers, a <= b follows from a < b + 1. So mod(n, 24) is seen to be at most 23."""
    if reasoner.truth(goal).proved:
        return True
    whole = goal.op == "le" and all(is_whole(side, domain.whole) for side in goal.args)
    return whole and (reasoner(goal.args[1]) - reasoner(goal.args[0]) + Span.point(1)).positive


def _middle(span: Span, whole: bool) -> Fraction:
    """Where to split a range: at 0, then by squaring towards infinity, then by halving."""
    if span.lo < 0 < span.hi:
        return Fraction(0)
    if span.hi <= 0:
        return -_middle(-span, whole)
    low = Fraction(span.lo)
    if span.hi == INF:
        require(low < _LARGEST_SPLIT, "a condition is not settled for values beyond 1e300")
        return max(Fraction(FAR), Fraction(math.ceil(low) ** 2))
    if span.hi > _WIDE * max(low, Fraction(1)):
        return Fraction(math.isqrt(int(span.hi * max(low, Fraction(1)))))
    middle = (low + Fraction(span.hi)) / 2
    return Fraction(math.floor(middle)) if whole else middle


def _states_in(span: Span) -> list[Fraction]:
    ends = [Fraction(end) for end in (span.lo, span.hi) if not isinstance(end, float)]
    return ends if span.is_point or any(abs(end) >= _LARGEST_SPLIT for end in ends) else [_middle(span, False), *ends]


def check_everywhere(
    kernel: Kernel, goals: list[Expr], what: str, unless: Expr = ZERO, almost_everywhere: bool = False
) -> None:
    """Prove that, at every state and for almost all noise, the goals are defined and true wherever `unless` is not.

    Raises Unsettled(what) otherwise. `almost_everywhere` excuses finitely many real states.
    """
    space, laws = kernel.space, kernel.noise_of(unless, *goals)
    possible = all_of(law.possible(var(name)) for name, law in laws.items() if law.names or law.law.discrete)
    unless = call("or", call("not", possible), unless)
    whole = {name for name, law in laws.items() if law.law.discrete}
    continuous = laws.keys() - whole
    if space.integer:
        whole.add(STATE)
    elif almost_everywhere:
        continuous.add(STATE)
    ranges = {X: Span.between(space.low, space.high), **{var(name): support(law) for name, law in laws.items()}}
    parts = [Domain(ranges, frozenset(whole), frozenset(continuous))]
    if _attempt(parts[0], goals, unless, 0) is None:
        return
    # A claim often holds with equality at an end of the space, so each end is a case of its own.
    for end in (end for end in (space.low, space.high) if end is not None):
        parts = [piece for part in parts for piece in part.split(X, end)]
    for part in parts:
        if failed := part.unsettled(goals, unless):
            raise Unsettled(what, _states_in(failed.ranges[X]))


def defined(formula: Expr) -> Expr:
    """A condition that is true wherever the formula has a value."""
    return Expr("le", (ZERO, Expr("abs", (formula,))))
