"""Any chain with moves in one form, in the user's own names: noise, then one of several weighted transitions.

In discrete time a weight is a probability, and what the weights leave stays put. In continuous time it is a rate.
A V is P V - V, or the sum of rate * (V(target) - V).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from tamecheck.chain.formula.expression import ZERO, Expr, all_of, call, substitute, total, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space

State = tuple[Fraction, ...]


@dataclass(frozen=True)
class Transition:
    when: Expr
    chance: Expr  # the probability or the rate; need not be defined where `when` fails
    targets: tuple[Expr, ...]  # one for each variable; need not be defined, or in the space, where the weight is 0

    @property
    def weight(self) -> Expr:
        return call("if", self.when, self.chance, 0)

    @property
    def names(self) -> frozenset[str]:
        return self.weight.names.union(*(target.names for target in self.targets))


@dataclass(frozen=True, eq=False)
class Network:
    spaces: Mapping[str, Space]  # in the order of [state]
    region: tuple[Expr, ...]  # linear comparisons (<, <= or ==) that every state satisfies
    noise: Mapping[str, Noise]  # drawn afresh for each step or jump, in this order; arguments may use the state
    transitions: tuple[Transition, ...]  # one for each move, in order
    continuous: bool

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.spaces)

    @property
    def integer(self) -> bool:
        return all(space.integer for space in self.spaces.values())

    @cached_property
    def total_weight(self) -> Expr:
        return total(transition.weight for transition in self.transitions)

    def after(self, transition: Transition, formula: Expr) -> Expr:
        """A formula of the state, at the transition's target."""
        return substitute(formula, dict(zip(self.spaces, transition.targets, strict=True)))

    def noise_of(self, *formulas: Expr | Transition) -> dict[str, Noise]:
        """The noise that these use, with any that its laws use in turn."""
        names = frozenset().union(*(formula.names for formula in formulas))
        for name, law in reversed(list(self.noise.items())):
            names |= law.names if name in names else frozenset()
        return {name: law for name, law in self.noise.items() if name in names}

    def inside(self) -> Expr:
        """The condition that a point is between every variable's ends, and in the region."""
        ends = [end for name, space in self.spaces.items() for end in space.within(var(name))]
        return all_of([*ends, *self.region])

    def __contains__(self, state: State) -> bool:
        at = Point(dict(zip(self.spaces, state, strict=True)))
        in_spaces = all(value in space for value, space in zip(state, self.spaces.values(), strict=True))
        return in_spaces and all(at(comparison) == 1 for comparison in self.region)


def network_of(chain: Chain) -> Network:
    """Of a chain with moves, in one variable or several."""
    left = 1 - total(call("if", m.when, m.probability, ZERO) for m in chain.moves if m.probability is not None)
    transitions = (Transition(move.when, move.rate or move.probability or left, move.targets) for move in chain.moves)
    return Network(chain.state, chain.region, chain.noise, tuple(transitions), chain.continuous)
