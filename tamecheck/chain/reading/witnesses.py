"""Where to look for a fault in a chain: a spread of states, and of values that the noise can take."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr
from tamecheck.chain.formula.points import Number, Point, Value, applied
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network, State
from tamecheck.chain.model.parts import DRAWN, Declared, Reading, Space

Check = Callable[[str, Declared, Point], None]
_FAR = (10**2, 10**3, 10**4, 10**6, 10**9, 10**15, 10**30, 10**60)
# A fraction that no formula singles out, so that what happens there happens on a set of positive measure.
ORDINARY = Fraction(6_180_341, 9_999_991)


def spread_of_states(space: Space, constants: Iterable[Fraction]) -> list[Fraction]:
    """States of the space, the likeliest to show a fault first."""
    ends = [end for end in (space.low, space.high) if end is not None]
    steps = [Fraction(1)] if space.integer else [Fraction(1), Fraction(1, 2), Fraction(1, 1000)]
    candidates = [*ends, Fraction(0), *(end + side * step for end in ends for step in steps for side in (1, -1))]
    sizes: list[Fraction] = [*steps, *map(Fraction, (2, 3, 5, 10, *_FAR))]
    for constant in sorted({abs(constant) for constant in constants}):
        near = Fraction(math.floor(constant)) if space.integer else constant
        sizes += [near, near + steps[-1], near - steps[-1]]
    if len(ends) == 2:
        inner = [ends[0] + (ends[1] - ends[0]) * Fraction(k, 8) for k in range(1, 8)]
        candidates += [Fraction(math.floor(state)) for state in inner] if space.integer else inner
    candidates += [side * size for size in sizes for side in (1, -1)]
    return [state for state in dict.fromkeys(candidates) if state in space]


def spread_of_points(network: Network, constants: Iterable[Fraction], count: int) -> list[State]:
    """Up to `count` states of a chain in several variables: corners and edges first, and the region's faces."""
    constants = list(constants)
    spreads = [spread_of_states(space, constants) for space in network.spaces.values()]
    corner = tuple(spread[0] for spread in spreads)
    pick = random.Random(0)
    points = [corner, *(_changed(corner, axis, value) for axis, row in enumerate(spreads) for value in row[1:3])]
    for turn in range(count):
        reach = 2 + turn * max(map(len, spreads)) // count  # later points go further down each variable's list
        points.append(tuple(pick.choice(spread[: pick.choice((2, reach))]) for spread in spreads))
    found = (state for point in points for state in (point, *_on_faces(network, point, pick)))
    return list(itertools.islice((state for state in dict.fromkeys(found) if state in network), count))


def _changed(point: State, axis: int, value: Fraction) -> State:
    return (*point[:axis], value, *point[axis + 1 :])


def _on_faces(network: Network, point: State, pick: random.Random) -> Iterable[State]:
    """The point, moved along one axis after another to where each cut of the region is nearly or just tight."""
    for comparison in network.region:
        gap: dict[Expr, Fraction] = linear_parts(comparison.args[1] - comparison.args[0])
        values = dict(zip(network.spaces, point, strict=True))
        slack = sum(factor * (1 if part == ONE else values[part.name]) for part, factor in gap.items())
        movable = [part for part in gap if part != ONE]
        if not movable:
            continue
        part = pick.choice(movable)
        axis, tight = network.variables.index(part.name), values[part.name] - slack / gap[part]
        for value in (Fraction(math.ceil(tight) - 1), Fraction(math.floor(tight) + 1), tight):
            yield _changed(point, axis, value)
        point = _changed(point, axis, tight) if comparison.op == "eq" else point


def noise_values(
    noise: Mapping[str, Declared], at: Point, constants: list[Fraction], most: int, check: Check
) -> list[dict[str, Value]]:
    """Up to `most` joint values of the noise at a state. Each has positive chance, or positive density around it.

    Each law is first handed to `check`, at the state and at each value of the noise that it uses.
    """
    pick = random.Random(str(at.variables))
    found: list[tuple[bool, dict[str, Value]]] = [(True, {})]  # and whether all are extremes
    for power, (name, declared) in enumerate(noise.items(), 1):
        linked, longer = not declared.names.isdisjoint(noise), []
        for place, (is_corner, earlier) in enumerate(found):
            if linked or place == 0:
                here = Point({**at.variables, **earlier}) if linked else at
                check(name, declared, here)
                values = _values(declared.reading, here, constants, ORDINARY**power)
            longer += [(is_corner and rank < 2, {**earlier, name: value}) for rank, value in enumerate(values)]
        found = longer
        if len(found) > most:
            # The extremes come first in each list, and most faults are at a corner.
            corners, others = [entry for entry in found if entry[0]], [entry for entry in found if not entry[0]]
            found = corners[:most] + pick.sample(others, max(most - len(corners), 0))
    return [values for _, values in found]


def _values(reading: Reading, at: Point, constants: list[Fraction], share: Fraction) -> list[Value]:
    law = reading.law
    drawn = _atoms(law, at, constants) if law.law.discrete else _ordinary_values(law, at, share)
    if reading.value == DRAWN:
        return drawn
    return [Point({**at.variables, DRAWN.name: value})(reading.value) for value in drawn]


def _atoms(law: Noise, at: Point, constants: list[Fraction]) -> list[Value]:
    low, high = (None if end is None else at(end) for end in law.support)
    if not isinstance(low, Fraction) or not (isinstance(high, Fraction) or law.support[1] is None):
        return []
    top = high if isinstance(high, Fraction) else low + 10**9
    values = [low, top, low + 1, low + 2, low + 10, top - 1, *(c for c in constants if c.denominator == 1)]
    inside = [value for value in dict.fromkeys(values) if low <= value <= top]
    possible = law.possible(DRAWN)
    return [value for value in inside if Point({**at.variables, DRAWN.name: value})(possible) == 1]


def _ordinary_values(law: Noise, at: Point, share: Fraction) -> list[Value]:
    low, high = (None if end is None else at(end) for end in law.support)
    small, large = share / 10**6, share * 10**9
    offsets: list[Number] = [small, large, share, 10 * share]
    if law.support == (None, None):
        return [-large, large, share, -share, small, 10 * share, -10 * share]
    if law.support[1] is not None:
        width = applied("sub", high, low)
        return [applied("add", low, applied("mul", width, part)) for part in (small, 1 - small, share, 1 - share / 2)]
    return [applied("add", low, offset) for offset in offsets]
