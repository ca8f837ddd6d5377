"""The one description of a result, from which every format is written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from tamecheck.certificate.proposition import Proposition
from tamecheck.certificate.results import Symbolic
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.latex import formula_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain
from tamecheck.report import headline
from tamecheck.report.answers import AnswerTable, table_of
from tamecheck.report.constants import Group, groups_of
from tamecheck.report.proofs import methods, negative
from tamecheck.report.proofs.departures import departures
from tamecheck.report.proofs.paper_sampler import SamplerProof
from tamecheck.report.proofs.stable import StableProof
from tamecheck.report.proofs.tame import TameProof
from tamecheck.report.proposition import Section, section_of
from tamecheck.report.prose import Item, Prose, listed, literal, one_line, prose
from tamecheck.report.run import Run

_SOURCE = (
    "Numbered theorems, sections and equations are those of S. B. Connor and W. S. Kendall, Perfect simulation for "
    "a class of positive recurrent Markov chains, Annals of Applied Probability 17 (2007)."
)
_STANDARD = (
    "A step marked proved was checked by tamecheck with exact or interval arithmetic, given the steps before it; "
    "the command tamecheck verify repeats that from the certificate. An assumed step is taken on trust. An empirical "
    "step proves nothing. Numbers are exact, or are rounded to the side on which their claim stays true."
)
_ESTIMATES = "Each interval is for the mean under the stationary law. The last columns are quantiles."
_STATISTICAL = "A statistical step rests on a random test, whose chance of error it states."
_MANUAL = "The pages in docs/ are the manual of tamecheck. What they add to the literature is not peer reviewed."
_ADVICE = (
    "Nothing is claimed about this chain: failing to find a proof does not show that there is none.",
    "The reason above says what stood in the way, and what may help.",
)
_OWN_LETTERS = frozenset("bcdfCV")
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
    in_brief: list[Prose]
    estimates: AnswerTable | None
    estimates_note: str
    groups: list[Group]
    definition: list[Prose]
    proposition: list[Prose]
    steps: list[Item]
    checks: list[Item]  # on the draws; they are numbered after the proof, and are no part of it
    advice: list[str]
    general: Section | None  # a proposition for all values of the parameters
    formulas: list[Prose]
    departures: list[Item]
    notes: list[str]
    formulas_note: str = (
        "SymPy derived these, in the case's parameters and in the constants of Theorem 16. Only the numerical instance "
        "above is proved. Here b is the weak drift's, and a subscript F marks a constant of the theorem whose letter "
        "the case also uses."
    )


def describe(certificate: Certificate, run: Run | None = None, general: Proposition | None = None) -> Document:
    chain, groups = build_chain(certificate.chain), groups_of(certificate)
    stable = StableProof(certificate, chain, certificate.drift, groups["drift"]) if certificate.drift else None
    proposition, steps = _argument(certificate, chain, groups, stable)
    for claim, more in _samplers(certificate, chain, groups):
        proposition, steps = [*proposition, claim], steps + more
    return Document(
        chain=chain,
        title=one_line(chain.name),
        description=one_line(chain.description),
        verdict=certificate.verdict.replace("-", " "),
        reason=one_line(certificate.reason),
        in_brief=list(filter(None, _in_brief(certificate, stable))),
        estimates=table_of(run.answers, run.count) if run else None,
        estimates_note=f"From {run.count:,} exact draws with seed {run.seed}. {_ESTIMATES}" if run else "",
        groups=list(groups.values()),
        definition=_definition(chain),
        proposition=proposition,
        steps=steps,
        checks=list(_checks(run)) if run else [],
        advice=[] if steps else list(_ADVICE),
        general=section_of(general) if general else None,
        formulas=[_formula(formula) for formula in certificate.formulas],
        departures=departures(certificate, chain),
        notes=list(_notes(certificate, steps)),
    )


def _in_brief(certificate: Certificate, stable: StableProof | None) -> Iterator[Prose]:
    if certificate.verdict != "undecided":
        yield prose(headline.stability(certificate))
    if stable:
        claim = certificate.consequences
        yield prose(stable.rate(claim) if claim else "")
        yield prose(stable.return_time())
        yield prose(stable.moment_bounds(claim) if claim else "")
    if method := headline.default_method(certificate):
        cost = headline.cost_of(certificate, method)
        others = [headline.METHOD_NAMES[other] for other in certificate.methods if other != method]
        yield prose(
            f"Exact draws are made by {headline.METHOD_NAMES[method]}.",
            f"Each is predicted to cost {cost}; that is a forecast, and is not proved." if cost else "",
            f"The certificate also has a plan for {listed(others)}." if others else "",
        )
    elif certificate.no_sampler:
        yield literal(f"There are no draws. {certificate.no_sampler}")


def _definition(chain: Chain) -> list[Prose]:
    """A network's proof names its moves by number."""
    lines = chain.sentences(numbered=chain.is_network)
    if shared := [f"${name}$" for name in (*chain.state, *chain.noise) if name in _OWN_LETTERS and chain.moves]:
        lines.append(
            f"The result below has its own {listed(shared)}. The chain's are meant only in formulas of the state."
        )
    return [prose(line) for line in lines]


def _argument(
    certificate: Certificate, chain: Chain, groups: dict[str, Group], stable: StableProof | None
) -> tuple[list[Prose], list[Item]]:
    if certificate.verdict == "undecided":
        return [], []
    if (proof := certificate.network) and (overload := proof.overload):
        from tamecheck.report.proofs import network  # it loads SymPy

        claim = network.overload_proposition(certificate, overload, chain)
        return [claim], network.overload_steps(proof, overload, chain)
    if stable is None:
        return negative.proposition(certificate), negative.steps(certificate, chain)
    claims, steps = [stable.proposition()], [*stable.premises(), stable.consequences(), *stable.moments()]
    if certificate.taming is None:
        return claims, steps
    tame = TameProof(certificate, chain, stable.drift, certificate.taming, groups)
    return claims + tame.proposition(), steps + tame.steps()


def _samplers(certificate: Certificate, chain: Chain, groups: dict[str, Group]) -> list[tuple[Prose, list[Item]]]:
    """A claim and its proof for each method, the default first."""
    proofs = {}
    if certificate.dominator:
        tail_index = certificate.consequences.run_time_tail_index if certificate.consequences else None
        paper = SamplerProof(chain, certificate.dominator, groups["dominator"], tail_index)
        proofs["paper"] = paper.proposition(), paper.steps()
    if plan := certificate.recursive:
        proofs["recursive"] = (
            methods.recursive_proposition(plan),
            methods.recursive_steps(certificate, chain, plan),
        )
    if atom := certificate.atom:
        proofs["atom"] = methods.atom_proposition(chain, atom), methods.atom_steps(chain, atom)
    return [proofs[method] for method in sorted(proofs, key=lambda method: method != certificate.method)]


def _notes(certificate: Certificate, steps: list[Item]) -> Iterator[str]:
    if steps:
        yield _STANDARD
    if any(step.status == "statistical" for step in steps):
        yield _STATISTICAL
    if certificate.verdict in ("tame", "wild"):
        yield _SOURCE
    if any("docs/" in piece for step in steps for piece in step.text if isinstance(piece, str)):
        yield _MANUAL


def _checks(run: Run) -> Iterator[Item]:
    for finding in run.findings:
        outcome = f"{'Passed' if finding.passed else 'FAILED'} on {run.count:,} draws with seed {run.seed}"
        yield Item(one_line(finding.name), literal(f"{outcome}: {finding.detail}."), "empirical")


def _formula(claim: Symbolic) -> Prose:
    # The checker does not read these, so a certificate that it accepts may hold any text here.
    try:
        name, formula, *conditions = map(formula_latex, (claim.name, claim.formula, *claim.conditions))
    except InputError:
        return literal(f"{claim.name}: {'; '.join([claim.formula, *claim.conditions])}")
    where = ", where " + ", ".join(f"${condition}$" for condition in conditions) if conditions else ""
    return prose(f"${_SYMBOLS.get(claim.name) or name + ' ='} {formula}${where}.")
