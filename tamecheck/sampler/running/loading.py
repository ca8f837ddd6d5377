"""Executes a sampler's source. Cluster workers are sent this file as text, so it imports nothing from tamecheck."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import sys
import threading
from pathlib import Path
from types import ModuleType


def fingerprint(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()[:32]


def cache_folder() -> Path:
    """Where modules are kept, so that Numba can keep their compiled code. It is safe to delete."""
    if chosen := os.environ.get("TAMECHECK_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "tamecheck"


def _cached_file(name: str, source: str) -> Path | None:
    try:
        path = cache_folder() / f"{name}.py"
        if not path.is_file() or path.read_bytes() != source.encode():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
            try:
                draft.write_bytes(source.encode())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except (OSError, RuntimeError):  # no home or no room: compile afresh each time
        return None
    return path


def load_module(source: str) -> ModuleType:
    """The module that this source defines. Only give it source that you would run."""
    name = f"tamecheck_sampler_{fingerprint(source)}"
    # Numba needs the module in sys.modules while it executes, so other threads wait on a lock kept in it.
    module = sys.modules.setdefault(name, ModuleType(name))
    with vars(module).setdefault("_loading", threading.Lock()):
        if "main" not in vars(module):
            path = _cached_file(name, source)
            if path:
                module.__file__, module.__spec__ = str(path), importlib.util.spec_from_file_location(name, path)
            exec(compile(source, str(path or name), "exec"), vars(module))
    return module
