"""A rough guide to the time of one compiled step."""

from __future__ import annotations

from tamecheck.chain.formula.expression import nodes
from tamecheck.chain.model.chain import Chain

_QUICK_LAWS = ("Uniform", "Exponential", "Normal", "Bernoulli", "DiscreteUniform")
# In nanoseconds.
_A_VARIABLE, _A_MOVE, _A_QUICK_LAW, _ANOTHER_LAW, _A_POWER = 3, 1, 3, 15, 12


def step_seconds(chain: Chain) -> float:
    formulas = [f for move in chain.moves for f in (move.when, move.probability, move.rate, *move.targets) if f]
    laws = list(chain.noise.values())
    if chain.metropolis:
        formulas, laws = [chain.metropolis.log_density], [chain.metropolis.proposal]
    powers = {
        node for formula in formulas for node in nodes(formula) if node.op in ("pow", "exp", "log") and node.names
    }
    noise = sum(_A_QUICK_LAW if law.law.name in _QUICK_LAWS else _ANOTHER_LAW for law in laws)
    return 1e-9 * (_A_VARIABLE * chain.dimension + _A_MOVE * len(chain.moves) + noise + _A_POWER * len(powers))
