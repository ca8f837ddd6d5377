"""Runs a sampler on dask.distributed. Only text and bytes travel, so the machines need not share a version of Python.

A worker needs NumPy, and Numba for speed. The scheduler needs neither.
"""

from __future__ import annotations

import collections
import contextlib
import inspect
import logging
import time
import warnings
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from tamecheck.chain.formula.names import printable
from tamecheck.sampler.running import cluster_task, loading

Chunk = tuple[np.ndarray, np.ndarray]
_CONNECT_SECONDS, _ANSWER_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 60, 0.05
_TASK_SECONDS, _LARGEST_TASK, _TASKS_AHEAD, _FASTEST_GROWTH = 1.0, 2**17, 16, 8.0
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
# Dask would send a function of ours as bytecode, which only the same Python can run. It sends a built-in by name.
_TASK = "[[exec(text, space) for text in programs], space['make_draws'](*arguments)][1]"


class ClusterError(Exception):
    """The cluster cannot be reached or has failed."""


def cluster_chunks(
    source: str, seed: int, first: int, stop: int, max_steps: int | None, address: str
) -> Generator[Chunk | str, None, None]:
    """Draws first, ..., stop - 1 in order, as rows of floats. A string is the sampler's reason for failing."""
    with _connected(address) as client:
        try:
            yield from _chunks(client, source, seed, first, stop, max_steps)
        except (ClusterError, MemoryError):
            raise
        except Exception as error:  # a lost scheduler shows as errors of many kinds
            cause = printable(str(error) or type(error).__name__)[:300]
            raise ClusterError(f"the cluster at {address} was lost or has failed ({cause})") from None


def _chunks(
    client: Any, source: str, seed: int, first: int, stop: int, max_steps: int | None
) -> Generator[Chunk | str, None, None]:
    programs = [inspect.getsource(module) for module in (loading, cluster_task)]
    waiting: collections.deque[Any] = collections.deque()
    size = 1
    while first < stop or waiting:
        threads, busy = _thread_count(client), [future for future in waiting if not future.done()]
        while first < stop and len(busy) < 2 * threads and len(waiting) < _TASKS_AHEAD * threads:
            end = first + min(size, -(-(stop - first) // (2 * threads)))
            names = {"programs": programs, "space": {}, "arguments": [source, seed, first, end, max_steps]}
            busy.append(client.submit(eval, _TASK, names, pure=False))  # Dask repeats a lost task as it is
            waiting.append(busy[-1])
            first = end
        if not waiting[0].done():
            time.sleep(_POLL_SECONDS)
            continue
        try:
            outcome, *details = waiting[0].result(timeout=_CONNECT_SECONDS)
        except TimeoutError:  # its worker has just been lost, and the task is being redone
            continue
        waiting.popleft()
        if outcome == cluster_task.WORKER_FAILED:
            needs = "Each needs Python 3.11 or later, with NumPy"
            raise ClusterError(f"a worker cannot run the sampler ({printable(details[0])[:300]}). {needs}")
        if outcome == cluster_task.SAMPLER_FAILED:
            yield details[0]
            return
        values, steps, seconds = np.frombuffer(details[0], "<f8"), np.frombuffer(details[1], "<i8"), details[2]
        yield values.reshape(len(steps), -1), steps
        size = max(1, min(int(len(steps) * min(_FASTEST_GROWTH, _TASK_SECONDS / seconds)), _LARGEST_TASK))


@contextlib.contextmanager
def _without_logging() -> Iterator[None]:
    """Dask logs a traceback for each broken connection, and the error that is raised says all that is needed."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _NOISY_LOGGERS)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise ClusterError("a scheduler needs dask.distributed; install tamecheck with its `cluster` extra") from None
    try:
        with _without_logging(), warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ClusterError(f"cannot reach a dask scheduler at {address}: {error}") from None
    with _without_logging():
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=_CONNECT_SECONDS)


def _thread_count(client: Any) -> int:
    deadline = time.monotonic() + _WORKER_SECONDS
    while True:
        if client.status != "running":
            raise ConnectionError("the scheduler has gone")
        if count := sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values()):
            return int(count)
        if time.monotonic() > deadline:
            raise ClusterError(f"the scheduler has had no worker for {_WORKER_SECONDS} s; start one with `dask worker`")
        time.sleep(_POLL_SECONDS)
