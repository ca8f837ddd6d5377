"""Rewrites a case's noise as laws of the table, independent of each other where that can be done exactly.

Noise that still uses other noise makes the chain a network, whose prover and samplers draw it in order.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, num, substitute, var
from tamecheck.chain.formula.shorthand import entry_at
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.chain.model.parts import DRAWN, Move

_FEW_VALUES = 4  # noise that is chosen by at most this many values gets a copy for each


def with_plain_noise(chain: Chain, separate: bool) -> Chain:
    """From `declared` and `typed_moves`. With `separate`, dependence between laws is removed where it can be."""
    rewriting = _Rewriting(chain, separate)
    for name, declared in chain.declared.items():
        rewriting.add(name, declared.reading.law, declared.reading.value)
    values = rewriting.values

    def plain(move: Move) -> Move:
        targets = tuple(substitute(target, values) for target in move.targets)
        probability = move.probability and substitute(move.probability, values)
        return Move(targets, substitute(move.when, values), probability, move.rate)

    return replace(chain, noise=rewriting.laws, carried=values, moves=tuple(map(plain, chain.typed_moves)))


class _Rewriting:
    def __init__(self, chain: Chain, separate: bool) -> None:
        self.chain, self.separate = chain, separate
        self.laws: dict[str, Noise] = {}
        self.values: dict[str, Expr] = {}  # a declared name that is now a formula in `laws`

    def add(self, name: str, law: Noise, value: Expr) -> None:
        law, value = _given(law, self.values), substitute(value, self.values)
        label = name if value == DRAWN else self._unused(f"{name}_{'index' if law.law.discrete else 'standard'}")
        drawn = self._separated(name, law) if self.separate else None
        if drawn is None:
            self.laws[label], drawn = (self.separate and self._compounded(name, law)) or law, var(label)
        if (value := substitute(value, {DRAWN.name: drawn})) != var(name):
            self.values[name] = value

    def _unused(self, name: str) -> str:
        chain = self.chain
        while name in {*chain.parameters, *chain.state, *chain.declared, *chain.measures, *self.laws}:
            name += "_"
        return name

    def _new(self, name: str, law: Noise) -> Expr:
        self.laws[name := self._unused(name)] = law
        return var(name)

    def _separated(self, name: str, law: Noise) -> Expr | None:
        """The noise as a formula in new laws, which use no noise."""
        parents = law.names & self.laws.keys()
        if len(parents) == 1 and (choices := _few_values(self.laws[parent := min(parents)])):
            copies = [self._new(f"{name}_{k}", _given(law, {parent: num(v)})) for k, v in enumerate(choices)]
            return entry_at(var(parent), copies, choices[0])
        if (parents or law.law.name == "Cauchy") and law.law.standard and self._plainly_in_range(law):
            standard, carry = law.law.standard(*law.args)
            if standard.names.isdisjoint(self.laws):
                return carry(self._new(f"{name}_standard", standard))
        return None

    def _plainly_in_range(self, law: Noise) -> bool:
        """The checker will not see this law's arguments, so their form must show them to be valid."""
        positive = {name for name, other in self.laws.items() if not other.law.discrete and other.support[0] == ZERO}
        for kind, argument in zip(law.law.ranges, law.args, strict=True):
            margin = combine(linear_parts(argument - law.args[0])) if kind == "above-first" else argument
            # A Triangular law's peak stays an argument of its standard form.
            if kind not in ("real", "probability") and _sign(margin, positive) != 1:
                return False
        return True

    def _compounded(self, name: str, law: Noise) -> Noise | None:
        """The law with its first argument averaged out, if that is noise that nothing else uses."""
        parts = linear_parts(law.args[0])
        if len(parts) != 1:
            return None
        ((part, factor),) = parts.items()
        if part.name not in self.laws or factor <= 0 or self._is_used_beside(part.name, name):
            return None
        parent, last = self.laws[part.name], law.args[-1]
        kinds, thins = (law.law.name, parent.law.name), factor == 1 and 0 < last.value <= 1
        if kinds in (("Poisson", "Gamma"), ("Poisson", "Exponential")) and parent.args[-1].value > 0:
            shape, rate = parent.args[0] if parent.law.name == "Gamma" else 1, parent.args[-1]
            compound = noise("NegativeBinomial", shape, rate / (rate + factor))
        elif kinds == ("Binomial", "Poisson") and thins:
            compound = noise("Poisson", parent.args[0] * last)
        elif kinds == ("Binomial", "Binomial") and thins and parent.args[1].is_number:
            compound = noise("Binomial", parent.args[0], parent.args[1] * last)
        else:
            return None
        del self.laws[part.name]
        return compound

    def _is_used_beside(self, parent: str, child: str) -> bool:
        chain = self.chain
        formulas = [f for move in chain.typed_moves for f in (move.when, move.probability, *move.targets) if f]
        for name, declared in chain.declared.items():
            formulas += [declared.reading.value, *(declared.reading.law.args if name != child else ())]
        return parent not in chain.declared or any(parent in formula.names for formula in formulas)


def _given(law: Noise, values: dict[str, Expr]) -> Noise:
    return Noise(law.law, tuple(substitute(argument, values) for argument in law.args))


def _few_values(law: Noise) -> range | None:
    low, high = law.support
    if not (law.law.discrete and low and high and low.is_integer and high.is_integer):
        return None
    values = range(int(low.value), int(high.value) + 1)
    few = high.value - low.value < _FEW_VALUES and all(law.possible(num(value)) != ZERO for value in values)
    return values if few else None


def _sign(f: Expr, positive: Collection[str]) -> int | None:
    """1 if f is plainly above 0, 0 if it is plainly at least 0, and otherwise None."""
    if not f.args:
        return 1 if f.value > 0 or f.op == "pi" or f.name in positive else 0 if f == ZERO else None
    first, last = _sign(f.args[0], positive), _sign(f.args[-1], positive)
    if f.op == "exp" or (f.op == "pow" and first == 1):
        return 1
    if f.op == "abs" or (f.op == "pow" and (first == 0 or (f.args[1].is_integer and f.args[1].value % 2 == 0))):
        return 0
    if first is None or last is None:
        return None
    return max(first, last) if f.op in ("add", "max") else min(first, last) if f.op in ("mul", "div", "min") else None
