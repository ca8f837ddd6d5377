"""Where a result departs from the paper as printed, and why."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import ZERO, var
from tamecheck.chain.model.chain import Chain, Space
from tamecheck.report.prose import Item, prose

_UNREVIEWED = "This is not in the paper, and has not been peer reviewed."
_DEPARTURES = {
    "Lemma 6 and (24)": (
        "Lemma 6 is false for stopping times that depend on the chain: stop when $V$ first exceeds a high level.",
        "The proof of Theorem 16 uses it, so domination is proved here without it. The published constants stay safe.",
    ),
    "The pause (20)": (
        r"Its factor $m \vee F(h^{\ast})$ has no proof without Lemma 6. The pause $F$ is proved instead, and",
        r"$S(h^{\ast})$ is reported only as published.",
    ),
    "Theorem 15": ("It omits the weak drift that Theorem 16 needs. That drift is a step of the proof here.",),
    "After Definition 14": (
        r"The condition $k > 1 + 1/\log \beta$ for a geometric drift has the wrong sign, and (16) takes one step on",
        "the small set. The number of steps and the level come from iterating the drift instead.",
    ),
    "Theorem 21": (
        r"Its bound has a spurious $\lambda$ under $K$, and (28) leaves out the paths that reach $C$.",
        "The bound here corrects the first, and adds $d + b n$ for the second.",
    ),
    "Theorem 22": (
        "Its constant $M$ is not given, and its drift for $V^{1/2}$ loses a factor $c/2$. Lemma T supplies the",
        r"constant, with $\delta = 2(1 - \alpha)$, which is below the paper's exponent.",
    ),
    "Lemma T": (
        "It bounds a power of $V$ below 1 after $n$ steps of any polynomial drift, and so makes every chain with such",
        "a drift tame, contrary to Conjecture 23. The manual of tamecheck proves it.",
        _UNREVIEWED,
    ),
    "Section 1.3": (
        "A polynomial drift does not rule out a geometric rate. The rate here is a guarantee, and may not be the best.",
    ),
    "Section 4.1": (
        r"For the epoch chain, (34) with $c = \kappa$ fails at every state outside $C$, since a positive term is left",
        "out. Here $c$ is derived from the chain.",
    ),
    "Section 4.2": (
        "For the delayed death process, the drift needs a higher moment of the restart law than the paper assumes.",
        "Here $PV$ is enclosed at the restart too.",
    ),
    "(14), (15) and section 3.3": (
        r"They leave out the workload's atom at 0, of mass $1 - \eta$, without which $D$ never reaches its floor.",
        "The sampler's equilibrium law has it.",
    ),
    "The sampler": (
        "The published constants are usually far too large to sample with, and the paper shows only that the",
        "couplings exist. The sampler takes its constants from (B), and constructs the couplings.",
        _UNREVIEWED,
    ),
    "Continuous time": (
        "The paper treats discrete time. Its definitions are applied here to the chain seen at whole times.",
        _UNREVIEWED,
    ),
    "Other samplers": (
        "The recursive sampler and the atom method need a drift, but neither tameness nor the dominating process.",
        "They are not in the paper, and have not been peer reviewed.",
    ),
    "Wild chains": ("The verdict rests on the moments that tameness gives to return times.", _UNREVIEWED),
}
_BY_ROUTE = {"geometric": "After Definition 14", "bounded-jumps": "Theorem 21", "fast-drift": "Theorem 22"}


def departures(certificate: Certificate, chain: Chain) -> list[Item]:
    """Only those that touch this result."""
    touched = set(_places(certificate, chain))
    return [Item(place, prose(*why)) for place, why in _DEPARTURES.items() if place in touched]


def _places(certificate: Certificate, chain: Chain) -> Iterator[str | None]:
    if certificate.verdict == "wild":
        yield "Wild chains"
    if certificate.recursive or certificate.atom:
        yield "Other samplers"
    if certificate.taming is None:
        return
    if chain.continuous:
        yield "Continuous time"
    route, dominator = certificate.taming.route, certificate.dominator
    yield from ("Lemma 6 and (24)", "The pause (20)", "Theorem 15", _BY_ROUTE.get(route))
    if route != "geometric":
        yield from ("Section 1.3", _example(chain))
    if dominator:
        yield from ("(14), (15) and section 3.3", "The sampler")
    if route in ("fast-drift", "interpolation") or (dominator and Fraction(dominator.delta)):
        yield "Lemma T"


def _example(chain: Chain) -> str | None:
    """The paper's section on chains of this form: a restart, and one move down that gets rarer further out."""
    if chain.is_network or chain.space != Space(integer=True, low=Fraction(0)) or len(chain.moves) != 2:
        return None
    state = var(chain.variable)
    rare = [move for move in chain.moves if move.probability is not None and move.probability.names == state.names]
    restarts = any(move.when.op == "eq" and move.to.names - state.names for move in chain.moves)
    return {ZERO: "Section 4.1", state - 1: "Section 4.2"}.get(rare[0].to) if rare and restarts else None
