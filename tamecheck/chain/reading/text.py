"""Reads a text file in whichever encoding an editor saved it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from tamecheck.chain.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_FOREIGN_WORD = re.compile(r"[^\0-\x7f]{4,}")


def read_text(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", file=str(path)) from None
    if len(content) > limit:
        raise InputError(f"the file is too large (the limit is {limit} bytes)", file=str(path))
    try:
        text = content.decode(_encoding(content), errors="surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("this is not plain text; save it as plain text in UTF-8", file=str(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # Bytes that are not UTF-8 are taken as Windows-1252, where they seldom come in runs.
    for number, line in enumerate(text.split("\n"), 1):
        if any(_NOT_UTF8.search(word) for word in _FOREIGN_WORD.findall(line.partition("#")[0])):
            problem = "this is neither UTF-8 nor Windows-1252; save the file as UTF-8"
            raise InputError(problem, file=str(path), field=f"line {number}")
    return _NOT_UTF8.sub(lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    return "utf-8"
