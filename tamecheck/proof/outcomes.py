"""How a check ends, and the limits within which it runs."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from flint import ctx

from tamecheck.chain.errors import TamecheckError

PRECISION_BITS = 192
_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


class Unproved(Exception):
    """The method could not prove the claim, which may still be true."""


class OutOfTime(Exception):
    """Not an Unproved, so that no other method is tried."""


class ClaimFailed(TamecheckError):
    """A certificate makes a claim that the checker cannot confirm."""

    def __init__(self, claim: str, why: str) -> None:
        super().__init__(f"the claim '{claim}' fails: {why}")
        self.claim, self.why = claim, why


def require(condition: object, failure: str) -> None:
    """An Arb comparison is False when undecided, so state the condition that must hold, never its opposite."""
    if not condition:
        raise Unproved(failure)


def tick() -> None:
    if time.process_time() > _deadline.get():
        raise OutOfTime


@contextmanager
def proving(seconds: float) -> Iterator[None]:
    """Working precision, and a deadline that an inner call can only bring forward."""
    token = _deadline.set(min(_deadline.get(), time.process_time() + seconds))
    try:
        with ctx.workprec(PRECISION_BITS), np.errstate(all="ignore"):
            yield
    finally:
        _deadline.reset(token)
