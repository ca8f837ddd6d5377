"""The leading behaviour of PV - V far out, in a case's parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from tamecheck.analysis.symbolic.asymptotics import (
    UNKNOWN,
    Conditions,
    Expander,
    NoFormula,
    Series,
    constant,
    expanded,
    plus,
    slope,
)
from tamecheck.chain.formula.calculus import derivative
from tamecheck.chain.formula.expression import ONE, Expr, call, substitute
from tamecheck.chain.formula.points import below
from tamecheck.chain.formula.sympy_bridge import from_sympy, to_sympy
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.chain.model.laws import Noise

_GENERATING_IS_A_BOUND = ("Binomial", "Weibull")


@dataclass(frozen=True)
class LeadingDrift:
    """PV - V ~ -rate |x|^exponent, or ~ -rate V if the exponent is None. So c can be anything below `c_limit`."""

    rate: Any
    exponent: Any | None
    alpha: Any
    c_limit: Any


class DriftExpansion:
    """The drift of `scale` far out on one side. Noise is a bounded symbol until it is averaged."""

    def __init__(self, kernel: Kernel, scale: Expr, side: int, conditions: Conditions) -> None:
        self.kernel, self.scale, self.side, self.conditions = kernel, scale, side, conditions
        self.far = {STATE: {sympy.Integer(1): sympy.Integer(side)}}
        self.symbols = {name: self._noise_symbol(name, law) for name, law in kernel.noise.items()}
        noise = {name: self._noise_series(name, law) for name, law in kernel.noise.items()}
        self.expand = Expander(conditions, {**self.far, **noise})

    def leading(self) -> LeadingDrift:
        log_scale = _logarithm(self.scale)
        if log_scale is not None:
            exponent, rate = self._first_term(self._relative_drift(log_scale))
            if exponent != 0:
                raise NoFormula
            return LeadingDrift(rate, None, sympy.Integer(1), rate)
        scale = self.expand(self.scale)
        power, size, _ = self.expand.lead(scale)
        self.conditions.require_positive(power)
        self._require_moments(power)
        exponent, rate = self._first_term(
            self._metropolis_drift(scale) if self.kernel.log_density else self._drift(scale)
        )
        alpha = sympy.factor_terms(sympy.together(exponent / power))
        return LeadingDrift(rate, exponent, alpha, sympy.powsimp(rate / sympy.powdenest(size**alpha)))

    def _noise_symbol(self, name: str, law: Noise) -> Any:
        low = law.support[0]
        value = None if low is None or STATE in low.names else self.conditions.at(low)
        positive = below(0, value) or (value == 0 and not law.law.discrete)
        return sympy.Dummy(name, positive=True) if positive else sympy.Dummy(name, real=True)

    def _noise_series(self, name: str, law: Noise) -> Series:
        if STATE not in law.names:
            return constant(self.symbols[name])
        # Noise that grows with the state is its mean, give or take its standard deviation.
        if law.tail_index is not None:
            raise NoFormula
        expand = Expander(self.conditions, self.far)
        mean = expand(law.moment(1))
        spread = plus(expand(law.moment(2)), expand.times(mean, mean), -1)
        order = expand.lead({e: c for e, c in spread.items() if expanded(c) != 0})[0]
        return plus(mean, {order / 2: UNKNOWN})

    def _after(self, formula: Expr, target: Expr) -> Series:
        return self.expand(substitute(formula, {STATE: target}))

    def _drift(self, scale: Series) -> Series:
        drift: Series = {}
        for branch in self.kernel.branches:
            if weight := self.expand(branch.weight):
                drift = plus(drift, self.expand.times(weight, plus(self._after(self.scale, branch.target), scale, -1)))
        return drift

    def _relative_drift(self, log_scale: Expr) -> Series:
        if self.kernel.log_density:
            raise NoFormula
        drift: Series = {}
        for branch in self.kernel.branches:
            if weight := self.expand(branch.weight):
                ratio = self.expand.exp(plus(self._after(log_scale, branch.target), self.expand(log_scale), -1))
                drift = plus(drift, self.expand.times(weight, plus(ratio, constant(-1))))
        return drift

    def _metropolis_drift(self, scale: Series) -> Series:
        pull = derivative(self.kernel.log_density or ONE, STATE)
        if pull is None:
            raise NoFormula
        outward, step = plus({}, self.expand(pull), self.side), self.symbols["z0"]
        order, steepness, _ = self.expand.lead(outward)
        self.conditions.require_positive(-steepness)
        flatness = self.conditions.sign(-order)
        if flatness == 0:
            raise NoFormula
        if flatness < 0:  # every inward proposal is accepted, and no outward one
            return plus({}, slope(scale), -sympy.Abs(step) / 2)
        # Nearly all are accepted, and the norm moves like a Langevin diffusion.
        outward = plus(outward, {sympy.Integer(-1): self.kernel.dimension - 1})
        generator = plus(slope(slope(scale)), self.expand.times(outward, slope(scale)))
        return self.expand.times(generator, {sympy.Integer(0): step**2 / 2, order: UNKNOWN})

    def _first_term(self, drift: Series) -> tuple[Any, Any]:
        """The exponent of the first term whose mean is not 0, and minus that mean."""
        while True:
            exponent, coefficient, drift = self.expand.lead(drift)
            rate = sympy.factor_terms(-sympy.Add(*map(self._mean, sympy.Add.make_args(coefficient))))
            sign = self.conditions.sign(rate) if expanded(rate) != 0 else 0
            if sign < 0 or not rate.free_symbols <= set(self.conditions.symbols.values()):
                raise NoFormula
            if sign > 0:
                return exponent, rate

    def _mean(self, term: Any) -> Any:
        for name, symbol in self.symbols.items():
            term, factor = term.as_independent(symbol, as_Add=False)
            if factor != 1:
                term *= self._moment(self.kernel.noise[name], symbol, sympy.powsimp(factor))
        return term

    def _moment(self, law: Noise, symbol: Any, factor: Any) -> Any:
        """The mean of a power or an exponential of one noise variable."""
        if law.law.name == "Bernoulli":
            chance = self._in_sympy(law.args[0])
            return chance * factor.subs(symbol, 1) + (1 - chance) * factor.subs(symbol, 0)
        base, order = factor.as_base_exp()
        if not base.has(symbol):
            return self._generating(law, expanded(order / symbol) * sympy.log(base))
        if base not in (symbol, sympy.Abs(symbol)) or order.has(*self.symbols.values()):
            raise NoFormula
        self.conditions.require_positive(order)
        if law.tail_index is not None:
            self.conditions.require_positive(self._in_sympy(law.tail_index) - order)
        if base == symbol and order.is_Integer:
            return self._in_sympy(law.moment(int(order)))
        return self._in_sympy(law.law.absolute_moment(from_sympy(order), *law.args))

    def _generating(self, law: Noise, tilt: Any) -> Any:
        if law.law.generating is None or law.law.name in _GENERATING_IS_A_BOUND:
            raise NoFormula
        sign = self.conditions.sign(tilt)
        if law.law.exponential_rate and (sign > 0 or law.support[0] is None):
            self.conditions.require_positive(self._in_sympy(law.law.exponential_rate(*law.args)) - sign * tilt)
        return self._in_sympy(law.law.generating(from_sympy(tilt), *law.args))

    def _require_moments(self, power: Any) -> None:
        """PV must be finite at every state, which asks most of the heavy-tailed noise."""
        for name, law in self.kernel.noise.items():
            if law.tail_index is None:
                continue
            others = {other: constant(symbol) for other, symbol in self.symbols.items()}
            others[STATE] = constant(self.side * sympy.Dummy(positive=True))
            for side in (1, -1) if law.support[0] is None else (1,):
                expand = Expander(self.conditions, {**others, name: {sympy.Integer(1): sympy.Integer(side)}})
                for branch in self.kernel.branches:
                    if name in branch.target.names and (target := expand(branch.target)):
                        self.conditions.require_positive(
                            self._in_sympy(law.tail_index) - expand.lead(target)[0] * power
                        )

    def _in_sympy(self, formula: Expr | None) -> Any:
        if formula is None:
            raise NoFormula
        return to_sympy(formula, self.conditions.symbols)


def _logarithm(scale: Expr) -> Expr | None:
    """log V if V is an exponential."""
    if scale.op == "exp":
        return scale.args[0]
    if scale.op == "pow" and STATE not in scale.args[0].names:
        return scale.args[1] * call("log", scale.args[0])
    return None
