"""What a run of the sampler gives to a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import numpy as np

    from tamecheck.report.answers import Answer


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
    """The draws were made by the certificate's default method. The arrays may hold only the first of them."""

    count: int
    seed: int
    columns: Mapping[str, np.ndarray]  # each coordinate, then each measure
    steps: np.ndarray  # the cost of each draw
    answers: Mapping[str, Answer]
    trace: Mapping[str, Any]  # as the sampler module's `trace` gives it
    trace_seed: int  # it is the history of this seed's first draw
    findings: Sequence[Finding] = ()
