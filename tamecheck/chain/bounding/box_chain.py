"""A set that holds every path from B, as a Markov chain in the numbers that describe the set."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from tamecheck.chain.bounding.enclosure import each_of
from tamecheck.chain.bounding.hulls import LARGEST
from tamecheck.chain.formula.expression import Expr, call, var
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space

Corners = Sequence[tuple[Fraction, Fraction]]  # each variable's least and greatest value
ROUNDING = Fraction(1, 2**48)  # a real variable's ends are one point once they agree to this relative width
RATE_GROWTH = 16  # a box is given up once its total rate is this many times the first one


@dataclass(frozen=True)
class BoxEvent:
    weight: Expr  # a constant chance, or the greatest rate in the box
    updates: Mapping[str, Expr]  # the new values of those of the box's variables that change
    path: tuple[Expr, ...]  # where a state in the box goes, by the same noise


@dataclass(frozen=True, eq=False)
class BoxChain:
    spaces: Mapping[str, Space]  # of the variables that describe the box
    noise: Mapping[str, Noise]
    events: tuple[BoxEvent, ...]
    continuous: bool
    start: Callable[[Corners], list[Fraction]]
    sides: tuple[tuple[Expr, Expr], ...]  # the box, in those variables
    point: tuple[Expr, ...]  # the state, once the box has closed
    closed: Expr
    useless: Expr  # the box must be given up before another event
    phases: tuple[str, ...] = ()

    @cached_property
    def monotone(self) -> bool:
        """Whether each corner is a path of the chain, so that the box closes when those two meet."""
        corners = [frozenset().union(*(end.names for end in ends)) for ends in zip(*self.sides, strict=True)]
        updates = (update for event in self.events for update in event.updates.items())
        return all(new.names.isdisjoint(corners[name in corners[0]]) for name, new in updates)


def too_large(spaces: Mapping[str, Space]) -> Expr:
    """Or not a number."""
    return call("not", each_of(*(call("le", abs(var(name)), LARGEST[space.integer]) for name, space in spaces.items())))
