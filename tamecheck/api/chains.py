"""Ways to get a chain: from a case file, or from Python and SymPy values."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain, read_case
from tamecheck.chain.reading.definition import formula_text, located
from tamecheck.files import check_output, write_atomically

Table = Mapping[Any, Any]


def load(case: str | Path, /, **parameters: object) -> Chain:
    """The chain in a case file or a shipped case, with these parameters overridden.

    For a parameter called lambda, write `lambda_=2` or `**{"lambda": 2}`.
    """
    return read_case(case, {name: as_written(value, f"parameters.{name}") for name, value in parameters.items()})


def define(
    *,
    state: Table | None = None,
    moves: Sequence[Table] = (),
    noise: Table | None = None,
    parameters: Table | None = None,
    metropolis: Table | None = None,
    scale: object = None,
    drift: Table | None = None,
    name: str = "Chain",
    description: str = "",
    draws: int | None = None,
    region: object = None,
    measures: Table | None = None,
    method: str | None = None,
    matrix: object = None,
) -> Chain:
    """A chain with no file. The arguments are a case file's tables, and `scale` is V.

    A name is a string or a SymPy symbol. A formula is a number, a string or a SymPy expression. `matrix` is the
    rows: lists, an array or a SymPy matrix. With it, the state is x = 0, 1, ... unless it is given.
    """
    given = {"parameters": parameters, "state": state, "noise": noise, "metropolis": metropolis, "drift": drift}
    tables = {key: _table(table, key) for key, table in (given | {"measures": measures}).items() if table is not None}
    tables["move"] = [_table(move, f"move[{number}]") for number, move in enumerate(moves, 1)]
    if matrix is not None:
        rows = (
            {key: _listed(value, "matrix.rows") for key, value in matrix.items()}
            if isinstance(matrix, Mapping)
            else {"rows": _listed(matrix, "matrix.rows")}
        )
        tables["matrix"] = rows
        if isinstance(rows.get("rows"), list):
            tables.setdefault("state", {"x": f"integers in [0, {max(len(rows['rows']) - 1, 0)}]"})
    if scale is not None:
        tables["scale"] = _table({"V": scale}, "scale")
    cuts = region if isinstance(region, list | tuple) else [] if region is None else [region]
    top = {"name": name, "description": description, "draws": draws, "method": method}
    tables["region"] = [as_written(cut, "region") for cut in cuts] if len(cuts) != 1 else as_written(cuts[0], "region")
    return build_chain({key: value for key, value in top.items() if value is not None} | tables)


def law(name: str, /, *arguments: object, **named: object) -> str:
    """A law for `define`, whose arguments may be SymPy expressions or lists: `law("Poisson", mean=a * x + b)`."""

    def text(value: object) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        return str(value) if isinstance(value, float) and math.isinf(value) else formula_text(value)

    with located(name):
        parts = [text(_listed(value, name)) for value in arguments]
        parts += [f"{key}={text(_listed(value, name))}" for key, value in named.items()]
    return f"{name}({', '.join(parts)})"


def _listed(value: Any, field: str, depth: int = 2) -> Any:
    """With arrays of any library as lists, and SymPy values as text."""
    for method in ("toarray", "to_numpy", "tolist"):
        value = getattr(value, method)() if hasattr(value, method) else value
    if depth and isinstance(value, list | tuple | range):
        return [_listed(entry, field, depth - 1) for entry in value]
    return as_written(value, field)


def new(path: str | Path) -> Path:
    """Write a commented starter case, and return its path. An existing file is never replaced."""
    target = Path(path)
    if not target.suffix and not target.is_dir():
        target = target.with_suffix(".toml")
    check_output(target)
    if target.exists():
        raise InputError("it exists already; choose another name", file=str(target))
    write_atomically(target, Path(__file__).with_name("starter.toml").read_bytes())
    return target


def as_written(value: object, field: str) -> object:
    """A SymPy value as the text that a case file would hold. Other values pass through."""
    sympy = sys.modules.get("sympy")
    if sympy is None or not isinstance(value, sympy.Basic):
        return value
    from tamecheck.chain.formula.sympy_bridge import from_sympy

    with located(field):
        try:
            formula = from_sympy(value)
        except RecursionError:
            raise InputError("the formula is nested too deeply") from None
    return f"{to_text(formula)} == 1" if value in (sympy.true, sympy.false) else to_text(formula)


def _table(table: Table, place: str) -> Any:
    if not isinstance(table, Mapping):
        raise InputError("a dict is needed", field=place)
    if isinstance(table.get("when"), bool):
        raise InputError("Python's == gives True or False at once; write sympy.Eq(x, 0)", field=f"{place}.when")
    return {
        as_written(key, place): (_table if isinstance(value, Mapping) else as_written)(value, f"{place}.{key}")
        for key, value in table.items()
    }
