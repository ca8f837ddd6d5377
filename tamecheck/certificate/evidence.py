"""The choices that let the checker confirm a verdict unaided."""

from __future__ import annotations

from typing import Annotated, Final, Literal

from pydantic import Field

from tamecheck.certificate.record import Formula, Number, Record

MAX_CUTS = 2000


class Regeneration(Record):
    """A one-step minorisation: P(x, dy) >= m(dy) for x in [low, high], where m has total `mass`.

    Branches and noise are those of `chain.kernel`. `box` gives closed ranges of noise, "None" being no end.

    state    low = high is one integer state, and m is its whole row. The mass is 1.
    reset    With the noise in `box`, `branch` has weight at least `weight` and a target that is the same for all
             these x. m is `weight` times the target's law on the box.
    density  With the other noise in `box`, the target of `branch` is strictly monotone in `variable` on its own
             range in `box`, and its density there, times the branch's weight, is at least heights[i] between
             edges[i] and edges[i + 1]. m is that step function times the chance of the other noise's box.
    ball     Metropolis in R^d, with low = 0: m has the density heights[i] on the shell between those radii.
    """

    kind: Literal["state", "reset", "density", "ball"]
    low: Number
    high: Number
    mass: Number  # to 20 digits
    branch: int = Field(default=0, ge=0)
    variable: str | None = None
    box: dict[str, tuple[Number | None, Number | None]] = {}
    weight: Number | None = None
    edges: Annotated[list[Number], Field(max_length=257)] = []
    heights: Annotated[list[Number], Field(max_length=256)] = []


class Mesh(Record):
    """Cells of the state space: `spacing` wide at the centre, and wider further out."""

    centre: Number
    spacing: Number


class TailMethod(Record):
    """How the expected change of a function is bounded for |x| >= start."""

    start: Number
    method: Literal["moments", "cells"] = "moments"
    order: int = Field(default=3, ge=2, le=8)
    growth: Number = "1"  # the expansion holds while the noise is below a multiple of |x|^growth
    focus: str | None = None  # the noise variable that gets most of the cells


class Smallness(Record):
    """From every state within `radius` of 0 the chain can be at the regeneration after any number of steps from
    `order` on. That gives irreducibility, aperiodicity and small sets.

    With `period_divides`, it can be there after some number of steps up to `order`, and the period is only known to
    divide that number. That gives irreducibility and petite sets.
    """

    regeneration: Regeneration
    radius: Number
    order: Number
    mesh: Mesh
    period_divides: Annotated[int, Field(ge=2, le=10**6)] | None = None


class Cycle(Record):
    """From `start` on, the chain visits as many classes in turn as its period says. A class is made of the `cuts` and
    the gaps between them, which on the integers are divided by the remainder modulo the period."""

    start: Number
    cuts: Annotated[list[Number], Field(max_length=MAX_CUTS)]


class Criterion(Record):
    """One Foster-Lamperti condition on `function`, for |x| >= tail.start on the given sides.

    recurrent   function -> infinity, and Pf <= f
    transient   function -> 0, is positive, and Pf <= f
    rising      function -> infinity, and Pf >= f
    slow        function outgrows the rising one, and Pf - f is bounded above
    positive    function >= 0, Pf - f is below a negative constant, and Pf is finite on bounded sets
    """

    role: Literal["recurrent", "transient", "rising", "slow", "positive"]
    function: Formula
    sides: list[Literal[1, -1]]
    tail: TailMethod


class LongReturn(Record):
    """From `state`, `branch` jumps so far, and the way back is so slow, that the return time has no moment of any
    order above 1 (`above-one`) or no mean (`mean`)."""

    lacks: Literal["above-one", "mean"]
    state: Number
    branch: int = Field(ge=0)
    start: Number


JUMPS: Final = "jumps"


class Proof(Record):
    # For rates: the rest is about `stand_ins.at_ticks`, with a clock of this rate, or one that keeps up with the jumps.
    ticks: Number | Literal["jumps"] | None = None
    # If set, the states here and in `recursive` are those of `stand_ins.in_logarithms`. Formulas outside `recursive`
    # stay in the case's own variable.
    logarithmic: Literal[True] | None = None
    smallness: Smallness | None = None
    cycle: Cycle | None = None  # of `period`
    tail: TailMethod | None = None  # of `drift`, as is the mesh
    mesh: Mesh | None = None
    criteria: Annotated[list[Criterion], Field(max_length=4)] = []
    long_return: LongReturn | None = None
    digits: int = Field(default=50, ge=1, le=1000)  # of `published`
    walk_mean: Literal["zero", "positive"] | None = None  # a random walk, decided by the sign of its mean jump
    log_growth: Number | None = None  # |X'| >= R |X| with E log R at least this, which is positive
