"""What the atom method relies on. docs/atom-method.md has the proofs."""

from __future__ import annotations

from fractions import Fraction
from typing import Annotated

from pydantic import Field

from tamecheck.certificate.record import Number, Record
from tamecheck.chain.formula.expression import Expr, call

MAX_CORE = 80_000
Whole = Annotated[int, Field(gt=-(2**50), lt=2**50)]


class Run(Record):
    """U at the state `first`, and at those after it as the last variable rises by 1. Each value stands for the
    nearest float."""

    first: list[Whole]
    U: Annotated[str, Field(pattern=r"^[0-9]{1,20}(\.[0-9]{1,20})?(e\+[0-9]{1,2})?( [0-9.e+]{1,44})*$")]


class Atom(Record):
    """U >= 0 is 0 at `atom`, and A U <= -1 at every other state.

    U is listed on the `core`. Elsewhere it is offset + H(V) / slope, for the certificate's V, where H(v) = v up to
    `bend`, and H'(v) = (bend / v)^alpha beyond.
    """

    atom: list[Whole]
    offset: Number
    slope: Number
    bend: Number
    core: Annotated[list[Run], Field(max_length=MAX_CORE)]
    noise: dict[str, tuple[Whole, Whole]] = {}  # the values that the checker lists; it bounds the rest by the drift
    radius: Number | None = None  # in one variable and discrete time: V > bend beyond it

    def outside(self, scale: Expr, alpha: Fraction) -> Expr:
        """U beyond the core, as a formula."""
        bend = Fraction(self.bend)
        grown = call("log", scale / bend) if alpha == 1 else ((scale / bend) ** (1 - alpha) - 1) / (1 - alpha)
        bent = call("if", call("le", scale, bend), scale, bend + bend * grown)
        return Fraction(self.offset) + bent / Fraction(self.slope)
