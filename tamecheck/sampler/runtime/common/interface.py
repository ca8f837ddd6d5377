"""What users call."""

from __future__ import annotations

import argparse
import contextlib
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from .compiling import SamplingError
from .runs import Chunk, Run, as_states

if TYPE_CHECKING:
    from .supplied import DIMENSION, WHOLE, history_trace, measures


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
    """The history of the seed's first draw, oldest first: lists `time`, `dominator` and `state`, and the `draw`."""
    out, history = Run(seed).draw(0, 1, tracing=True)
    return {**history_trace(history), "draw": as_states(out[:, 1:])[0].tolist()}


def measured(draws: np.ndarray) -> list[np.ndarray]:
    """The values of each of the chain's measures at these draws."""
    columns = np.asarray(draws, float).reshape(-1, DIMENSION).T
    with np.errstate(all="ignore"):
        return [values + np.zeros(columns.shape[1]) for values in measures(*columns)]


def as_text(draws: np.ndarray, more: tuple[tuple[np.ndarray, bool], ...] = ()) -> str:
    """A line for each draw. Each further column comes with whether it holds whole numbers."""
    columns = []
    for values, whole in [*zip(draws.reshape(-1, DIMENSION).T, WHOLE, strict=True), *more]:
        texts = map(repr, (values + 0 if whole else values).tolist())  # -0.0 + 0 is 0.0
        columns.append([text.removesuffix(".0" if whole else "") for text in texts])
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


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
