"""The hidden file in which a run keeps its finished draws, so that it can be resumed."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tamecheck.chain.errors import TamecheckError

_COUNT_BYTES, _HEADER_BYTES = 8, 8192
_SYNC_SECONDS = 1.0


class Journal:
    """The count of records that are safely on disk; a line naming the sampler and seed; then one record a draw."""

    def __init__(self, output: Path, record: np.dtype) -> None:
        self.output, self.record = output.resolve(), record
        self.path = self.output.with_name(f".{self.output.name[:200]}.partial")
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
            if whole and earlier_sampler == sampler and seed in (None, earlier_seed):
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

    def read(self, first: int, most: int) -> np.ndarray:
        return np.fromfile(self.path, self.record, min(most, self.count - first), offset=self._offset(first))

    def mapped(self) -> np.ndarray:
        """All the records, read from disk only when they are used. They outlast the file's name."""
        return np.asarray(np.memmap(self.path, self.record, "c", self._offset(0), self.count))

    def publish(self, content: Iterable[bytes]) -> None:
        """Replace the output in one step. The journal's lock covers the draft too, so its name can be fixed."""
        draft = self.path.with_suffix(".draft")
        try:
            with draft.open("wb") as stream:
                stream.writelines(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(self.output)
        finally:
            draft.unlink(missing_ok=True)

    def close(self, keep: bool) -> None:
        with contextlib.suppress(OSError), self.file:
            if keep and self.count:
                self.sync()
            else:
                self.path.unlink()

    def _offset(self, count: int) -> int:
        return _COUNT_BYTES + _HEADER_BYTES + count * self.record.itemsize

    def _write(self, offset: int, data: bytes) -> None:
        self.file.seek(offset)
        while data:
            data = data[self.file.write(data) :]
