"""What a cluster's worker runs. It is sent as text, after `loading.py`, so it imports nothing from tamecheck."""

from __future__ import annotations

import contextlib
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tamecheck.sampler.running.loading import load_module

DRAWN, SAMPLER_FAILED, WORKER_FAILED = "drawn", "sampler failed", "worker failed"


def make_draws(source: str, seed: int, first: int, stop: int, max_steps: int | None) -> tuple[Any, ...]:
    """The outcome, then its details. These are only bytes, text and numbers, which any Python can read."""
    try:
        module = load_module(source)
        try:
            return _drawn(module.Run(seed, max_steps).chunks(first, stop, 1))
        except module.SamplingError as error:
            return SAMPLER_FAILED, str(error)
    except Exception as error:
        return WORKER_FAILED, f"{type(error).__name__}: {error}"


def _drawn(chunks: Any) -> tuple[Any, ...]:
    from distributed import get_worker

    worker, started, values, steps = get_worker(), time.perf_counter(), [], []
    task = worker.state.tasks[worker.get_current_task()]
    with contextlib.closing(chunks):
        for points, costs in chunks:
            if task.state == "cancelled":
                return WORKER_FAILED, "the task was cancelled"
            values.append(points.astype("<f8").tobytes())  # whole draws are below 2^53
            steps.append(costs.astype("<i8").tobytes())
    return DRAWN, b"".join(values), b"".join(steps), time.perf_counter() - started
