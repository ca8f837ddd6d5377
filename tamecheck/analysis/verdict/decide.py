"""From a chain to a certificate. The search proposes; the certificate stands only if the checker accepts it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tamecheck.analysis.verdict.checking import MORE_EFFORT, checked
from tamecheck.analysis.verdict.methods import with_samplers
from tamecheck.analysis.verdict.tame import from_given_drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import TooLarge
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.model.stand_ins import has_ticks
from tamecheck.chain.reading.case import fingerprint
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget, counting

if TYPE_CHECKING:
    from tamecheck.analysis.verdict.methods import Search

_WORK = 60 * MILLION  # at effort 1; each stage has a part, so that a hopeless one leaves room for the next


def analyse(chain: Chain, digits: int = 50, sampler: bool = True, effort: float = 1) -> Certificate:
    """`effort` multiplies the work that the search may do."""
    blank = Certificate(chain=dict(chain.definition), fingerprint=fingerprint(chain), verdict="undecided", reason="")
    blank = blank.model_copy(update={"time": "continuous" if chain.continuous else "discrete"})
    with counting(effort):
        try:
            if chain.given_drift:
                return checked(from_given_drift(blank, chain.given_drift, digits), chain, None)
            with budget(_WORK):
                certificate, search = _decided(blank, chain, digits)
            has_law = certificate.verdict in ("tame", "positive-recurrent")
            return with_samplers(certificate, chain, search) if sampler and has_law else certificate
        except OutOfWork:
            reason = f"no proof was found {MORE_EFFORT}, or try a simpler form of the moves"
            reason += "" if chain.scale else ", or give a [scale]"
        except (Unproved, ClaimFailed) as failure:
            reason = str(failure)
        except (ArithmeticError, RecursionError, TooLarge):
            reason = (
                "the chain's numbers or formulas are beyond the range of the proof methods; try rescaling the state"
            )
    return blank.model_copy(update={"reason": f"{reason[0].upper()}{reason[1:]}."})


def _decided(blank: Certificate, chain: Chain, digits: int) -> tuple[Certificate, Search]:
    # Each kind of search loads only what it needs.
    if has_ticks(chain):
        from tamecheck.analysis.verdict import ticks

        return ticks.decided(blank, chain, digits)
    if chain.is_network:
        from tamecheck.analysis.verdict import network

        return network.decided(blank, chain, digits)
    from tamecheck.analysis.verdict import one_variable

    return one_variable.decided(blank, chain, kernel_of(chain), digits)
