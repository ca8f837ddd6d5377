"""Checks on the plain arguments of the public functions."""

from __future__ import annotations

from numbers import Integral, Real

from tamecheck.chain.errors import InputError
from tamecheck.chain.limits import MAX_EFFORT


def whole(value: object, field: str, least: int, limit: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= limit:
        raise InputError(f"it must be a whole number from {least} to the limit of {limit}", field=field)
    return int(value)


def effort_of(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= MAX_EFFORT:
        raise InputError(f"it must be a number above 0, and at most {MAX_EFFORT}", field="effort")
    return float(value)
