"""The scale W. It depends only on the distance from the centre, so states are compared by distance."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arithmetic import divide, expm1, log1p
from ..common.compiling import State, compiled

if TYPE_CHECKING:
    from ..common.supplied import DIMENSION, position
    from .supplied import CENTRE, EXPONENTIAL_SCALE, LOG_H_STAR, POWER, RADIUS, UNIT


@compiled
def distance(x: State) -> float:
    return abs(position(x) - CENTRE)


@compiled
def log_scale_at(far: float) -> float:
    return POWER * (far / UNIT if EXPONENTIAL_SCALE else log1p(far / UNIT))


@compiled
def radius_at(log_w: float) -> float:
    """The largest distance at which log W is at most `log_w`, which is at least log h*."""
    if log_w <= LOG_H_STAR:
        return RADIUS  # worked out exactly, since a whole state may have W = h*
    exponent = divide(log_w, POWER)
    return max(RADIUS, UNIT * (exponent if EXPONENTIAL_SCALE else expm1(exponent)))


def log_scale(x: Any) -> float:
    """log W(x), for one state."""
    return log_scale_at(abs((math.hypot(*x) if DIMENSION > 1 else float(np.asarray(x))) - CENTRE))
