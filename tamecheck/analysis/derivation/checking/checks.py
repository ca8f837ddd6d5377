"""Chooses the points at which an inequality is checked, and puts its numbers in."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from flint import arb

from tamecheck.analysis.derivation.algebra.region import formula_of
from tamecheck.analysis.derivation.candidates import Candidate
from tamecheck.analysis.derivation.checking.confirmation import Instance, confirms
from tamecheck.analysis.derivation.points import Values, edges, evaluable, part_way, rational_point, satisfying, spread
from tamecheck.certificate.proposition import Check
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr, num, substitute
from tamecheck.chain.formula.points import Point, below
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain
from tamecheck.proof.arithmetic.rounding import round_down, round_up
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.outcomes import MILLION, spent

_SHARES = (Fraction(19, 20), Fraction(3, 4))  # of the way to an edge; the second if the checker cannot decide the first
_MAX_EDGES, _INSIDE, _ENOUGH = 6, 2, 3
_WORK = 6 * MILLION  # after which no further point is begun, once enough are confirmed
_DIGITS, _LARGEST = 12, Fraction(10) ** 3000
Place = Literal["case", "inside", "edge"]


def chain_at(chain: Chain, values: Mapping[str, Expr]) -> Chain:
    parameters = {**chain.definition.get("parameters", {}), **{name: to_text(value) for name, value in values.items()}}
    return build_chain({**chain.definition, "parameters": parameters}, chain.file)


class Checks:
    def __init__(self, found: Candidate) -> None:
        self.found, self.question = found, found.setting.question
        self.whole, chain = found.work.whole, self.question.chain
        # The case's scale may not be the one in use, and then need not be valid.
        self.unscaled = replace(
            chain, definition={key: part for key, part in chain.definition.items() if key != "scale"}
        )
        self.centre = rational_point({name: found.work.at.variables[name] for name in found.work.parameters})
        unread = [substitute(condition, self.question.held) for condition in found.setting.unread]
        self.conditions = [substitute(part, self.question.fine) for part in (*evaluable(found.margins), *unread)]
        self.stated = dict(
            zip(self.conditions, found.conditions[len(found.conditions) - len(self.conditions) :], strict=True)
        )

    def at_reference(self, place: Place) -> Check:
        values = {name: self.question.chain.parameters[name] for name in self.centre}
        return self._check(values, place) or Check(values={}, place=place, confirmed=False)

    def elsewhere(self) -> list[Check]:
        """Near the edges, of which those met last in the derivation say most; and then well inside."""
        made: list[Check] = []
        start = spent()
        for attempts in (*self._near_edges(), *self._inside()):
            if spent() - start > _WORK * (1 if sum(check.confirmed for check in made) >= _ENOUGH else 2):
                break
            for values, place, edge in attempts:
                if check := self._check({name: num(value) for name, value in values.items()}, place, edge):
                    made.append(check)
                    if check.confirmed:
                        break
        return made

    def _near_edges(self) -> Iterator[list[tuple[Values, Place, Expr | None]]]:
        found: dict[Expr, tuple[str, Fraction]] = {}
        for condition, name, last in edges(self.centre, self.conditions, self.whole):
            found.setdefault(condition, (name, last))
        for condition in sorted(found, key=self.conditions.index, reverse=True)[:_MAX_EDGES]:
            name, last = found[condition]
            nearer = [last] if name in self.whole else [part_way(self.centre[name], last, share) for share in _SHARES]
            yield [({**self.centre, name: value}, "edge", self.stated[condition]) for value in nearer]

    def _inside(self) -> Iterator[list[tuple[Values, Place, Expr | None]]]:
        points = list(filter(satisfying(self.conditions), spread(self.centre, self.whole)))
        for index in range(_INSIDE):
            yield [(values, "inside", None) for values in points[2 * index : 2 * index + 2]]

    def _check(self, values: Mapping[str, Expr], place: Place, edge: Expr | None = None) -> Check | None:
        """None for a point outside the region, or at which the case is not a chain. That it is one is then assumed."""
        at = Point({name: Point({})(value) for name, value in values.items()})
        if not satisfying(self.conditions)(at.variables):
            return None
        given = {**values, **{name: substitute(value, values) for name, value in self.question.held.items()}}
        try:
            chain = chain_at(self.unscaled, given)
        except InputError:
            self.found.setting.validity.complete = False
            return None
        instance = self._instance({**values, **self.question.fine})
        confirmed = instance is not None and confirms(chain, instance)
        texts = {name: to_text(given[name]) for name in self.question.free}
        return Check(values=texts, place=place, edge=to_text(edge) if edge else None, confirmed=confirmed)

    def _instance(self, values: Mapping[str, Expr]) -> Instance | None:
        """With c, b and d rounded so as to make the claim stronger."""
        drift, known = self.found.drift, {name: Point({})(value) for name, value in values.items()}
        for symbol, meaning in self.found.work.meanings.items():
            known[symbol.name] = Point(known)(formula_of(meaning))
        c, alpha, b, d = (Point(known)(formula_of(part)) for part in (drift.c, drift.alpha, drift.b, drift.d))
        if not isinstance(alpha, Fraction) or not all(isinstance(part, Fraction | arb) for part in (c, b, d)):
            return None
        b, d = (_LARGEST if below(_LARGEST, part) else round_down(part, _DIGITS) for part in (b, d))
        rates = Rates(round_up(c, _DIGITS), alpha, b, d)
        exact = {name: num(value) for name, value in known.items() if isinstance(value, Fraction)}
        meanings = self.found.work.meanings
        scale = formula_of(drift.V)
        for symbol in reversed(meanings):  # a name with no rational value is written out
            if symbol.name in scale.names - exact.keys():
                scale = substitute(scale, {symbol.name: formula_of(meanings[symbol])})
        numbers = {**values, **exact, str(drift.c): num(rates.c)}
        scale, f = substitute(scale, numbers), None if drift.f is None else substitute(formula_of(drift.f), numbers)
        return Instance(scale, rates, f)
