"""Regenerations and small sets, in words."""

from __future__ import annotations

from tamecheck.certificate import Regeneration, Smallness
from tamecheck.chain.latex import name_latex
from tamecheck.chain.model import Chain
from tamecheck.report.numerals import Side, tex
from tamecheck.report.prose import Item, prose

_SOURCES = {
    "reset": "a move whose target, for some values of the noise, does not depend on the state",
    "density": "a lower bound on the transition density",
    "ball": "a lower bound on the density of accepted proposals",
}


def position(chain: Chain) -> str:
    """What the certificate's ranges of states refer to: the state, or its norm."""
    state = name_latex(chain.variable)
    return rf"\vert {state} \vert" if chain.dimension > 1 else state


def regeneration_text(chain: Chain, claim: Regeneration) -> str:
    if claim.kind == "state":
        return f"The state ${position(chain)} = {tex(claim.low)}$ is an atom, at which the chain regenerates."
    return (
        rf"From ${tex(claim.low)} \le {position(chain)} \le {tex(claim.high)}$ one step regenerates the chain "
        f"with probability about ${tex(claim.mass, Side.DOWN)}$, by {_SOURCES[claim.kind]}."
    )


def small_set_step(chain: Chain, claim: Smallness) -> Item:
    return Item(
        "Irreducibility, aperiodicity and small sets",
        prose(
            regeneration_text(chain, claim.regeneration),
            f"From every state within ${tex(claim.radius)}$ of the origin, the chain can be at that regeneration after",
            rf"any number $n \ge {tex(claim.order)}$ of steps, with a probability that is bounded below for each $n$.",
        ),
    )
