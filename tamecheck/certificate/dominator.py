"""What the paper's sampler relies on, with its proofs."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal

from pydantic import Field

from tamecheck.certificate.evidence import Mesh, Regeneration, Smallness, TailMethod
from tamecheck.certificate.record import Formula, Number, Record


class Shape(Record):
    """The sampler's scale W: (1 + |x - centre| / unit)^power, or exp(power |x - centre| / unit)."""

    kind: Literal["power", "exponential"]
    centre: Number
    unit: Number
    power: Number


class Splitting(Record):
    """Splitting by simulation alone, over the last `window` steps of a block that starts at h*.

    From every W(x) <= h*, the state before each of those steps is in the regeneration's range with chance at
    least `occupancy`. The minorant of the block is `share` times the sum, over those steps, of "m, then no further
    regeneration". window * mass * share <= 1 - beta*, and share < occupancy.
    """

    regeneration: Regeneration
    window: int = Field(ge=1)
    occupancy: Number
    share: Number
    # The proof of `occupancy`: the drift brings the chain within `radius` of the centre, and `steps` rounds of
    # the recursion on `cells` cells within `outer_radius` do the rest.
    radius: Number
    outer_radius: Number
    steps: int = Field(ge=0, le=20_000)
    cells: int = Field(ge=2, le=4096)
    mesh: Mesh = Mesh(centre="0", spacing="1")


class BlockProof(Record):
    """The proof of (B). V is the sampler's shape at `power`; it has the drift c, alpha outside {V <= d}.

    U is the same shape at `weak_power`, and has PU <= U + b 1[V <= d]. If alpha = 1, PV <= (1 - c) V + b instead,
    and V may count distances to the left `skew` times as much as those to the right.
    """

    power: Number
    weak_power: Number
    skew: Number = "1"
    c: Number
    alpha: Number
    b: Number
    d: Number
    tail: TailMethod
    mesh: Mesh


class WalkProof(Record):
    """The proof of (B) for a random walk: with `lift` added to every jump, PW <= W + b everywhere."""

    lift: Number
    b: Number
    # Neither for a power of at most 2, where b comes from a moment of the jump.
    tail: TailMethod | None = None
    mesh: Mesh | None = None


class Moderate(Record):
    """The drift proves (B) from `level` on. Below that, a recursion on `cells` cells within `radius` does."""

    level: Number
    radius: Number
    cells: int = Field(ge=2, le=4096)
    mesh: Mesh


class Dominator(Record):
    """What the sampler uses.

    (B): E_x W(X_S(z)) <= beta z for z >= h* and W(x) <= z, with S(z) = ceil(lambda z^delta).
    """

    scale: Formula
    lambda_: Number = Field(validation_alias="lambda", serialization_alias="lambda")
    delta: Number
    beta: Number
    beta_star: Number
    eta: Number
    h_star: Number
    coalescence: Literal["sandwich", "splitting"]
    epsilon: Number | None  # None for a sandwich
    coupling: Literal["rows", "simulation"]
    shape: Shape
    pause: Number  # S(h*)
    truncation: Number | None = None  # rows: epsilon is proved on the states within this distance of the centre
    splitting: Splitting | None = None  # splitting by simulation
    meeting: Smallness | None = None  # sandwich: a block from h* can coalesce
    # (B) comes from `block` or `walk`, or from neither on a bounded space, where W = 1.
    block: BlockProof | None = None
    walk: WalkProof | None = None
    moderate: Moderate | None = None

    def value(self, name: str) -> float:
        return float(Fraction(getattr(self, name)))
