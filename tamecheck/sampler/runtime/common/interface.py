"""What users call."""

from __future__ import annotations

import argparse
import collections
import concurrent.futures
import contextlib
import sys
import threading
import time
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dominated.dominating import HISTORY_FULL, LEVEL, STATE, STEPS, record_state
from .compiling import SamplingError, Work, compiling_until, entry_point, private_array
from .generator import start_stream
from .stepping import ALLOWED, OVER_BUDGET, SPENT

if TYPE_CHECKING:
    from .supplied import DIMENSION, H_STAR, INTEGER, new_tables, one_draw

Chunk = tuple[np.ndarray, np.ndarray]  # draws, and the steps that each took
UNLIMITED = 2**62
LARGEST_CHUNK = 2**15
CHUNK_SECONDS = 0.02
CHUNKS_AHEAD = 64  # for each worker, so that the others have work while one is on a slow draw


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
    if not np.all(np.abs(columns) < (2.0**53 if INTEGER else np.inf)):
        raise SamplingError("a draw is too large for floating point")
    return (columns if DIMENSION > 1 else columns[:, 0]).astype(np.int64 if INTEGER else np.float64)


class Run:
    """The draws of one seed. Draw i depends only on the seed and i."""

    def __init__(self, seed: int | None, max_steps: int | None = None) -> None:
        self.key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
        self.max_steps = UNLIMITED if max_steps is None else min(max_steps, UNLIMITED)
        self.meters: list[np.ndarray] = []
        self.threads, self.lock = threading.local(), threading.Lock()
        self.chunk_size = 1

    def draw(self, first: int, count: int, tracing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A row of steps and coordinates for each draw, and the last draw's history."""
        own, out, done, depth = self.threads, np.empty((count, 1 + DIMENSION)), 0, 0
        with np.errstate(all="ignore"):
            if not hasattr(own, "work"):
                self.equip(own)
            while done < count:
                more, depth = fill(own.rng, own.work, own.history, self.key, first + done, out[done:], tracing)
                done += more
                if depth == HISTORY_FULL:  # the same draw is made again, with more room
                    own.history = np.empty((8 * len(own.history), STATE + DIMENSION))
        return out, own.history[:depth]

    def equip(self, own: threading.local) -> None:
        meter = private_array(2, np.int64)
        self.meters.append(meter)
        meter[ALLOWED] = self.max_steps
        with self.lock:
            own.work = (meter, *new_tables())
        own.rng, own.history = private_array(4, np.uint64), np.empty((256, STATE + DIMENSION))
        with self.lock, compiling_until(lambda: self.max_steps < 0):
            fill(own.rng, own.work, own.history, self.key, 0, np.empty((0, 1 + DIMENSION)), False)

    def chunk(self, first: int, count: int) -> Chunk:
        started = time.perf_counter()
        out, _ = self.draw(first, count)
        quick = time.perf_counter() - started < CHUNK_SECONDS
        self.chunk_size = min(max(self.chunk_size, 2 * count), LARGEST_CHUNK) if quick else max(1, count * 3 // 4)
        return as_states(out[:, 1:]), out[:, 0].astype(np.int64)

    def chunks(self, first: int, stop: int, workers: int) -> Generator[Chunk, None, None]:
        """Draws first, ..., stop - 1 in order. During a long wait, and at the start, the chunks are empty."""
        nothing = as_states(np.empty((0, DIMENSION))), np.empty(0, np.int64)
        pool = concurrent.futures.ThreadPoolExecutor(workers)
        waiting: collections.deque[concurrent.futures.Future[Chunk]] = collections.deque()
        spent = 0
        try:
            yield nothing
            while first < stop or waiting:
                busy = [future for future in waiting if not future.done()]
                while first < stop and len(busy) < 2 * workers and len(waiting) < CHUNKS_AHEAD * workers:
                    count = min(self.chunk_size, -(-(stop - first) // (2 * workers)))
                    busy.append(pool.submit(self.chunk, first, count))
                    waiting.append(busy[-1])
                    first += count
                if not waiting[0].done():
                    concurrent.futures.wait(busy, 0.1, concurrent.futures.FIRST_COMPLETED)
                ready = waiting.popleft().result() if waiting[0].done() else nothing
                spent += int(ready[1].sum())
                if max(spent, sum(int(meter[SPENT]) for meter in self.meters)) > self.max_steps:
                    raise SamplingError(OVER_BUDGET)
                yield ready
        finally:
            self.max_steps = -1
            for meter in self.meters:
                meter[ALLOWED] = -1
            pool.shutdown(wait=False, cancel_futures=True)


def sample_with_cost(n: int, seed: int | None = None, workers: int = 1) -> Chunk:
    """n independent exact draws, and the chain steps simulated for each. A look-up or a holding time counts as one."""
    if n < 0 or workers < 1:
        raise ValueError("n must be at least 0, and workers at least 1")
    with contextlib.closing(Run(seed).chunks(0, n, workers)) as chunks:
        values, steps = zip(*chunks, strict=True)
    return np.concatenate(values), np.concatenate(steps)


def sample(n: int, seed: int | None = None, workers: int = 1) -> np.ndarray:
    """n independent exact draws. A seed gives the same first draws for any n and any number of workers."""
    return sample_with_cost(n, seed, workers)[0]


def trace(seed: int | None = None) -> dict[str, Any]:
    """The history of the seed's first draw, oldest first: D and X at each move of D since the paths coalesced."""
    out, history = Run(seed).draw(0, 1, tracing=True)
    return {
        "time": [-int(steps) for steps in np.cumsum(history[:, STEPS])[::-1]],
        "dominator": (H_STAR * np.exp(history[::-1, LEVEL])).tolist(),
        "state": as_states(history[::-1, STATE:]).tolist(),
        "draw": as_states(out[:, 1:])[0].tolist(),
    }


def as_text(draws: np.ndarray) -> str:
    return "".join(",".join(map(repr, row)) + "\n" for row in draws.reshape(-1, DIMENSION).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description="Print exact draws from the chain's stationary law, one a line.")
    parser.add_argument("-n", type=int, default=1000, help="the number of draws")
    parser.add_argument("--seed", type=int, help="the same seed gives the same draws")
    parser.add_argument("--workers", type=int, default=1, help="the number of threads")
    arguments = parser.parse_args()
    try:
        draws = sample(arguments.n, arguments.seed, arguments.workers)
    except ValueError as error:
        parser.error(str(error))
    except SamplingError as error:
        sys.exit(str(error))
    sys.stdout.write(as_text(draws))
