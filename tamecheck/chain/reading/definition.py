"""The shape of a case: which tables and keys it has. Puts a case in canonical form without reading its formulas."""

from __future__ import annotations

import json
import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

from tamecheck.chain import limits
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.names import normal_name, quoted, resolve, suggestion
from tamecheck.chain.formula.printer import number_text
from tamecheck.chain.formula.tokens import is_name

LABELS = ("name", "description", "draws", "method")
_DECLARING = {"parameters": limits.MAX_PARAMETERS, "state": limits.MAX_VARIABLES, "noise": limits.MAX_NOISE}
_KEYS = {
    "move": ("when", "probability", "rate", "to"),
    "metropolis": ("dimension", "log_density", "proposal"),
    "scale": ("V",),
    "drift": ("c", "alpha", "b", "d", "K"),
}
_OPTIONAL = frozenset({"when", "probability", "rate", "dimension", "K"})
_TOP = (*LABELS, "region", *_DECLARING, "matrix", *_KEYS, "measures")
_METROPOLIS_ALONE = "[metropolis] replaces [noise], [[move]] and `region`; keep one kind"


@contextmanager
def located(field: str | None = None, file: str | None = None) -> Iterator[None]:
    """Tell an input error where it happened, unless it knows."""
    try:
        yield
    except InputError as error:
        error.field, error.file = error.field or field, error.file or file
        raise


def canonical(case: Mapping[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    """The case with its keys in one spelling and order, its values as strings, and the overrides applied."""
    definition: dict[str, Any] = {}
    for key, value in _known_keys(case, _TOP, "").items():
        with located(key):
            if key == "draws":
                definition[key] = formula_text(value)
            elif key in LABELS:
                definition[key] = _prose(value)
            elif key == "region":
                definition[key] = _region(value)
            elif key == "matrix":
                definition[key] = {"rows": _rows(_known_keys(value, ("rows",), "matrix.").get("rows"))}
            elif key in (*_DECLARING, "measures"):
                definition[key] = _declared(value, key, _DECLARING.get(key, limits.MAX_MEASURES))
            else:
                definition[key] = _moves(value) if key == "move" else _fields(value, key, key)
    for name, value in overrides.items():
        parameters = definition.get("parameters", {})
        # Python spells a keyword argument called lambda as lambda_.
        declared = resolve(normal_name(name), parameters) or resolve(name.removesuffix("_"), parameters)
        if declared is None:
            raise InputError(f"there is no parameter {quoted(name)} to set; {suggestion(name, parameters)}")
        with located(f"parameters.{declared}"):
            parameters[declared] = formula_text(value)
    definition = {key: value for key, value in definition.items() if value not in ({}, [], "")}
    if len(json.dumps(definition, ensure_ascii=False)) > 2 * limits.MAX_CASE_BYTES:
        raise InputError(f"the case is too large (the limit is {limits.MAX_CASE_BYTES} bytes as a file)")
    _check_tables(definition)
    return definition


def formula_text(value: object, longest: int = limits.MAX_FORMULA_LENGTH) -> str:
    """A value as a formula. A float stands for the decimal that prints it, so 0.1 is 1/10."""
    if isinstance(value, str):
        if not value.strip():
            raise InputError("it is empty; write a number or a formula")
        return " ".join(_prose(value, longest).split())
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"a number or a formula in quotes is needed, not {_kind(value)}")
    if isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
        if max(abs(exact.numerator), exact.denominator) < 10**limits.MAX_NUMBER_DIGITS:
            return number_text(exact)
    else:
        decimal = Decimal(str(value))
        if not decimal.is_finite():
            raise InputError(f"{decimal} is not a finite number")
        if abs(decimal.adjusted()) < limits.MAX_NUMBER_DIGITS:
            return format(decimal, "f")
    raise InputError(f"the number is too large (the limit is {limits.MAX_NUMBER_DIGITS} digits)")


def _kind(value: object) -> str:
    if isinstance(value, Mapping | list):
        return "a table" if isinstance(value, Mapping) else "a list"
    return {bool: "true or false", str: "text"}.get(type(value), f"a value of type {type(value).__name__}")


def _prose(value: object, limit: int = limits.MAX_TEXT_LENGTH) -> str:
    if not isinstance(value, str):
        raise InputError("text in quotes is needed")
    if len(value) > limit:
        raise InputError(f"it is too long (the limit is {limit} characters)")
    if any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError("it is not valid Unicode text")
    return value.replace("\xa0", " ").strip()


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"a table is needed, with its heading in single square brackets, not {_kind(value)}")
    return value


def _known_keys(table: object, keys: Sequence[str], prefix: str) -> dict[str, Any]:
    spellings, found = {key.lower(): key for key in keys}, {}
    for typed, value in _table(table).items():
        spelling = normal_name(typed[:100]).lower().replace("-", "_").replace(" ", "_")
        key = spellings.get(resolve(spelling, spellings) or "")
        if key is None:
            misplaced = prefix and spelling in (*LABELS, "region")
            advice = "it belongs at the top, before the first table" if misplaced else suggestion(spelling, keys)
            raise InputError(f"unknown key {quoted(typed)}; {advice}")
        if key in found:
            raise InputError("it is given twice, in two spellings; keep one", field=prefix + key)
        found[key] = value
    return {key: found[key] for key in keys if key in found}


def _region(value: object) -> str:
    """A list of conditions means all of them."""
    if isinstance(value, list | tuple):
        return " and ".join(f"({formula_text(condition)})" for condition in value)
    return formula_text(value)


def _rows(value: object) -> list[list[str]]:
    if not (isinstance(value, list | tuple) and value and all(isinstance(row, list | tuple) for row in value)):
        raise InputError("a list of rows is needed, as in rows = [[0.9, 0.1], [0.5, 0.5]]", field="matrix.rows")
    if max(len(value), *map(len, value)) > limits.MAX_MATRIX_ROWS:
        raise InputError(f"too many states (the limit is {limits.MAX_MATRIX_ROWS}); write moves", field="matrix.rows")
    rows = []
    for number, row in enumerate(value, 1):
        with located(f"matrix.rows[{number}]"):
            rows.append([formula_text(entry) for entry in row])
    return rows


def _fields(table: object, kind: str, place: str) -> dict[str, Any]:
    fields = _known_keys(table, _KEYS[kind], f"{place}.")
    for key in _KEYS[kind]:
        with located(f"{place}.{key}"):
            if key == "to" and isinstance(fields.get(key), Mapping):
                fields[key] = _declared(fields[key], f"{place}.to", limits.MAX_VARIABLES)
            elif key in fields:
                fields[key] = formula_text(fields[key])
            elif key not in _OPTIONAL:
                raise InputError(f'it is missing; add {key} = "..."')
    return fields


def _moves(value: object) -> list[dict[str, Any]]:
    tables = value if isinstance(value, list | tuple) else [value]
    if len(tables) > limits.MAX_MOVES:
        raise InputError(f"too many moves (the limit is {limits.MAX_MOVES})")
    moves = []
    for number, table in enumerate(tables, 1):
        with located(f"move[{number}]"):
            moves.append(_fields(table, "move", f"move[{number}]"))
    return moves


def _declared(value: object, kind: str, limit: int) -> dict[str, str]:
    table, declared = _table(value), {}
    if len(table) > limit:
        raise InputError(f"too many entries (the limit is {limit})")
    for typed, formula in table.items():
        name = normal_name(typed[: 2 * limits.MAX_NAME_LENGTH])
        if not is_name(typed.strip()) or len(typed) > limits.MAX_NAME_LENGTH:
            rule = f"use up to {limits.MAX_NAME_LENGTH} letters, digits and _, a letter first, but not and, or, not"
            raise InputError(f"{quoted(typed)} cannot be a name; {rule}")
        with located(f"{kind}.{name}"):
            if name in declared:
                raise InputError("it is declared twice, in letters that look alike; rename one")
            declared[name] = formula_text(
                formula, limits.MAX_LAW_LENGTH if kind == "noise" else limits.MAX_FORMULA_LENGTH
            )
    return declared


def _check_tables(definition: Mapping[str, Any]) -> None:
    if "drift" in definition:
        allowed, advice = {"drift"}, "[drift] stands alone; remove it to have the drift found and proved"
    elif "metropolis" in definition:
        allowed, advice = {"metropolis", "state", "scale", "measures"}, _METROPOLIS_ALONE
    elif "matrix" in definition:
        allowed = {"matrix", "state", "scale", "measures"}
        advice = "[matrix] replaces [noise], [[move]] and `region`; keep one kind"
    elif "move" in definition:
        allowed, advice = set(_TOP), ""
    else:
        raise InputError(
            "no chain is defined; add [[move]], [matrix], [metropolis] or [drift] (`tamecheck new` writes a start)"
        )
    for key in definition:
        if key not in {*allowed, *LABELS, "parameters"}:
            raise InputError(advice, field=key)
    if "state" in allowed and "state" not in definition:
        raise InputError('it is missing; add [state] with a line such as x = "integers >= 0"', field="state")
    if "metropolis" in definition and len(definition["state"]) > 1:
        raise InputError("[metropolis] has one variable; for R^d, set its `dimension`", field="state")
    _check_time(definition.get("move", ()))
    for name in definition.get("measures", ()):
        if name in definition["state"]:
            raise InputError("the name is also declared in [state]; rename one", field=f"measures.{name}")
    owners: dict[str, str] = {}
    for kind in _DECLARING:
        for name in definition.get(kind, ()):
            if owners.setdefault(name, kind) != kind:
                raise InputError(f"the name is also declared in [{owners[name]}]; rename one", field=f"{kind}.{name}")


def _check_time(moves: Sequence[Mapping[str, Any]]) -> None:
    timed = next((number for number, move in enumerate(moves, 1) if "rate" in move), None)
    for number, move in enumerate(moves if timed else (), 1):
        if "probability" in move:
            problem = f"rates and probabilities cannot be mixed, and move[{timed}] has a `rate`"
            raise InputError(f"{problem}; multiply the probability into a `rate`", field=f"move[{number}].probability")
        if "rate" not in move:
            problem = f"it is missing; move[{timed}] has a rate, so the chain runs in continuous time"
            raise InputError(f'{problem} and every move needs rate = "..."', field=f"move[{number}].rate")
