"""The mean change of a function, expanded by SymPy from the chain's moves and the moments of its noise.

This shares nothing with the checker, and is for a reader: no claim rests on it. SymPy only multiplies out, in symbols
that stand for the variables and for each part that is no polynomial.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any

import sympy

from tamecheck.certificate.network import Average, NoiseMean
from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import (
    CONDITIONS,
    ONE,
    ZERO,
    Expr,
    call,
    nodes,
    num,
    product,
    substitute,
    total,
    var,
)
from tamecheck.chain.formula.sympy_bridge import from_sympy, to_sympy
from tamecheck.chain.formula.tidy import is_root, tidy
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network, Transition, network_of
from tamecheck.report.notation import read

_MOST_TERMS = 20_000  # before like terms are added
_FEW_VALUES, _MOST_OUTCOMES = 12, 256  # of one noise variable, and of all that a move sums over

Monomial = tuple[tuple[Expr, int], ...]  # parts, with their powers
Polynomial = dict[Monomial, Fraction]


class NotExpanded(Exception):
    """It would be too long, or the mean of a term has no formula."""


def move_terms(chain: Chain, function: Expr, proof: Average) -> list[Expr]:
    """Formulas of the state and the noise. The mean of their sum is A function, or with envelopes is at least that."""
    network, parts = network_of(chain), linear_parts(function)
    covered = {move for envelope in proof.envelopes for move in envelope.moves}

    def term(move: Transition) -> Expr:
        changed = {name for name, target in zip(network.spaces, move.targets, strict=True) if target != var(name)}
        touched = combine({part: factor for part, factor in parts.items() if part.names & changed})
        return call("if", move.when, move.chance * (network.after(move, touched) - touched), 0)

    exact = [term(move) for number, move in enumerate(network.transitions, 1) if number not in covered]
    bounds = [read(chain, envelope.bound) for envelope in proof.envelopes]
    return [_over_few_values(network, formula) for formula in (*exact, *bounds)]


def _over_few_values(network: Network, formula: Expr) -> Expr:
    """Noise with a few values is summed over where the formula is no polynomial in it, which may bare more guards."""
    tangled = {name for node in nodes(formula) if not _is_polynomial_step(node) for name in node.names}
    in_laws, outcomes = {name for law in network.noise.values() for name in law.names}, 1
    for name, law in reversed(list(network.noise.items())):
        low, high = law.support
        if name in tangled - in_laws and law.law.discrete and low and high and low.is_integer and high.is_integer:
            values = range(int(low.value), int(high.value) + 1)
            if values.stop - values.start <= _FEW_VALUES and (outcomes := outcomes * len(values)) <= _MOST_OUTCOMES:
                formula = total(_mass(law, k, values) * substitute(formula, {name: num(k)}) for k in values)
    return formula


def _is_polynomial_step(node: Expr) -> bool:
    whole_power = node.op == "pow" and node.args[1].is_integer and node.args[1].value > 0
    return (
        whole_power
        or node.op in ("var", "add", "sub", "mul", "neg", "if")
        or (node.op == "div" and not node.args[1].names)
    )


def _mass(law: Noise, value: int, values: range) -> Expr:
    """Exactly, as the mean of the polynomial that is 1 at this value and 0 at the others."""
    z = sympy.Dummy()
    indicator = sympy.Poly(sympy.prod((z - other) / (value - other) for other in values if other != value), z)
    return total(from_sympy(k) * law.moment(power) for (power,), k in indicator.terms())


def free_names(chain: Chain, stems: str) -> Iterator[str]:
    """Such as h_1, h_2, ..., on the first stem with which no name of the user's begins."""
    used = {name[0] for name in (*chain.state, *chain.noise, *chain.parameters) if not name[1:2].isalpha()}
    stem = next((stem for stem in stems if stem not in used), "term")
    return (f"{stem}_{index}" for index in count(1))


def is_exponential(part: Expr) -> bool:
    return bool(part.names) and (part.op == "exp" or (part.op == "pow" and not part.args[0].names))


def formula_of(monomial: Monomial) -> Expr:
    return product(part**power for part, power in monomial)


@dataclass(frozen=True)
class NamedMean:
    """The mean of a formula in the noise alone, with the certificate's enclosure if it has one."""

    name: str
    formula: Expr
    enclosure: NoiseMean | None


class Expander:
    def __init__(self, chain: Chain, proof: Average) -> None:
        self.network: Network = network_of(chain)
        self.means: dict[Expr, NamedMean] = {}
        self._names = free_names(chain, "mewy")
        self._parts: dict[Expr, Expr] = {}  # each part's symbol
        self._lifted = cache(self._lift)
        self._listed = [(read(chain, mean.formula), mean) for mean in proof.noise_means.values()]
        for name in (*chain.state, *chain.noise):  # so that products are written in this order
            self._symbol(var(name))

    def mean(self, formula: Expr, settled: Callable[[Expr], Expr]) -> Polynomial:
        """Over the noise. `settled` simplifies a formula of the state, as a law's moment may be."""
        terms = self.expanded(settled(formula))
        for name, law in reversed(list(self.network.noise.items())):  # a law may use the noise before it
            if not any(name in formula_of(monomial).names for monomial in terms):
                continue
            averaged = []
            for monomial, factor in terms.items():
                own = {part: power for part, power in monomial if name in part.names}
                if own.keys() <= {var(name)}:
                    value = settled(law.moment(own.get(var(name), 0)))
                else:
                    own = self._tied_to(name, monomial)
                    value = var(self._named(formula_of(tuple(own.items()))).name)
                averaged.append(factor * value * formula_of(tuple(item for item in monomial if item[0] not in own)))
            terms = self.expanded(total(averaged))
        return terms

    def expanded(self, formula: Expr) -> Polynomial:
        lifted = self._lifted(formula)
        if _most_terms(lifted) > _MOST_TERMS:
            raise NotExpanded
        parts = {symbol.name: (place, part) for place, (part, symbol) in enumerate(self._parts.items())}
        terms: Polynomial = {}
        expansion: Any = sympy.expand(to_sympy(lifted), power_base=False, power_exp=False, log=False)
        for term, number in expansion.as_coefficients_dict().items():
            powers = sorted((*parts[base.name], int(k)) for base, k in term.as_powers_dict().items() if base.is_Symbol)
            monomial = tuple((part, 1 if self._is_0_or_1(part) else power) for _, part, power in powers)
            terms[monomial] = terms.get(monomial, Fraction(0)) + Fraction(int(number.p), int(number.q))
        if any(_without_root(*item) for monomial in terms for item in monomial):
            whole = {key: product(_without_root(*item) or item[0] ** item[1] for item in key) for key in terms}
            return self.expanded(total(factor * whole[monomial] for monomial, factor in terms.items()))
        return {monomial: factor for monomial, factor in terms.items() if factor}

    def _is_0_or_1(self, part: Expr) -> bool:
        space = self.network.spaces.get(part.name)
        return part.op in CONDITIONS or (space is not None and (space.integer, space.low, space.high) == (True, 0, 1))

    def _symbol(self, part: Expr) -> Expr:
        return part if part.is_number else self._parts.setdefault(part, var(f"#{len(self._parts)}"))

    def _lift(self, f: Expr) -> Expr:
        """A polynomial in the symbols."""
        if f.op in ("add", "sub", "mul", "neg"):
            return call(f.op, *map(self._lifted, f.args))
        if f.op == "div":
            return self._lifted(f.args[0]) * self._symbol(1 / f.args[1])
        if f.op == "pow" and f.args[1].is_integer and f.args[1].value > 0:
            return self._lifted(f.args[0]) ** f.args[1]
        if f.op == "if":
            guard, taken, otherwise = map(self._lifted, f.args)
            return guard * taken + (1 - guard) * otherwise
        if f.op == "and":
            return product(map(self._lifted, f.args))
        if is_exponential(f):
            return product(self._symbol(call(f.op, *f.args[:-1], exponent)) for exponent in self._apart(f.args[-1]))
        return self._symbol(f)

    def _apart(self, exponent: Expr) -> Iterator[Expr]:
        """Its constant, its terms in the state and its terms in the noise."""
        order = {var(name): place for place, name in enumerate(self.network.spaces)}
        groups: dict[tuple[bool, bool], dict[Expr, Fraction]] = {}
        for part, factor in sorted(linear_parts(exponent).items(), key=lambda item: order.get(item[0], len(order))):
            groups.setdefault((part == ONE, part.names <= self.network.spaces.keys()), {})[part] = factor
        return (tidy(combine(parts), {}) for parts in groups.values())

    def _tied_to(self, name: str, monomial: Monomial) -> dict[Expr, int]:
        """The factors that share noise with this variable. The others are independent of them."""
        names = {name}
        for _ in monomial:
            names = names.union(*(part.names for part, _ in monomial if part.names & names))
        if not all(other in self.network.noise and not self.network.noise[other].names for other in names):
            raise NotExpanded
        return {part: power for part, power in monomial if part.names & names}

    def _named(self, formula: Expr) -> NamedMean:
        if formula not in self.means:
            own = self.expanded(formula)
            same = (mean for listed, mean in self._listed if self.expanded(tidy(listed, {})) == own)
            self.means[formula] = NamedMean(next(self._names), formula, next(same, None))
        return self.means[formula]


def _without_root(part: Expr, power: int) -> Expr | None:
    """The power of a root, if that undoes it."""
    return part.args[0] ** (power * part.args[1]) if is_root(part) and (power * part.args[1]).is_integer else None


def _most_terms(lifted: Expr) -> int:
    @cache
    def visit(node: Expr) -> int:
        if node.op == "pow":
            power = min(int(node.args[1].value), _MOST_TERMS)
            return min(math.comb(visit(node.args[0]) + power - 1, power), _MOST_TERMS + 1)
        sizes = [visit(arg) for arg in node.args] or [int(node != ZERO)]
        return min(math.prod(sizes) if node.op == "mul" else sum(sizes), _MOST_TERMS + 1)

    return visit(lifted)
