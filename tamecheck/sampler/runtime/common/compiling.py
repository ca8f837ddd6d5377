"""Compilation. With Numba the code below is compiled; without it the same code runs as Python."""

from __future__ import annotations

import contextlib
import hashlib
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

try:
    import numba
    import numba.core.event
    import numba.extending
except ImportError:
    numba = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])
State = Any  # a float, or for Metropolis a tuple: the coordinates, then the log density
Block = tuple[Any, ...]  # the state at the block's end, then whatever else the method keeps
Work = tuple[np.ndarray, ...]  # one thread's step meter, then the method's tables

# Compiled code allocates nothing, so it can do without reference counts.
COMPILER_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class SamplingError(RuntimeError):
    """The run cannot be finished. No draw is ever dropped or cut short in its place."""


def file_stamp() -> str:
    """A digest of this module's name and text, or nothing if it has no file."""
    try:
        with open(globals()["__file__"], "rb") as file:
            return hashlib.sha256(__name__.encode() + file.read()).hexdigest()[:16]
    except (KeyError, OSError, TypeError):
        return ""


STAMP = file_stamp()


def stamped(function: Function) -> Function:
    """Numba links cached code by name, so two samplers imported under one name would run each other's functions."""
    function.__qualname__ += "_" + STAMP
    return function


def compiled(function: Function) -> Function:
    return numba.extending.register_jitable(**COMPILER_OPTIONS)(stamped(function)) if numba else function


def inlined(function: Function) -> Function:
    """For what runs at every step."""
    if not numba:
        return function
    return numba.extending.register_jitable(forceinline=True, **COMPILER_OPTIONS)(stamped(function))


def merged(function: Any) -> Any:
    """Compiled as part of its caller. Numba optimises a function again for each one above it, so this saves seconds."""
    return numba.njit(inline="always", **COMPILER_OPTIONS)(stamped(function)) if numba else function


def entry_point(function: Any) -> Any:
    if not numba:
        return function
    # Numba's cache imports the module by name, so it needs a real module.
    importable = bool(STAMP) and getattr(sys.modules.get(__name__), "__dict__", None) is globals()
    function = stamped(function)
    try:
        return numba.njit(nogil=True, cache=importable, **COMPILER_OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, **COMPILER_OPTIONS)(function)


def compiling_until(stopped: Callable[[], bool]) -> contextlib.AbstractContextManager[Any]:
    """Inside this, the thread gives up compiling once `stopped()`, so that Ctrl-C need not wait for the compiler."""
    if not numba:
        return contextlib.nullcontext()
    thread = threading.current_thread()

    class Watcher(numba.core.event.Listener):
        def on_start(self, event: Any) -> None:
            if threading.current_thread() is thread and stopped():
                raise SamplingError("the run was stopped")

        def on_end(self, event: Any) -> None:
            return None

    return numba.core.event.install_listener("numba:run_pass", Watcher())


def private_array(size: int, kind: type) -> np.ndarray:
    """Zeros with padding round them, so that two threads never write to one cache line."""
    return np.zeros(size + 32, kind)[16:-16]
