"""Marks on functions. A short job runs them as Python, and for a long one Numba compiles copies of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, how: str = "called") -> Function:
    vars(function)["to_compile"] = function, how
    return function


def inlined(function: Function) -> Function:
    """For what runs at every step."""
    return compiled(function, "inlined")


def merged(function: Function) -> Function:
    """Compiled as part of its caller. Numba optimises a function again for each one above it, so this saves seconds."""
    return compiled(function, "merged")
