"""Splits the state space by the comparisons in some formulas, so that a drift can be shown case by case."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import COMPARISONS, ONE, Expr, call, nodes, substitute, var
from tamecheck.chain.formula.tidy import linear_range, tidy
from tamecheck.chain.model.network import Network
from tamecheck.chain.model.parts import Space

MOST_CASES = 8
_MOST_COMBINATIONS = 256  # before those with no state are dropped
_KINKS = ("min", "max", "abs")
End = Fraction | float
Cut = tuple[End, bool]  # a value, and whether the cut is just above it or just below


@dataclass(frozen=True)
class Band:
    """The states at which a linear form lies between two cuts."""

    form: Expr
    low: End
    high: End
    open_low: bool
    open_high: bool
    whole: bool

    @property
    def inner_value(self) -> Fraction:
        if self.low == -math.inf or self.high == math.inf:
            return Fraction(self.low + 1 if self.low > -math.inf else self.high - 1 if self.high < math.inf else 0)
        return Fraction(self.low + self.high) / 2

    def misses(self, low: End, high: End) -> bool:
        below, above = high <= self.low if self.open_low else high < self.low, low > self.high
        return below or above or (self.open_high and low == self.high)

    def conditions(self, spaces: Mapping[str, Space]) -> Iterator[Expr]:
        """Leaving out an end that these spaces imply."""
        low, high = linear_range(self.form, spaces)
        if self.low == self.high and low < high:
            yield _compared("eq", self.form - Fraction(self.low))
            return
        if not self.form.name and self.whole and (self.low, self.high) in ((1, high), (low, -1)):
            yield _compared("lt", -self.form if self.low == 1 else self.form)  # a < b reads better than a + 1 <= b
            return
        if self.low > low or (self.open_low and self.low == low):
            yield _compared("lt" if self.open_low else "le", Fraction(self.low) - self.form)
        if self.high < high or (self.open_high and self.high == high):
            yield _compared("lt" if self.open_high else "le", self.form - Fraction(self.high))


def _compared(op: str, gap: Expr) -> Expr:
    """gap <= 0, say, with each term on the side where it is positive."""
    parts = dict(sorted(linear_parts(gap).items(), key=lambda item: item[0] == ONE))
    left, right = ({part: sign * k for part, k in parts.items() if sign * k > 0} for sign in (1, -1))
    return call(op, combine(left), combine(right))


@dataclass(frozen=True)
class Case:
    """With no bands, it is the whole state space."""

    network: Network
    bands: tuple[Band, ...] = ()

    @property
    def spaces(self) -> dict[str, Space]:
        spaces = dict(self.network.spaces)
        for band in self.bands:
            if name := band.form.name:
                low, high = (end if isinstance(end, Fraction) else None for end in (band.low, band.high))
                spaces[name] = Space(spaces[name].integer, low, high)
        return spaces

    @property
    def possible(self) -> bool:
        """False only if it holds no state."""
        spaces = self.spaces
        gaps = [(cut.op, linear_range(cut.args[0] - cut.args[1], spaces)) for cut in self.network.region]
        outside = any(low > 0 or (op == "lt" and low == 0) or (op == "eq" and high < 0) for op, (low, high) in gaps)
        return not outside and not any(band.misses(*linear_range(band.form, spaces)) for band in self.bands)

    def conditions(self) -> list[Expr]:
        whole, own = self.network.spaces, self.spaces
        return [condition for band in self.bands for condition in band.conditions(whole if band.form.name else own)]

    def settled(self, formula: Expr) -> Expr:
        """The formula as it is in this case: with its guards decided, and its fixed variables put in."""
        values = {band.form: band.inner_value for band in self.bands}

        @cache
        def visit(node: Expr) -> Expr:
            test = _test_of(node, self.network)
            if test is None or test.form not in values:
                return call(node.op, *map(visit, node.args)) if node.args else node
            gap = test.slope * (values[test.form] - test.threshold)
            if node.op in COMPARISONS:
                return call(node.op, gap, 0)
            if node.op == "abs":
                return visit(node.args[0] if gap >= 0 else -node.args[0])
            return visit(node.args[0] if (gap >= 0) == (node.op == "max") else node.args[1])

        result = visit(formula)
        for band in sorted(self.bands, key=lambda band: bool(band.form.name)):
            if band.low == band.high:
                *_, (last, factor) = linear_parts(band.form).items()
                solved = combine(linear_parts(last + (Fraction(band.low) - band.form) / factor))
                result = substitute(result, {last.name: solved})
        return tidy(result, self.network.spaces)


@dataclass(frozen=True)
class _Test:
    """A node's first operand less its second is slope * (form - threshold)."""

    form: Expr
    slope: Fraction
    threshold: Fraction


def _test_of(node: Expr, network: Network) -> _Test | None:
    """For a comparison or a kink that is linear in the state. The form has whole coefficients with no common factor."""
    if node.op not in COMPARISONS and node.op not in _KINKS:
        return None
    parts = linear_parts(node.args[0] if node.op == "abs" else node.args[0] - node.args[1])
    offset = parts.pop(ONE, Fraction(0))
    if not parts or not all(part.name in network.spaces for part in parts):
        return None
    ordered = [var(name) for name in network.spaces if var(name) in parts]
    tops, bottoms = zip(*(factor.as_integer_ratio() for factor in parts.values()), strict=True)
    slope = Fraction(math.gcd(*tops), math.lcm(*bottoms)) * (1 if parts[ordered[0]] > 0 else -1)
    return _Test(combine({part: parts[part] / slope for part in ordered}), slope, -offset / slope)


def cases_of(network: Network, formulas: Iterable[Expr]) -> list[Case]:
    """By the guards and kinks, or else by the guards alone, or else one case: whichever first gives few enough."""
    every_node = dict.fromkeys(node for formula in formulas for node in nodes(formula))
    tests = [(node.op, test) for node in every_node if (test := _test_of(node, network))]
    guards = [(op, test) for op, test in tests if op in COMPARISONS]
    for chosen in ([*guards, *(entry for entry in tests if entry[0] in _KINKS)], guards):
        bands = [_bands(network, form, cuts) for form, cuts in _cuts(network, chosen).items()]
        if math.prod(map(len, bands)) <= _MOST_COMBINATIONS:
            cases = [case for choice in product(*bands) if (case := Case(network, choice)).possible]
            if len(cases) <= MOST_CASES:
                return cases
    return [Case(network)]


def _is_whole(network: Network, form: Expr) -> bool:
    return all(network.spaces[name].integer for name in form.names)


def _cuts(network: Network, tests: list[tuple[str, _Test]]) -> dict[Expr, set[Cut]]:
    """Single variables first, in the order of the state. A whole form is cut halfway between its values."""
    order, found = list(network.spaces), dict[Expr, set[Cut]]()
    for op, test in tests:
        value, cuts = test.threshold, found.setdefault(test.form, set())
        below, above = (value, False), (value, True)
        if _is_whole(network, test.form):
            below, above = (math.ceil(value) - Fraction(1, 2), True), (math.floor(value) + Fraction(1, 2), True)
        if op in _KINKS:  # its two sides agree at the threshold, so either cut will do
            low, high = linear_range(test.form, network.spaces)
            cuts |= {below} if above not in cuts and low < value < high else set()
        else:
            cuts |= {below, above} if op in ("eq", "ne") else {above if (op == "le") == (test.slope > 0) else below}
    return dict(sorted(found.items(), key=lambda item: (len(item[0].names), sorted(map(order.index, item[0].names)))))


def _bands(network: Network, form: Expr, cuts: set[Cut]) -> list[Band]:
    low, high = linear_range(form, network.spaces)
    first, last = (low, False), (high, True)
    bands = []
    for (start, open_low), (end, closed) in pairwise([first, *sorted(c for c in cuts if first < c < last), last]):
        if _is_whole(network, form):
            start = Fraction(math.ceil(start)) if start > -math.inf else start
            end = Fraction(math.floor(end)) if end < math.inf else end
            open_low, closed = False, True
        bands += [Band(form, start, end, open_low, not closed, _is_whole(network, form))] * (start <= end)
    return bands
