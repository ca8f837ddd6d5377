"""A chain, with its parameter values put in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tamecheck.chain.formula.expression import ONE, Expr
from tamecheck.chain.model.laws import Noise


@dataclass(frozen=True)
class Space:
    """The integers or the reals between two closed ends; None is no end."""

    integer: bool
    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def open_sides(self) -> tuple[int, ...]:
        """The directions, +1 and -1, in which the space has no end."""
        return tuple(side for side, end in ((1, self.high), (-1, self.low)) if end is None)

    def __contains__(self, state: Fraction) -> bool:
        inside = (self.low is None or self.low <= state) and (self.high is None or state <= self.high)
        return inside and (not self.integer or state.denominator == 1)


@dataclass(frozen=True)
class Move:
    to: Expr
    when: Expr = ONE
    probability: Expr | None = None  # None takes what the other moves leave


@dataclass(frozen=True)
class Metropolis:
    log_density: Expr  # above dimension 1 the variable stands for the Euclidean norm
    proposal: Noise
    dimension: int = 1


@dataclass(frozen=True)
class GivenDrift:
    c: Fraction
    alpha: Fraction
    b: Fraction
    d: Fraction
    jump_bound: Fraction | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain: moves, a Metropolis rule, or a drift taken on trust."""

    name: str
    definition: Mapping[str, Any]  # the case file's tables in canonical form, with overrides applied
    file: str | None = None
    description: str = ""
    draws: int = 1000
    parameters: Mapping[str, Expr] = field(default_factory=dict)
    variable: str = "x"
    space: Space = Space(integer=False)
    noise: Mapping[str, Noise] = field(default_factory=dict)
    moves: tuple[Move, ...] = ()
    metropolis: Metropolis | None = None
    scale: Expr | None = None
    given_drift: GivenDrift | None = None

    @property
    def dimension(self) -> int:
        return self.metropolis.dimension if self.metropolis else 1

    def _repr_markdown_(self) -> str:
        from tamecheck.chain.formula.latex import chain_lines

        return "\n\n".join(chain_lines(self))

    _repr_latex_ = _repr_markdown_  # plain words and dollar signs read the same in both
