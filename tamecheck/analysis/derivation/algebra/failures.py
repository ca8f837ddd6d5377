"""The ways in which a derivation stops."""

from __future__ import annotations

from typing import Any

from tamecheck.chain.errors import InputError


class OutOfReach(Exception):
    """No lemma applies. The message says where, as a clause."""


# A formula that grows past what the language or SymPy holds. It is no fault of the user's.
TOO_LARGE = (InputError, ArithmeticError, RecursionError)


class Unmet(OutOfReach):
    """A formula must be positive, and is not at the values that choose the regime. It may be a mere number.

    If `hopeless`, it is negative wherever the method got that far, which says more of the method than of the chain.
    """

    def __init__(self, why: str, margin: Any, hopeless: bool = False) -> None:
        super().__init__(why)
        self.margin, self.hopeless = margin, hopeless


class Unsolved(OutOfReach):
    """A linear programme has no solution at those values. It has one at each of these points."""

    def __init__(self, why: str, points: list[dict[str, Any]]) -> None:
        super().__init__(why)
        self.points = points


class Tie(Exception):
    """A formula whose sign chooses the regime is 0 at those values. The derivation starts again with it held at 0."""

    def __init__(self, difference: Any, otherwise: OutOfReach | None = None) -> None:
        super().__init__()
        self.difference, self.otherwise = difference, otherwise  # what to report if the new start fails too
