"""Splits a domain into cases, on the conditions that a claim leaves undecided."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from tamecheck.analysis.network.identities.facts import cone_for, is_guard
from tamecheck.analysis.network.identities.programme import KNOWN, Parts, Programme
from tamecheck.chain.formula.expression import Expr, call, nodes
from tamecheck.chain.formula.printer import to_text
from tamecheck.proof.network.averages import MixedAtom, UnlistedMean
from tamecheck.proof.network.lift import FEW_VALUES, Lift
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain

_DEEPEST = 100


@dataclass(frozen=True)
class Goal:
    """A claim on the part of a domain where `given` holds."""

    domain: Domain
    claim: Callable[[Lift], Parts]
    noise: tuple[str, ...] = ()
    averaged: bool = False  # over the noise, on which no case may then split
    cuts: tuple[Expr, ...] = ()  # further conditions to split on
    given: tuple[Expr, ...] = ()

    @cached_property
    def lift(self) -> Lift:
        return Lift(self.domain, self.noise)

    @cached_property
    def parts(self) -> Parts | None:
        """None if a formula may be undefined, until some condition is decided."""
        try:
            return self.claim(self.lift)
        except (MixedAtom, UnlistedMean):
            raise
        except Unproved:
            if not self._usable(self.lift.atoms):
                raise
            return None

    @property
    def conditions(self) -> list[str]:
        return [to_text(condition) for condition in self.given]

    def _usable(self, atoms: list[Expr]) -> list[Expr]:
        return [atom for atom in atoms if is_guard(atom) and not (self.averaged and atom.names & set(self.noise))]

    @cached_property
    def splits(self) -> list[Expr]:
        """Conditions that matter and are undecided, the innermost first."""
        if self.parts is None:
            return self._usable(self.lift.atoms)
        used = sorted({atom for part in self.parts.values() for monomial in part.terms for atom in monomial})
        atoms = [self.lift.atoms[atom] for atom in used]
        inner = {node for atom in atoms for node in nodes(atom)}
        kinked = [atom.names for atom in atoms if any(node.op in ("min", "max", "abs") for node in nodes(atom))]
        guards = [g for g in self._usable(self.lift.atoms) if g in inner or any(g.names <= names for names in kinked)]
        phases = [
            call("le", math.ceil((span.lo + span.hi) / 2), atom)
            for atom in atoms
            if atom.name in self.domain.whole and (span := self.domain.span(atom)).hi - span.lo < FEW_VALUES
        ]
        return [*phases, *guards, *(cut for cut in self.cuts if not self.domain.truth(cut).settled)]

    def sides(self) -> Iterator[Goal]:
        """The two sides of the first split, but for one that is plainly empty."""
        require(len(self.given) < _DEEPEST and self.splits[0] not in self.given, "a condition is not decided by cases")
        for side in (self.splits[0], call("not", self.splits[0])):
            if domain := self.domain.given(side):
                yield replace(self, domain=domain, given=(*self.given, side))

    def emptiness(self) -> Programme | None:
        """A programme for -1 >= 0, where several linear forms might contradict each other."""
        forms = [form for form in self.domain.ranges if form.op != "var"]
        if not forms or not self.given:
            return None
        lift = Lift(self.domain, self.noise)
        return Programme([({KNOWN: lift.ring.constant(-1)}, cone_for(lift, map(lift, forms)))])

    def case_count(self) -> int:
        """Roughly, if every condition is split on."""
        phases = [split.args[1] for split in self.splits if split.args[1].name in self.domain.whole]
        counts = Counter(split.args[1] for split in self.splits)
        for variable in phases:
            span = self.domain.span(variable)
            if span.hi - span.lo < FEW_VALUES:
                counts[variable] = int(span.hi - span.lo)
        return math.prod(count + 1 for count in counts.values())


def leaves(goal: Goal, most: int) -> list[Goal]:
    """The cases that may hold a point: all of them if they are at most `most`, and else only those that are forced."""
    found: list[Goal] = []
    for limit in (most, 0):
        found, waiting = [], [goal]
        while waiting and len(found) <= max(limit, most):
            case = waiting.pop()
            if (contradiction := case.emptiness()) and contradiction.solve({}, {}) is not None:
                continue
            if case.parts is None or (case.splits and case.case_count() <= limit):
                waiting += case.sides()
            else:
                found.append(case)
        if not waiting:
            return found
    raise Unproved("the formulas are defined only case by case, and the cases are too many")
