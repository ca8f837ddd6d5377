"""The table of laws. What a case may type beyond these is in `reading/spellings.py`."""

from __future__ import annotations

from tamecheck.chain.formula.expression import Operand, num
from tamecheck.chain.model.laws.continuous import CONTINUOUS, UNIFORM_BALL
from tamecheck.chain.model.laws.discrete import DISCRETE, categorical
from tamecheck.chain.model.laws.entry import Law, Noise
from tamecheck.chain.model.laws.truncated import TRUNCATED

__all__ = ["LAWS", "UNIFORM_BALL", "Law", "Noise", "noise"]

LAWS = {law.name: law for law in (*DISCRETE, *CONTINUOUS, *TRUNCATED)}


def noise(name: str, *args: Operand) -> Noise:
    law = categorical(len(args)) if name == "Categorical" else UNIFORM_BALL if name == UNIFORM_BALL.name else LAWS[name]
    return Noise(law, tuple(map(num, args)))
