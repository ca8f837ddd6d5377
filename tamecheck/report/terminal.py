"""The verdict and its constants on one screen of 80 by 30."""

from __future__ import annotations

from collections.abc import Iterator
from textwrap import shorten

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tamecheck.certificate.results import Consequences
from tamecheck.certificate.whole import Certificate
from tamecheck.report import constants
from tamecheck.report.numerals import Side, shortened
from tamecheck.report.prose import one_line

_COLOURS = {"tame": "green", "undecided": "yellow"}
_LABELS = {"lambda_": "lambda", "b_prime": "b'", "d_prime": "d'", "S_at_h_star": "S(h*)", "pause": "S(h*)"}
_COUPLINGS = {"rows": "known rows", "simulation": "simulation"}
_CRITERIA = {
    "recurrent": "Pf <= f",
    "transient": "Pf <= f",
    "rising": "Pf >= f",
    "slow": "Pf - f is bounded above",
    "positive": "Pf - f <= a constant < 0",
}
_WIDTH = 68  # what the labels leave of 80 columns
_LONGEST_NUMERAL = 24

Row = tuple[str, str]


def summary(certificate: Certificate) -> RenderableType:
    name = _cut(str(certificate.chain.get("name", "Chain")), 54)
    verdict = Text(certificate.verdict, f"bold {_COLOURS.get(certificate.verdict, 'red')}")
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in _tame_rows(certificate) if certificate.verdict == "tame" else _other_rows(certificate):
        table.add_row(Text(label), Text(text))
    reason = shorten(one_line(certificate.reason), 200 if certificate.verdict == "tame" else 1000, placeholder=" …")
    heading = Group(Text.assemble((name, "bold"), ": ", verdict), Text(reason))
    return Group(heading, Text(), table) if table.rows else heading


def _cut(text: str, width: int = _WIDTH) -> str:
    line = Text(one_line(text))
    line.truncate(width, overflow="ellipsis")
    return line.plain


def _values(group: constants.Group) -> str:
    """Lines that break between constants, never inside one."""
    lines = [""]
    for field, constant in group.constants.items():
        label, numeral = _LABELS.get(field, field.replace("_star", "*")), constant.numeral
        entry = f"{label} = {numeral}"
        if len(numeral) > _LONGEST_NUMERAL:
            entry = f"{label} ~ {shortened(numeral, Side.NEAREST)}"
        entry += " (as published; unproved)" * (field == "S_at_h_star")
        if len(lines[-1]) + len(entry) > _WIDTH:
            lines.append("")
        lines[-1] += f"{entry}   "
    return "\n".join(line.rstrip() for line in lines)


def _tame_rows(certificate: Certificate) -> Iterator[Row]:
    groups = constants.groups_of(certificate)
    if drift := certificate.drift:
        trust = ", assumed with its small set" if certificate.assumptions else ""
        yield "Drift", f"PV <= V - c V^alpha + b 1[V <= d]{trust}"
        if not certificate.assumptions:
            yield "", _cut(f"V = {drift.V}")
        yield "", _values(groups["drift"])
    if taming := certificate.taming:
        scale = "V" if taming.xi == "1" else f"V^({taming.xi})"
        yield "Taming", _cut(f"{taming.route}, on {scale}: F(z) = ceil(lambda z^delta)")
        yield "", _values(groups["taming"])
    if certificate.published:
        yield "Theorem 16", _values(groups["published"])
    if dominator := certificate.dominator:
        yield "Sampler", f"{dominator.coalescence}, with blocks coupled by {_COUPLINGS[dominator.coupling]}"
        yield "", _cut(f"W = {dominator.scale}")
        yield "", _values(groups["dominator"])
    elif certificate.no_sampler:
        yield "Sampler", _cut(certificate.no_sampler, 3 * _WIDTH - 24)
    if certificate.consequences:
        yield from _consequences(certificate.consequences)


def _consequences(claim: Consequences) -> Iterator[Row]:
    if claim.polynomial_order:
        yield "Rate", f"polynomial of order {shortened(claim.polynomial_order, Side.DOWN)}, or faster"
    else:
        yield "Rate", claim.rate
    if claim.moments:
        bounds = (f"E|X|^{moment.order} <= {shortened(moment.bound, Side.UP)}" for moment in claim.moments[:2])
        yield "Moments", _cut(", ".join(bounds))


def _other_rows(certificate: Certificate) -> Iterator[Row]:
    proof = certificate.proof
    if proof.smallness:
        yield "Proved", "irreducible and aperiodic"
    for criterion in proof.criteria:
        yield "", _cut(f"far out, {_CRITERIA[criterion.role]} for f = {criterion.function}")
    if jump := proof.long_return:
        lacks = "mean" if jump.lacks == "mean" else "moment above 1"
        yield "", _cut(f"after a jump from state {jump.state} the return time has no {lacks}")
    if proof.log_growth:
        yield "", f"each step multiplies |x| by a factor whose mean logarithm is at least {proof.log_growth}"
    if proof.walk_mean:
        yield "", f"a random walk whose mean jump is {'0' if proof.walk_mean == 'zero' else 'not 0'}"
