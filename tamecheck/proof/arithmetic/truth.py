"""What is known of a condition: that it is true, that it is false, or neither."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

Mask = Any  # a bool, or an array of them with one for each cell


class Sign(NamedTuple):
    """What has been proved about a number. Where a fact is False it is only not known."""

    positive: Mask
    negative: Mask
    at_least_zero: Mask
    at_most_zero: Mask

    def also(self, other: Sign) -> Sign:
        """All that two proofs say about one number."""
        return Sign(*(mine | theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Truth:
    """Kleene's three values. It is no number and no bool: a rule must ask whether it is `proved` or `refuted`."""

    proved: Mask
    refuted: Mask

    __array_ufunc__ = None  # so that NumPy refuses it too

    @classmethod
    def of_comparison(cls, op: str, gap: Sign) -> Truth:
        """The truth of `a op b`, from the sign of b - a."""
        zero, nonzero = gap.at_least_zero & gap.at_most_zero, gap.positive | gap.negative
        yes, no = {
            "lt": (gap.positive, gap.at_most_zero),
            "le": (gap.at_least_zero, gap.negative),
            "eq": (zero, nonzero),
            "ne": (nonzero, zero),
        }[op]
        # Both are "proved" only of a gap that has no value, and then neither is kept.
        consistent = yes ^ no
        return cls(yes & consistent, no & consistent)

    @property
    def proved_everywhere(self) -> bool:
        return _everywhere(self.proved)

    @property
    def refuted_everywhere(self) -> bool:
        return _everywhere(self.refuted)

    @property
    def settled(self) -> bool:
        """Whether it has one known value throughout."""
        return self.proved_everywhere or self.refuted_everywhere

    def map(self, change: Callable[[Mask], Mask]) -> Truth:
        """Rearrange the cells."""
        return Truth(change(self.proved), change(self.refuted))

    def __invert__(self) -> Truth:
        return Truth(self.refuted, self.proved)

    def __and__(self, other: Truth) -> Truth:
        return Truth(self.proved & other.proved, self.refuted | other.refuted)

    def __or__(self, other: Truth) -> Truth:
        return Truth(self.proved | other.proved, self.refuted & other.refuted)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a condition may be undecided: ask whether it is `proved` or `refuted`")

    __bool__ = __eq__ = __ne__ = __array__ = _refuse


def _everywhere(mask: Mask) -> bool:
    return mask if isinstance(mask, bool) else bool(np.all(mask))


PROVED, REFUTED, UNDECIDED = Truth(True, False), Truth(False, True), Truth(False, False)
