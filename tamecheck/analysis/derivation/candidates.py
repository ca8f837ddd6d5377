"""Runs each method, and ranks the inequalities by how much of the parameter space they cover."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from tamecheck.analysis.derivation.algebra.failures import TOO_LARGE, OutOfReach, Tie
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import relation
from tamecheck.analysis.derivation.algebra.workings import Workings
from tamecheck.analysis.derivation.inequality import Inequality
from tamecheck.analysis.derivation.points import evaluable, satisfying, spread_within
from tamecheck.analysis.derivation.question import Question
from tamecheck.analysis.derivation.setting import OWN_SCALE, Setting
from tamecheck.chain.formula.expression import Expr, call, substitute, var

_GEOMETRIC_BONUS = 1.15  # a geometric drift is preferred to one that covers up to this many times as much
_MAX_TIES = 6


@dataclass(frozen=True)
class Candidate:
    setting: Setting
    work: Workings
    drift: Inequality

    @cached_property
    def margins(self) -> dict[object, Known]:
        return self.work.independent_conditions()

    def loosened(self, factor: int) -> Candidate:
        """A larger b, and with it a larger d, is as true, and leaves the checker more room."""
        work = self.work.copy()
        if self.drift.b in work.meanings:
            work.meanings[self.drift.b] *= factor
        return Candidate(self.setting, work, self.drift)

    @property
    def conditions(self) -> list[Expr]:
        """As they are stated. One that is about fixed parameters alone has no names left in it."""
        setting = self.setting
        held = [call("eq", var(name), value) for name, value in setting.question.held.items()]
        whole = [call("eq", var(name), call("floor", var(name))) for name in self.work.whole]
        signs = [relation("lt" if known == Known.POSITIVE else "le", margin) for margin, known in self.margins.items()]
        return [substitute(condition, setting.question.fine) for condition in (*held, *whole, *signs, *setting.unread)]


class Search:
    """`failures` keeps, for each method that gave nothing, the reason."""

    def __init__(self, question: Question) -> None:
        self.failures: dict[str, OutOfReach] = {}
        self.setting = _setting(question)

    def candidates(self) -> Iterator[Candidate]:
        """The best first. The case's own scale comes before all others."""
        names = list(self.setting.methods())
        if OWN_SCALE in names and (own := self.attempt(OWN_SCALE)):
            yield own
        points, ranked = spread_within(self.setting.work), []
        waiting = [name for name in names if name != OWN_SCALE]
        while waiting:
            if found := self.attempt(waiting.pop(0)):
                same = found.setting is self.setting
                covered = sum(map(satisfying(evaluable(found.work.conditions)), points)) if same else -1
                if found.drift.alpha == 1 and covered == len(points):  # nothing can do better
                    yield found
                else:
                    ranked.append(((covered + 1) * (_GEOMETRIC_BONUS if found.drift.alpha == 1 else 1), found))
        yield from (found for _, found in sorted(ranked, key=lambda entry: -entry[0]))

    def attempt(self, name: str) -> Candidate | None:
        setting, first_failure = self.setting, None
        try:
            for _ in range(_MAX_TIES):
                work = setting.work.copy()
                try:
                    drift = setting.methods()[name](work, setting.model, setting.parts)
                    work.require_closed()
                    return Candidate(setting, work, drift)
                except Tie as tie:
                    first_failure = first_failure or tie.otherwise
                    setting = _setting(setting.question.with_tie(tie.difference))
            raise OutOfReach("too many of the parameters are at a boundary between regimes")
        except OutOfReach as failure:
            self.failures[name] = first_failure or failure
        except TOO_LARGE:
            self.failures[name] = OutOfReach("a formula grows too large")
        return None


def _setting(question: Question) -> Setting:
    while True:  # each tie takes a parameter away
        try:
            return Setting(question)
        except Tie as tie:
            question = question.with_tie(tie.difference)
        except TOO_LARGE:
            raise OutOfReach("a formula grows too large") from None
