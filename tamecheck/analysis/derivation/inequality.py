"""What each method ends with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.workings import Workings, claim


@dataclass(frozen=True)
class Inequality:
    """AV <= -c V^alpha + b 1[V <= d], in SymPy. The rest are facts that a route to tameness can use."""

    V: Any
    c: Any
    alpha: Any
    b: Any
    d: Any
    f: Any = None  # a polynomial in the state, with AV <= b / 2 - f and f >= 2c V^alpha, if one is known
    rise: Any = None  # V rises by at most this in a step from outside C
    jump: tuple[Any, Any] | None = None  # V = (x + 1)^2 for the walk max(x + Z, 0); at least E Z and E Z^2


def concluded(work: Workings, scale: Any, c: Any, alpha: Any, offset: Any, **facts: Any) -> Inequality:
    """From AV <= -2c V^alpha + offset at every state (Lemma 1). The offset is raised to 2c if it may be less."""
    b = work.define("b", 2 * work.largest(offset, 2 * c), Known.POSITIVE)
    d = work.define("d", (b / c) ** (1 / alpha), Known.POSITIVE)
    work.say(
        "So {} at every state, and Lemma 1 gives the drift inequality.",
        claim("AV", "le", b / 2 - 2 * c * work.scale_symbol**alpha),
    )
    return Inequality(scale, c, alpha, b, d, **facts)
