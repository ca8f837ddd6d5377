"""The ways in which a derivation stops."""

from __future__ import annotations

from typing import Any


class OutOfReach(Exception):
    """No lemma applies. The message says where, as a clause."""


class Unmet(OutOfReach):
    """A formula must be positive, and is not at the values that choose the regime."""

    def __init__(self, why: str, margin: Any) -> None:
        super().__init__(why)
        self.margin = margin


class Tie(Exception):
    """A formula whose sign chooses the regime is 0 at those values. The derivation starts again with it held at 0."""

    def __init__(self, difference: Any) -> None:
        super().__init__()
        self.difference = difference
