"""The verdict on a chain in one variable and discrete time."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.search.pilot import Pilot, survey
from tamecheck.analysis.search.small_set_search import OUTSIDE_THEORY, smallness
from tamecheck.analysis.verdict.checking import MORE_EFFORT, checked
from tamecheck.analysis.verdict.negative import NegativeSearch
from tamecheck.analysis.verdict.tame import TameSearch
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import Expr, TooLarge
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, in_chain_terms
from tamecheck.chain.reading.validation import find_fault
from tamecheck.proof.claims.wellformed import check_definition
from tamecheck.proof.one_variable import verdict_from
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget
from tamecheck.proof.steps.case_splitting import Unsettled

# Each stage has a part of the whole budget, so that a hopeless one leaves room for the next.
_WORK_FOR_DRIFT, _WORK_FOR_SAMPLER, _WORK_FOR_NEGATIVE = 25 * MILLION, 30 * MILLION, 25 * MILLION
_SMALL_SET_IN_STEPS = 64  # its radius, where no criterion sets one
_REASONS = {
    "transient": "The chain is irreducible, and from far enough out it has a positive chance of never coming back.",
    "null-recurrent": "The chain returns to its centre with probability 1, but the return time has an infinite mean.",
    "not-positive-recurrent": "The return time to the centre has an infinite mean, and may or may not be finite.",
    "wild": "The chain is positive recurrent, but its return time has no moment above order 1, so no scale tames it.",
}


def decided(blank: Certificate, chain: Chain, kernel: Kernel, digits: int) -> tuple[Certificate, TameSearch]:
    """A checked certificate with no sampler, and the search, whose findings the samplers' plans reuse."""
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
            return _negative(blank, chain, negative, pilot, None), search
        raise
    if found is None:
        return _negative(blank, chain, negative, pilot, search.own_scale_fault), search
    return checked(search.certificate(blank, found, digits), chain, kernel), search


def with_paper_sampler(tame: Certificate, search: TameSearch) -> Certificate:
    """With a checked dominating process. Raises Unproved or OutOfWork if none is found."""
    with budget(_WORK_FOR_SAMPLER):
        with_sampler = search.with_sampler(tame)
    return checked(with_sampler, search.chain, search.kernel)


def with_dominator(tame: Certificate, search: TameSearch) -> Certificate:
    try:
        return with_paper_sampler(tame, search)
    except OutOfWork:
        return tame.model_copy(update={"no_sampler": f"No constants for a sampler were found {MORE_EFFORT}."})
    except (Unproved, ClaimFailed, OverflowError, TooLarge) as failure:
        return tame.model_copy(update={"no_sampler": f"No sampler was found: {failure}."})


def _negative(
    blank: Certificate, chain: Chain, search: NegativeSearch, pilot: Pilot, scale_fault: str | None
) -> Certificate:
    kernel, failures = search.kernel, []
    with budget(_WORK_FOR_NEGATIVE):
        for proof in search.proofs():
            try:
                return checked(_with_proof(blank, kernel, pilot, proof), chain, kernel)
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
    starts = [Fraction(criterion.tail.start) for criterion in proof.criteria]
    radius = max(starts, default=Fraction(_SMALL_SET_IN_STEPS * pilot.step))
    proof = proof.model_copy(update={"smallness": smallness(kernel, pilot, radius)})
    verdict = verdict_from(proof)
    return blank.model_copy(update={"verdict": verdict, "reason": _REASONS[verdict], "proof": proof})
