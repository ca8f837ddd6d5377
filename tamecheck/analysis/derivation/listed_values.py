"""Categorical noise as a law on its own values, so that its moments are used as those of any other law are.

A branch for each value would put a kink in the state for each, and their order would cut the region short.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

from tamecheck.chain.formula.expression import COMPARISONS, ZERO, Expr, call, nodes, num, substitute, total
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import DRAWN, Reading
from tamecheck.chain.reading.plain_noise import with_plain_noise

ON_VALUES = "list of values"
MAX_LISTED = 12  # values of one noise that may each get a branch


def with_laws_on_values(chain: Chain) -> Chain:
    """For noise that is never compared, and is in a minimum or a maximum or has too many values for a branch each."""
    formulas = [f for move in chain.typed_moves for f in (move.when, move.probability, *move.targets) if f]
    formulas += [formula for law in chain.declared.values() for formula in law.formulas]
    declared = dict(chain.declared)
    for name, law in chain.declared.items() if len(chain.state) == 1 else ():
        uses = {node.op for formula in formulas for node in nodes(formula) if name in node.names}
        if law.name == "Categorical" and law.reading.value != DRAWN and uses.isdisjoint(COMPARISONS):
            count = int((law.reading.law.support[1] or ZERO).value) + 1
            if count > MAX_LISTED or uses & {"min", "max"}:
                on_values = _on_values(law.reading, count, chain.space.integer)
                declared[name] = replace(law, reading=Reading(on_values, rules=law.reading.rules))
    return chain if declared == chain.declared else with_plain_noise(replace(chain, declared=declared), separate=False)


def _on_values(reading: Reading, count: int, whole: bool) -> Noise:
    """Its arguments are the values and then their chances. It is only averaged: never drawn, and never cut up."""
    index = reading.law
    values = [substitute(reading.value, {DRAWN.name: num(k)}) for k in range(count)]
    chances = [index.law.mass(k, *index.args) or ZERO for k in range(count)]

    def outcomes(args: tuple[Expr, ...]) -> list[tuple[Expr, Expr]]:
        return list(zip(args[:count], args[count:], strict=True))

    def generating(t: Expr, *args: Expr) -> Expr:
        return total(chance * call("exp", t * value) for value, chance in outcomes(args))

    law = replace(
        index.law,
        name=ON_VALUES,
        arguments=("value",) * count + ("chance",) * count,
        ranges=("integer" if whole else "real",) * count + ("nonnegative",) * count,
        support=lambda *args: (reduce(partial(call, "min"), args[:count]), reduce(partial(call, "max"), args[:count])),
        moment=lambda k, *args: total(chance * value**k for value, chance in outcomes(args)),
        generating=generating if count <= MAX_LISTED else None,
    )
    return Noise(law, (*values, *chances))
