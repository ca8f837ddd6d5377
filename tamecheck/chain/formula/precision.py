"""Arb has one precision for the whole process. Every use of Arb sets it here, one thread at a time."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

WORKING_BITS = 192
_IN_USE = threading.RLock()


@contextmanager
def precision(bits: int = WORKING_BITS) -> Iterator[None]:
    """Hold Arb at this precision, and then put back the caller's. It nests, and can decorate a function."""
    with _IN_USE, ctx.workprec(bits):
        yield
