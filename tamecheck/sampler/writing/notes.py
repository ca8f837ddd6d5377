"""Comments that show the user's formulas beside the code that stands for them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from tamecheck.chain.formula.expression import ONE, Expr, var
from tamecheck.chain.formula.names import printable
from tamecheck.chain.formula.printer import to_text

_LONGEST = 400  # characters; the case's own text is at the top of the module


def comment(text: str) -> str:
    """On one line, so that no text can leave the comment."""
    return f"# {textwrap.shorten(printable(text), _LONGEST, placeholder=' ...')}"


def move_note(
    variables: Iterable[str], when: Expr, weight: Expr | None, targets: Sequence[Expr], kind: str = "with probability"
) -> str:
    changes = [f"{name} -> {to_text(to)}" for name, to in zip(variables, targets, strict=True) if to != var(name)]
    words = [", ".join(changes) or "stay"]
    words += [] if weight is None else [f"{kind} {to_text(weight)}"]
    words += [] if when == ONE else [f"when {to_text(when)}"]
    return comment(" ".join(words))
