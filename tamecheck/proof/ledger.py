"""The names of the claims that have passed, and the name of the first that fails."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tamecheck.chain.errors import InputError
from tamecheck.proof.outcomes import ClaimFailed, Unproved


class Ledger:
    def __init__(self) -> None:
        self.passed: list[str] = []

    @contextmanager
    def claim(self, name: str) -> Iterator[None]:
        """The claim passes only if the block inside runs to its end."""
        try:
            yield
        except (Unproved, InputError) as failure:
            raise ClaimFailed(name, str(failure)) from None
        except (ArithmeticError, ValueError, RecursionError):
            raise ClaimFailed(name, "a number or formula in it is out of range") from None
        self.passed.append(name)
