"""The whole certificate, to and from JSON."""

from __future__ import annotations

import json
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from tamecheck.certificate.atom import Atom
from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.network import NetworkProof
from tamecheck.certificate.record import Record
from tamecheck.certificate.recursive import Recursive
from tamecheck.certificate.results import Consequences, Drift, Published, Symbolic, Taming
from tamecheck.chain.errors import InputError

MAX_CERTIFICATE_BYTES = 5_000_000
Method = Literal["paper", "recursive", "atom"]
Rough = Annotated[str, Field(pattern=r"^[0-9]{1,6}(\.[0-9]{1,6})?(e[-+][0-9]{1,3})?$")]
Verdict = Literal[
    "tame", "wild", "positive-recurrent", "null-recurrent", "transient", "not-positive-recurrent", "undecided"
]


class Cost(Record):
    """The predicted cost of one draw, compiled, on one core. It is a forecast, and is not proved."""

    steps: Rough
    seconds: Rough

    @classmethod
    def of(cls, steps: float, seconds: float) -> Cost:
        return cls(steps=f"{min(steps, 1e300):.2g}", seconds=f"{min(seconds, 1e300):.2g}")


class Certificate(Record):
    """The verdict on a chain, its constants, and all that `verify` needs."""

    format: Literal[1] = 1
    chain: dict[str, Any]
    fingerprint: str  # of the chain's mathematics, so that an edited chain is noticed
    verdict: Verdict
    reason: str
    time: Literal["discrete", "continuous"] = "discrete"  # if continuous, `drift` bounds the generator
    period: Annotated[int, Field(ge=2, le=10**6)] | None = None  # given where it is proved, and above 1
    assumptions: list[str] = []
    drift: Drift | None = None
    taming: Taming | None = None
    published: Published | None = None
    method: Method | None = None  # that draws are made by, unless another is asked for
    costs: dict[Method, Cost] = {}
    dominator: Dominator | None = None
    recursive: Recursive | None = None
    no_sampler: str | None = None  # why a chain with a stationary law has no sampler
    consequences: Consequences | None = None
    formulas: list[Symbolic] = []
    proof: Proof = Proof()
    network: NetworkProof | None = None  # the proof, for a chain with several variables or rates
    atom: Atom | None = None

    @property
    def methods(self) -> tuple[Method, ...]:
        """Those for which it holds a plan."""
        plans: dict[Method, object] = {"paper": self.dominator, "recursive": self.recursive, "atom": self.atom}
        return tuple(method for method, plan in plans.items() if plan is not None)

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True, indent=2) + "\n"

    def _repr_markdown_(self) -> str:
        """The verdict, the drift and the taming function, exactly. It holds no free text, so both formats read it."""
        from tamecheck.chain.formula.latex import equations, formula_latex, numeral_latex

        def stated(record: Record, *names: str) -> str:
            return equations({name.rstrip("_"): numeral_latex(getattr(record, name)) for name in names})

        lines = [f"Verdict: {self.verdict}{', if the given drift holds' * bool(self.assumptions)}."]
        if self.drift:
            scale = "" if self.assumptions else f" for $V = {formula_latex(self.drift.V)}$"
            left = r"QV \le -" if self.time == "continuous" else r"PV \le V - "
            lines += [
                "The chain is positive recurrent: it has a stationary law.",
                rf"${left}c V^{{\alpha}} + b \mathbf{{1}}[V \le d]${scale}, "
                f"with {stated(self.drift, 'c', 'alpha', 'b', 'd')}.",
            ]
        if self.taming:
            power = "" if self.taming.xi == "1" else f"^{{{self.taming.xi}}}"
            lines.append(
                rf"$F(z) = \lceil \lambda z^{{\delta}} \rceil$ tames $V{power}$"
                f"{' at whole times' * (self.time == 'continuous')}, "
                f"with {stated(self.taming, 'lambda_', 'delta', 'beta', 'b_prime', 'd_prime')}."
            )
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
