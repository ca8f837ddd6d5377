"""A few values of the noise to steer a chain with: narrow ranges, each of positive chance."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from fractions import Fraction

from tamecheck.chain.formula.expression import num, substitute
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.noise.distribution import quantile
from tamecheck.proof.outcomes import remembered

Range = tuple[Fraction, Fraction]
_UPPER_TAILS = (0.5, 0.999, 0.001, 0.8, 0.2)  # the chance above each value, the plainest first
_NARROW = Fraction(1, 10**12)  # a range's width, beside its value
_MOST_JOINT = 128


def narrow(value: Fraction) -> Range:
    return value, value + _NARROW * (abs(value) or 1)


def fixed(law: Noise, values: Mapping[str, Fraction]) -> Noise:
    return Noise(law.law, tuple(substitute(a, {n: num(values[n]) for n in a.names}) for a in law.args))


@remembered(4096)
def values_of(law: Noise) -> list[Range]:
    """For a law with constant arguments."""
    at = Point({})
    if law.law.discrete:
        low, high = (None if end is None else at(end) for end in law.support)
        middle = [Fraction(round(quantile(law, tail))) for tail in _UPPER_TAILS[:3:2]]
        ends = [
            end + step
            for end, steps in ((low, (0, 1, 2)), (high, (0, -1)))
            if isinstance(end, Fraction)
            for step in steps
        ]
        return [(value, value) for value in dict.fromkeys([*ends, *middle]) if at(law.possible(num(value))) == 1]
    rounded = [Fraction(f"{quantile(law, tail):.4g}") for tail in _UPPER_TAILS]
    size = max(map(abs, rounded))
    ranges = [
        narrow(value if abs(value) > size / 10**6 or law.support[0] is not None else Fraction(0)) for value in rounded
    ]
    return [ends for ends in dict.fromkeys(ranges) if all(at(law.possible(num(end))) == 1 for end in ends)]


def noise_choices(laws: Mapping[str, Noise], state: Mapping[str, Fraction]) -> Iterator[dict[str, Range]]:
    """Joint values at a state. If they are many, those that differ from the plainest in the fewest variables."""
    choices: list[dict[str, Range]] = [{}]
    for name, law in laws.items():
        ranked = []
        for position, chosen in enumerate(choices):
            known = {**state, **{other: low for other, (low, _) in chosen.items()}}
            ranked += [
                (position, index, chosen | {name: ends}) for index, ends in enumerate(values_of(fixed(law, known)))
            ]
        plainest = ranked[0][2] if ranked else {}
        ranked.sort(key=lambda entry: sum(entry[2][other] != plainest[other] for other in plainest))
        choices = [chosen for _, _, chosen in itertools.islice(ranked, _MOST_JOINT)]
    yield from choices
