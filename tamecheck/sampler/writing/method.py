"""What a method hands over to have its module written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

Constant = tuple[str, str, str]  # the name, the value as Python, and the meaning


class StepWriter(Protocol):
    @property
    def shown(self) -> Mapping[str, str]:
        """For each variable of the generated code, the user's name for it."""

    def code(self) -> list[str]:
        """The definitions that make up the chain's step."""


@dataclass(frozen=True)
class Method:
    """Between them, `code` and `parts` define the names that `runtime/common/supplied.py` leaves to a method."""

    name: str  # as in --method
    title: str  # completes "Exact draws, by ..."
    page: str  # of the manual
    writer: StepWriter
    constants: Sequence[str]  # Python
    code: Sequence[str]  # Python, in the writer's variables
    parts: Sequence[str]  # files of the runtime, as "folder/name"
    public: Sequence[str] = ()  # definitions to keep though nothing uses them


def constants(*groups: Sequence[Constant]) -> str:
    return "\n\n".join("\n".join(f"{name} = {value}  # {meaning}" for name, value, meaning in g) for g in groups)
