"""What is asked: a chain, the parameters that are fixed, and what is assumed of the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tamecheck.analysis.derivation.algebra.polynomials import coefficients
from tamecheck.analysis.derivation.algebra.region import ZERO
from tamecheck.chain.formula.expression import Expr, substitute
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.sympy_bridge import from_sympy
from tamecheck.chain.model.chain import Chain

_FINEST = 10**4


@dataclass(frozen=True)
class Question:
    """The chain's own parameter values choose the regime."""

    chain: Chain
    fixed: Mapping[str, Expr]  # the parameters that are set or follow from others, in terms of the free ones
    assumed: tuple[Expr, ...] = ()
    held: Mapping[str, Expr] = field(default_factory=dict)  # free, but tied by a condition that is an equation

    @property
    def free(self) -> list[str]:
        return [name for name in self.chain.parameters if name not in self.fixed]

    @property
    def values(self) -> dict[str, Expr]:
        """Of the parameters that are not symbols in the derivation."""
        fixed = {name: substitute(value, self.held) for name, value in self.fixed.items() if name not in self.fine}
        return {**fixed, **self.held}

    @property
    def fine(self) -> dict[str, Expr]:
        """Fixed numbers with many digits. They stay symbols until the end: SymPy works out 12^0.7777777777 in full."""
        return {name: value for name, value in self.fixed.items() if value.value.denominator > _FINEST}

    def holding(self, name: str, value: Expr) -> Question:
        held = {other: substitute(formula, {name: value}) for other, formula in self.held.items()}
        return replace(self, held=held | {name: value})

    def with_tie(self, difference: Any) -> Question:
        """Solve for a parameter in which the difference is plainly linear. Otherwise hold one at the case's value."""
        symbols = sorted(difference.free_symbols, key=lambda symbol: -list(self.chain.parameters).index(symbol.name))
        if fine := [symbol for symbol in symbols if symbol.name in self.fine]:
            return self.holding(fine[0].name, self.fine[fine[0].name])
        for symbol in symbols:
            if difference.is_polynomial(symbol):
                line = coefficients(difference, [symbol])
                if max(line) == (1,) and line[1,].is_Rational:
                    return self.holding(symbol.name, from_sympy(-line.get((0,), ZERO) / line[1,]))
        return self.holding(symbols[0].name, self.chain.parameters[symbols[0].name])


def fixed_values(chain: Chain, names: set[str]) -> dict[str, Expr]:
    """Of these parameters, and of those that the case defines through others."""
    values: dict[str, Expr] = {}
    for name, text in chain.definition.get("parameters", {}).items():
        formula = parse(text, chain.parameters)
        if name in names or formula.names:
            values[name] = substitute(formula, values)
    return values
