"""How a check ends, and the limits within which it runs.

Work is counted, never timed, so that every machine reaches the same result. A unit is about a microsecond of a
desktop computer's time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.precision import precision

MILLION = 10**6
_TICK = 60  # one operation on exact intervals or on small arrays

P = ParamSpec("P")
T = TypeVar("T")


class Unproved(Exception):
    """The method could not prove the claim, which may still be true."""


class OutOfWork(Exception):
    """A budget is spent. It is not an Unproved, so that no other method is tried within that budget."""


class ClaimFailed(TamecheckError):
    """A certificate makes a claim that the checker cannot confirm."""

    def __init__(self, claim: str, why: str) -> None:
        super().__init__(f"the claim '{claim}' fails: {why}")
        self.claim, self.why = claim, why


def require(condition: object, failure: str) -> None:
    """An Arb comparison is False when undecided, so state the condition that must hold, never its opposite."""
    if not condition:
        raise Unproved(failure)


@contextmanager
def proving() -> Iterator[None]:
    """The working precision, for one thread at a time. The caller's precision is put back."""
    with precision(), np.errstate(all="ignore"):
        yield


Memory = dict[Callable[..., Any], Callable[..., Any]]  # for each remembered function, the same with a cache


@dataclass
class _Account:
    memory: Memory = field(default_factory=dict)
    effort: float = 1
    spent: int = 0
    limit: float = math.inf


_SHARED_MEMORY: Memory = {}
_account: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def counting(effort: float = 1, afresh: bool = True) -> Iterator[None]:
    """Prove, with the count of work at 0. Afresh, nothing is remembered, so earlier calls cannot change the count."""
    token = _account.set(_Account({} if afresh else _SHARED_MEMORY, effort))
    try:
        with proving():
            yield
    finally:
        _account.reset(token)


@contextmanager
def budget(units: float) -> Iterator[None]:
    """Raise OutOfWork after `units` times the effort, or sooner if an enclosing budget ends first."""
    account = _account.get()
    if account is None:
        with counting(), budget(units):
            yield
        return
    outer = account.limit
    account.limit = min(outer, account.spent + units * account.effort)
    try:
        yield
    finally:
        account.limit = outer


def spend(units: float) -> None:
    """Call it before the work, so that too large a piece is never begun."""
    if account := _account.get():
        account.spent += math.ceil(units)
        if account.spent > account.limit:
            raise OutOfWork


def tick() -> None:
    spend(_TICK)


def spent() -> int:
    account = _account.get()
    return account.spent if account else 0


def current_effort() -> float:
    account = _account.get()
    return account.effort if account else 1


def remembered(size: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """An `lru_cache` that is empty at the start of each search, for any function that may spend work."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function, updated=())
        def recall(*args: P.args, **kwargs: P.kwargs) -> T:
            account = _account.get()
            memory = account.memory if account else _SHARED_MEMORY
            if recall not in memory:
                memory[recall] = lru_cache(size)(function)
            result: T = memory[recall](*args, **kwargs)
            return result

        return recall

    return decorate
