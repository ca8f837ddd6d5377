"""Cuts a formula into tokens, reading the signs that come with text pasted from a paper."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.names import KEYWORDS, normal_name, printable, quoted
from tamecheck.chain.limits import MAX_FORMULA_LENGTH

DECIMAL_COMMA = "a comma between digits is ambiguous; write 0.5 for a decimal, and 1000 with no separator"

_SPELLINGS = {
    "-": "−–—‐‑‒",
    "*": "×·⋅∙∗•",
    "/": "÷⁄∕",
    "^": "ˆ",
    "|": "∣‖∥",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": "≠",
    " not ": "¬",
}
_SIGNS = {sign: plain for plain, signs in _SPELLINGS.items() for sign in signs}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<mistake>=>|=<|<>|//)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/%^<>=(){}\[\]|,√⌊⌋⌈⌉])"
    r"|(?P<stray>\S)"
)
_RAISED_POINT = re.compile(r"(?<=[0-9])·(?=[0-9])(?!10(\^|\*\*|[⁻⁰¹²³⁴-⁹]))")
_ADVICE = {
    "=>": "write >=",
    "=<": "write <=",
    "<>": "write !=",
    "//": "write floor(a / b)",
    "&": "write `and`",
    "!": "write `not` or != (there is no factorial)",
    "∧": "it is ambiguous, so write min(a, b) or `and`",
    "∨": "it is ambiguous, so write max(a, b) or `or`",
    "\\": "write the formula without LaTeX commands, as in kappa * (x + 1)^(-lambda)",
    ";": "separate arguments with commas",
}


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, end, or the sign or keyword itself; a superscript lies between "raise" and "lower"
    text: str
    position: int  # in the text as it was typed


def mistake_at(text: str, position: int, problem: str) -> InputError:
    """An error that shows the formula with a pointer under the place."""
    start = max(0, position - 50)
    lead = "…" if start else ""
    tail = "…" if len(text) > start + 90 else ""
    shown = lead + printable(text[start : start + 90]) + tail
    return InputError(f"{problem}\n    {shown}\n    {' ' * (len(lead) + position - start)}^")


def tokens_of(text: str, longest: int = MAX_FORMULA_LENGTH) -> list[Token]:
    if len(text) > longest:
        raise InputError(f"the formula is too long (the limit is {longest} characters)")
    if point := _RAISED_POINT.search(text):
        raise mistake_at(text, point.start(), "a raised dot between digits is ambiguous; write 0.5 or 2 * 5")
    tokens: list[Token] = []
    for form, group in groupby(enumerate(text), key=lambda item: _form(item[1])):
        letters = list(group)
        if form == "<fraction>":
            tokens += [Token("number", _plain(letter).replace("⁄", "/"), at) for at, letter in letters]
        elif form == "<super>":
            tokens += [Token("raise", "^", letters[0][0]), *_scan(text, letters), Token("lower", "", letters[-1][0])]
        else:
            tokens += _scan(text, letters)
    return [*tokens, Token("end", "", len(text))]


def _form(letter: str) -> str:
    tag = unicodedata.decomposition(letter).partition(" ")[0]
    return tag if tag in ("<super>", "<fraction>") else ""


def _plain(letter: str) -> str:
    if unicodedata.category(letter) == "Cf":  # invisible
        return ""
    if letter in _SIGNS:
        return _SIGNS[letter]
    plain = normal_name(letter) or " "
    return _SIGNS.get(plain, plain)


def _scan(text: str, letters: list[tuple[int, str]]) -> Iterator[Token]:
    placed = [(at, plain) for at, letter in letters for plain in _plain(letter)]
    for match in _TOKEN.finditer("".join(plain for _, plain in placed)):
        kind, word, at = match.lastgroup or "", match.group(), placed[match.start()][0]
        if kind in ("mistake", "stray"):
            advice = f"; {_ADVICE[word]}" if word in _ADVICE else ""
            shown = quoted(word) if word.isprintable() else f"the character U+{ord(word):04X}"
            raise mistake_at(text, at, f"{shown} cannot be used in a formula{advice}")
        if kind == "number" and unicodedata.decomposition(text[placed[match.end() - 1][0]]).startswith("<sub>"):
            raise mistake_at(text, at, "a subscript can only be part of a name")
        if kind == "sign" or word.lower() in KEYWORDS:
            kind = "^" if word == "**" else word.lower()
        yield Token(kind, word, at)


def is_name(text: str) -> bool:
    """Whether a formula would read `text` as one name."""
    try:
        return [(token.kind, token.text) for token in tokens_of(text)[:-1]] == [("name", normal_name(text))]
    except InputError:
        return False
