"""Exact intervals over one region, made tighter by cancelling, factoring and expanding."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction

from tamecheck.chain.formula.calculus import linear_parts, parts_as_written
from tamecheck.chain.formula.expression import Expr, call, substitute
from tamecheck.chain.model.kernel import X
from tamecheck.proof.arithmetic.exact_intervals import INF, Span, SpanValues
from tamecheck.proof.arithmetic.rational_form import factored
from tamecheck.proof.arithmetic.rounding import lower, upper
from tamecheck.proof.arithmetic.truth import UNDECIDED, Truth
from tamecheck.proof.asymptotic.monomial import UNIT
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.outcomes import Unproved

FAR = 16  # a half-line that starts here or later is also bounded by series
_FARTHEST = 10**270
_SERIES_ORDER = 4
_LONG_SUM = 12  # a longer one is enclosed as a whole, and not also through each of its partial sums

# The range of each variable, and of any linear form in other parts that a case has been split on.
Region = Mapping[Expr, Span]


class Impossible(Exception):
    """Two enclosures of one value are disjoint, so the region has no point."""


class Reasoner(SpanValues):
    """Each rule intersects enclosures of one value, so none is looser than `SpanValues`."""

    def __init__(self, region: Region) -> None:
        super().__init__({key: span for key, span in region.items() if key.op == "var"})
        self.forms = [(linear_parts(key), span) for key, span in region.items() if key.op != "var"]
        self.undecided: list[Expr] = []
        self._far: dict[frozenset[str], Expansion] = {}
        for variable, span in self.known.items():
            side, start = (1, span.lo) if span.hi == INF else (-1, -span.hi) if span.lo == -INF else (0, 0)
            if FAR <= start < _FARTHEST:
                self._far[variable.names] = Expansion.beyond(Fraction(start), side, _SERIES_ORDER)

    def evaluate(self, node: Expr) -> Span:
        by_series = self._by_series(node) if node.op in ("add", "sub", "mul", "div") else None
        try:
            span = super().evaluate(node)
        except Unproved:
            if by_series is None:
                raise
            return by_series  # a series also proves that the formula has a value
        return span & by_series if by_series else span

    def _by_series(self, node: Expr) -> Span | None:
        """For a formula in one variable on a half-line: the range of its coefficient times that of its order."""
        if node.names not in self._far:
            return None
        try:
            series = self._far[node.names](substitute(node, dict.fromkeys(node.names, X)))
            lead, (low, high) = series.leading, series.ends(series.leading)
            coefficient = Span(lower(low), upper(high))
            falling = Span(Fraction(0), upper(series.ring.beyond.vanishing(min(lead, lead.inverse))), lo_open=True)
            return coefficient if lead is UNIT else coefficient * falling if lead < UNIT else coefficient / falling
        except Unproved:
            return None

    def on_add(self, node: Expr) -> Span:
        written = parts_as_written(node)
        parts = {part: factor for part, factor in written.items() if factor}
        if len(written) <= _LONG_SUM:
            return (super().on_add(node) if node.op == "add" else super().on_sub(node)) & self._sum(parts)
        for part in written:
            self(part)  # a term that cancels must still have a value
        return self._sum(parts)

    on_sub = on_add

    def _sum(self, parts: dict[Expr, Fraction]) -> Span:
        """Encloses a linear combination: term by term, and as a multiple of each known form plus what is left."""

        def termwise(terms: dict[Expr, Fraction]) -> Span:
            span = Span.point(0)
            for part, factor in terms.items():
                span += self(part) if factor == 1 else -self(part) if factor == -1 else self(part) * Span.point(factor)
            return span

        span = termwise(parts)
        for form, known in self.forms:
            if form.keys() <= parts.keys():
                first = next(iter(form))
                times = parts[first] / form[first]
                left = {part: factor - times * form.get(part, 0) for part, factor in parts.items()}
                span &= known * Span.point(times) + termwise({part: factor for part, factor in left.items() if factor})
        if span.is_empty:
            raise Impossible
        return span

    def resolved(self, f: Expr) -> Expr:
        """Equal to f on the region, with every min, max, abs and if that the region decides replaced by its outcome."""
        if not f.names or not f.args:
            return f
        if f.op == "if" and (condition := self.truth(f.args[0])).settled:
            return self.resolved(f.args[1 if condition.proved_everywhere else 2])
        if f.op in ("min", "max", "abs"):
            a, b = f.args if f.op != "abs" else (f.args[0], -f.args[0])
            for small, large in ((a, b), (b, a)):
                if self.truth(call("le", small, large)).proved:
                    return self.resolved(small if f.op == "min" else large)
        return call(f.op, *map(self.resolved, f.args))

    def pruned(self, formula: Expr) -> Expr:
        """Equal to the formula on the region, without the side of any `if` that has already been ruled out."""
        done: dict[Expr, Expr] = {}

        def visit(f: Expr) -> Expr:
            if f not in done:
                condition = self.decided.get(f.args[0], UNDECIDED) if f.op == "if" else UNDECIDED
                if condition.settled:
                    done[f] = visit(f.args[1 if condition.proved_everywhere else 2])
                else:
                    args = tuple(map(visit, f.args))
                    done[f] = f if args == f.args else call(f.op, *args)
            return done[f]

        return visit(formula)

    def compare(self, comparison: Expr) -> Truth:
        """By ever dearer enclosures of the gap. A comparison that stays undecided is noted, as a place to split."""
        for gap in self._enclosures(comparison.args[1] - comparison.args[0]):
            if gap.is_empty:
                raise Impossible
            if (truth := Truth.of_comparison(comparison.op, gap.sign)).settled:
                return truth
        self.undecided.append(comparison)
        return UNDECIDED

    def _enclosures(self, f: Expr) -> Iterator[Span]:
        parts = linear_parts(f)
        yield self(f) & self._sum(parts)
        if all(not part.args for part in parts):
            return  # linear in the variables, so nothing is left to resolve or factor
        f = self.resolved(f)
        yield self._sum(linear_parts(f))
        with suppress(Unproved):
            yield self(factored(f))

    def on_abs(self, node: Expr) -> Span:
        self.truth(call("le", 0, node.args[0]))  # so that a kink is a place to split
        return super().on_abs(node)
