"""From a chain to a certificate. The search proposes; the certificate stands only if the checker accepts it."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.search.pilot import Pilot, survey
from tamecheck.analysis.search.small_set_search import OUTSIDE_THEORY, smallness
from tamecheck.analysis.verdict.negative import NegativeSearch
from tamecheck.analysis.verdict.tame import TameSearch, from_given_drift
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import Expr, TooLarge
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, in_chain_terms, kernel_of
from tamecheck.chain.reading.case import fingerprint
from tamecheck.chain.reading.validation import find_fault
from tamecheck.proof.checker import MOST_WORK, check, verdict_from, verify
from tamecheck.proof.claims.wellformed import check_definition
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget, counting, spent
from tamecheck.proof.steps.case_splitting import Unsettled

_WORK = 60 * MILLION  # at effort 1; each stage has a part, so that a hopeless one leaves room for the next
_WORK_FOR_DRIFT, _WORK_FOR_SAMPLER, _WORK_FOR_NEGATIVE = 25 * MILLION, 30 * MILLION, 25 * MILLION
_MORE_EFFORT = "within the search's budget; raise it with --effort"
_REASONS = {
    "transient": "The chain is irreducible, and from far enough out it has a positive chance of never coming back.",
    "null-recurrent": "The chain returns to its centre with probability 1, but the return time has an infinite mean.",
    "not-positive-recurrent": "The return time to the centre has an infinite mean, and may or may not be finite.",
    "wild": "The chain is positive recurrent, but its return time has no moment above order 1, so no scale tames it.",
}


def analyse(chain: Chain, digits: int = 50, sampler: bool = True, effort: float = 1) -> Certificate:
    """`effort` multiplies the work that the search may do."""
    blank = Certificate(chain=dict(chain.definition), fingerprint=fingerprint(chain), verdict="undecided", reason="")
    with counting(effort), budget(_WORK):
        try:
            if chain.given_drift:
                return _checked(from_given_drift(blank, chain.given_drift, digits), chain, None)
            return _decided(blank, chain, kernel_of(chain), digits, sampler)
        except OutOfWork:
            reason = f"no proof was found {_MORE_EFFORT}, try a simpler form of the moves, or give a [scale]"
        except (Unproved, ClaimFailed) as failure:
            reason = str(failure)
        except (ArithmeticError, RecursionError, TooLarge):
            reason = (
                "the chain's numbers or formulas are beyond the range of the proof methods; try rescaling the state"
            )
    return blank.model_copy(update={"reason": f"{reason[0].upper()}{reason[1:]}."})


def _checked(certificate: Certificate, chain: Chain, kernel: Kernel | None) -> Certificate:
    # Through JSON, so that what is checked is what a reader gets.
    certificate = Certificate.from_json(certificate.to_json())
    check(certificate, chain, kernel)
    if 2 * spent() > MOST_WORK:
        # The check has reused the search's results, so a reader's may cost about as much as the search did.
        verify(certificate, afresh=True)
    return certificate


def _decided(blank: Certificate, chain: Chain, kernel: Kernel, digits: int, sampler: bool) -> Certificate:
    try:
        check_definition(chain, kernel)
    except Unsettled as failure:
        find_fault(chain, failure.states)
        raise Unproved(f"{failure}; try min, max or a `when` that makes it plain") from None

    def write(formula: Expr) -> str:
        return to_text(in_chain_terms(chain, formula))

    pilot = survey(kernel)
    search, negative = TameSearch(chain, kernel, pilot, write), NegativeSearch(kernel, pilot, write)
    try:
        with budget(_WORK_FOR_DRIFT):
            found = search.drift()
    except OutOfWork:
        # Without a proof the other way, the reason to give is that the search was cut short.
        with suppress(Unproved):
            return _negative(blank, chain, negative, pilot, None)
        raise
    if found is None:
        return _negative(blank, chain, negative, pilot, search.own_scale_fault)
    tame = _checked(search.certificate(blank, found, digits), chain, kernel)
    return _with_sampler(tame, search) if sampler else tame


def _with_sampler(tame: Certificate, search: TameSearch) -> Certificate:
    try:
        with budget(_WORK_FOR_SAMPLER):
            with_sampler = search.with_sampler(tame)
        return _checked(with_sampler, search.chain, search.kernel)
    except OutOfWork:
        return tame.model_copy(update={"no_sampler": f"No constants for a sampler were found {_MORE_EFFORT}."})
    except (Unproved, ClaimFailed, OverflowError, TooLarge) as failure:
        return tame.model_copy(update={"no_sampler": f"No sampler was found: {failure}."})


def _negative(
    blank: Certificate, chain: Chain, search: NegativeSearch, pilot: Pilot, scale_fault: str | None
) -> Certificate:
    kernel, failures = search.kernel, []
    with budget(_WORK_FOR_NEGATIVE):
        for proof in search.proofs():
            try:
                return _checked(_with_proof(blank, kernel, pilot, proof), chain, kernel)
            except Unproved as failure:
                failures.append(str(failure))
            except ClaimFailed as failure:
                failures.append(failure.why)
    if failures:
        raise Unproved(f"{failures[0]}; {OUTSIDE_THEORY}")
    try:
        smallness(kernel, pilot, Fraction(search.nearest))
    except Unproved as failure:
        raise Unproved(f"{failure}; {OUTSIDE_THEORY}") from None
    own = f"the given scale fails ({scale_fault}), and " if scale_fault else ""
    raise Unproved(
        f"{own}no scale with a drift was found, nor a proof that there is none; "
        "try a [scale] of your own, or a [drift] proved by hand"
    )


def _with_proof(blank: Certificate, kernel: Kernel, pilot: Pilot, proof: Proof) -> Certificate:
    radius = max((Fraction(criterion.tail.start) for criterion in proof.criteria), default=Fraction(64 * pilot.step))
    proof = proof.model_copy(update={"smallness": smallness(kernel, pilot, radius)})
    verdict = verdict_from(proof)
    return blank.model_copy(update={"verdict": verdict, "reason": _REASONS[verdict], "proof": proof})
