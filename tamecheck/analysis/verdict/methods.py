"""Plans each way of drawing from a chain, or the one that its case asks for."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from tamecheck.analysis.verdict.checking import MORE_EFFORT, check_cost_to_verify
from tamecheck.analysis.verdict.tame import TameSearch
from tamecheck.certificate.whole import Certificate, Cost
from tamecheck.chain.formula.expression import TooLarge
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.cost import step_seconds
from tamecheck.proof.atom.claims import check_atom
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.outcomes import MILLION, ClaimFailed, OutOfWork, Unproved, budget, require
from tamecheck.proof.recursive.claims import check_recursive

if TYPE_CHECKING:
    from tamecheck.analysis.network.drift_search import DriftSearch

    Search = TameSearch | DriftSearch
    Planner = Callable[[Certificate, Chain, Search], Certificate]

_WORK_FOR_ATOM, _WORK_FOR_RECURSIVE = 4 * MILLION, 25 * MILLION
_WORK_FOR_ATOM_ALONE = 32 * MILLION  # if the case names it, or no other method serves
_OUT_OF_WORK = f"no plan was found {MORE_EFFORT}"
_A_TABLE_STEP, _A_TARGET, _A_STEP_OUTSIDE = 5e-9, 3e-10, 3e-7  # seconds
_CHEAP_STEPS = 2_000  # a box costs more than this to close, so the recursive sampler is not planned for a network


def with_samplers(certificate: Certificate, chain: Chain, search: Search) -> Certificate:
    """The certificate's own claims have passed. Each plan is checked as it is added."""
    at_length = partial(_with_atom, work=_WORK_FOR_ATOM_ALONE)
    planners: dict[str, Planner] = {
        "atom": at_length if chain.method else _with_atom,
        "recursive": _with_recursive,
        "paper": _with_paper,
    }
    refusals: dict[str, str | None] = {}
    for method in [chain.method] if chain.method else planners:
        certificate, refusals[method] = _tried(planners[method], certificate, chain, search)
    if not certificate.methods and not chain.method and refusals["atom"] == _OUT_OF_WORK:
        certificate, refusals["atom"] = _tried(at_length, certificate, chain, search)
    return certificate.model_copy(update={"no_sampler": None if certificate.methods else _why_none(chain, refusals)})


def _tried(planner: Planner, certificate: Certificate, chain: Chain, search: Search) -> tuple[Certificate, str | None]:
    """With the plan, or else as it was and with the reason."""
    try:
        return planner(certificate, chain, search), None
    except OutOfWork:
        return certificate, _OUT_OF_WORK
    except (Unproved, ClaimFailed) as failure:
        return certificate, str(failure)
    except (ArithmeticError, RecursionError, TooLarge):
        return certificate, "its constants are beyond the range of floating point"


def _why_none(chain: Chain, refusals: dict[str, str | None]) -> str:
    if chain.method:
        return f"The {chain.method} method is not available: {refusals[chain.method]}."
    suits = {"atom": _is_integer(chain), "recursive": True, "paper": not chain.is_network}
    return " ".join(f"By the {method} method: {why}." for method, why in refusals.items() if suits[method])


def _is_integer(chain: Chain) -> bool:
    return bool(chain.moves) and all(space.integer for space in chain.state.values())


def _with_cost(certificate: Certificate, method: str, claim: object, steps: float, seconds: float) -> Certificate:
    return certificate.model_copy(
        update={method: claim, "costs": {**certificate.costs, method: Cost.of(steps, seconds)}}
    )


def _with_atom(certificate: Certificate, chain: Chain, search: Search, work: int = _WORK_FOR_ATOM) -> Certificate:
    require(_is_integer(chain), "it needs a chain with moves on the integers")
    require(not certificate.proof.ticks, "with rates, it needs a polynomial or exponential scale")
    from tamecheck.analysis.atom.planner import plan_atom

    with budget(work):
        plan = plan_atom(certificate, chain)
    check_atom(certificate, chain, plan.claim)
    seconds = plan.steps * (_A_TABLE_STEP + _A_TARGET * plan.row_length) + plan.outside * _A_STEP_OUTSIDE
    return _with_cost(certificate, "atom", plan.claim, plan.steps, seconds)


def _with_recursive(certificate: Certificate, chain: Chain, search: Search) -> Certificate:
    from tamecheck.analysis.recursive.box_tuning import room_for
    from tamecheck.analysis.recursive.planner import plan_for_network, plan_on_the_line

    rival, plain = certificate.costs.get("atom"), step_seconds(chain)
    require(not rival or float(rival.steps) > _CHEAP_STEPS, "the atom method is cheaper")
    to_beat = float(rival.seconds) / plain if rival else math.inf
    with budget(_WORK_FOR_RECURSIVE * room_for(len(chain.state))):
        if isinstance(search, TameSearch):
            from tamecheck.analysis.verdict.one_variable import for_recursive_sampler

            with_drift, search = for_recursive_sampler(certificate, chain, search)
            chain, kernel, plan = search.chain, search.kernel, plan_on_the_line(with_drift, search, to_beat)
        else:
            kernel, plan = None, plan_for_network(certificate, chain, search, to_beat)
    check_recursive(Ledger(), chain, plan.claim, kernel)
    planned = _with_cost(certificate, "recursive", plan.claim, plan.steps, plan.cost * plain)
    check_cost_to_verify(planned)
    return planned


def _with_paper(certificate: Certificate, chain: Chain, search: Search) -> Certificate:
    if chain.is_network or not isinstance(search, TameSearch):
        raise Unproved("the paper's dominating process serves one variable in discrete time")
    require(certificate.verdict == "tame", "the paper's dominating process needs a tame chain")
    from tamecheck.analysis.verdict.one_variable import with_paper_sampler

    # The other plans have passed, and need not be checked again.
    others = {"atom": certificate.atom, "recursive": certificate.recursive}
    planned = with_paper_sampler(certificate.model_copy(update=dict.fromkeys(others)), search)
    return planned.model_copy(update=others)
