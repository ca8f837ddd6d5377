"""Where rounding could change the chain. Each function takes floats or arrays, and is right or stops the run.

`size` is what a value would be if nothing in it cancelled. Its rounding error is in proportion to that.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .compiling import SamplingError, compiled, uncompiled_as

ROUNDING, MOST_SLACK = 2.0**-48, 2.0**-20  # the slack that is allowed for a size of 1, and for any size
DRIFT = 2.0**-42  # a state that comes this near to a jump may be closing in on it, or may have gathered error
NEARLY_UNDERFLOWING = 1e-290
TOO_CLOSE = (
    "floating point cannot carry this chain: a value comes so near the jump of a floor, a ceil or a comparison that "
    "its side is lost in rounding. Write the formula so that no tiny term decides it, or put the chain on the integers"
)
TOO_VAST = (
    "floating point cannot carry this chain: it needs the last digits of a number that is too large for them to be "
    "kept (above 2^53, if whole). Cap that number with min(...), or give its noise a lighter tail"
)
TOO_EXTREME = (
    "floating point cannot carry this chain: it needs the size of noise that is too near an end of its range, or too "
    "large, for a float to hold. Use a less extreme parameter in its law"
)


@uncompiled_as(lambda condition: condition.any() if isinstance(condition, np.ndarray) else condition)
def anywhere(condition: Any) -> bool:
    return bool(condition)


@uncompiled_as(lambda test, a, b: np.where(test, a, b) if isinstance(test, np.ndarray) else a if test else b)
def where_else(test: Any, a: Any, b: Any) -> Any:
    return a if test else b


@compiled
def slack_at(size: Any) -> Any:
    return where_else(ROUNDING * size < MOST_SLACK, ROUNDING * size, MOST_SLACK)


@compiled
def swallows(size: Any, term: Any) -> Any:
    """Whether the term is too small to show in a sum of this size, without being 0."""
    return (term != 0.0) & (abs(term) < DRIFT * size)


@compiled
def tied(value: Any, jump: Any, size: Any, swallowed: Any) -> Any:
    """The jump if the value is within rounding of it, or else the value."""
    near = abs(value - jump) <= slack_at(size)
    if anywhere(near & (swallowed != 0) & (ROUNDING * size < MOST_SLACK)):
        raise SamplingError(TOO_CLOSE)
    return where_else(near, jump, value)


@compiled
def drifted(value: Any, jump: Any, size: Any, swallowed: Any) -> Any:
    """The same, for a value that carries the rounding of earlier steps."""
    gap = abs(value - jump)
    closing = (gap > slack_at(size)) & (gap <= DRIFT * size) & (DRIFT * size < MOST_SLACK)
    if anywhere(closing | ((size > 0.0) & (size < NEARLY_UNDERFLOWING))):
        raise SamplingError(TOO_CLOSE)
    return tied(value, jump, size, swallowed)


@compiled
def apart(value: Any, jump: Any, size: Any, swallowed: Any) -> Any:
    """The value, which has no atom at the jump."""
    tied(value, jump, size, swallowed)
    return value


@compiled
def tied_whole(value: Any, size: Any, swallowed: Any) -> Any:
    return tied(value, np.rint(value), size, swallowed)


@compiled
def drifted_whole(value: Any, size: Any, swallowed: Any) -> Any:
    return drifted(value, np.rint(value), size, swallowed)


@compiled
def apart_whole(value: Any, size: Any, swallowed: Any) -> Any:
    return apart(value, np.rint(value), size, swallowed)


@compiled
def snapped(value: Any, points: float, size: Any) -> Any:
    """The nearest multiple of 1 / points if that is within rounding, or else the value."""
    nearest = np.rint(value * points) / points + 0.0  # never -0.0
    return where_else(abs(value - nearest) <= slack_at(size), nearest, value)


@compiled
def uncancelled(a: Any, b: Any, limit: float) -> Any:
    """a - b, unless they are beyond the limit and cancel, which would leave only their rounding."""
    if anywhere((abs(a) >= limit) & ((a == b) | (abs(a - b) < MOST_SLACK * abs(a)))):
        raise SamplingError(TOO_VAST)
    return a - b


@compiled
def signed_power(base: Any, exponent: Any) -> Any:
    if anywhere((base < 0.0) & (abs(exponent) >= 2.0**53)):
        raise SamplingError(TOO_VAST)
    return np.float64(base) ** exponent


@compiled
def resolved(value: Any, size: Any) -> Any:
    """The value, unless even its order of magnitude is lost."""
    lost = (abs(value) < NEARLY_UNDERFLOWING) | (abs(value) <= ROUNDING * size)
    if anywhere((lost & (size > 0.0)) | (abs(value) == math.inf)):
        raise SamplingError(TOO_EXTREME)
    return value


@compiled
def zero_first(a: Any, b: Any) -> Any:
    """A product in which 0 hides a factor that is infinite or has no value."""
    return where_else((a * b != a * b) & ((a == 0.0) | (b == 0.0)), 0.0, a * b)
