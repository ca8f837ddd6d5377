"""Writes what a module says of its chain besides the step: the definition, the shape of a draw, and the measures."""

from __future__ import annotations

from pprint import pformat

from tamecheck.chain.formula.expression import HALF, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.sampler.writing.assembly import renamed
from tamecheck.sampler.writing.method import constants
from tamecheck.sampler.writing.python_formulas import function, indented, on_arrays
from tamecheck.sampler.writing.ties import is_whole


def definition_code(chain: Chain) -> str:
    # repr keeps the user's words inside string literals.
    definition = pformat(dict(chain.definition), width=110, sort_dicts=False).replace("\n", "\n    ")
    return f"CHAIN = (\n    {definition}\n)"


def _coordinates(chain: Chain) -> dict[str, bool]:
    """The name of each column of a draw, and whether it is whole."""
    if chain.dimension > 1:
        return {f"{chain.variable}{axis + 1}": False for axis in range(chain.dimension)}
    return {name: space.integer for name, space in chain.state.items()}


def layout_code(chain: Chain, method: str) -> str:
    whole = _coordinates(chain)
    integers = {name for name, space in chain.state.items() if space.integer}
    return constants(
        [
            ("METHOD", repr(method), "as in --method"),
            ("DIMENSION", str(len(whole)), "coordinates of a state"),
            ("WHOLE", repr(tuple(whole.values())), "whether each is a whole number"),
            ("INTEGER", str(all(whole.values())), "whether all are"),
            ("COLUMNS", repr((*whole, *chain.measures)), "the coordinates, then the measures"),
            ("WHOLE_MEASURES", repr(tuple(is_whole(f, integers) for f in chain.measures.values())), "likewise"),
        ]
    )


def measures_code(chain: Chain) -> str:
    shown = {f"x{axis}": name for axis, name in enumerate(_coordinates(chain))}
    values = dict(zip(chain.state, map(var, shown), strict=False))
    if chain.dimension > 1:
        values = {chain.variable: total(var(name) ** 2 for name in shown) ** HALF}
    lines = [f"{on_arrays(substitute(formula, values))}," for formula in chain.measures.values()]
    signature = f"measures({', '.join(f'{name}: np.ndarray' for name in shown)}) -> list[Any]"
    body = ["return [", *indented(lines), "]"] if lines else ["return []"]
    return renamed(function(signature, "The chain's measures, at arrays of coordinates.", body, None), shown)
