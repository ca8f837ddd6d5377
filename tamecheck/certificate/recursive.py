"""What the recursive sampler relies on. docs/recursive-sampler.md has the proofs."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

from pydantic import Field

from tamecheck.certificate.evidence import Mesh, Regeneration, TailMethod
from tamecheck.certificate.network import Lyapunov
from tamecheck.certificate.record import Formula, Number, Record
from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.formula.parser import Parser
from tamecheck.chain.model.chain import Chain

MOST_WINDOW_STEPS = 40_000


class LineDrift(Record):
    """In one variable: PV <= V - c V^alpha + b 1[x in B], proved on the mesh's cells and by the tail's method."""

    V: Formula
    c: Number
    alpha: Number
    b: Number
    tail: TailMethod
    mesh: Mesh


class IdentityDrift(Record):
    """A V <= b - f at every state, and c V^alpha <= 1 + f."""

    lyapunov: Lyapunov
    c: Number
    alpha: Number


@dataclass(frozen=True)
class DriftFormulas:
    """A V <= b - f in B and A V <= b_outside - f elsewhere, with c V^alpha <= f + shift."""

    V: Expr
    f: Expr
    b: Fraction
    b_outside: Fraction
    c: Fraction
    alpha: Fraction
    shift: Fraction = Fraction(0)
    envelopes: tuple[tuple[tuple[int, ...], Expr], ...] = ()  # moves from 0, with the bound on their terms of A V


def formulas_of(drift: LineDrift | IdentityDrift, chain: Chain) -> DriftFormulas:
    def read(text: str, *more: str) -> Expr:
        return Parser(text, {name: var(name) for name in (*chain.state, *more)}, special=True).formula()

    c, alpha = Fraction(drift.c), Fraction(drift.alpha)
    if isinstance(drift, LineDrift):
        return DriftFormulas(read(drift.V), c * read(drift.V) ** alpha, Fraction(drift.b), Fraction(0), c, alpha)
    claim, b = drift.lyapunov, Fraction(drift.lyapunov.b)
    envelopes = tuple((tuple(m - 1 for m in e.moves), read(e.bound, *chain.noise)) for e in claim.drift.envelopes)
    return DriftFormulas(read(claim.V), read(claim.f), b, b, c, alpha, Fraction(1), envelopes)


class Weights(Record):
    """The weighted runs use `factor` times the drift's V, bent above the level `bend`. That satisfies (F)."""

    factor: Number
    bend: Number
    drift: LineDrift | IdentityDrift


class Window(Record):
    """Splitting over the last `window` steps of a block.

    From every start in B, the state before each of those steps is in the regeneration's range with chance at least
    `occupancy`, by the recursion on `cells` cells between `low` and `high`. The block's minorant is `share` times the
    sum, over those steps, of "m, then no further regeneration".
    """

    regeneration: Regeneration
    window: int = Field(ge=1, le=MOST_WINDOW_STEPS)
    occupancy: Number
    share: Number
    low: Number
    high: Number
    cells: int = Field(ge=2, le=4096)
    mesh: Mesh


class Recursive(Record):
    """(F): A V <= epsilon - 1[x outside B]; and a block closes with a chance above epsilon.

    With a `window` that chance is proved. Without one, blocks close by bounding boxes, and the claim is statistical:
    a pilot run would accept it falsely with a chance below 1e-30.
    """

    epsilon: Number
    box: Annotated[list[tuple[Number, Number]], Field(max_length=256)]  # B: each variable's ends, or the norm's
    length: Number  # of a block, in steps or in time
    phases: Annotated[list[str], Field(max_length=16)] = []  # each value of these variables has a box of its own
    weights: Weights | None = None  # None if B holds every state
    window: Window | None = None
