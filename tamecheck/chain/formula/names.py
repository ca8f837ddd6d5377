"""Names as people type and paste them."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Collection, Iterable

KEYWORDS = frozenset({"and", "or", "not"})

# Letters of other alphabets that print exactly like a Latin or Greek one.
_LOOK_ALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХаеорсухкɑɛɣ", "ABEZHIKMNOPTYXoABEKMHOPCTXaeopcyxκαεγ")


def normal_name(name: str) -> str:
    """One spelling for the forms of a letter, such as the micro sign and μ, or ϵ and ε."""
    return unicodedata.normalize("NFKC", name.replace("∆", "Δ")).strip()


def spelled_out(name: str) -> str:
    """The name with its Greek letters in words, so that κ and kappa compare equal."""
    return "".join(map(_letter_in_words, normal_name(name).translate(_LOOK_ALIKES)))


def _letter_in_words(letter: str) -> str:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if len(words) != 4 or words[0] != "GREEK":
        return letter
    return words[3].lower() if words[1] == "SMALL" else words[3].capitalize()


def resolve(name: str, names: Collection[str]) -> str | None:
    """The declared name that `name` stands for: itself, or else the only one that reads the same."""
    if name in names:
        return name
    spelling = spelled_out(name)
    alike = [other for other in names if spelled_out(other) == spelling]
    return alike[0] if len(alike) == 1 else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its near match, or else the choices."""
    known = {spelled_out(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(spelled_out(word[:100]).casefold(), known, n=1)
    if near:
        return f"did you mean `{known[near[0]]}`?"
    return f"the choices are {', '.join(known.values())}" if known else "none is declared"


def quoted(value: object, width: int = 60) -> str:
    """A piece of the input, short and safe to print in a message."""
    text = str(value)
    return f"`{printable(text[:width])}{'…' if len(text) > width else ''}`"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in text)
