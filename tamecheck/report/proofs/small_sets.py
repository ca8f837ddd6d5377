"""Regenerations and small sets, in words."""

from __future__ import annotations

from tamecheck.certificate.evidence import JUMPS, Regeneration, Smallness
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.latex import name_latex, to_latex
from tamecheck.chain.formula.tidy import tidy
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.stand_ins import chart_of, in_logarithms
from tamecheck.report.numerals import Side, factor, tex
from tamecheck.report.prose import Item, Prose, prose

_SOURCES = {
    "reset": "a move whose target, for some values of the noise, does not depend on the state",
    "density": "a lower bound on the transition density",
    "ball": "a lower bound on the density of accepted proposals",
}


def proved_chain(certificate: Certificate, chain: Chain) -> Chain:
    """The chain whose states the proof's numbers are."""
    return in_logarithms(chain)[0] if certificate.proof.logarithmic else chain


def chart_steps(certificate: Certificate, chain: Chain) -> list[Item]:
    if ticks := certificate.proof.ticks:
        return [Item("The chain at the ticks of a clock", _ticks(ticks))]
    if not certificate.proof.logarithmic:
        return []
    chart = chart_of(chain)
    text = prose(
        f"Put ${name_latex(chart.new)} = {to_latex(tidy(chart.forward, chain.state))}$. This is one-to-one, and sends",
        "each open end to infinity. The steps below are about the chain in that variable, though scales and other",
        f"functions are written in ${name_latex(chart.old)}$.",
    )
    return [Item("A change of variable", text)]


def _ticks(ticks: str) -> Prose:
    rate = "1 more than the total rate" if ticks == JUMPS else f"${tex(ticks)}$, which is at least the total rate"
    carries = (
        "It visits the same states in the same order, so it is transient just when the process is."
        if ticks == JUMPS
        else rf"As $Q = {factor(tex(ticks))} \cdot (P - I)$, the two are alike in recurrence and in stationary laws."
    )
    return prose(
        f"Let a clock tick at the rate {rate}. At each tick a move is taken with its share of that rate. The steps",
        "below are about this chain in discrete time, with the kernel $P$.",
        carries,
    )


def position(chain: Chain) -> str:
    """What the certificate's ranges of states refer to: the state, or its norm."""
    state = name_latex(chain.variable)
    return rf"\vert {state} \vert" if chain.dimension > 1 else state


def central_range(chain: Chain, radius: str) -> str:
    """The states out to the radius on each side where the space has no end."""
    state = name_latex(chain.variable)
    one_sided: dict[tuple[int, ...], str] = {(1,): rf"${state} \le ", (-1,): rf"${state} \ge -"}
    return one_sided.get(chain.space.open_sides, rf"$\vert {state} \vert \le ") + f"{tex(radius)}$"


def regeneration_text(chain: Chain, claim: Regeneration) -> str:
    if claim.kind == "state":
        return f"The state ${position(chain)} = {tex(claim.low)}$ is an atom, at which the chain regenerates."
    return (
        rf"From ${tex(claim.low)} \le {position(chain)} \le {tex(claim.high)}$ one step regenerates the chain "
        f"with probability about ${tex(claim.mass, Side.DOWN)}$, by {_SOURCES[claim.kind]}."
    )


def may_be_periodic(claim: Smallness | None) -> bool:
    return bool(claim and claim.period_divides)


def period_steps(certificate: Certificate) -> list[Item]:
    if not certificate.period:
        return []
    text = prose(
        f"From one state on, the chain visits {certificate.period} classes of states in turn, which the certificate",
        "lists. So the period is exactly that. The law after $n$ steps need not converge, and the chain is not tame,",
        "as the paper asks for aperiodicity.",
    )
    return [Item("The period", text)]


def small_set_step(chain: Chain, claim: Smallness) -> Item:
    near = "" if chain.space.bounded else f" with {central_range(chain, claim.radius)}"
    if claim.period_divides:
        petite = prose(
            regeneration_text(chain, claim.regeneration),
            f"From every state{near}, the chain can be at that regeneration within ${tex(claim.order)}$ steps, with a",
            "probability that is bounded below, so those states form a petite set. The lengths of some returns to it",
            f"show that the period divides {claim.period_divides}.",
        )
        return Item("Irreducibility and petite sets", petite)
    return Item(
        "Irreducibility, aperiodicity and small sets",
        prose(
            regeneration_text(chain, claim.regeneration),
            f"From every state{near}, the chain can be at that regeneration after",
            rf"any number $n \ge {tex(claim.order)}$ of steps, with a probability that is bounded below for each $n$.",
        ),
    )
