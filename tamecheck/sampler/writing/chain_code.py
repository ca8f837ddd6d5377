"""Writes what a module says of its chain besides the step: the definition, the shape of a draw, and the measures."""

from __future__ import annotations

import math
from dataclasses import replace
from pprint import pformat

from tamecheck.chain.formula.expression import HALF, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.stand_ins import chart_of
from tamecheck.sampler.floats.facts import is_whole
from tamecheck.sampler.writing.assembly import renamed
from tamecheck.sampler.writing.method import constants
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import function, on_arrays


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
    integers = frozenset(name for name, space in chain.state.items() if space.integer)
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


def chart_code(chain: Chain, logarithmic: bool) -> str:
    """The change of variable, both ways, for a chain whose step is written in logarithms."""
    out = back = "values"
    if logarithmic:
        chart, space = chart_of(chain), chain.space
        out, back = (
            on_arrays(substitute(f, {name: var("values")}), ["values"])
            for f, name in ((chart.backward, chart.new), (chart.forward, chart.old))
        )
        # A draw that rounds onto an open end is given as the nearest float inside.
        low = -math.inf if space.low is None else math.nextafter(space.low, math.inf if space.low_open else space.low)
        high = (
            math.inf if space.high is None else math.nextafter(space.high, -math.inf if space.high_open else space.high)
        )
        out = f"np.clip({out}, float({str(low)!r}), float({str(high)!r}))"
    return "\n\n".join(
        function(f"{name}(values: np.ndarray) -> np.ndarray", says, [f"return {formula}"], None)
        for name, says, formula in (
            ("as_drawn", "Coordinates in the case's own terms, from those that the step uses.", out),
            ("as_stepped", "The reverse.", back),
        )
    )


def measures_code(chain: Chain) -> str:
    network, formulas = network_of(chain), list(chain.measures.values())
    if chain.dimension > 1:  # the variable stands for the norm
        network = replace(network, spaces=dict.fromkeys(_coordinates(chain), chain.space))
        norm = total(var(name) ** 2 for name in network.spaces) ** HALF
        formulas = [substitute(formula, {chain.variable: norm}) for formula in formulas]
    writer = NetworkWriter(network if formulas else replace(network, transitions=()))
    body = ["return [", *(f"    {writer.on_arrays(f)}," for f in formulas), "]"] if formulas else ["return []"]
    signature = f"measures({', '.join(f'{writer.name(name)}: np.ndarray' for name in network.spaces)}) -> list[Any]"
    return renamed(function(signature, "The chain's measures, at arrays of coordinates.", body, None), writer.shown)
