"""A chain, with its parameter values put in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.model import notation
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Declared, GivenDrift, Metropolis, Move, Rows, Space

METHODS = ("paper", "recursive", "atom")


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain: moves, a Metropolis rule, or a drift taken on trust."""

    name: str
    definition: Mapping[str, Any]  # the case file's tables in canonical form, with overrides applied
    file: str | None = None
    description: str = ""
    draws: int = 1000
    parameters: Mapping[str, Expr] = field(default_factory=dict)
    state: Mapping[str, Space] = field(default_factory=lambda: {"x": Space(integer=False)})
    noise: Mapping[str, Noise] = field(default_factory=dict)
    moves: tuple[Move, ...] = ()
    metropolis: Metropolis | None = None
    scale: Expr | None = None
    given_drift: GivenDrift | None = None
    region: tuple[Expr, ...] = ()  # linear comparisons (<, <= or ==) that every state satisfies
    measures: Mapping[str, Expr] = field(default_factory=dict)
    method: str | None = None  # one of METHODS; None takes the cheapest
    # As they were typed, for display and for errors. `noise` and `moves` give the same step in the table's laws.
    declared: Mapping[str, Declared] = field(default_factory=dict)
    carried: Mapping[str, Expr] = field(default_factory=dict)  # declared noise that is a formula in `noise`
    typed_moves: tuple[Move, ...] = ()
    matrix: Rows = ()

    @property
    def variable(self) -> str:
        """The name of the first state variable, which is often the only one."""
        return next(iter(self.state))

    @property
    def space(self) -> Space:
        """The first variable's space."""
        return self.state[self.variable]

    @property
    def dimension(self) -> int:
        """Of a Metropolis chain's one variable."""
        return self.metropolis.dimension if self.metropolis else 1

    @property
    def continuous(self) -> bool:
        """Whether the chain runs in continuous time."""
        return any(move.rate is not None for move in self.moves)

    @property
    def is_network(self) -> bool:
        """Whether it has several variables, rates, a region or noise that uses noise, so that it has no kernel."""
        linked = any(not law.names.isdisjoint(self.noise) for law in self.noise.values())
        return len(self.state) > 1 or self.continuous or bool(self.region) or linked

    def sentences(self, numbered: bool = False) -> list[str]:
        """The definition in words, with its mathematics between dollar signs. The moves may be `numbered`."""
        if self.given_drift:
            return [notation.given_drift(self.definition["drift"]), *notation.parameters(self.parameters)]
        lines = [
            notation.state_space(self.state, self.region, self.dimension),
            *notation.parameters(self.parameters),
            *notation.noise(self.declared, self.continuous),
        ]
        if self.metropolis:
            lines += notation.metropolis(self.variable, self.metropolis)
        if self.matrix:
            lines += notation.matrix(self.variable, self.space, self.matrix)
        lines += notation.moves(list(self.state), self.typed_moves, numbered)
        lines += notation.plain_noise(self.declared, self.noise, self.carried)
        return [*lines, *notation.measures(self.measures)]

    def _repr_markdown_(self) -> str:
        return "\n\n".join(self.sentences())

    _repr_latex_ = _repr_markdown_  # plain words and dollar signs read the same in both
