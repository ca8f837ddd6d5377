"""The certificate: a typed record of every claim, and of the choices that let the checker confirm it unaided.

Numbers are strings, exact ("3/8") or decimal. Formulas are in the case file's language and its state variable.
"""

from __future__ import annotations

import json
import re
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from tamecheck.chain.errors import InputError

MAX_CERTIFICATE_BYTES = 2_000_000
_NUMBER = re.compile(r"-?[0-9]{1,2000}(/[1-9][0-9]{0,1999}|(\.[0-9]{1,2000})?([eE][-+]?[0-9]{1,4})?)")
_VAST = re.compile(r"[0-9]{1,4}(\.[0-9]{1,2000})?[eE]\+?[0-9]{5,14}")


def _check_number(text: str) -> str:
    if not _NUMBER.fullmatch(text):
        raise ValueError('write a number as a string such as "3/8" or "1.5e3", of at most 2000 digits')
    return text


Number = Annotated[str, AfterValidator(_check_number)]  # Fraction(text) reads it
# Near the edge of positive recurrence the paper's constants can have millions of digits. Decimal(text) reads those.
Vast = Annotated[str, AfterValidator(lambda text: text if _VAST.fullmatch(text) else _check_number(text))]
Formula = str
Verdict = Literal["tame", "wild", "null-recurrent", "transient", "not-positive-recurrent", "undecided"]
Route = Literal["geometric", "bounded-jumps", "fast-drift", "linear-drift", "interpolation"]


class Record(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, defer_build=True, protected_namespaces=()
    )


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


class Shape(Record):
    """The sampler's scale W: (1 + |x - centre| / unit)^power, or exp(power |x - centre| / unit)."""

    kind: Literal["power", "exponential"]
    centre: Number
    unit: Number
    power: Number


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


class TailMethod(Record):
    """How the expected change of a function is bounded for |x| >= start."""

    start: Number
    method: Literal["moments", "cells"] = "moments"
    order: int = Field(default=3, ge=2, le=8)
    growth: Number = "1"  # the expansion holds while the noise is below a multiple of |x|^growth
    focus: str | None = None  # the noise variable that gets most of the cells


class Smallness(Record):
    """From every state within `radius` of 0 the chain can be at the regeneration after any number of steps from
    `order` on. That gives irreducibility, aperiodicity and small sets."""

    regeneration: Regeneration
    radius: Number
    order: Number
    mesh: Mesh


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


class Proof(Record):
    smallness: Smallness | None = None
    tail: TailMethod | None = None  # of `drift`, as is the mesh
    mesh: Mesh | None = None
    criteria: Annotated[list[Criterion], Field(max_length=4)] = []
    long_return: LongReturn | None = None
    digits: int = Field(default=50, ge=1, le=1000)  # of `published`
    walk_mean: Literal["zero", "positive"] | None = None  # a random walk, decided by the sign of its mean jump
    log_growth: Number | None = None  # |X'| >= R |X| with E log R at least this, which is positive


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
    hitting_time: Formula  # bounds E_x tau_C outside C: Corollary 9, or its geometric form
    run_time_tail_index: Number | None = None  # min(1 - delta, (1 - eta - delta) / delta), rounded down


class Symbolic(Record):
    """A formula in the case's parameters, for papers. It is derived by SymPy and is not proved."""

    name: str
    formula: Formula
    conditions: list[str] = []


class Certificate(Record):
    """The verdict on a chain, its constants, and all that `verify` needs."""

    format: Literal[1] = 1
    chain: dict[str, Any]
    fingerprint: str  # of the chain's mathematics, so that an edited chain is noticed
    verdict: Verdict
    reason: str
    assumptions: list[str] = []
    drift: Drift | None = None
    taming: Taming | None = None
    published: Published | None = None
    dominator: Dominator | None = None
    no_sampler: str | None = None  # why a tame chain has no dominator
    consequences: Consequences | None = None
    formulas: list[Symbolic] = []
    proof: Proof = Proof()

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True, indent=2) + "\n"

    def _repr_markdown_(self) -> str:
        """The verdict, the drift and the taming function, exactly. It holds no free text, so both formats read it."""
        from tamecheck.chain.latex import equations, formula_latex, numeral_latex

        def stated(record: Record, *names: str) -> str:
            return equations({name.rstrip("_"): numeral_latex(getattr(record, name)) for name in names})

        lines = [f"Verdict: {self.verdict}{', if the given drift holds' * bool(self.assumptions)}."]
        if self.drift and self.taming:
            scale = "" if self.assumptions else f" for $V = {formula_latex(self.drift.V)}$"
            lines += [
                rf"$PV \le V - c V^{{\alpha}} + b \mathbf{{1}}[V \le d]${scale}, "
                f"with {stated(self.drift, 'c', 'alpha', 'b', 'd')}.",
                rf"$F(z) = \lceil \lambda z^{{\delta}} \rceil$ tames ${formula_latex(self.taming.scale)}$, "
                f"with {stated(self.taming, 'lambda_', 'delta', 'beta', 'b_prime', 'd_prime')}.",
            ]
        return "\n\n".join(lines)

    _repr_latex_ = _repr_markdown_

    @classmethod
    def from_json(cls, text: str, file: str | None = None) -> Certificate:
        """Read a certificate. This checks its form; `verify` checks its claims."""
        if len(text) > MAX_CERTIFICATE_BYTES:
            raise InputError(f"too large for a certificate (the limit is {MAX_CERTIFICATE_BYTES} bytes)", file=file)
        again = "write it again with `tamecheck analyse CASE --json`"
        try:
            data = json.loads(text, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON ({error}); {again}", file=file) from None
        if not isinstance(data, dict) or type(data.get("format")) is not int or data["format"] != 1:
            raise InputError(f"this version reads format 1 only; upgrade, or {again}", file=file, field="format")
        try:
            return cls.model_validate_json(text, strict=True)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{first['msg']}; {again}", file=file, field=".".join(map(str, first["loc"]))) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A reader and the checker must not see different values under one key.
    table = dict(pairs)
    if len(table) < len(pairs):
        raise ValueError("a key is given twice")
    return table
