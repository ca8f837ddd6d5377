"""What a run of the sampler gives to a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import numpy as np


class Finding(Protocol):
    """An empirical check on the draws."""

    @property
    def name(self) -> str: ...
    @property
    def passed(self) -> bool: ...
    @property
    def detail(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Run:
    values: np.ndarray  # of shape (n,) or (n, dimension)
    steps: np.ndarray  # the cost of each draw
    seed: int
    trace: Mapping[str, Any]  # as the sampler module's `trace` gives it
    findings: Sequence[Finding] = ()
