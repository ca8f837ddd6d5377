"""What is proved of a tame chain: its drift, its taming function, and the constants that follow."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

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


class MomentBound(Record):
    """E |X|^order <= bound under the stationary law."""

    order: Number
    bound: Number


class Consequences(Record):
    """What the drift buys."""

    rate: Literal["geometric", "polynomial"]
    polynomial_order: Number | None = None  # n^order times the total variation distance tends to 0
    contraction: Number | None = None  # gamma in PV <= gamma V + b 1_C
    scale_mean: Number  # E V^alpha <= scale_mean under the stationary law
    moments: Annotated[list[MomentBound], Field(max_length=8)] = []
    moments_finite_to: Number | None = None  # None: every order, or none that is known if the drift was given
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
