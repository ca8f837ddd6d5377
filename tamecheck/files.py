"""Writes results so that a reader finds the old ones whole, or the new ones whole."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tamecheck.chain.errors import InputError, TamecheckError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into an error that names the result."""
    try:
        yield
    except OSError as error:
        raise TamecheckError(f"{path}: cannot be written: {error.strerror or error}") from None


def check_output(path: Path, folder: bool = False) -> None:
    """Refuse, before any long work, a place where a file or a folder of results cannot go."""
    try:
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be written: {getattr(error, 'strerror', error)}", file=str(path)) from None
    if nearest == path and path.is_dir() and not folder:
        raise InputError("this is a folder; give the name of a file", file=str(path))
    if not nearest.is_dir() and (folder or nearest != path):
        raise InputError(f"cannot be written, as {nearest} is not a folder", file=str(path))
    if not os.access(nearest, os.W_OK):
        raise InputError("cannot be written: permission denied", file=str(path))


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Put `content` at `path` in one step, making its folder if need be. Text is written as UTF-8."""
    given, data = Path(path), content.encode() if isinstance(content, str) else content
    with writing(given):
        if given.exists() and (not given.is_file() or given.parent in (Path("/dev"), Path("/dev/fd"))):
            with given.open("ab") as device:  # a pipe or a device cannot be replaced
                device.write(data)
            return
        target = given.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A place to write a set of results, which then replace those of these names in `folder`, all or none.

    Other files in `folder` are left alone. The first name is removed first and put in last, so that even after a
    kill its presence means that the set is whole and from one run.
    """
    with writing(folder):
        target = folder.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        home = target if target.is_dir() else target.parent  # a rename cannot leave its file system
        stage = Path(tempfile.mkdtemp(prefix=f".{target.name[:100]}.", suffix=".unfinished", dir=home))
    try:
        yield stage
        with writing(folder):
            target.mkdir(exist_ok=True)
            aside = [(target / name, stage / f"earlier.{name}") for name in names if os.path.lexists(target / name)]
            _move_all(aside + [(stage / name, target / name) for name in reversed(names) if (stage / name).exists()])
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                destination.rename(source)
        raise
