"""The verdict on a chain with several variables or rates."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.analysis.network.descent_search import DescentSearch
from tamecheck.analysis.network.drift_search import DriftSearch, Found
from tamecheck.analysis.network.funnel_search import find_funnel
from tamecheck.analysis.network.moment_search import MomentSearch
from tamecheck.analysis.network.overload_search import OverloadSearch, overloaded_part
from tamecheck.analysis.search.routes import taming_for
from tamecheck.analysis.verdict.checking import MORE_EFFORT, checked
from tamecheck.certificate.evidence import Proof
from tamecheck.certificate.network import NetworkProof
from tamecheck.certificate.results import Consequences, Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import Network, network_of
from tamecheck.chain.reading.validation import validate
from tamecheck.proof.arithmetic.rounding import round_up, text, text_above
from tamecheck.proof.claims.published import published_for
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.definition import check_definition
from tamecheck.proof.network.descent import descent_order, period_divides
from tamecheck.proof.network.funnel import box_within, check_funnel
from tamecheck.proof.network.lyapunov import ProvedDrift, at_whole_times, hitting_time
from tamecheck.proof.network.verdict import central_reach, finite_order, mean_bound, order_of_level
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget, tick

_WORK_FOR_OVERLOAD, _WORK_FOR_SMALL_SETS = 8 * MILLION, 12 * MILLION
_THOROUGH_VALIDATION = 20
_BY_ROUTE = {
    "geometric": "a geometric drift (Theorem 12)",
    "fast-drift": "a polynomial drift with alpha > 3/4 (Theorem 22)",
    "interpolation": "a polynomial drift and interpolation to a lower scale (Lemma T)",
}


def decided(blank: Certificate, chain: Chain, digits: int) -> tuple[Certificate, DriftSearch]:
    """A checked certificate with no sampler, and the search, whose findings the samplers' plans reuse."""
    network = network_of(chain)
    try:
        check_definition(network)
    except Unproved as failure:
        validate(chain, _THOROUGH_VALIDATION)
        raise Unproved(f"{failure}; try min, max or a `when` that makes it plain") from None
    search, own_fault = DriftSearch(network), None
    if chain.scale is not None:
        try:
            return _stable(blank, chain, search, search.first(search.given_attempts(chain.scale)), digits), search
        except _NoSmallSet:
            raise
        except Unproved as failure:
            own_fault = str(failure)
    try:
        found = search.first(search.geometric_attempts())
    except Unproved:
        if negative := _negative(blank, chain, network):
            return negative, search
        try:
            found = search.first(search.other_attempts())
        except Unproved:
            raise Unproved(_no_drift(network, own_fault, search.cut_short)) from None
    certificate = _stable(blank, chain, search, found, digits)
    if own_fault:
        reason = f"The given scale fails ({own_fault}), but on another t{certificate.reason[1:]}"
        certificate = certificate.model_copy(update={"reason": reason})
    return certificate, search


class _NoSmallSet(Unproved):
    """Another scale would not help."""


def _no_drift(network: Network, own_fault: str | None, cut_short: bool) -> str:
    own = f"the given scale fails ({own_fault}), and " if own_fault else ""
    missing = "no polynomial or exponential scale with a drift was found, nor a linear workload that grows"
    indices = {name: law.tail_index for name, law in network.noise_of(*network.transitions).items()}
    if heavy := [name for name, index in indices.items() if index and index.is_number and index.value <= 2]:
        return f"{own}{missing}; such proofs usually need a variance, which {heavy[0]} lacks"
    if cut_short:
        return f"{own}{missing}, {MORE_EFFORT}"
    advice = "a drift proved by hand can go in [drift]" if own else "if it is stable, try a [scale] of your own"
    return f"{own}{missing}; {advice}"


def _negative(blank: Certificate, chain: Chain, network: Network) -> Certificate | None:
    for kind in (OverloadSearch.transient, OverloadSearch.critical):
        try:
            with budget(_WORK_FOR_OVERLOAD):
                proof = kind(OverloadSearch(network))
                return checked(_overloaded(blank, network, proof), chain)
        except (Unproved, ClaimFailed, OutOfWork):
            tick()  # raises if the whole search's budget is spent
    return None


def _overloaded(blank: Certificate, network: Network, proof: NetworkProof) -> Certificate:
    claim = proof.overload
    assert claim is not None
    part, unit = overloaded_part(network, claim), "unit of time" if network.continuous else "step"
    if claim.at_atom is None:
        verdict = "transient"
        reason = (
            f"Work arrives at {part} faster than it leaves: {claim.workload} grows by at least {claim.rise} a {unit}."
        )
    else:
        verdict = "null-recurrent" if claim.returns else "not-positive-recurrent"
        reason = f"Work arrives at {part} at least as fast as it leaves: {claim.workload} never falls in mean."
    return blank.model_copy(update={"verdict": verdict, "reason": reason, "network": proof})


def _small_sets(network: Network, drift: ProvedDrift) -> tuple[NetworkProof, bool, int | None]:
    """The proof, whether it shows that there is no period, and the order of {f <= 2b} if it gives one."""
    failure, reach = None, central_reach(drift)
    if network.integer:
        try:
            with budget(_WORK_FOR_SMALL_SETS):
                descent = DescentSearch(network).descent()
            aperiodic = period_divides(network, descent) == 1
            return (
                NetworkProof(descent=descent),
                aperiodic,
                descent_order(network, descent, reach) if aperiodic else None,
            )
        except Unproved as error:
            failure = error
    if not network.continuous:
        try:
            with budget(_WORK_FOR_SMALL_SETS):
                funnel = find_funnel(network, box_within(network, reach))
            return NetworkProof(funnel=funnel), True, check_funnel(network, box_within(network, reach), funnel)
        except Unproved as error:
            failure = failure or error
    raise _NoSmallSet(f"there is a drift, but {failure}; so the chain may have more than one stationary law")


def _stable(blank: Certificate, chain: Chain, search: DriftSearch, found: Found, digits: int) -> Certificate:
    (lyapunov, drift, growth, rates, _), network = found, search.network
    proof, aperiodic, order = _small_sets(network, drift)
    proof = proof.model_copy(update={"lyapunov": lyapunov, "growth": growth})
    stated = Drift(V=lyapunov.V, **{name: text(value) for name, value in vars(rates).items()})
    if not aperiodic:
        reason = "The chain has one stationary law, but it may be periodic, so it is not shown to be tame."
        update = {"verdict": "positive-recurrent", "reason": reason, "drift": stated, "network": proof}
        return checked(blank.model_copy(update=update), chain)
    stepwise = at_whole_times(network, rates)
    taming = taming_for(stepwise, None)
    taming = taming.model_copy(update={"scale": to_text(drift.V ** Fraction(taming.xi))})
    m = "1" if network.continuous else None
    if order is not None and m is None:
        m = text_above(order_of_level(drift, stepwise, order, taming, published_for(taming, digits).h_star), 6)
    others = MomentSearch(search, found).drifts(chain.measures.values())
    update = {
        "verdict": "tame",
        "reason": f"The chain{', seen at whole times,' * network.continuous} is tame by {_BY_ROUTE[taming.route]}.",
        "drift": stated,
        "taming": taming,
        "published": published_for(taming, digits, m=m),
        "consequences": _consequences(network, [drift, *(proved for _, proved in others)], rates),
        "proof": Proof(digits=digits),
        "network": proof.model_copy(update={"for_moments": [claim for claim, _ in others]}),
    }
    return checked(blank.model_copy(update=update), chain)


def _consequences(network: Network, drifts: list[ProvedDrift], rates: Rates) -> Consequences:
    geometric, orders = rates.alpha == 1, {name: finite_order(drifts, name) for name in network.spaces}
    return Consequences(
        rate="geometric" if geometric else "polynomial",
        polynomial_order=None if geometric else text(rates.r - 1),
        contraction=text(round_up(1 - at_whole_times(network, rates).c, 12)) if geometric else None,
        scale_mean=text(round_up(rates.b / rates.c)),
        hitting_time=to_text(hitting_time(network, drifts[0].V, rates)),
        means={name: text(round_up(mean_bound(drifts, name))) for name in network.spaces},
        finite_to={name: None if order is None else text(order) for name, order in orders.items()},
    )
