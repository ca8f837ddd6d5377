"""The one description of a result, from which every format is written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from tamecheck.certificate.results import Symbolic
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.latex import formula_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain
from tamecheck.report import negative_proof
from tamecheck.report.constants import Group, groups_of
from tamecheck.report.departures import departures
from tamecheck.report.prose import Item, Prose, literal, one_line, prose
from tamecheck.report.run import Run
from tamecheck.report.sampler_proof import SamplerProof
from tamecheck.report.tame_proof import TameProof

_SOURCE = (
    "Numbered theorems, sections and equations are those of S. B. Connor and W. S. Kendall, Perfect simulation for "
    "a class of positive recurrent Markov chains, Annals of Applied Probability 17 (2007)."
)
_STANDARD = (
    "A step marked proved was checked by tamecheck with exact or interval arithmetic, given the steps before it; "
    "the command tamecheck verify repeats that from the certificate. An assumed step is taken on trust. An empirical "
    "step proves nothing. Numbers are exact, or are rounded to the side on which their claim stays true."
)
_ADVICE = (
    "Nothing is claimed about this chain: failing to find a drift does not show that there is none.",
    "If the chain is periodic, analyse a lazy version that stays put half the time. It has the same stationary laws.",
    "If you know a Lyapunov function, give it as V under [scale] in the case file.",
    "If you have proved a drift by hand, a case with only a [drift] table gives its taming constants.",
)
_SYMBOLS = {
    "drift": r"PV - V \sim",
    "drift_right": r"\text{to the right, } PV - V \sim",
    "drift_left": r"\text{to the left, } PV - V \sim",
    "c_sup": r"\sup c =",
    "S_at_h_star": r"S(h^{\ast}) =",
}


@dataclass(frozen=True)
class Document:
    chain: Chain
    title: str
    description: str
    verdict: str
    reason: str
    no_sampler: str
    groups: list[Group]
    definition: list[Prose]
    proposition: list[Prose]
    steps: list[Item]
    checks: list[Item]  # on the draws; they are numbered after the proof, and are no part of it
    advice: list[str]
    formulas: list[Prose]
    departures: list[Item]
    notes: list[str]
    formulas_note: str = (
        "SymPy derived these, in the case's parameters and in the constants of Theorem 16. Only the numerical instance "
        "above is proved. Here b is the weak drift's, and a subscript F marks a constant of the theorem whose letter "
        "the case also uses."
    )


def describe(certificate: Certificate, run: Run | None = None) -> Document:
    chain, groups = build_chain(certificate.chain), groups_of(certificate)
    proposition, steps = _argument(certificate, chain, groups)
    return Document(
        chain=chain,
        title=one_line(chain.name),
        description=one_line(chain.description),
        verdict=certificate.verdict.replace("-", " "),
        reason=one_line(certificate.reason),
        no_sampler=one_line(certificate.no_sampler or ""),
        groups=list(groups.values()),
        definition=[prose(line) for line in chain.sentences()],
        proposition=proposition,
        steps=steps,
        checks=list(_checks(run)) if run else [],
        advice=[] if steps else list(_ADVICE),
        formulas=[_formula(formula) for formula in certificate.formulas],
        departures=departures(certificate, chain),
        notes=[_STANDARD, *[_SOURCE] * (certificate.verdict in ("tame", "wild"))] if steps else [],
    )


def _argument(certificate: Certificate, chain: Chain, groups: dict[str, Group]) -> tuple[list[Prose], list[Item]]:
    if certificate.verdict == "undecided":
        return [], []
    if certificate.drift is None or certificate.taming is None:
        return negative_proof.proposition(certificate), negative_proof.steps(certificate, chain)
    tame = TameProof(certificate, chain, certificate.drift, certificate.taming, groups)
    if certificate.dominator is None:
        return tame.proposition(), tame.steps()
    tail_index = certificate.consequences.run_time_tail_index if certificate.consequences else None
    sampler = SamplerProof(chain, certificate.dominator, groups["dominator"], tail_index)
    return [*tame.proposition(), sampler.proposition()], tame.steps() + sampler.steps()


def _checks(run: Run) -> Iterator[Item]:
    for finding in run.findings:
        outcome = f"{'Passed' if finding.passed else 'FAILED'} on {len(run.values):,} draws with seed {run.seed}"
        yield Item(one_line(finding.name), literal(f"{outcome}: {finding.detail}."), "empirical")


def _formula(claim: Symbolic) -> Prose:
    # The checker does not read these, so a certificate that it accepts may hold any text here.
    try:
        name, formula, *conditions = map(formula_latex, (claim.name, claim.formula, *claim.conditions))
    except InputError:
        return literal(f"{claim.name}: {'; '.join([claim.formula, *claim.conditions])}")
    where = ", where " + ", ".join(f"${condition}$" for condition in conditions) if conditions else ""
    return prose(f"${_SYMBOLS.get(claim.name) or name + ' ='} {formula}${where}.")
