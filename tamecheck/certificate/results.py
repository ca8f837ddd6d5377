"""What is proved of a tame chain: its drift, its taming function, and the constants that follow."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tamecheck.certificate.dominator import Shape
from tamecheck.certificate.evidence import Mesh, TailMethod
from tamecheck.certificate.record import Formula, Number, Record, Vast

Route = Literal["geometric", "bounded-jumps", "fast-drift", "linear-drift", "interpolation"]


class Drift(Record):
    """PV <= V - c V^alpha + b 1[V <= d]."""

    V: Formula
    c: Number
    alpha: Number
    b: Number
    d: Number


class Taming(Record):
    """Definition 14 on `scale`, which is V^xi; `b` is the weak drift's on that scale."""

    route: Route
    scale: Formula
    lambda_: Vast = Field(validation_alias="lambda", serialization_alias="lambda")
    delta: Number
    beta: Number
    b: Number
    b_prime: Vast
    d_prime: Vast
    xi: Number = "1"
    K: Number | None = None  # bounded-jumps: V rises by at most K a step outside C
    floor: Number | None = None  # linear-drift: the jump Z is raised to this floor
    jump_mean: Number | None = None  # linear-drift: E Z <= jump_mean < 0
    jump_square: Number | None = None  # linear-drift: E Z^2 <= jump_square


class Published(Record):
    """Theorem 16's constants by the paper's formulas. The pause S is as published, and is not proved."""

    beta_star: Number
    a: Vast
    d_star: Vast
    b_star: Vast
    h_star: Vast
    eta: Number
    m: Vast | None  # {V <= h*} is m-small; None if the drift was given and m is not known
    S_at_h_star: Vast | None


class MomentScale(Record):
    """A further drift, PV <= V - c V^alpha + b 1[V <= d], which shows more moments or bounds them better.

    V is the shape, with distances to the left counted `skew` times as much as those to the right.
    """

    shape: Shape
    skew: Number = "1"
    c: Number
    alpha: Number
    b: Number
    d: Number
    tail: TailMethod
    mesh: Mesh


class Correction(Record):
    """A near solution of Poisson's equation: a curve through the points (knot, value), constant beyond them.

    Each number is read as the nearest double. For Metropolis with an even target, a table that starts at 0 is mirrored.
    """

    knots: Annotated[tuple[Number, ...], Field(min_length=2, max_length=1024)]
    values: Annotated[tuple[Number, ...], Field(min_length=2, max_length=1024)]


class MomentBound(Record):
    """E |X|^order <= bound under the stationary law."""

    order: Number
    bound: Number
    correction: Correction | None = None  # None: the bound follows from a drift alone


class Consequences(Record):
    """What the drift buys."""

    rate: Literal["geometric", "polynomial"]
    polynomial_order: Number | None = None  # n^order times the total variation distance tends to 0
    contraction: Number | None = None  # gamma in PV <= gamma V + b 1_C; with rates, b has no 1_C
    scale_mean: Number  # E V^alpha <= scale_mean under the stationary law
    moments: Annotated[list[MomentBound], Field(max_length=8)] = []
    moments_finite_to: Number | None = None  # None: every order, or none that is known if the drift was given
    moment_scales: Annotated[list[MomentScale], Field(max_length=4)] = []
    # Several variables or rates, where `moments` is empty. For each variable, E |variable| is at most its `means`,
    # and its moments are finite up to its `finite_to` (None: every order).
    means: dict[str, Number] = {}
    finite_to: dict[str, Number | None] = {}
    hitting_time: Formula  # bounds E_x tau_C outside C: Corollary 9, or its geometric form
    run_time_tail_index: Number | None = None  # min(1 - delta, (1 - eta - delta) / delta), rounded down


class Symbolic(Record):
    """A formula in the case's parameters, for papers. It is derived by SymPy and is not proved."""

    name: str
    formula: Formula
    conditions: list[str] = []
