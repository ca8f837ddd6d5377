"""The verdict on one variable with rates: by identities, or else from the chain at the ticks of a clock."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.network.drift_search import DriftSearch
from tamecheck.analysis.search.structure_search import absorbing_states
from tamecheck.analysis.verdict import network
from tamecheck.analysis.verdict.checking import checked
from tamecheck.analysis.verdict.tame import TameSearch
from tamecheck.certificate.evidence import JUMPS
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import call
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.stand_ins import at_ticks
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.outcomes import ClaimFailed, OutOfWork, Unproved
from tamecheck.proof.ticks import scaled

_CLOCK_RATES = [first * Fraction(10) ** power for power in range(-6, 10) for first in (1, 2, 5)]
_NOT_TAME = dict.fromkeys(("taming", "published", "consequences", "period"))
_BY_A_DRIFT = (
    "The chain is positive recurrent by a drift. With rates, tameness is shown only on a scale that is a polynomial or "
    "a sum of exponentials, and none was found."
)
_MOST_BUSY = Fraction(9, 10)  # the share of ticks that bring a move; the rest leave the chain with no period


def _clock_rate(chain: Chain) -> Fraction | None:
    """A round number above the total rate, if that is bounded."""
    network = network_of(chain)

    def bounds(rate: Fraction) -> bool:
        with suppress(Unproved):
            return domain_of(network).unsettled([call("le", network.total_weight, rate * _MOST_BUSY)]) is None
        return False

    return next(filter(bounds, _CLOCK_RATES)) if bounds(_CLOCK_RATES[-1]) else None


def _at_ticks(blank: Certificate, chain: Chain, digits: int) -> tuple[Certificate, TameSearch]:
    from tamecheck.analysis.verdict import one_variable  # most chains with rates never need it

    rate = _clock_rate(chain)
    ticked = at_ticks(chain, rate)
    seen, search = one_variable.decided(
        blank.model_copy(update={"time": "discrete"}), ticked, kernel_of(ticked), digits
    )
    proof = seen.proof.model_copy(update={"ticks": text(rate) if rate else JUMPS, "cycle": None})
    stated = {**_NOT_TAME, "time": blank.time, "proof": proof, "drift": scaled(seen.drift, rate or Fraction(1))}
    if seen.drift:
        stated |= {"verdict": "positive-recurrent", "reason": _BY_A_DRIFT}
    return checked(seen.model_copy(update=stated), chain), search


def decided(blank: Certificate, chain: Chain, digits: int) -> tuple[Certificate, TameSearch | DriftSearch]:
    """A checked certificate with no sampler, and the search that found it."""
    try:
        by_identities = network.decided(blank, chain, digits)
    except Unproved as failure:
        try:
            return _at_ticks(blank, chain, digits)
        except (Unproved, ClaimFailed) as second:
            # That search says so if a state is absorbing, which is the plainer reason.
            absorbed = isinstance(second, Unproved) and absorbing_states(kernel_of(at_ticks(chain, None)))
            raise second if absorbed else failure from None
    if by_identities[0].verdict == "not-positive-recurrent":  # it may yet be shown to be transient, or null
        with suppress(Unproved, ClaimFailed, OutOfWork):
            return _at_ticks(blank, chain, digits)
    return by_identities
