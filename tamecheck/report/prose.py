"""The pieces of a report, in no particular format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from tamecheck.chain.formula.names import printable

Status = Literal["proved", "statistical", "assumed", "empirical", "unproved"]
_LINE = 45  # printed characters of mathematics, roughly, that a narrow column holds


@dataclass(frozen=True)
class Math:
    latex: str
    display: bool = False

    @property
    def is_long(self) -> bool:
        """Whether it may not fit on a line."""
        return len(re.sub(r"\\[A-Za-z]+|[{}^_ ]", "", self.latex)) > _LINE

    def pieces(self) -> list[str]:
        """Cut before each sign of a sum that no brace encloses, so that a line can break there."""
        cuts, depth = [0], 0
        for found in re.finditer(r"\\left\b|\\right\b|[{}]| [-+] ", self.latex):
            depth += (found[0] in ("{", r"\left")) - (found[0] in ("}", r"\right"))
            cuts += [found.start()] * (depth == 0 and found[0][0] == " ")
        return [self.latex[start:end] for start, end in pairwise([*cuts, None])]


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
