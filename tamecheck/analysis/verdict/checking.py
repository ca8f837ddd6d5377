"""Puts a proposed certificate before the checker."""

from __future__ import annotations

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.checker import MOST_WORK, check, verify
from tamecheck.proof.outcomes import spent

MORE_EFFORT = "within the search's budget; raise it with --effort"


def checked(certificate: Certificate, chain: Chain, kernel: Kernel | None = None) -> Certificate:
    # Through JSON, so that what is checked is what a reader gets.
    certificate = Certificate.from_json(certificate.to_json())
    check(certificate, chain, kernel)
    check_cost_to_verify(certificate)
    return certificate


def check_cost_to_verify(certificate: Certificate) -> None:
    """A check here reuses the search's results, so a reader's may cost about as much as the search did."""
    if 2 * spent() > MOST_WORK:
        verify(certificate, afresh=True)
