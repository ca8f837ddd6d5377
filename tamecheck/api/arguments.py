"""Checks on the plain arguments of the public functions."""

from __future__ import annotations

from numbers import Integral

from tamecheck.chain.errors import InputError


def whole(value: object, field: str, least: int, limit: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= limit:
        raise InputError(f"it must be a whole number from {least} to the limit of {limit}", field=field)
    return int(value)
