"""The verdict on a chain in one variable and discrete time."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.search.pilot import Pilot
from tamecheck.analysis.search.small_set_search import petite_set
from tamecheck.analysis.search.structure_search import absorbing_states, cycle_for
from tamecheck.analysis.verdict.advice import why_reducible, why_undecided
from tamecheck.analysis.verdict.checking import checked
from tamecheck.analysis.verdict.negative import NegativeSearch
from tamecheck.analysis.verdict.tame import TameSearch
from tamecheck.certificate.drawn import drawn_chain
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, in_kernel_terms, kernel_of
from tamecheck.chain.model.stand_ins import chart_of, has_chart, in_logarithms
from tamecheck.chain.reading.validation import find_fault
from tamecheck.proof.claims.wellformed import check_definition
from tamecheck.proof.one_variable import verdict_from
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget, require
from tamecheck.proof.steps.case_splitting import Unsettled

# Each stage has a part of the whole budget, so that a hopeless one leaves room for the next.
_WORK_FOR_DRIFT, _WORK_FOR_SAMPLER, _WORK_FOR_NEGATIVE = 25 * MILLION, 30 * MILLION, 25 * MILLION
_SMALL_SET_IN_STEPS = 64  # its radius, where no criterion sets one
_REASONS = {
    "transient": "The chain is irreducible, and from far enough out it has a positive chance of never coming back.",
    "null-recurrent": "The chain returns to its centre with probability 1, but the return time has an infinite mean.",
    "not-positive-recurrent": "The return time to the centre has an infinite mean, and may or may not be finite.",
    "positive-recurrent": "The chain is positive recurrent by Foster's drift. Tameness needs a fall that grows like a "
    "power of V, and none was found.",
    "wild": "The chain is positive recurrent, but its return time has no moment above order 1, so no scale tames it.",
}


def decided(blank: Certificate, chain: Chain, kernel: Kernel, digits: int) -> tuple[Certificate, TameSearch]:
    """A checked certificate with no sampler, and the search, whose findings the samplers' plans reuse.

    A chain with an open end is tried with that end included, and then in logarithms.
    """
    if not has_chart(chain):
        return _decided_by(blank, TameSearch(chain, _well_formed(chain, kernel)), digits)
    first_failure = None
    if not any(span.is_point and Fraction(span.lo) not in chain.space for span in absorbing_states(kernel)):
        with suppress(Unproved):
            search = TameSearch(chain, _well_formed(chain, kernel))
            try:
                return _decided_by(blank, search, digits)
            except Unproved as failure:
                first_failure = failure
    chart = chart_of(chain)
    try:
        charted, kernel = in_logarithms(chain)
        check_definition(charted, kernel)
        return _decided_by(blank, TameSearch(charted, kernel, chain), digits)
    except Unproved as failure:
        raise first_failure or Unproved(f"in terms of {chart.new} = {to_text(chart.forward)}, {failure}") from None


def _well_formed(chain: Chain, kernel: Kernel) -> Kernel:
    try:
        check_definition(chain, kernel)
    except Unsettled as failure:
        find_fault(chain, failure.states)
        raise Unproved(f"{failure}; try min, max or a `when` that makes it plain") from None
    return kernel


def _decided_by(blank: Certificate, search: TameSearch, digits: int) -> tuple[Certificate, TameSearch]:
    kernel, name = search.kernel, search.chain.variable
    try:
        return checked(_with_period(_proposed(blank, search, digits), kernel), search.case, kernel), search
    except OutOfWork:
        if reducible := why_reducible(kernel, name):
            raise Unproved(reducible) from None
        raise
    except Unproved as failure:
        raise Unproved(why_undecided(kernel, name, str(failure))) from None


def _proposed(blank: Certificate, search: TameSearch, digits: int) -> Certificate:
    try:
        with budget(_WORK_FOR_DRIFT):
            found = search.drift()
    except OutOfWork:
        # Without a proof the other way, the reason to give is that the search was cut short.
        with suppress(Unproved):
            return _by_criteria(blank, search)
        raise
    return search.certificate(blank, found, digits) if found else _by_criteria(blank, search)


def _with_period(certificate: Certificate, kernel: Kernel) -> Certificate:
    """With the period, or with a word on why aperiodicity is not claimed."""
    small = certificate.proof.smallness
    if small is None or not (period := small.period_divides):
        return certificate
    cycle = cycle_for(kernel, small)
    if cycle is None:
        note = (
            f"It is not shown to be aperiodic: every return that was found takes a multiple of {period} steps, which "
            "is evidence of a period and no proof."
        )
    elif certificate.verdict == "positive-recurrent":
        note = f"It has period {period}, so it has one stationary law but does not converge to it, and is not tame."
    else:
        note = f"It has period {period}."
    proof = certificate.proof.model_copy(update={"cycle": cycle})
    stated = {"reason": f"{certificate.reason} {note}", "period": period if cycle else None, "proof": proof}
    return certificate.model_copy(update=stated)


def with_paper_sampler(tame: Certificate, search: TameSearch) -> Certificate:
    """With a checked dominating process. Raises Unproved or OutOfWork if none is found."""
    require(not tame.proof.logarithmic, "it does not serve a chain that is proved tame in logarithms")
    with budget(_WORK_FOR_SAMPLER):
        with_sampler = search.with_sampler(tame)
    return checked(with_sampler, search.chain, search.kernel)


def for_recursive_sampler(certificate: Certificate, chain: Chain, search: TameSearch) -> tuple[Certificate, TameSearch]:
    """The search for `drawn_chain`, and a certificate whose drift, if it has one, is that chain's."""
    drawn = drawn_chain(certificate, chain)
    if drawn is chain:
        return certificate, search
    own = TameSearch(drawn, search.kernel if drawn is search.chain else kernel_of(drawn))
    return own.with_drift(certificate, own.drift()), own


def _by_criteria(blank: Certificate, tame: TameSearch) -> Certificate:
    """For a chain on which no PE was found."""
    chain, kernel, pilot, failures = tame.chain, tame.kernel, tame.pilot, []
    search = NegativeSearch(kernel, pilot, tame.write)
    with budget(_WORK_FOR_NEGATIVE):
        for proof in search.proofs(chain.scale and in_kernel_terms(chain, chain.scale)):
            try:
                located = proof.model_copy(update={"logarithmic": tame.logarithmic})
                return checked(_with_proof(blank, kernel, pilot, located), tame.case, kernel)
            except Unproved as failure:
                failures.append(str(failure))
            except ClaimFailed as failure:
                failures.append(failure.why)
    if failures:
        raise Unproved(failures[0])
    petite_set(kernel, pilot, Fraction(search.nearest))  # if there is none, a scale would not help
    if tame.own_scale_fault:
        raise Unproved(
            f"{tame.own_scale_fault}. No other scale with a drift was found, nor a proof that there is none; "
            "if you can prove a drift by hand, give it as a [drift]"
        )
    raise Unproved(
        "no scale with a drift was found, nor a proof that there is none; "
        "try a [scale] of your own, or a [drift] proved by hand"
    )


def _with_proof(blank: Certificate, kernel: Kernel, pilot: Pilot, proof: Proof) -> Certificate:
    starts = [Fraction(criterion.tail.start) for criterion in proof.criteria]
    radius = max(starts, default=Fraction(_SMALL_SET_IN_STEPS * pilot.step))
    proof = proof.model_copy(update={"smallness": petite_set(kernel, pilot, radius)})
    verdict = verdict_from(proof)
    return blank.model_copy(update={"verdict": verdict, "reason": _REASONS[verdict], "proof": proof})
