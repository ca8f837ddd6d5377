"""The hidden file in which a run keeps its finished draws, so that it can be resumed."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tamecheck.chain.errors import TamecheckError

_COUNT_BYTES, _HEADER_BYTES = 8, 8192
_SYNC_SECONDS = 1.0
_PIECE = 2**15  # records held in memory while a file is written
_MOST_BYTES_IN_MEMORY = 2**25


def _journal_path(output: Path) -> Path:
    target = output.resolve()
    return target.with_name(f".{target.name[:200]}.partial")


def kept_draws(output: Path) -> int:
    """How many draws an unfinished run has left for this output, from which it can be resumed."""
    try:
        with _journal_path(output).open("rb") as file:
            return int.from_bytes(file.read(_COUNT_BYTES), "little")
    except (OSError, ValueError):
        return 0


class Journal:
    """The count of records that are safely on disk; a line naming the sampler and seed; then one record a draw.

    The count is set to 0 just before the draws are published, so no later run can take them up and give them again.
    """

    def __init__(self, output: Path, record: np.dtype) -> None:
        self.output, self.record = output.resolve(), record
        self.path = _journal_path(output)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.file = os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+b", 0)
        self.count, self.synced = 0, time.monotonic()
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.file.close()
                raise TamecheckError(f"{output}: another run is writing it; wait, or choose another file") from None

    def resume(self, sampler: str, seed: int | None, most: int) -> int | None:
        """Keep up to `most` draws of an earlier run of this sampler and seed (any seed, if None), and give its seed."""
        count, header = int.from_bytes(self.file.read(_COUNT_BYTES), "little"), self.file.read(_HEADER_BYTES)
        with contextlib.suppress(ValueError, TypeError):
            earlier_sampler, earlier_seed = json.loads(header)
            whole = self.path.stat().st_size >= self._offset(count)
            if count and whole and earlier_sampler == sampler and seed in (None, earlier_seed):
                self.count = min(count, most)
                return int(earlier_seed)
        return None

    def restart(self, sampler: str, seed: int) -> None:
        self.file.truncate(0)
        self._write(0, bytes(_COUNT_BYTES) + json.dumps([sampler, seed]).encode().ljust(_HEADER_BYTES))

    def append(self, records: np.ndarray) -> None:
        self._write(self._offset(self.count), records.tobytes())
        self.count += len(records)
        if time.monotonic() - self.synced > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        os.fsync(self.file.fileno())
        self._write(0, self.count.to_bytes(_COUNT_BYTES, "little"))
        self.synced = time.monotonic()

    def pieces(self) -> Iterator[np.ndarray]:
        for first in range(0, self.count, _PIECE):
            self.file.seek(self._offset(first))
            yield np.fromfile(self.file, self.record, min(_PIECE, self.count - first))

    def copy(self) -> np.ndarray:
        """All the records, in no way tied to the journal. A large copy is a nameless file, read only as it is used."""
        if self.count * self.record.itemsize <= _MOST_BYTES_IN_MEMORY:
            return np.concatenate([*self.pieces()])
        # On Windows such a file keeps a name while it is open, and so would keep its folder.
        with tempfile.TemporaryFile(dir=None if sys.platform == "win32" else self.path.parent) as file:
            file.writelines(piece.tobytes() for piece in self.pieces())
            file.flush()
            return np.asarray(np.memmap(file, self.record, "c", 0, self.count))

    def publish(self, content: Iterable[bytes]) -> None:
        """Replace the output in one step. The journal's lock covers the draft too, so its name can be fixed."""
        draft, count = self.path.with_suffix(".draft"), self.count
        try:
            with draft.open("wb") as stream:
                stream.writelines(content)
                stream.flush()
                os.fsync(stream.fileno())
            self.count = 0
            self.sync()
            os.fsync(self.file.fileno())
            draft.replace(self.output)
        finally:
            if draft.exists():  # it was not published after all
                self.count = count
                draft.unlink()

    def close(self, keep: bool) -> None:
        """Windows cannot remove an open file. If it cannot remove a closed one either, that is left empty."""
        self.count = self.count if keep else 0
        with contextlib.suppress(OSError), self.file:
            if self.count:
                self.sync()
            else:
                self.file.truncate(0)
        if not self.count:
            with contextlib.suppress(OSError):
                self.path.unlink()

    def _offset(self, count: int) -> int:
        return _COUNT_BYTES + _HEADER_BYTES + count * self.record.itemsize

    def _write(self, offset: int, data: bytes) -> None:
        self.file.seek(offset)
        while data:
            data = data[self.file.write(data) :]
