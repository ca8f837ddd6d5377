"""Runs a sampler on dask.distributed. The workers are sent its source, and need only NumPy and Numba."""

from __future__ import annotations

import collections
import contextlib
import sys
import time
from collections.abc import Generator
from typing import Any

import numpy as np

from tamecheck.sampler.running import loading

Chunk = tuple[np.ndarray, np.ndarray]
_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 0.05
_TASK_SECONDS, _LARGEST_TASK, _TASKS_AHEAD = 1.0, 2**17, 16


class ClusterError(Exception):
    """The cluster cannot be reached or has failed."""


def _task(source: str, seed: int, first: int, stop: int, max_steps: int | None) -> tuple[Chunk | str, float]:
    """The draws, or the sampler's reason for failing; and the time taken. Dask repeats a lost task as it is."""
    from distributed import get_worker

    module, worker, started = loading.load_module(source), get_worker(), time.perf_counter()
    state, chunks = worker.state.tasks[worker.get_current_task()], []
    try:
        with contextlib.closing(module.Run(seed, max_steps).chunks(first, stop, 1)) as coming:
            for chunk in coming:
                if state.state == "cancelled":
                    raise ClusterError("the task was cancelled")
                chunks.append(chunk)
    except module.SamplingError as error:
        return str(error), 0.0
    values, steps = zip(*chunks, strict=True)
    return (np.concatenate(values), np.concatenate(steps)), time.perf_counter() - started


def _connect(address: str) -> Any:
    try:
        import cloudpickle
        from distributed import Client
    except ImportError:
        raise ClusterError("a scheduler needs dask.distributed; install tamecheck with its `cluster` extra") from None
    for module in (loading, sys.modules[__name__]):
        cloudpickle.register_pickle_by_value(module)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach a dask scheduler at {address}: {error}") from None


def _thread_count(client: Any) -> int:
    deadline = time.monotonic() + _WORKER_SECONDS
    while not (count := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise ClusterError(f"the scheduler has had no worker for {_WORKER_SECONDS} s; start one with `dask worker`")
        time.sleep(0.2)
    return int(count)


def cluster_chunks(
    source: str, seed: int, first: int, stop: int, max_steps: int | None, address: str
) -> Generator[Chunk | str, None, None]:
    """Draws first, ..., stop - 1 in order. A string is the sampler's reason for failing."""
    with _connect(address) as client:
        from distributed import CancelledError, KilledWorker

        waiting: collections.deque[Any] = collections.deque()
        size = 1
        try:
            while first < stop or waiting:
                threads, busy = _thread_count(client), [future for future in waiting if not future.done()]
                while first < stop and len(busy) < 2 * threads and len(waiting) < _TASKS_AHEAD * threads:
                    end = first + min(size, -(-(stop - first) // (2 * threads)))
                    busy.append(client.submit(_task, source, seed, first, end, max_steps, pure=False))
                    waiting.append(busy[-1])
                    first = end
                if not waiting[0].done():
                    time.sleep(_POLL_SECONDS)
                    continue
                try:
                    chunk, seconds = waiting[0].result(timeout=_CONNECT_SECONDS)
                except TimeoutError:  # its worker has just been lost, and the task is being redone
                    continue
                waiting.popleft()
                yield chunk
                size = max(1, min(int(len(chunk[0]) * min(8.0, _TASK_SECONDS / seconds)), _LARGEST_TASK))
        except (OSError, CancelledError, KilledWorker) as error:
            raise ClusterError(f"the cluster at {address} failed: {error}") from None
