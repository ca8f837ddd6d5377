"""Writes results so that a reader finds the old ones whole, or the new ones whole."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tamecheck.chain.errors import TamecheckError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into an error that names the result."""
    try:
        yield
    except OSError as error:
        raise TamecheckError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Put `content` at `path` in one step, making its folder if need be. Text is written as UTF-8."""
    given, data = Path(path), content.encode() if isinstance(content, str) else content
    with writing(given):
        if given.exists() and not given.is_file():
            given.write_bytes(data)  # a pipe or a device cannot be replaced
            return
        target = given.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
