"""The errors that reach users."""

from __future__ import annotations


class TamecheckError(Exception):
    """What was asked could not be done. The message says why, and what to try."""


class InputError(TamecheckError, ValueError):
    """The input is wrong. The message names the file, the field and the fix."""

    def __init__(self, problem: str, *, file: str | None = None, field: str | None = None) -> None:
        super().__init__(problem)
        self.problem, self.file, self.field = problem, file, field

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.problem) if part)
