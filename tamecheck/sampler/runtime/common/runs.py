"""Making the draws of a seed: in chunks, on threads, and compiled once that pays."""

from __future__ import annotations

import collections
import concurrent.futures
import contextlib
import functools
import math
import threading
import time
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

from .compiling import SamplingError, Work, compiling_until, entry_point, private_array
from .generator import start_stream
from .stepping import ALLOWED, DEADLINE, HISTORY_FULL, OVER_BUDGET, SPENT, WorthCompiling, record_state

if TYPE_CHECKING:
    from .supplied import DIMENSION, HISTORY_COLUMNS, INTEGER, WHOLE, as_drawn, new_tables, one_draw

Chunk = tuple[np.ndarray, np.ndarray]  # draws, and the steps that each took
UNLIMITED = 2**62
FIRST_HISTORY_ROWS = 256
LARGEST_CHUNK = 2**15
CHUNK_SECONDS = 0.02
CHUNKS_AHEAD = 64  # for each worker, so that the others have work while one is on a slow draw
COMPILING_SECONDS, LOADING_SECONDS = 5.0, 0.6  # roughly, to compile the module, or to load what was compiled before
HEAD_START = 0.1  # the share of that time which uncompiled code may use before it has any draws to show


@entry_point
def fill(
    rng: np.ndarray, work: Work, history: np.ndarray, key: np.ndarray, first: int, out: np.ndarray, tracing: bool
) -> tuple[int, int]:
    """Write draws first, first + 1, ... with their steps. Gives how many fitted in `history`, and the last depth."""
    meter, depth = work[0], 0
    for row in range(len(out)):
        before = meter[SPENT]
        start_stream(rng, key[0], key[1], np.uint64(first + row))
        x, depth = one_draw(rng, work, history, tracing)
        if depth == HISTORY_FULL:
            meter[SPENT] = before
            return row, depth
        out[row, 0] = meter[SPENT] - before
        record_state(out[row], 1, x)
    return len(out), depth


def as_states(columns: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        columns = as_drawn(columns)
    if not np.all(np.abs(columns) < np.where(WHOLE, 2.0**53, np.inf)):
        raise SamplingError("a draw is too large for floating point")
    return (columns if DIMENSION > 1 else columns[:, 0]).astype(np.int64 if INTEGER else np.float64)


class Crew:
    """Up to `size` threads. If the system has fewer to give, the caller's own thread does the rest of the work."""

    def __init__(self, size: int) -> None:
        self.pool = concurrent.futures.ThreadPoolExecutor(size)
        self.jobs: collections.deque[tuple[concurrent.futures.Future[Chunk], Any]] = collections.deque()

    def submit(self, job: Callable[[], Chunk]) -> concurrent.futures.Future[Chunk]:
        future: concurrent.futures.Future[Chunk] = concurrent.futures.Future()
        self.jobs.append((future, job))
        try:
            self.pool.submit(self.serve)
        except RuntimeError:  # no more threads
            self.serve()
        return future

    def serve(self) -> None:
        try:
            future, job = self.jobs.popleft()
        except IndexError:  # another thread has taken it
            return
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    def dismiss(self) -> None:
        self.jobs.clear()
        self.pool.shutdown(wait=False, cancel_futures=True)


class Run:
    """The draws of one seed. Draw i depends only on the seed and i."""

    uncompiled_seconds = 0.0  # of all runs, so that many short ones also come to be compiled

    def __init__(self, seed: int | None, max_steps: int | None = None) -> None:
        self.key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
        self.max_steps = UNLIMITED if max_steps is None else min(max_steps, UNLIMITED)
        self.meters: list[np.ndarray] = []
        self.threads, self.lock = threading.local(), threading.Lock()
        self.chunk_size, self.to_come, self.compiling = 1, 1, False
        self.patience = LOADING_SECONDS if fill.was_kept() else COMPILING_SECONDS
        self.spare = HEAD_START * self.patience  # seconds by which uncompiled code is ahead of the pace it must keep

    def draw(self, first: int, count: int, tracing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A row of steps and coordinates for each draw, and the last draw's history."""
        own = self.threads
        with np.errstate(all="ignore"):
            if not hasattr(own, "work"):
                self.equip(own)
            if not (self.compiling or fill.machine_code):
                with contextlib.suppress(WorthCompiling):
                    return self.draw_uncompiled(first, count, tracing)
            if not fill.machine_code:
                self.compiling = True
                with compiling_until(lambda: self.max_steps < 0):
                    fill(own.rng, own.work, own.history, self.key, 0, np.empty((0, 1 + DIMENSION)), False)
            return self.draw_by(fill, first, count, tracing)

    def draw_uncompiled(self, first: int, count: int, tracing: bool) -> tuple[np.ndarray, np.ndarray]:
        """Gives up once, at this pace, the rest of the run would take longer than compiling does."""
        meter, started = self.threads.work[0], time.thread_time()
        spent, left = meter[SPENT], self.patience - Run.uncompiled_seconds
        pace = left * min(1.0, count / self.to_come)
        DEADLINE.at = started + min(left, pace + self.spare)
        try:
            DEADLINE.check()
            return self.draw_by(fill.plain, first, count, tracing)
        except WorthCompiling:
            meter[SPENT] = spent
            raise
        finally:
            seconds, DEADLINE.at = time.thread_time() - started, math.inf
            Run.uncompiled_seconds += seconds
            self.spare, self.to_come = self.spare + pace - seconds, max(1, self.to_come - count)

    def draw_by(self, filler: Any, first: int, count: int, tracing: bool) -> tuple[np.ndarray, np.ndarray]:
        own, out, done, depth = self.threads, np.empty((count, 1 + DIMENSION)), 0, 0
        while done < count:
            more, depth = filler(own.rng, own.work, own.history, self.key, first + done, out[done:], tracing)
            done += more
            if depth == HISTORY_FULL:  # the same draw is made again, with more room
                own.history = np.empty((8 * len(own.history), HISTORY_COLUMNS))
        return out, own.history[:depth]

    def equip(self, own: threading.local) -> None:
        meter = private_array(2, np.int64)
        self.meters.append(meter)
        meter[ALLOWED] = self.max_steps
        with self.lock:
            own.work = (meter, *new_tables())
        own.rng, own.history = private_array(4, np.uint64), np.empty((FIRST_HISTORY_ROWS, HISTORY_COLUMNS))

    def chunk(self, first: int, count: int) -> Chunk:
        started = time.perf_counter()
        out, _ = self.draw(first, count)
        quick = time.perf_counter() - started < CHUNK_SECONDS
        self.chunk_size = min(max(self.chunk_size, 2 * count), LARGEST_CHUNK) if quick else max(1, count * 3 // 4)
        return as_states(out[:, 1:]), out[:, 0].astype(np.int64)

    def chunks(self, first: int, stop: int, workers: int) -> Generator[Chunk, None, None]:
        """Draws first, ..., stop - 1 in order. During a long wait, and at the start, the chunks are empty."""
        nothing = as_states(np.empty((0, DIMENSION))), np.empty(0, np.int64)
        crew, spent, self.to_come = Crew(workers), 0, max(1, stop - first)
        coming: collections.deque[concurrent.futures.Future[Chunk]] = collections.deque()
        try:
            yield nothing
            while first < stop or coming:
                busy = [future for future in coming if not future.done()]
                while first < stop and len(busy) < 2 * workers and len(coming) < CHUNKS_AHEAD * workers:
                    count = min(self.chunk_size, -(-(stop - first) // (2 * workers)))
                    busy.append(crew.submit(functools.partial(self.chunk, first, count)))
                    coming.append(busy[-1])
                    first += count
                if not coming[0].done():
                    concurrent.futures.wait(busy, 0.1, concurrent.futures.FIRST_COMPLETED)
                ready = coming.popleft().result() if coming[0].done() else nothing
                spent += int(ready[1].sum())
                if max(spent, sum(int(meter[SPENT]) for meter in self.meters)) > self.max_steps:
                    raise SamplingError(OVER_BUDGET)
                yield ready
        finally:
            self.max_steps = -1
            for meter in self.meters:
                meter[ALLOWED] = -1
            crew.dismiss()
