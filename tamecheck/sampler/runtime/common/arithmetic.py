"""Arithmetic that gives the same bits compiled or not, and infinities where Python would raise."""

from __future__ import annotations

import math

import numpy as np

from .compiling import compiled, inlined

NOT_A_CHANCE = "floating point cannot carry this chain: a move's weight overflows. Write it so that no part is huge"
LOG_LARGEST = 709.782712893384


@compiled
def exp(a: float) -> float:
    return math.inf if a > LOG_LARGEST else math.exp(a)


@compiled
def expm1(a: float) -> float:
    return math.inf if a > LOG_LARGEST else math.expm1(a)


@compiled
def log(a: float) -> float:
    return math.log(a) if a > 0.0 else -math.inf if a == 0.0 else math.nan


@compiled
def log1p(a: float) -> float:
    return math.log1p(a) if a > -1.0 else -math.inf if a == -1.0 else math.nan


@compiled
def divide(a: float, b: float) -> float:
    return np.float64(a) / b


@compiled
def table(entries: tuple[float, ...], index: float) -> float:
    return entries[int(min(max(index, 0.0), len(entries) - 1.0))]


@inlined
def power(a: float, b: float) -> float:
    # The compiler would rewrite some of these cases by itself, and then round differently from Python.
    if b == 2.0:
        return a * a
    if b == 0.5:
        return np.sqrt(a)
    if b == -1.0:
        return divide(1.0, a)
    if b == -2.0:
        return divide(1.0, a * a)
    return np.float64(a) ** b
