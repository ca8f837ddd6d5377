"""Runs a new module's step for a moment, so that a chain which floating point plainly cannot carry gets no module.

Passing proves nothing: the module checks every step that it takes. But a short run of such a chain might by luck meet
no check that fails, and its draws would then be biased by that luck.
"""

from __future__ import annotations

from fractions import Fraction
from types import ModuleType

import numpy as np

from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.parts import Space

_STEPS = 3000
_CHECKS = ("\nTOO_CLOSE = ", "\nTOO_VAST = ", "\nTOO_EXTREME = ")  # a module defines these only if it may need them


def rehearse(chain: Chain, source: str) -> None:
    """Raises TamecheckError if the chain stops on one path, which is the same every time."""
    start = tuple(map(_nearest_to_zero, chain.state.values()))
    if chain.metropolis or not any(check in source for check in _CHECKS) or start not in network_of(chain):
        return
    module = ModuleType("rehearsal")
    exec(compile(source, module.__name__, "exec"), vars(module))
    rng, state = np.random.SFC64(0).state["state"]["state"], module.state_at(*map(float, start))
    try:
        with np.errstate(all="ignore"):
            for _ in range(_STEPS):
                if chain.continuous:
                    state = module.next_jump(rng, state, module.total_rate(state))
                else:
                    state = module.step(rng, state, 1.0)
    except module.SamplingError as error:
        raise TamecheckError(f"there is no sampler: {error}") from None


def _nearest_to_zero(space: Space) -> Fraction:
    point = Fraction(0) if space.low is None else max(space.low, Fraction(0))
    return point if space.high is None else min(point, space.high)
