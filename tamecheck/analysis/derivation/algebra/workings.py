"""A derivation under way: its region, the constants that it has named, and its lines."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.polynomials import size
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import Region
from tamecheck.chain.formula.expression import Expr, call, var
from tamecheck.chain.formula.names import spelled_out
from tamecheck.chain.formula.points import Value
from tamecheck.chain.formula.sympy_bridge import from_sympy

_SHORT = 8  # a formula of at most this many operations and operands is clearer than a name for it


def claim(left: Any, op: str, right: Any) -> Expr:
    """A relation to show. A side is a SymPy formula, or a string that is shown as a name."""
    return call(op, *(var(side) if isinstance(side, str) else from_sympy(side) for side in (left, right)))


class Workings(Region):
    def __init__(self, reference: Mapping[str, Value], taken: Iterable[str]) -> None:
        super().__init__(reference)
        self.taken = set(map(spelled_out, taken))
        self.lines: list[tuple[str, list[Expr]]] = []
        self.scale_symbol = sympy.Symbol(self.fresh("V"), positive=True)

    def fresh(self, name: str) -> str:
        """The name, with a number after it if the case or the derivation uses it already."""
        stem = name.removesuffix("_0")
        candidates = (f"{stem}_{number}" if number else name for number in count())
        chosen = next(candidate for candidate in candidates if candidate not in self.taken)
        self.taken.add(chosen)
        return chosen

    def define(self, name: str, formula: Any, known: Known = Known.NOTHING) -> Any:
        symbol = sympy.Symbol(self.fresh(name), real=True)
        self.name(symbol, self._oriented(formula), known)
        return symbol

    def _oriented(self, formula: Any) -> Any:
        """A product with each factor written so that it is positive at the reference point."""
        parts = []
        for part in sympy.Mul.make_args(formula):
            base, power = part.as_base_exp()
            flips = formula != base and base.is_Add and power.is_Integer and self.reference_sign(base) == -1
            parts += [(-1) ** power, (-base) ** power] if flips else [part]
        return sympy.Mul(*parts)

    def _stand_in(self, formula: Any) -> Any:
        return self.define("t", formula) if self.value(formula) is not None else super()._stand_in(formula)

    def define_plainly(self, name: str, formula: Any) -> Any:
        """For a constant about which nothing further is proved."""
        symbol = sympy.Symbol(self.fresh(name))
        self.meanings[symbol] = formula
        return symbol

    def require_closed(self) -> None:
        """Every definition uses only the parameters and the names before it."""
        known = self.at.variables.keys() - {symbol.name for symbol in self.meanings}
        for symbol, formula in self.meanings.items():
            if any(used.is_Dummy or used.name not in known for used in formula.free_symbols):
                raise OutOfReach("a constant would depend on the state or the noise")
            known.add(symbol.name)

    def shortened(self, name: str, formula: Any, known: Known = Known.NOTHING) -> Any:
        """The formula itself if it is short, and otherwise a name for it."""
        if size(formula) <= _SHORT and (not known or self.known(formula, known) >= known):
            return formula
        named = (symbol for symbol, meaning in self.meanings.items() if meaning == self._oriented(formula))
        return next(named, None) or self.define(name, formula, known)

    def say(self, sentence: str, *formulas: Any) -> None:
        """Add a line. Each {} in the sentence stands for one of the formulas."""
        self.lines.append((sentence, [part if isinstance(part, Expr) else from_sympy(part) for part in formulas]))
