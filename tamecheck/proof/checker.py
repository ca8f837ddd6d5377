"""The checker: every claim of a certificate in turn, from the certificate alone."""

from __future__ import annotations

from tamecheck.certificate.drawn import drawn_chain
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.chain.reading.case import build_chain, fingerprint
from tamecheck.proof.atom.claims import check_atom
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.network.verdict import NetworkClaims
from tamecheck.proof.one_variable import OneVariableClaims, given_assumptions
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, budget, counting, proving, require
from tamecheck.proof.recursive.claims import check_recursive
from tamecheck.proof.ticks import check_at_ticks

MOST_WORK = 240 * MILLION  # the search writes no certificate that needs more, at any effort


def verify(certificate: Certificate, afresh: bool = False) -> list[str]:
    """The names of the claims checked. Raises ClaimFailed at the first that fails."""
    try:
        chain = build_chain(certificate.chain)
    except InputError as error:
        raise InputError(error.problem, field=".".join(filter(None, ("chain", error.field)))) from None
    try:
        with counting(afresh=afresh), budget(MOST_WORK):
            return check(certificate, chain, None)
    except OutOfWork:
        raise ClaimFailed("size", "it could not be checked within the work that any search's result needs") from None


def check(certificate: Certificate, chain: Chain, kernel: Kernel | None = None) -> list[str]:
    """The same, for a chain that is already read. The search passes its kernel, so that its bounds are reused."""
    ledger = Ledger()
    with proving():
        with ledger.claim("verdict"):
            _check_parts(certificate, chain)
        if ticks := certificate.proof.ticks:
            check_at_ticks(certificate, chain, ticks, ledger)
        elif certificate.verdict != "undecided" and chain.is_network:
            NetworkClaims(certificate, network_of(chain), ledger).run()
        elif certificate.verdict != "undecided":
            kernel = None if chain.given_drift else kernel or kernel_of(chain)
            OneVariableClaims(certificate, chain, kernel, ledger).run()
        if certificate.recursive:
            drawn = drawn_chain(certificate, chain)
            check_recursive(ledger, drawn, certificate.recursive, kernel if drawn is chain else None)
        if certificate.atom:
            with ledger.claim("the atom method's drift, A U <= -1"):
                check_atom(certificate, chain, certificate.atom)
        with ledger.claim("chain"):
            require(certificate.fingerprint == fingerprint(chain), "the chain is not the one that was analysed")
    return ledger.passed


def _check_parts(certificate: Certificate, chain: Chain) -> None:
    """The certificate has the parts that its verdict needs, and no part that would go unchecked."""
    verdict, given = certificate.verdict, chain.given_drift
    by_identities = chain.is_network and not certificate.proof.ticks
    tame_parts = (certificate.drift, certificate.taming, certificate.published, certificate.consequences)
    if verdict == "tame":
        require(all(tame_parts), "a tame chain needs a drift, a taming function, constants and consequences")
    else:
        recurrent = verdict == "positive-recurrent"
        require(certificate.drift or not (recurrent and by_identities), "positive recurrence needs a drift")
        tames = any((*tame_parts[recurrent:], certificate.dominator))
        require(not tames, f"the verdict is {verdict}, but the certificate tames the chain")
    has_law = verdict in ("tame", "positive-recurrent") and not given
    require(has_law or not certificate.methods, "it has a sampler, but no stationary law to draw from")
    require(certificate.method in (None, *certificate.methods), "it has no plan for its method")
    if verdict == "undecided":
        proofs = certificate.proof != Proof() or certificate.network
        require(not proofs, "the verdict is undecided, but the certificate has a proof")
    assumptions = given_assumptions(given) if given and verdict == "tame" else []
    require(certificate.assumptions == assumptions, "the assumptions are misstated")
    require(certificate.time == ("continuous" if chain.continuous else "discrete"), "the chain's time is misstated")
    on_the_line = certificate.dominator or certificate.proof != Proof(digits=certificate.proof.digits)
    require(not (on_the_line if by_identities else certificate.network), "it has a proof for another kind of chain")
    has_cycle = certificate.proof != Proof(digits=certificate.proof.digits)
    require(certificate.period is None or has_cycle, "the period has no proof")
