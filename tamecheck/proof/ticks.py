"""The claims about one variable with rates, by way of the chain in discrete time that `stand_ins.at_ticks` gives."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.evidence import JUMPS
from tamecheck.certificate.results import Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.stand_ins import at_ticks, has_ticks
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.network.definition import check_definition
from tamecheck.proof.one_variable import OneVariableClaims
from tamecheck.proof.outcomes import require

_BY_A_STEADY_CLOCK = ("positive-recurrent", "null-recurrent", "not-positive-recurrent", "transient")


def scaled(drift: Drift | None, factor: Fraction) -> Drift | None:
    """For A V times the factor."""
    if drift is None:
        return None
    return drift.model_copy(update={"c": text(Fraction(drift.c) * factor), "b": text(Fraction(drift.b) * factor)})


def check_at_ticks(certificate: Certificate, chain: Chain, ticks: str, ledger: Ledger) -> None:
    """Both chains visit the same states in the same order, so one is transient if the other is.

    If the clock has a constant rate r, then Q = r (P - I). So the drifts differ by that factor, the mean return times
    are in proportion, and the stationary laws are the same. The claims on P include that r is at least the total rate.
    """
    proof, steady = certificate.proof, ticks != JUMPS
    with ledger.claim("the chain at the ticks of a clock"):
        require(has_ticks(chain) and not proof.logarithmic, "it needs one variable with rates")
        require(not steady or Fraction(ticks) > 0, "the clock's rate must be positive")
        require(certificate.verdict in (_BY_A_STEADY_CLOCK if steady else ["transient"]), "its verdict does not carry")
        require(not (certificate.period or certificate.atom), "a period, or the atom method, needs another proof")
        check_definition(network_of(chain))
        ticked = at_ticks(chain, Fraction(ticks) if steady else None)
    seen = certificate.model_copy(update={"drift": scaled(certificate.drift, 1 / Fraction(ticks)) if steady else None})
    OneVariableClaims(seen, ticked, kernel_of(ticked), ledger).run()
