"""LaTeX in ASCII that needs no package, so that any paper can input it."""

from __future__ import annotations

import re
import unicodedata

from tamecheck.chain.formula.latex import GREEK
from tamecheck.chain.formula.names import spelled_out
from tamecheck.report.document import Document
from tamecheck.report.formats.templating import fill
from tamecheck.report.prose import Math

# Of LaTeX's default fonts, only the typewriter has these at their ASCII places.
_TYPEWRITTEN = '\\{}$^_~|"`'
_ESCAPES = {letter: rf"{{\ttfamily\upshape\char{ord(letter)}}}" for letter in _TYPEWRITTEN}
_ESCAPES |= {"%": r"\%", "&": r"\&", "#": r"\#", "<": "$<$", ">": "$>$", "[": "{[}", "]": "{]}"}
_ESCAPES |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "œ": r"\oe{}"}
_ESCAPES |= {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "−": "$-$", "×": r"$\times$"}
_ESCAPES |= {"≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "∞": r"$\infty$", "²": "$^2$", "³": "$^3$"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def write(document: Document) -> str:
    return fill("report.tex", _text, _math, document=document)


def _text(text: str) -> str:
    apart = re.sub("-(?=-)", "-\0", unicodedata.normalize("NFC", text))  # or two hyphens would make a dash
    return "".join(map(_letter, apart)).replace("\0", "{}")


def _letter(letter: str) -> str:
    if letter in _ESCAPES or letter.isascii():
        return _ESCAPES.get(letter, letter)
    if spelled_out(letter) in GREEK:
        return rf"$\{spelled_out(letter)}$"
    parts = unicodedata.normalize("NFKD", letter)
    if re.match("[A-Za-z]", parts) and parts[1:] in _ACCENTS:
        return rf"\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    plain = unicodedata.normalize("NFKC", letter)
    return _text(plain) if plain.isascii() else rf"{{[U+{ord(letter):04X}]}}\allowbreak{{}}"


def _math(math: Math) -> str:
    # Only names hold letters beyond ASCII, and those stand in \text.
    latex = "".join(letter if letter.isascii() else _letter(letter) for letter in math.latex)
    if math.display and math.is_long and len(math.pieces()) > 1:  # only a formula in the text can break across lines
        return f"\n\\begin{{quote}}\\raggedright ${latex}$\\end{{quote}}\n"
    return f"\n\\[ {latex} \\]\n" if math.display else f"${latex}$"
