"""Makes draws by executing a sampler's source, here or on a cluster, in memory or streamed to a file."""

from __future__ import annotations

import csv
import io
import secrets
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType

import numpy as np

from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.formula.names import quoted, suggestion
from tamecheck.files import writing
from tamecheck.sampler.running.cluster import Chunk, ClusterError, cluster_chunks
from tamecheck.sampler.running.journal import Journal, kept_draws
from tamecheck.sampler.running.loading import fingerprint, load_module

__all__ = ["Draws", "draw", "kept_draws", "load_module"]

Progress = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Draws:
    """Exact draws, of shape (n,) or (n, variables); the steps simulated for each; and their seed."""

    values: np.ndarray
    steps: np.ndarray
    seed: int
    columns: tuple[str, ...] = ()  # the names of the variables, then of the measures
    _source: str | None = field(default=None, repr=False)  # of the sampler, if it has measures

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """The value of each of the chain's measures at each draw. A condition counts as 0 or 1."""
        if self._source is None:
            return {}
        module = load_module(self._source)
        return dict(zip(self.columns[module.DIMENSION :], _measured(module, self.values), strict=True))

    def column(self, name: str) -> np.ndarray:
        """The values of one variable or measure."""
        if name not in self.columns:
            raise InputError(f"there is no column {quoted(name)}; {suggestion(name, self.columns)}")
        points, place = self.values.reshape(len(self.values), -1), self.columns.index(name)
        return points[:, place] if place < points.shape[1] else self.measures[name]


class _SamplerFailed(TamecheckError):
    """Running it again would fail in the same way."""


def _measured(module: ModuleType, values: np.ndarray) -> list[np.ndarray]:
    try:
        return list(module.measured(values))
    except module.SamplingError as error:
        raise _SamplerFailed(f"a measure cannot be worked out, since {error}") from None


@dataclass(frozen=True)
class _Job:
    source: str
    n: int
    workers: int
    scheduler: str | None
    max_steps: int | None
    progress: Progress | None

    @property
    def module(self) -> ModuleType:
        return load_module(self.source)

    @property
    def record(self) -> np.dtype:
        shape = (self.module.DIMENSION,) if self.module.DIMENSION > 1 else ()
        return np.dtype([("value", "<i8" if self.module.INTEGER else "<f8", shape), ("steps", "<i8")])

    def finished(self, values: np.ndarray, steps: np.ndarray, seed: int) -> Draws:
        return Draws(values, steps, seed, self.module.COLUMNS, self.source if self.module.WHOLE_MEASURES else None)

    def records(self, seed: int, done: int = 0, spent: int = 0) -> Generator[np.ndarray, None, None]:
        """The draws from number `done` on, when the earlier ones took `spent` steps."""
        self._account(done, spent)
        left, record = None if self.max_steps is None else self.max_steps - spent, self.record
        chunks: Generator[Chunk | str, None, None]
        if self.scheduler:
            chunks = cluster_chunks(self.source, seed, done, self.n, left, self.scheduler)
        else:
            chunks = self.module.Run(seed, left).chunks(done, self.n, self.workers)
        try:
            with closing(chunks):
                for chunk in chunks:
                    if isinstance(chunk, str):
                        raise self._failure(chunk)
                    records = np.empty(len(chunk[0]), record)
                    records["value"], records["steps"] = chunk[0].reshape(records["value"].shape), chunk[1]
                    yield records
                    done, spent = done + len(records), spent + int(chunk[1].sum())
                    self._account(done, spent)
        except self.module.SamplingError as error:
            raise self._failure(str(error)) from None
        except ClusterError as error:
            raise TamecheckError(str(error)) from None

    def _account(self, done: int, spent: int) -> None:
        if self.max_steps is not None and spent > self.max_steps:
            raise self._failure(self.module.OVER_BUDGET)
        if self.progress:
            self.progress(done)

    def _failure(self, reason: str) -> _SamplerFailed:
        if reason == self.module.OVER_BUDGET:
            reason = f"the run needs more than the {self.max_steps} steps allowed; raise --max-steps"
        return _SamplerFailed(f"{reason}. No draws are given, since leaving out the slow ones would bias the rest")


def draw(
    source: str,
    n: int,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    max_steps: int | None = None,
    output: Path | None = None,
    progress: Progress | None = None,
) -> Draws:
    """n exact draws. `progress` is called with the number finished so far, and `max_steps` bounds the whole run.

    With `output` (.npy, or else CSV) the draws go to a hidden file beside it until all are there. The same call
    resumes an interrupted run, and so does a call with no seed.
    """
    if n < 1 or workers < 1 or (seed is not None and seed < 0):
        raise InputError("the numbers of draws and of workers must be at least 1, and a seed at least 0")
    job, fresh_seed = _Job(source, n, workers, scheduler, max_steps, progress), secrets.randbits(53)
    chosen = fresh_seed if seed is None else int(seed)
    if output is not None:
        with writing(output):
            return _draw_to_file(job, Path(output), chosen, seed is None)
    values, steps, done = np.empty(n, job.record["value"]), np.empty(n, np.int64), 0
    with closing(job.records(chosen)) as coming:
        for records in coming:
            values[done : done + len(records)], steps[done : done + len(records)] = records["value"], records["steps"]
            done += len(records)
    return job.finished(values, steps, chosen)


def _draw_to_file(job: _Job, output: Path, seed: int, any_seed: bool) -> Draws:
    journal, sampler, resumable = Journal(output, job.record), fingerprint(job.source), True
    try:
        earlier = journal.resume(sampler, None if any_seed else seed, job.n)
        if earlier is None:
            journal.restart(sampler, seed)
        seed = seed if earlier is None else earlier
        spent = sum(int(piece["steps"].sum()) for piece in journal.pieces())
        with closing(job.records(seed, journal.count, spent)) as coming:
            for records in coming:
                journal.append(records)
        journal.sync()
        content = _npy(journal) if output.suffix.lower() == ".npy" else _csv(journal, job.module)
        records = journal.copy()
        journal.publish(content)
    except _SamplerFailed:
        resumable = False
        raise
    finally:
        journal.close(keep=resumable)
    return job.finished(records["value"], records["steps"], seed)


def _npy(journal: Journal) -> Iterator[bytes]:
    kind, header = journal.record["value"], io.BytesIO()
    fields = {"descr": kind.base.str, "fortran_order": False, "shape": (journal.count, *kind.shape)}
    np.lib.format.write_array_header_1_0(header, fields)
    yield header.getvalue()
    for piece in journal.pieces():
        yield piece["value"].tobytes()


def _csv(journal: Journal, module: ModuleType) -> Iterator[bytes]:
    header = io.StringIO()
    # A spreadsheet would run a cell that starts like a formula.
    names = [f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name for name in module.COLUMNS]
    csv.writer(header, lineterminator="\n").writerow(names)
    yield header.getvalue().encode()
    for piece in journal.pieces():
        measures = zip(_measured(module, piece["value"]), module.WHOLE_MEASURES, strict=True)
        yield module.as_text(piece["value"], tuple(measures)).encode()
