"""Finds case files, and reads them as people save them."""

from __future__ import annotations

import re
import tomllib
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.names import printable, quoted, suggestion
from tamecheck.chain.formula.tokens import mistake_at

_PACKAGE = Path(__file__).resolve().parents[2]
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_CURLY = re.compile(r"""[“”„‘’"']([^"]*?)[“”‘’"']\s*(?:#.*)?""")
_UNQUOTED_TABLE = re.compile(r"""(\s*\w+\s*=\s*\{)([^"'\\#{}]+)\}\s*(?:#.*)?""")
_ODD_SPACE = re.compile(r"[^\S\t ]|[\u200b\ufeff]")
_REREADING = 2_000_000  # characters; each mended line means reading the file again


def shipped_cases() -> dict[str, Path]:
    """The cases that come with the package, by name."""
    folder = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def find_case(case: str | Path) -> Path:
    """A file of that name, or else the shipped case. A folder of results may bear a case's name, and is passed over."""
    path, shipped = Path(case), shipped_cases()
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=quoted(case)) from None
    if str(case).strip().lower() in shipped:
        return shipped[str(case).strip().lower()]
    nearby = [str(other) for other in path.parent.glob("*.toml") if other.name != "pyproject.toml"]
    problem = "this is a folder, not a case file" if path.is_dir() else "no such file or shipped case"
    raise InputError(f"{problem}; {suggestion(str(case), [*nearby[:20], *shipped])}", file=printable(str(case)))


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in `text`, with floats as exact decimals. A line that TOML refuses is mended if its sense is plain."""
    lines = text.split("\n")
    for _ in range(1 + _REREADING // (1 + len(text))):
        try:
            return tomllib.loads("\n".join(lines), parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            place = _PLACE.fullmatch(str(error))
            if place is None:
                raise InputError(f"not valid TOML: {error}") from None
            index = int(place[2] or len(lines)) - 1
            mended = _mended(lines[index])
            if mended == lines[index]:
                refusal = mistake_at(mended, int(place[3] or len(mended) + 1) - 1, _explained(place[1], mended))
                raise InputError(refusal.problem, field=f"line {index + 1}") from None
            lines[index] = mended
        except (ValueError, InvalidOperation, RecursionError):
            raise InputError("a number is too large, or lists are nested too deeply") from None
    raise InputError("too many lines are not valid TOML; use straight quotes and plain spaces")


def _mended(line: str) -> str:
    if line.startswith("```"):  # copied with its Markdown fence
        return ""
    line = _ODD_SPACE.sub(" ", line)
    if re.fullmatch(r"(rows ?=)?[-\s\d.,/\[\]]+(#.*)?", " ".join(line.split()), re.IGNORECASE):  # a matrix's 1/3 or .5
        return re.sub(r"-?[\d.]+ */ *[\d.]+|(?<![\d.])\.\d+", r'"\g<0>"', line)
    if re.match(r"\s*(\w+\s*=\s*)?[\[{]", line) and re.search("[“”„]", line):
        return re.sub("[“”„]", '"', line)
    if inline := _UNQUOTED_TABLE.fullmatch(line):
        entries = (entry.partition("=") for entry in re.split(r",(?=\s*\w+\s*=[^=])", inline[2]))
        return inline[1] + ", ".join(f'"{name.strip()}" = "{text.strip()}"' for name, _, text in entries) + "}"
    head, equals, rest = line.partition("=")
    if not equals or "#" in head:
        return line
    key, value = head.strip().strip("“”‘’"), rest.partition("#")[0].strip()
    if re.search("[“”‘’]", rest) and (curly := _CURLY.fullmatch(rest.strip())):
        rest = f' "{curly[1]}"'
    elif value and value[0] not in "[{" and not re.search(r"""["'\\]""", value):
        rest = f' "{value}"'
    needs_quotes = not head.isascii() and not re.search("[\"']", head)
    return f'"{key}" ={rest}' if needs_quotes else f"{head}={rest}"


def _explained(complaint: str, line: str) -> str:
    if line.startswith("{"):
        return "this is JSON, but a case file is needed; for a certificate use `tamecheck verify` or `report`"
    if "twice" in complaint or "overwrite" in complaint:
        return "this is given twice" + ("; start each move with [[move]]" if "move" in line.lower() else "")
    if "array" in complaint.lower() or re.match(r"\s*(rows\s*=\s*)?\[.*,", line):
        return 'cannot read this list; put commas between entries, and formulas in quotes, as in ["1 - p", "p"]'
    if "\\" in line:
        return "a backslash starts an escape in TOML; write formulas without LaTeX, and other text in 'single quotes'"
    return f"not valid TOML: {printable(complaint)}"
