"""From a case to a checked proposition."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from tamecheck.analysis.derivation.algebra.failures import TOO_LARGE, OutOfReach
from tamecheck.analysis.derivation.candidates import Candidate, Search
from tamecheck.analysis.derivation.checking.checks import Checks, Place, chain_at
from tamecheck.analysis.derivation.points import Values, nearby, rational_point, satisfying
from tamecheck.analysis.derivation.question import Question, fixed_values
from tamecheck.analysis.derivation.results.refusal import NotDerived
from tamecheck.analysis.derivation.results.statement import stated
from tamecheck.analysis.derivation.setting import OWN_SCALE
from tamecheck.certificate.proposition import Check, Proposition
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr, call, num, substitute
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.chain import Chain
from tamecheck.proof.outcomes import MILLION, counting, spent

Lead = tuple[tuple[Expr, ...], Iterable[Values]]  # conditions, and points that satisfy them
_MAX_CANDIDATES, _MAX_MOVES, _MAX_INVALID, _LEAST_CONFIRMED = 3, 5, 150, 2
_ROOM = (100, 10**6)  # factors on b, for an inequality that is too tight for the checker
_WORK = 16 * MILLION  # of the checker, after which no other inequality is tried


def derive(chain: Chain, fixed: Collection[str] = (), assumed: Sequence[Expr] = (), widely: bool = True) -> Proposition:
    """Unless `widely`, the inequality is checked at the case's values only."""
    values = fixed_values(chain, set(fixed))
    question = Question(chain, values, tuple(substitute(condition, values) for condition in assumed))
    own = {name: Point({})(chain.parameters[name]) for name in question.free}
    with counting():
        if not satisfying(question.assumed)(own):
            return _derived_nearby(question, rational_point(own), [])
        try:
            return _derived(question, "case", widely)
        except NotDerived as failure:
            if not (fixed or assumed) or not own:
                raise
            # The case's other values were not chosen to go with what is fixed or assumed.
            return _derived_nearby(question, rational_point(own), [failure])


def _derived(question: Question, place: Place, widely: bool) -> Proposition:
    try:
        search = Search(question)
    except OutOfReach as failure:
        raise NotDerived(question, {"reading the chain": failure}) from None
    failures = {}
    for found in _in_turn(search):
        with suppress(OutOfReach, *TOO_LARGE):
            checks = [] if question.chain.given_drift else _confirming(Checks(found), place, widely)
            return stated(found, checks, search.failures.get(OWN_SCALE))
        failures["checking"] = OutOfReach("an inequality was found, but the checker could not confirm it")
        if spent() > _WORK:
            break
    bounding = {f"bounding the drift on {method}": failure for method, failure in search.failures.items()}
    raise NotDerived(question, failures | bounding)


def _confirming(checks: Checks, place: Place, widely: bool) -> list[Check]:
    first = checks.at_reference(place)
    others = checks.elsewhere() if first.confirmed and widely else []
    if not first.confirmed or sum(check.confirmed for check in others) < min(_LEAST_CONFIRMED, len(others)):
        raise OutOfReach("it is not confirmed")
    return [first, *others]


def _in_turn(search: Search) -> Iterator[Candidate]:
    best = []
    for found in islice(search.candidates(), _MAX_CANDIDATES):
        best.append(found)
        yield found
    yield from (found.loosened(factor) for factor in _ROOM for found in best[:2])


def _derived_nearby(question: Question, centre: Values, failures: list[NotDerived]) -> Proposition:
    """Another point chooses the regime. Each failure says what the next point should satisfy."""

    def leads(wanted: tuple[Expr, ...], failure: NotDerived) -> Iterator[Lead]:
        yield wanted, [{**centre, **point} for point in failure.points if satisfying(wanted)({**centre, **point})]
        for need in failure.needs:
            yield (more := (*wanted, call("lt", 0, need))), nearby(centre, more)

    assumed = question.assumed
    waiting: list[Lead] = list(leads(assumed, failures[0])) if failures else [(assumed, nearby(centre, assumed))]
    while waiting and len(failures) < _MAX_MOVES and spent() < _WORK:
        wanted, points = waiting.pop(0)
        if (moved := _first_chain(question.chain, points)) is not None:
            try:
                return _derived(replace(question, chain=moved), "inside", True)
            except NotDerived as failure:
                failures.append(failure)
                waiting.extend(leads(wanted, failure))
    if failures:
        raise failures[0]
    raise InputError("no values of the free parameters were found that satisfy it and define a chain", field="--assume")


def _first_chain(chain: Chain, points: Iterable[Values]) -> Chain | None:
    for values in islice(points, _MAX_INVALID):
        with suppress(InputError):
            return chain_at(chain, {name: num(value) for name, value in values.items()})
    return None
