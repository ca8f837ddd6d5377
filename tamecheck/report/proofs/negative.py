"""The proposition and the proof for a chain in one variable that has no drift: by criteria far out."""

from __future__ import annotations

from tamecheck.certificate.evidence import Criterion, LongReturn
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.latex import name_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.report.notation import shown_latex
from tamecheck.report.numerals import tex
from tamecheck.report.proofs.small_sets import (
    chart_steps,
    may_be_periodic,
    period_steps,
    position,
    proved_chain,
    small_set_step,
)
from tamecheck.report.prose import Item, Prose, prose

_NO_LAW = "It has no stationary law to draw from."
_CLAIMS = {
    "transient": f"It is transient. {_NO_LAW}",
    "null-recurrent": f"It is null recurrent. {_NO_LAW}",
    "not-positive-recurrent": f"It is not positive recurrent. {_NO_LAW}",
    "positive-recurrent": "It is positive recurrent, so it has exactly one stationary law.",
    "wild": "It is positive recurrent, and wild: no scale function tames it in the sense of Definition 14.",
}
# For each role: its title, the function's letter, what is shown far out, and what follows.
_CRITERIA = {
    "recurrent": (
        "Recurrence",
        "f",
        r"it tends to infinity and $Pf \le f$",
        "By Foster's criterion the chain returns to a bounded set with probability 1.",
    ),
    "transient": (
        "Transience",
        "f",
        r"it is positive, tends to 0, and $Pf \le f$",
        "The chain can reach states where $f$ is below all its values near the centre. From there, by optional "
        "stopping, it has a positive chance of never coming back.",
    ),
    "rising": (
        "A submartingale",
        "g",
        r"it tends to infinity and $Pg \ge g$",
        "The chain can reach states where $g$ is above all its values near the centre.",
    ),
    "slow": (
        "No mean return time",
        "h",
        "$Ph - h$ is bounded above, and $h / g$ tends to infinity",
        "If the time to come back had a mean, $h$ would make the stopped $g(X)$ uniformly integrable. Then $g$ would "
        "be no smaller on average at the return than at the start, which is false from far enough out.",
    ),
    "positive": (
        "Positive recurrence",
        "f",
        "$Pf - f$ is below a negative constant",
        "Nearer the centre $Pf$ is bounded, so Foster's criterion makes the chain positive recurrent.",
    ),
}


def proposition(certificate: Certificate) -> list[Prose]:
    aperiodic = " and aperiodic" * (not may_be_periodic(certificate.proof.smallness))
    period = f"Its period is {certificate.period}." if certificate.period else ""
    return [prose(f"The chain is irreducible{aperiodic}.", period, _CLAIMS[certificate.verdict])]


def steps(certificate: Certificate, chain: Chain) -> list[Item]:
    proof, proved, found = certificate.proof, proved_chain(certificate, chain), chart_steps(certificate, chain)
    found += [small_set_step(proved, proof.smallness)] if proof.smallness else []
    inward = "From every state beyond that range some step goes inward, so the whole chain is irreducible."
    found.append(Item("A way back from every state", prose(inward)))
    in_order = sorted(proof.criteria, key=lambda criterion: list(_CRITERIA).index(criterion.role))
    found += [_criterion(chain, proved, criterion) for criterion in in_order]
    if proof.long_return:
        found.append(_long_return(proved, proof.long_return))
    if proof.walk_mean:
        found.append(_walk(proof.walk_mean == "zero"))
    if proof.log_growth:
        size = rf"\vert {name_latex(proved.variable)} \vert"
        growth = prose(
            rf"Wherever ${size} \ge 1$, a step multiplies ${size}$ by at least a factor $R$ that is free of the state,",
            rf"and $\mathrm{{E}} \log R \ge {tex(proof.log_growth)} > 0$. With positive probability the product of",
            "these factors never falls below 1 and tends to infinity, and the chain can reach such a state.",
        )
        found.append(Item("The state grows geometrically", growth))
    if certificate.verdict == "wild":
        argument = prose(
            r"Were the chain tame with an exponent $\delta > 0$, Minkowski's inequality and (17) would give the time",
            r"to reach a small set a finite moment of order $1/\delta > 1$. At $\delta = 0$ every moment would be",
            "finite. Small sets are bounded here, so the last step rules out both.",
        )
        found.append(Item("No scale tames the chain", argument))
    return found + period_steps(certificate)


def _criterion(chain: Chain, proved: Chain, claim: Criterion) -> Item:
    title, letter, shown, conclusion = _CRITERIA[claim.role]
    state, start = position(proved), tex(claim.tail.start)
    far = " or ".join(rf"${state} \ge {start}$" if side > 0 else rf"${state} \le -{start}$" for side in claim.sides)
    function = f"$${letter}({name_latex(chain.variable)}) = {shown_latex(chain, claim.function)}.$$"
    return Item(title, prose("Take", function, f"For {far}, an enclosed expansion shows that {shown}.", conclusion))


def _long_return(chain: Chain, claim: LongReturn) -> Item:
    lacks = "no mean" if claim.lacks == "mean" else "no moment of any order above 1"
    return Item(
        "One far jump and a slow way back",
        prose(
            f"The chain can reach ${position(chain)} = {tex(claim.state)}$, from where move {claim.branch + 1} can",
            f"jump any distance. Beyond ${tex(claim.start)}$ the mean time to halve the state is bounded from below.",
            f"Summed against the law of the jump, this leaves the time to return to any bounded set with {lacks}.",
        ),
    )


def _walk(centred: bool) -> Item:
    if centred:
        argument = "is exactly 0. It is recurrent by the theorem of Chung and Fuchs, and null by Wald's identity."
    else:
        argument = "leads away from the centre. By the strong law of large numbers it drifts off to infinity."
    return Item("The mean jump", prose("The chain is a random walk whose mean jump", argument))
