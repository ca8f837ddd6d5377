"""Points of a region: a fixed spread of them, to compare regions by, and a few near its edges, to check."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from random import Random

from flint import arb

from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import Region, formula_of
from tamecheck.chain.formula.expression import Expr, call, nodes
from tamecheck.chain.formula.points import Point, Value

Values = dict[str, Fraction]
Test = Callable[[Mapping[str, Value]], bool]
_SPREAD = 240
_WIDTHS = (2, 5, 30)  # each parameter is multiplied by up to one of these, or divided
_STRIDES = tuple(Fraction(2) ** k for k in range(-3, 9))
_BISECTIONS, _SEARCHED_POINTS, _KEPT = 12, 1_500, 40
_FACTORS = tuple(Fraction(factor) for factor in ("3/2", "2/3", "2", "1/2", "4", "1/4", "10", "1/10", "-1", "0"))


def as_float(value: Value) -> float:
    if (isinstance(value, Fraction) and abs(value) < 10**300) or isinstance(value, arb):
        return float(value)
    return math.nan


def short(value: float | Fraction, digits: int = 3) -> Fraction:
    return Fraction(f"{float(value):.{digits}g}")


def rational_point(values: Mapping[str, Value]) -> Values:
    return {name: value if isinstance(value, Fraction) else short(as_float(value), 6) for name, value in values.items()}


def satisfying(conditions: Iterable[Expr]) -> Test:
    conditions = list(conditions)
    return lambda values: all(at(condition) == 1 for at in [Point(values)] for condition in conditions)


def evaluable(conditions: Mapping[object, Known]) -> list[Expr]:
    return [
        call("lt" if known == Known.POSITIVE else "le", 0, formula_of(margin)) for margin, known in conditions.items()
    ]


def spread(centre: Mapping[str, Value], whole: Collection[str] = (), count: int = _SPREAD) -> Iterator[Values]:
    """The same points on every run. One value in eight has the other sign."""
    draws, middle = Random(0), rational_point(centre)
    for index in range(count if centre else 0):
        point = {}
        for name, value in middle.items():
            factor = _WIDTHS[index % len(_WIDTHS)] ** (2 * draws.random() - 1)
            flipped = draws.random() < 1 / 8 and index % 2
            moved = short((value or 1) * factor * (-1 if flipped else 1))
            point[name] = Fraction(round(moved)) if name in whole else moved
        yield point


def spread_within(region: Region) -> list[Values]:
    parameters = {name: region.at.variables[name] for name in region.parameters}
    named = {symbol.name for symbol in region.meanings}
    still = rational_point({name: value for name, value in region.at.variables.items() if name not in named})
    points = (still | point for point in spread(parameters, region.whole))
    return list(filter(satisfying(evaluable(region.conditions)), points))


def edges(centre: Values, conditions: list[Expr], whole: Collection[str]) -> Iterator[tuple[Expr, str, Fraction]]:
    """Conditions that one parameter can break by itself, each with that parameter and its last value that is inside."""
    inside = satisfying(conditions)
    for name, value in centre.items():
        for direction in (1, -1):
            trials = (value + direction * stride * (abs(value) or 1) for stride in _STRIDES)
            outside = next((trial for trial in trials if not inside({**centre, name: trial})), None)
            if outside is None:
                continue
            last, unit = value, Fraction(name in whole)
            outside = Fraction(math.ceil(outside) if direction > 0 else math.floor(outside)) if unit else outside
            for _ in range(_BISECTIONS):
                middle = Fraction((last + outside) // 2) if unit else (last + outside) / 2
                last, outside = (middle, outside) if inside({**centre, name: middle}) else (last, middle)
            broken = [condition for condition in conditions if not satisfying([condition])({**centre, name: outside})]
            if last != value and broken:
                yield broken[0], name, last


def part_way(start: Fraction, end: Fraction, share: Fraction) -> Fraction:
    """A short decimal about that share of the way."""
    target, room = start + share * (end - start), abs(end - start) * (1 - share) / 4
    return next((near for digits in range(1, 16) if abs((near := short(target, digits)) - target) <= room), target)


def nearby(centre: Values, wanted: Sequence[Expr]) -> Iterator[Values]:
    """Points that satisfy these conditions: the nearest first, among those well away from their edges."""
    numbers = sorted({node.value for condition in wanted for node in nodes(condition) if node.is_number})
    marks = [*numbers, *((a + b) / 2 for a, b in pairwise(numbers)), *centre.values()]
    starts = [centre]
    for condition in wanted:  # one parameter is changed for each condition that still fails
        changed = [
            {**start, name: value}
            for start in starts
            for name in sorted(condition.names)
            for value in dict.fromkeys(
                [*marks, *(mark * factor for factor in _FACTORS for mark in (start[name], *numbers))]
            )
        ]
        starts = sorted(filter(satisfying([condition]), starts + changed), key=lambda point: _distance(centre, point))[
            :_KEPT
        ]
    found = filter(satisfying(wanted), [*starts, *spread(centre, count=_SEARCHED_POINTS)])
    yield from (sorted(found, key=lambda point: (not _is_well_inside(wanted, point), _distance(centre, point))))


def _distance(centre: Values, point: Values) -> float:
    """The number of parameters changed, and then how far they move."""
    moves = [
        abs(point[name] - value) / (abs(point[name]) + abs(value))
        for name, value in centre.items()
        if point[name] != value
    ]
    return len(moves) + float(sum(moves))


def _is_well_inside(wanted: Sequence[Expr], point: Values) -> bool:
    nudged = (
        {**point, name: value * factor}
        for name, value in point.items()
        for factor in (Fraction(11, 10), Fraction(10, 11))
    )
    return all(map(satisfying(wanted), nudged))
