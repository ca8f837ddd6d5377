"""From a case to a checked proposition."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Unmet
from tamecheck.analysis.derivation.algebra.region import formula_of
from tamecheck.analysis.derivation.candidates import Candidate, Search
from tamecheck.analysis.derivation.checking import Checks, Place, chain_at
from tamecheck.analysis.derivation.points import Values, rational_point, satisfying, spread
from tamecheck.analysis.derivation.question import Question, fixed_values
from tamecheck.analysis.derivation.setting import OWN_SCALE
from tamecheck.analysis.derivation.statement import stated
from tamecheck.certificate.proposition import Proposition
from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.formula.expression import Expr, call, nodes, num, substitute
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.chain import Chain
from tamecheck.proof.outcomes import counting

_MAX_CANDIDATES, _MAX_MOVES, _SEARCHED_POINTS, _LEAST_CONFIRMED = 3, 5, 1_500, 2
_ROOM = (100, 10**6)
_FACTORS = tuple(Fraction(factor) for factor in ("3/2", "2/3", "2", "1/2", "4", "1/4", "10", "1/10", "-1", "0"))


class NotDerived(TamecheckError):
    """`needs` holds formulas that would have let a method go on, had they been positive."""

    def __init__(self, message: str, needs: Sequence[Expr] = ()) -> None:
        super().__init__(message)
        self.needs = needs


def derive(
    chain: Chain, fixed: Collection[str] = (), assumed: Sequence[Expr] = (), elsewhere: bool = True
) -> Proposition:
    """With `elsewhere` false, the inequality is checked at the case's values only."""
    values = fixed_values(chain, set(fixed))
    question = Question(chain, values, tuple(substitute(condition, values) for condition in assumed))
    with counting():
        if satisfying(question.assumed)({name: Point({})(value) for name, value in chain.parameters.items()}):
            return _derived(question, "case", elsewhere)
        return _derived_elsewhere(question)


def _derived(question: Question, place: Place, elsewhere: bool) -> Proposition:
    try:
        search = Search(question)
    except OutOfReach as failure:
        raise NotDerived(f"no proposition was derived: in reading the chain, {failure}.") from None
    tried = 0
    for found in _in_turn(search):
        if question.chain.given_drift:
            return stated(found, [])
        checks, tried = Checks(found), tried + 1
        first = checks.at_reference(place)
        others = checks.elsewhere() if first.confirmed and elsewhere else []
        if first.confirmed and sum(check.confirmed for check in others) >= min(_LEAST_CONFIRMED, len(others)):
            own_failed = search.failures.get(OWN_SCALE)
            return stated(
                found, [first, *others], f"The case's scale is not used: {own_failed}." if own_failed else None
            )
    raise _failure(search, tried)


def _in_turn(search: Search) -> Iterator[Candidate]:
    best = []
    for found in islice(search.candidates(), _MAX_CANDIDATES):
        best.append(found)
        yield found
    yield from (found.loosened(factor) for factor in _ROOM for found in best[:2])


def _failure(search: Search, unconfirmed: int) -> NotDerived:
    lines = ["no proposition was derived."]
    if unconfirmed:
        lines.append(
            "  In checking: an inequality was found, but the checker could not confirm it, so it is not shown."
        )
    reasons: dict[str, str] = {}
    for method, failure in list(search.failures.items())[:4]:
        reasons.setdefault(str(failure), method)
    lines += [f"  In bounding the drift on {method}: {reason}." for reason, method in reasons.items()]
    if leading := search.leading_terms():
        lines.append(f"  Leading terms: {leading}.")
    needs = [formula_of(failure.margin) for failure in search.failures.values() if isinstance(failure, Unmet)]
    lines.append(
        "  The case's values choose the regime; --assume chooses another."
        if needs
        else "  Try --set, or `tamecheck analyse`."
    )
    return NotDerived("\n".join(lines), needs)


def _derived_elsewhere(question: Question) -> Proposition:
    """The case's values break an assumption, so a nearby point that keeps them all chooses the regime."""
    waiting, failures = [question.assumed], list[NotDerived]()
    while waiting and len(failures) < _MAX_MOVES:
        wanted = waiting.pop(0)
        for values in islice(_nearby(question, wanted), _SEARCHED_POINTS // 10):
            with suppress(InputError):
                moved = chain_at(question.chain, {name: num(value) for name, value in values.items()})
                break
        else:
            continue
        try:
            return _derived(replace(question, chain=moved), "inside", True)
        except NotDerived as failure:
            failures.append(failure)
            waiting += [(*wanted, call("lt", 0, need)) for need in dict.fromkeys(failure.needs)]
    if failures:
        raise failures[0]
    raise InputError("no values of the free parameters were found that satisfy it and define a chain", field="--assume")


def _nearby(question: Question, wanted: Sequence[Expr]) -> Iterator[Values]:
    """Points that satisfy these conditions: the nearest first, among those well away from their edges."""
    centre = rational_point({name: Point({})(question.chain.parameters[name]) for name in question.free})
    numbers = sorted({node.value for condition in question.assumed for node in nodes(condition) if node.is_number})
    marks = [*numbers, *((a + b) / 2 for a, b in pairwise(numbers)), *centre.values()]
    starts = [centre]
    for condition in wanted:  # one parameter is changed for each condition that still fails
        changed = [
            {**start, name: value}
            for start in starts
            for name in sorted(condition.names)
            for value in dict.fromkeys(
                [*marks, *(mark * factor for factor in _FACTORS for mark in (start[name], *numbers))]
            )
        ]
        starts = sorted(filter(satisfying([condition]), starts + changed), key=lambda point: _distance(centre, point))[
            :40
        ]
    found = filter(satisfying(wanted), [*starts, *spread(centre, count=_SEARCHED_POINTS)])
    return iter(sorted(found, key=lambda point: (not _is_well_inside(wanted, point), _distance(centre, point))))


def _distance(centre: Values, point: Values) -> float:
    """The number of parameters changed, and then how far they move."""
    moves = [
        abs(point[name] - value) / (abs(point[name]) + abs(value))
        for name, value in centre.items()
        if point[name] != value
    ]
    return len(moves) + float(sum(moves))


def _is_well_inside(wanted: Sequence[Expr], point: Values) -> bool:
    nudged = (
        {**point, name: value * factor}
        for name, value in point.items()
        for factor in (Fraction(11, 10), Fraction(10, 11))
    )
    return all(map(satisfying(wanted), nudged))
