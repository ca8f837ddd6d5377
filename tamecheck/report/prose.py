"""The pieces of a report, in no particular format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tamecheck.chain.formula.names import printable

Status = Literal["proved", "statistical", "assumed", "empirical", "unproved"]


@dataclass(frozen=True)
class Math:
    latex: str
    display: bool = False


Prose = tuple[str | Math, ...]


@dataclass(frozen=True)
class Item:
    """A step of the proof, or a departure from the paper."""

    title: str
    text: Prose
    status: Status = "proved"
    cases: tuple[Prose, ...] = ()  # listed under the text


def prose(*sentences: str) -> Prose:
    """The report's own words, with $inline$ and $$displayed$$ mathematics. Never pass it a user's text."""
    pieces = re.split(r"(\$\$.+?\$\$|\$.+?\$)", " ".join(filter(None, sentences)))
    return tuple(
        Math(piece.strip("$"), piece.startswith("$$")) if index % 2 else piece
        for index, piece in enumerate(pieces)
        if piece
    )


def literal(text: str) -> Prose:
    """Text from a case or a certificate, in which no character has a meaning."""
    return (one_line(text),)


def listed(items: Sequence[str], last: str = "and") -> str:
    """As in: a, b and c."""
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())
