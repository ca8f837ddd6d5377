"""Conditions that hold at every state and for all the noise, by exact intervals and splitting into cases."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, all_of, call, var
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.proof.arithmetic.exact_intervals import FALSE, INF, TRUE, UNKNOWN, Span, Spans, compare
from tamecheck.proof.arithmetic.rational_form import factored
from tamecheck.proof.arithmetic.rounding import lower, upper
from tamecheck.proof.asymptotic.monomial import UNIT
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import Unproved, require, tick

_MAX_REGIONS = 1500
_FAR = 16

# The range of each variable, and of any linear form in other parts that a case has been split on.
Region = Mapping[Expr, Span]


class Unsettled(Unproved):
    """With states near which the condition could not be shown."""

    def __init__(self, what: str, states: list[Fraction]) -> None:
        super().__init__(what + (f" near x = {float(states[0]):.6g}" if states else ""))
        self.states = states


class _Impossible(Exception):
    """The region's cases contradict each other."""


def _is_empty(span: Span) -> bool:
    return span.lo > span.hi or (span.is_point and (span.lo_open or span.hi_open))


def _linear_form(gap: Expr) -> tuple[Expr, Fraction] | None:
    """A form, scaled in one standard way, and the value of it at which the gap is 0."""
    parts = linear_parts(gap)
    offset = parts.pop(ONE, Fraction(0))
    if not parts:
        return None
    ordered = sorted(parts, key=repr)
    return combine({part: parts[part] / parts[ordered[0]] for part in ordered}), -offset / parts[ordered[0]]


class Reasoner(Spans):
    """Spans that also cancel terms, factor, use the region's cases, and expand where x is unbounded."""

    def __init__(self, region: Region) -> None:
        super().__init__({key: span for key, span in region.items() if key.op == "var"})
        self.forms = {key: span for key, span in region.items() if key.op != "var"}
        self.undecided: list[Expr] = []
        x = region.get(X, FALSE)
        side, start = (1, x.lo) if x.hi == INF else (-1, -x.hi) if x.lo == -INF else (0, 0)
        self._far = Expansion.beyond(Fraction(start), side, order=4) if _FAR <= start < 10**270 else None

    def evaluate(self, node: Expr) -> Span:
        by_series = self._by_series(node) if node.op in ("add", "sub", "mul", "div") else None
        try:
            span = super().evaluate(node)
        except Unproved:
            if by_series is None:
                raise
            return by_series
        return span & by_series if by_series else span

    def _by_series(self, node: Expr) -> Span | None:
        if self._far is None or node.names != {STATE}:
            return None
        try:
            series = self._far(node)
            lead, (low, high) = series.leading, series.ends(series.leading)
            size = Span(Fraction(0), upper(series.ring.beyond.vanishing(min(lead, lead.inverse))), lo_open=True)
            return Span(lower(low), upper(high)) * (
                TRUE if lead is UNIT else size if lead < UNIT else size.reciprocal()
            )
        except Unproved:
            return None

    def on_add(self, node: Expr) -> Span:
        span, parts = (Spans.on_add if node.op == "add" else Spans.on_sub)(self, node), linear_parts(node)
        return span & self._sum(parts)

    on_sub = on_add

    def _sum(self, parts: dict[Expr, Fraction]) -> Span:
        def plain(terms: dict[Expr, Fraction]) -> Span:
            return sum((self(part) * Span.point(factor) for part, factor in terms.items() if factor), FALSE)

        span = plain(parts)
        for form, known in self.forms.items():
            inner = linear_parts(form)
            if inner.keys() <= parts.keys():
                first = next(iter(inner))
                times = parts[first] / inner[first]
                span &= known * Span.point(times) + plain({p: f - times * inner.get(p, 0) for p, f in parts.items()})
        if _is_empty(span):
            raise _Impossible
        return span

    def resolved(self, f: Expr) -> Expr:
        """f with every min, max, abs and if that the region decides replaced by its outcome."""
        if not f.names or not f.args:
            return f
        if f.op == "if" and self(f.args[0]).is_point:
            return self.resolved(f.args[1 if self(f.args[0]).lo else 2])
        if f.op in ("min", "max", "abs"):
            a, b = f.args if f.op != "abs" else (f.args[0], -f.args[0])
            for small, large in ((a, b), (b, a)):
                if self(call("le", small, large)) == TRUE:
                    return self.resolved(small if f.op == "min" else large)
        return call(f.op, *map(self.resolved, f.args))

    def on_comparison(self, node: Expr) -> Span:
        gap = node.args[1] - node.args[0]
        answer = compare(node.op, self(gap) & self._sum(linear_parts(gap)))
        if answer == UNKNOWN:
            gap = self.resolved(gap)
            answer = compare(node.op, self._sum(linear_parts(gap)))
        if answer == UNKNOWN:
            with suppress(Unproved):
                answer = compare(node.op, self(factored(gap)))
        if answer == UNKNOWN:
            self.undecided.append(node)
        return answer

    def on_abs(self, node: Expr) -> Span:
        self(call("le", 0, node.args[0]))  # so that a kink is a place to split
        return super().on_abs(node)


@dataclass
class _Search:
    goals: list[Expr]
    unless: Expr
    whole: set[Expr]
    continuous: set[Expr]  # a single value of these has probability 0
    regions: int = 0

    def attempt(self, region: Region) -> list[Expr] | None:
        """None if the claim is settled here; otherwise the comparisons that were in the way."""
        tick()
        self.regions += 1
        reasoner = Reasoner(region)
        try:
            if reasoner(self.unless) == TRUE or all(reasoner(goal) == TRUE for goal in self.goals):
                return None
        except _Impossible:
            return None
        except Unproved:
            pass
        return [node for node in reasoner.undecided if node not in self.goals]

    def pieces(self, region: Region, key: Expr, at: Fraction) -> list[Region]:
        span = region.get(key, Span.between(None, None))
        cases = [Span.between(None, at, open_ends=True), Span.point(at), Span.between(at, None, open_ends=True)]
        if key in self.whole:
            cases = [
                Span.between(None, Fraction(math.ceil(at) - 1)),
                *cases[1:2] * (at.denominator == 1),
                Span.between(Fraction(math.floor(at) + 1), None),
            ]
        elif key in self.continuous:
            del cases[1]
        return [{**region, key: span & case} for case in cases if not _is_empty(span & case)]

    def options(self, region: Region, in_the_way: list[Expr]) -> Iterator[list[Region]]:
        for node in in_the_way:
            form = _linear_form(node.args[1] - node.args[0])
            if form and len(cases := self.pieces(region, *form)) > 1:
                yield cases
                return
        for key, span in region.items():
            if key.op == "var" and not span.is_point:
                yield self.pieces(region, key, _middle(span, key in self.whole))

    def unsettled(self, start: Region) -> Region | None:
        waiting = [(start, self.attempt(start), 0)]
        while waiting:
            region, in_the_way, depth = waiting.pop()
            if in_the_way is None:
                continue
            splits = [
                [(case, self.attempt(case), depth + 1) for case in cases] for cases in self.options(region, in_the_way)
            ]
            if not splits or self.regions > _MAX_REGIONS or depth > 400:
                return region
            turn = depth % len(splits)
            waiting += min(
                splits[turn:] + splits[:turn], key=lambda cases: sum(left is not None for _, left, _ in cases)
            )[::-1]
        return None


def _middle(span: Span, whole: bool) -> Fraction:
    if span.lo < 0 < span.hi:
        return Fraction(0)
    if span.hi <= 0:
        return -_middle(-span, whole)
    low = Fraction(span.lo)
    if span.hi == INF:
        require(low < 10**300, "a condition is not settled for values beyond 1e300")
        return max(Fraction(_FAR), Fraction(math.ceil(low) ** 2))
    if span.hi > 64 * max(low, Fraction(1)):
        return Fraction(math.isqrt(int(span.hi * max(low, Fraction(1)))))
    middle = (low + Fraction(span.hi)) / 2
    return Fraction(math.floor(middle)) if whole else middle


def _states_in(span: Span) -> list[Fraction]:
    ends = [Fraction(end) for end in (span.lo, span.hi) if not isinstance(end, float)]
    return ends if span.is_point or any(abs(end) >= 10**300 for end in ends) else [_middle(span, False), *ends]


def always(kernel: Kernel, goals: list[Expr], what: str, unless: Expr = ZERO, almost_everywhere: bool = False) -> None:
    """Prove that the goals are defined and true wherever `unless` is not, or raise Unsettled(what)."""
    space, laws = kernel.space, kernel.noise_of(unless, *goals)
    possible = all_of(law.possible(var(name)) for name, law in laws.items() if law.names or law.law.discrete)
    whole = {var(name) for name, law in laws.items() if law.law.discrete}
    continuous = {var(name) for name in laws} - whole
    (whole if space.integer else continuous if almost_everywhere else set()).add(X)
    search = _Search(goals, call("or", call("not", possible), unless), whole, continuous)
    regions: list[Region] = [
        {X: Span.between(space.low, space.high), **{var(n): support(law) for n, law in laws.items()}}
    ]
    if search.attempt(regions[0]) is None:
        return
    for end in {space.low, space.high} - {None}:
        regions = [piece for region in regions for piece in search.pieces(region, X, Fraction(end or 0))]
    for region in regions:
        if (failed := search.unsettled(region)) is not None:
            raise Unsettled(what, _states_in(failed[X]))


def defined(formula: Expr) -> Expr:
    """A condition that is true wherever the formula has a value."""
    return Expr("le", (ZERO, Expr("abs", (formula,))))
