"""Compilation. The draws are the same with it and without, so it waits until a job proves long enough to repay it."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import sys
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .marks import Function, compiled, inlined, merged

__all__ = ["compiled", "inlined", "merged"]

State = Any  # a float, or a tuple of floats; for Metropolis the coordinates, then the log density
Block = tuple[Any, ...]  # the state at the block's end, then whatever else the method keeps
Work = tuple[np.ndarray, ...]  # one thread's step meter, then the method's tables

# Compiled code allocates nothing, so it can do without reference counts.
COMPILER_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class SamplingError(RuntimeError):
    """The run cannot be finished. No draw is ever dropped or cut short in its place."""


def uncompiled_as(stand_in: Any, how: str = "called") -> Callable[[Function], Function]:
    """Marks a function that is only ever compiled. Python runs the stand-in, which must have the same effect."""

    def mark(function: Function) -> Function:
        stand_in.to_compile = function, how
        return stand_in

    return mark


@functools.cache
def compiler() -> Any:
    """Numba, or None if it cannot be had."""
    try:
        import numba
        import numba.core.event
    except ImportError:
        return None
    return numba


def file_stamp() -> str:
    """A digest of this module's name and text, or nothing if it has no file."""
    try:
        with open(globals()["__file__"], "rb") as file:
            return hashlib.sha256(__name__.encode() + file.read()).hexdigest()[:16]
    except (KeyError, OSError, TypeError):
        return ""


STAMP = file_stamp()
COPIES: dict[Any, Any] = {}


def copy_of(function: Any) -> Any:
    """The same function, with globals of its own."""
    copy = types.FunctionType(function.__code__, dict(function.__globals__), None, function.__defaults__)
    # Numba links cached code by name, so two samplers imported under one name would run each other's functions.
    copy.__qualname__ += "_" + STAMP
    return copy


def link(copy: Any) -> None:
    """Make the copy call the compilable copies of the marked functions."""
    space = copy.__globals__
    space.update({name: compilable(space[name]) for name in copy.__code__.co_names if name in space})


def compilable(value: Any) -> Any:
    """What compiled code uses in place of a global value."""
    if not isinstance(value, types.FunctionType) or not hasattr(value, "to_compile"):
        return value
    if value not in COPIES:
        function, how = value.to_compile
        copy, inlining = copy_of(function), {"inline": "always" if how == "merged" else "never"}
        options = {"no_cpython_wrapper": True, "forceinline": how == "inlined", **inlining, **COMPILER_OPTIONS}
        COPIES[value] = compiler().njit(**options)(copy)
        link(copy)
    return COPIES[value]


class KeptCode:
    """The files in which Numba keeps a function's machine code. It would run a damaged one, so they are sealed."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, f"{name}_{STAMP}"
        self.seal_file = folder / f"{self.name}.seal"

    def files(self) -> list[Path]:
        return sorted(self.folder.glob(f"*.{self.name}-*.nb[ic]"))

    def digest(self) -> bytes:
        return hashlib.sha256(b"".join(file.read_bytes() for file in self.files())).digest()

    def seal(self) -> None:
        with contextlib.suppress(OSError):
            self.seal_file.write_bytes(self.digest())

    def remove_if_damaged(self) -> None:
        with contextlib.suppress(OSError):
            if self.seal_file.read_bytes() == self.digest():
                return
        for file in self.files():
            file.unlink(missing_ok=True)


class EntryPoint:
    """A function that is compiled when it is first called, if Numba is installed. `plain` runs it as Python."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        self.plain, self.lock = plain, threading.Lock()
        self.machine_code: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.machine_code is None:
            with self.lock:
                if self.machine_code is None:
                    self.machine_code = self.compile(arguments) if compiler() else self.plain
        return self.machine_code(*arguments)

    def was_kept(self) -> bool:
        """Whether an earlier process seems to have left its machine code."""
        with contextlib.suppress(KeyError, OSError):
            return KeptCode(Path(globals()["__file__"]).parent / "__pycache__", self.plain.__name__).seal_file.exists()
        return False

    def compile(self, arguments: tuple[Any, ...]) -> Any:
        numba, function = compiler(), copy_of(self.plain)
        link(function)
        signature, result = tuple(map(numba.typeof, arguments)), None
        # Numba's cache imports the module by name, so it needs a real module.
        own = self.plain.__globals__ is globals() is getattr(sys.modules.get(__name__), "__dict__", None)
        if STAMP and own:
            try:
                result = numba.njit(nogil=True, cache=True, **COMPILER_OPTIONS)(function)
                kept = KeptCode(Path(result.stats.cache_path), self.plain.__name__)
                kept.remove_if_damaged()
                result.compile(signature)
                kept.seal()
            except SamplingError:
                raise
            except Exception:  # the cache is full, locked or unreadable; any other fault comes up again below
                pass
        if result is None or not result.signatures:
            result = numba.njit(nogil=True, **COMPILER_OPTIONS)(function)
            result.compile(signature)
        return result


def entry_point(function: Callable[..., Any]) -> EntryPoint:
    return EntryPoint(function)


def compiling_until(stopped: Callable[[], bool]) -> contextlib.AbstractContextManager[Any]:
    """Inside this, the thread gives up compiling once `stopped()`, so that Ctrl-C need not wait for the compiler."""
    if not compiler():
        return contextlib.nullcontext()
    thread, events = threading.current_thread(), compiler().core.event

    def on_start(_: Any, event: Any) -> None:
        if threading.current_thread() is thread and stopped():
            raise SamplingError("the run was stopped")

    watcher = type("Watcher", (events.Listener,), {"on_start": on_start, "on_end": lambda *_: None})
    return events.install_listener("numba:run_pass", watcher())


def private_array(size: int, kind: type) -> np.ndarray:
    """Zeros with padding round them, so that two threads never write to one cache line."""
    return np.zeros(size + 32, kind)[16:-16]
