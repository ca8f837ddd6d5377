"""A drift inequality and its constants for a region of parameter values, as text in the case file's language."""

from __future__ import annotations

from typing import Literal

from tamecheck.certificate.record import Formula, Record


class Definition(Record):
    """The formula may use the parameters and the names defined before it."""

    name: str
    formula: Formula


class Line(Record):
    """A line of the derivation. Each {} in the sentence stands for one of the formulas, where AV is the drift."""

    sentence: str
    formulas: list[Formula] = []


class Check(Record):
    """Parameter values at which the checker was given the inequality. It refutes nothing: it confirms or it cannot."""

    values: dict[str, Formula]
    place: Literal["case", "inside", "edge"]
    edge: Formula | None = None  # the condition that nearly fails there
    confirmed: bool


class Proposition(Record):
    """Where all the conditions hold, so does the rest. `drift`, `taming` and `published` have a certificate's keys."""

    name: str
    time: Literal["discrete", "continuous"]
    fixed: dict[str, Formula]  # the parameters that are not free
    parameters: list[str]
    conditions: list[Formula]
    assumptions: list[str]
    definitions: list[Definition]
    drift: dict[str, Formula]
    taming: dict[str, Formula]
    published: dict[str, Formula]
    derivation: list[Line]
    checks: list[Check] = []

    def to_json(self) -> str:
        return self.model_dump_json(indent=2) + "\n"
