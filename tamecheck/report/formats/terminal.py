"""The answer and then its constants, on one screen of 80 by 30."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from textwrap import shorten

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from tamecheck.certificate.results import Consequences, Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import call, var
from tamecheck.chain.formula.tidy import tidy_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.stand_ins import chart_of
from tamecheck.chain.reading.case import build_chain
from tamecheck.report import constants, headline
from tamecheck.report.notation import read, shown_text
from tamecheck.report.numerals import Side, shortened
from tamecheck.report.proofs.small_sets import may_be_periodic
from tamecheck.report.prose import one_line

_COLOURS = {"tame": "green", "positive-recurrent": "green", "undecided": "yellow"}
_LABELS = {"lambda_": "lambda", "b_prime": "b'", "d_prime": "d'", "S_at_h_star": "S(h*)", "pause": "S(h*)"}
_COUPLINGS = {"rows": "known rows", "simulation": "simulation"}
_CRITERIA = {
    "recurrent": "Pf <= f",
    "transient": "Pf <= f",
    "rising": "Pf >= f",
    "slow": "Pf - f is bounded above",
    "positive": "Pf - f <= a constant < 0",
}
_SOURCE = "Theorem numbers refer to Connor and Kendall (2007), Ann. Appl. Probab. 17."
_SCREEN, _HEIGHT = Console(width=80), 30
_WIDTH = 68  # what the labels leave of 80 columns
_LONGEST_NUMERAL = 24
_SHORT_FORMULA = 13  # what the row on return times has room for

Row = tuple[str, str]


def summary(certificate: Certificate) -> RenderableType:
    chain = build_chain(certificate.chain)
    verdict = Text(certificate.verdict, f"bold {_COLOURS.get(certificate.verdict, 'red')}")
    reason = shorten(one_line(certificate.reason), 900, placeholder=" …")
    title = Text.assemble((_cut(chain.name, 54), "bold"), ": ", verdict)
    if certificate.verdict == "undecided":
        return Group(title, Text(reason))
    heading = [title, Text(headline.stability(certificate))]
    if (drift := certificate.drift) is None:
        return Group(*heading, Text(reason), *_table([*_negative_rows(certificate, chain), *_draw_rows(certificate)]))
    above = [*heading, *_table(_answer_rows(certificate, drift, chain))]
    source, rows = (
        [Text(), Text(_SOURCE, "dim")] * bool(certificate.published),
        [*_constant_rows(certificate, drift, chain)],
    )
    room = _HEIGHT - len(_SCREEN.render_lines(Group(*above, *_table(rows), *source)))  # the reason gets what is left
    lines = [line.plain for line in Text(reason).wrap(_SCREEN, _WIDTH - 2, overflow="fold")]
    fitted = "\n".join(lines[: max(room, 2)]) + " …" * (len(lines) > max(room, 2))
    return Group(*above, *_table([("Proof", fitted), *rows]), *source)


def _table(rows: Iterable[Row]) -> list[RenderableType]:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True, min_width=10)
    table.add_column(overflow="fold")
    for label, text in rows:
        table.add_row(Text(label), Text(text))
    return [Text(), table] if table.rows else []


def _cut(text: str, width: int = _WIDTH) -> str:
    line = Text(one_line(text))
    line.truncate(width, overflow="ellipsis")
    return line.plain


def _lines(entries: Iterable[str]) -> list[str]:
    """Lines that break between entries, never inside one."""
    lines = [""]
    for entry in entries:
        if lines[-1] and len(lines[-1]) + len(entry) > _WIDTH:
            lines.append("")
        lines[-1] += f"{entry}   "
    return [line.rstrip() for line in lines]


def _values(group: constants.Group) -> str:
    entries = []
    for field, constant in group.constants.items():
        label, numeral = _LABELS.get(field, field.replace("_star", "*")), constant.numeral
        long = len(numeral) > _LONGEST_NUMERAL
        entry = f"{label} ~ {shortened(numeral, Side.NEAREST)}" if long else f"{label} = {numeral}"
        entries.append(entry + " (as published; unproved)" * (field == "S_at_h_star"))
    return "\n".join(_lines(entries))


def _answer_rows(certificate: Certificate, drift: Drift, chain: Chain) -> Iterator[Row]:
    if claim := certificate.consequences:
        yield "Rate", _rate(claim, chain.continuous)
    elif certificate.period:
        yield "Rate", "none: the law at a given time need not converge, but averages do"
    if read(chain, drift.V).names:  # otherwise V is constant, and C is the whole space
        yield "Return", _cut(f"the mean time to reach {{V <= d}} is at most {_return_time(drift, chain)}")
    if claim and (bounds := _moment_bounds(claim, chain)):
        first, *rest = _lines(bounds)
        yield "Moments", _cut(first.replace("   ", ", ") + " …" * bool(rest and claim.means), _WIDTH)
    yield from _draw_rows(certificate)


def _draw_rows(certificate: Certificate) -> Iterator[Row]:
    if method := headline.default_method(certificate):
        cost = headline.cost_of(certificate, method)
        yield "Draws", f"exact, by {headline.METHOD_NAMES[method]}"
        if cost:
            yield "", f"predicted cost: {cost} a draw"
    elif certificate.no_sampler:
        yield "Draws", _cut(f"none. {certificate.no_sampler}", 4 * _WIDTH - 36)


def _rate(claim: Consequences, continuous: bool) -> str:
    if not claim.polynomial_order:
        return f"{claim.rate} convergence in total variation"
    order = shortened(claim.polynomial_order, Side.DOWN)
    return f"polynomial or faster: total variation is o(1 / {_raised('t' if continuous else 'n', order)})"


def _raised(base: str, order: str) -> str:
    return base if order == "1" else f"{base}^({order})" if "/" in order else f"{base}^{order}"


def _return_time(drift: Drift, chain: Chain) -> str:
    """In the state, if that is short."""
    time = headline.return_time(drift, chain.continuous)
    in_state, in_v = (
        tidy_text(scale**time.power if time.power else call("log", scale), chain.state)
        for scale in (read(chain, drift.V), var("V"))
    )
    short = time.power and len(in_state) <= min(_SHORT_FORMULA, len(shown_text(chain, drift.V)))
    return f"{time.factor} * {(f'({in_state})' if ' ' in in_state else in_state) if short else in_v}"


def _moment_bounds(claim: Consequences, chain: Chain) -> list[str]:
    def bound(name: str, order: str, value: str) -> str:
        low = chain.state[name].low
        size = name if low is not None and low >= 0 else f"|{name}|"
        return f"E[{_raised(size, order)}] <= {shortened(value, Side.UP)}"

    powers = [bound(chain.variable, shortened(moment.order), moment.bound) for moment in claim.moments[:2]]
    return powers + [bound(name, "1", claim.means[name]) for name in chain.state if name in claim.means]


def _constant_rows(certificate: Certificate, drift: Drift, chain: Chain) -> Iterator[Row]:
    groups = constants.groups_of(certificate)
    inequality = "QV <= -c V^alpha + b 1[V <= d]" if chain.continuous else "PV <= V - c V^alpha + b 1[V <= d]"
    trust = ", assumed with its small set" * bool(certificate.assumptions)
    yield "Drift", inequality + trust + ", for the generator Q" * chain.continuous
    if not certificate.assumptions:
        yield "", _cut(f"V = {shown_text(chain, drift.V)}")
    yield "", _values(groups["drift"])
    if taming := certificate.taming:
        scale = _raised("V", str(Fraction(taming.xi)))
        yield "Taming", _cut(f"{taming.route}, on {scale}: F(z) = ceil(lambda z^delta)")
        yield "", _values(groups["taming"])
    if certificate.published:
        yield "Theorem 16", _values(groups["published"])
    yield from _sampler_rows(certificate, chain, groups)


def _sampler_rows(certificate: Certificate, chain: Chain, groups: dict[str, constants.Group]) -> Iterator[Row]:
    method = headline.default_method(certificate)
    if method == "paper" and (dominator := certificate.dominator):
        yield "Sampler", f"{dominator.coalescence}, with blocks coupled by {_COUPLINGS[dominator.coupling]}"
        yield "", _cut(f"W = {shown_text(chain, dominator.scale)}")
        yield "", _values(groups["dominator"])
    if method == "recursive" and (plan := certificate.recursive):
        unit = "ticks" if certificate.proof.ticks else "units of time" if chain.continuous else "steps"
        length = f"{shortened(plan.length)} {unit}"
        yield "Sampler", _cut(f"a block of {length} closes with chance above {shortened(plan.epsilon)}")
        yield (
            "",
            "by splitting (proved)" if plan.window else "by a box (statistical: the chance of error is below 1e-30)",
        )
    if method == "atom" and (atom := certificate.atom):
        state = ", ".join(f"{name} = {value}" for name, value in zip(chain.state, atom.atom, strict=True))
        yield "Sampler", _cut(f"weighted runs from the atom {state}")


def _negative_rows(certificate: Certificate, chain: Chain) -> Iterator[Row]:
    proof = certificate.proof
    if certificate.network and (overload := certificate.network.overload):
        rise = f"at least {shortened(overload.rise, Side.DOWN)}"
        where = f"{rise} everywhere" if overload.at_atom is None else f"never negative, and {rise} at one state"
        yield "Workload", _cut(shown_text(chain, overload.workload), 3 * _WIDTH)
        yield "Proved", f"its mean rise a {'unit of time' if chain.continuous else 'step'} is {where}"
        if overload.at_atom is not None:
            yield "", "every state leads to that one"
        if overload.returns:
            yield "", _cut(f"far out, no mean rise in V = {shown_text(chain, overload.returns.V)}")
    if proof.ticks:
        yield "Time", "P is the chain seen at the ticks of a clock that is faster than its moves"
    if proof.logarithmic:
        yield (
            "Variable",
            _cut(f"below, a state or x is {tidy_text(chart_of(chain).forward, chain.state)}; f is in {chain.variable}"),
        )
    if proof.smallness:
        yield "Proved", "irreducible" + " and aperiodic" * (not may_be_periodic(proof.smallness))
    for criterion in proof.criteria:
        yield "", _cut(f"far out, {_CRITERIA[criterion.role]} for f = {shown_text(chain, criterion.function)}")
    if jump := proof.long_return:
        lacks = "mean" if jump.lacks == "mean" else "moment above 1"
        yield "", _cut(f"after a jump from state {jump.state} the return time has no {lacks}")
    if proof.log_growth:
        yield "", f"each step multiplies |x| by a factor whose mean logarithm is at least {proof.log_growth}"
    if proof.walk_mean:
        yield "", f"a random walk whose mean jump is {'0' if proof.walk_mean == 'zero' else 'not 0'}"
