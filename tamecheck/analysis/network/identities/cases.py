"""Splits a domain into cases, on the conditions that a claim leaves undecided."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from tamecheck.analysis.network.identities.facts import cone_for, is_guard
from tamecheck.analysis.network.identities.programme import KNOWN, Parts, Programme
from tamecheck.chain.formula.expression import Expr, call, nodes
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.network.averages import MixedAtom, UnlistedMean
from tamecheck.proof.network.lift import FEW_VALUES, Lift
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain

_DEEPEST = 100


def is_threshold(guard: Expr) -> bool:
    """Whether it compares one variable with a number. Products of a few facts usually do without a split on those."""
    return guard.args[1].op == "var"


def inner_guards(guard: Expr) -> set[Expr]:
    return {node for node in nodes(guard.args[1]) if is_guard(node)}


@dataclass(frozen=True)
class Goal:
    """A claim on the part of a domain where `given` holds."""

    domain: Domain
    claim: Callable[[Lift], Parts]
    noise: Mapping[str, Noise] = field(default_factory=dict)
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
        innermost = [guard for guard in guards if inner_guards(guard).isdisjoint(guards)]
        ordered = sorted(innermost, key=is_threshold) + [guard for guard in guards if guard not in innermost]
        return [*phases, *ordered, *(cut for cut in self.cuts if not self.domain.truth(cut).settled)]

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
    """The cases that may hold a point. They are as fine as `most` allows: split on every condition, or on all but
    the thresholds, or only where a formula needs it to be defined."""
    policies: list[Callable[[Goal], bool]] = [
        lambda case: case.case_count() <= most,
        lambda case: False,
    ]
    if goal.parts is not None and goal.case_count() > most and not all(map(is_threshold, goal.splits)):
        policies[0] = lambda case: not all(map(is_threshold, case.splits))
    for splits_further in policies:
        found: list[Goal] = []
        waiting = [goal]
        while waiting and len(found) <= most:
            case = waiting.pop()
            if (contradiction := case.emptiness()) and contradiction.solve({}, {}) is not None:
                continue
            if case.parts is None or (case.splits and splits_further(case)):
                waiting += case.sides()
            else:
                found.append(case)
        if not waiting:
            return found
    raise Unproved("the formulas are defined only case by case, and the cases are too many")
