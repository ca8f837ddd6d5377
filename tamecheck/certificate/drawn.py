"""The chain that a certificate's plan for the recursive sampler is about."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.evidence import JUMPS
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.stand_ins import at_ticks, in_logarithms, lazy


def drawn_chain(certificate: Certificate, chain: Chain) -> Chain:
    """The chain itself, in logarithms or at a steady clock's ticks if its proof is, and made lazy if it may have a
    period: paths out of step with each other never meet."""
    proof = certificate.proof
    chain = at_ticks(chain, Fraction(proof.ticks)) if proof.ticks and proof.ticks != JUMPS else chain
    chain = in_logarithms(chain)[0] if proof.logarithmic else chain
    return lazy(chain) if proof.smallness and proof.smallness.period_divides and chain.moves else chain
