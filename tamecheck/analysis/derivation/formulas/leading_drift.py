"""The leading term of AV far out, on any scale. It is what the derived bounds approach, and is not proved."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import tidied
from tamecheck.analysis.derivation.algebra.powers import expand
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region
from tamecheck.analysis.derivation.model import Branch, Branches, Model, difference, first_choice, settled
from tamecheck.chain.formula import expression
from tamecheck.chain.formula.calculus import without_underflow
from tamecheck.chain.formula.expression import Expr, substitute, var
from tamecheck.chain.formula.points import below
from tamecheck.chain.model.laws import Noise

_DISTANCE = sympy.Dummy("y", positive=True)
_TILT = Fraction(1, 10**12)


@dataclass(frozen=True)
class LeadingDrift:
    """AV ~ -rate |x|^exponent, or ~ -rate V if the exponent is None. So c can be anything below `c_limit`."""

    rate: Any
    exponent: Any | None
    alpha: Any
    c_limit: Any


class FarSide:
    """The chain at the state side * y, for large y. Noise is a bounded symbol until it is averaged."""

    def __init__(self, region: Region, model: Model, side: int) -> None:
        self.region, self.model, self.side = region, model, side
        self.y = _DISTANCE
        self.symbols = {**model.symbols, **dict.fromkeys(model.spaces, side * self.y)}

    def leading(self, formula: Expr) -> LeadingDrift:
        y, scale = self.y, self.far(formula)
        growth = tidied(sympy.diff(scale, y) / scale)
        if not growth.has(y):  # an exponential
            exponent, rate = self._fall(*self._lead(self._relative_change(growth)))
            if exponent != 0:
                raise OutOfReach("the drift is not of the order of the scale")
            return LeadingDrift(rate, None, ONE, rate)
        power, size = self._lead(scale)
        self.region.require(power, "a scale that grows")
        self._require_moments(power)
        exponent, rate = self._fall(*self.leading_term(formula))
        alpha = sympy.factor_terms(sympy.together(exponent / power))
        factors = (base ** tidied(k * alpha) for base, k in size.as_powers_dict().items())
        return LeadingDrift(rate, exponent, alpha, sympy.powsimp(rate / sympy.Mul(*factors)))

    def leading_term(self, formula: Expr) -> tuple[Any, Any]:
        """The exponent and the coefficient of AV, of either sign, for a V that grows like a power."""
        scale = self.far(formula)
        return self._lead(
            self._metropolis(scale) if self.model.metropolis else self._change(formula, self._lead(scale)[0])
        )

    def far(self, formula: Expr) -> Any:
        (branch,) = self._settled((Branch(expression.ONE, (formula,), {}),))
        return Means(self.region, {}, self.symbols).read(branch.targets[0])

    def _on_side(self, sign: int) -> FarSide:
        return FarSide(self.region, self.model, self.side * int(sign))

    def _lead(self, formula: Any) -> tuple[Any, Any]:
        found = expand(self.region, formula, self.y, every_term=True)
        return found.exponent, found.lead

    def _fall(self, exponent: Any, lead: Any) -> tuple[Any, Any]:
        self.region.require(-lead, "a drift that is negative far out")
        return exponent, sympy.factor_terms(-lead)

    def _settled(self, branches: Branches) -> Branches:
        """Each condition, minimum and maximum in the state goes the way that its leading term does."""
        while choice := first_choice(branches, self.model.spaces, (), moving=True):
            noise = {name: law for branch in branches for name, law in branch.noise.items() if name in choice.names}
            means = Means(self.region, noise, self.symbols)
            _, lead = self._lead(self._at_its_mean(means, means.read(difference(choice))))
            branches = settled(branches, choice, self.region.sign(lead))
        return branches

    def _at_its_mean(self, means: Means, formula: Any) -> Any:
        """Noise that grows with the state is close to its mean."""
        growing = (z for z, law in means.laws.items() if not law.names.isdisjoint(self.model.spaces))
        return formula.xreplace({z: means(z) for z in growing if means(z).has(self.y)})

    def _steps(self) -> list[tuple[Any, Any, Means]]:
        """Each branch's weight, and side * its target."""
        found = []
        for branch in self._settled(tuple(map(self._standardised, self.model.branches))):
            means = Means(self.region, branch.noise, self.symbols)
            found.append((means.read(branch.weight), self.side * means.read(branch.targets[0]), means))
        return found

    def _standardised(self, branch: Branch) -> Branch:
        """Noise that the state only shifts or stretches is written through a law that is free of the state."""
        noise, values = dict(branch.noise), {}
        for name, law in branch.noise.items():
            if law.law.standard and not law.names.isdisjoint(self.model.spaces):
                noise[name], carry = law.law.standard(*law.args)
                values[name] = carry(var(name))
        return Branch(substitute(branch.weight, values), (substitute(branch.targets[0], values),), noise)

    def _change(self, formula: Expr, power: Any) -> Any:
        y, scale, total = self.y, self.far(formula), ZERO
        for weight, target, means in self._steps():
            typical = self._at_its_mean(means, target)
            order, factor = self._lead(typical) if typical.has(y) else (ZERO, ZERO)
            if order == 1 and factor in (1, -1):  # by Taylor's series, on the side where it lands
                landing, jump = self._on_side(factor).far(formula), factor * target - y
                change = landing - scale + sympy.diff(landing, y) * jump
                if all(self.region.reference_sign(index - 2) == 1 for index in means.tail_indices(jump)):
                    change += sympy.diff(landing, y, 2) * jump**2 / 2
            elif order == 1:
                change = self._multiplied(formula, power, factor, means) * y**power - scale
            elif self.region.sign(1 - order) > 0:
                change = -scale
            else:
                raise OutOfReach("a step outgrows the state")
            total += means(weight * change)
        return total

    def _multiplied(self, formula: Expr, power: Any, factor: Any, means: Means) -> Any:
        """The leading coefficient of V at factor * x, which may be on the other side."""
        crosses = not means.is_noisy(factor) and not self.region.at_least_zero(factor)
        landing = self._on_side(-1 if crosses else 1)
        one_sided = len(next(iter(self.model.spaces.values())).open_sides) == 1
        ratio = factor if power.is_even or one_sided else self.region.magnitude(factor)
        return self._lead(landing.far(formula))[1] * ratio**power

    def _relative_change(self, growth: Any) -> Any:
        if self.model.metropolis:
            raise OutOfReach("the acceptance rate on an exponential scale has no formula")
        total = ZERO
        for weight, target, means in self._steps():
            jump = tidied(target - self.y)
            if not jump.has(self.y) and all(map(self._has_exact_transform, means.laws.values())):
                total += means(weight * (sympy.exp(growth * jump) - 1))
            elif (
                self.region.sign((far := self._lead(self._at_its_mean(means, jump)))[0]) > 0 > self.region.sign(far[1])
            ):
                total -= means(weight)
            else:
                raise OutOfReach("a jump's exponential moment has no formula")
        return total

    def _has_exact_transform(self, law: Noise) -> bool:
        """The table may hold only a bound on E exp(tZ), which shows in its first two moments."""
        if law.law.generating is None or not law.names <= self.model.symbols.keys():
            return False
        taylor = 1 + law.moment(1) * _TILT + law.moment(2) * _TILT**2 / 2
        gap = (law.law.generating(expression.num(_TILT), *law.args) - taylor) / (law.moment(2) * _TILT**2)
        return below(self.region.value(abs(Means(self.region, {}, self.model.symbols).read(gap))), Fraction(1, 10**6))

    def _metropolis(self, scale: Any) -> Any:
        rule, y = self.model.metropolis, self.y
        assert rule is not None
        means = Means(self.region, self.model.noise, self.symbols)
        (step,), pull = means.laws, sympy.diff(self.far(without_underflow(rule.log_density)), y)
        order, steepness = self._lead(pull)
        self.region.require(-steepness, "a log density that falls far out")
        if self.region.sign(order) > 0:  # every inward proposal is accepted, and no outward one
            return -sympy.diff(scale, y) * means(abs(step)) / 2
        self.region.require(-order, "a pull that fades")
        # Nearly all are accepted, and the norm moves like a Langevin diffusion.
        return means(step**2) / 2 * (sympy.diff(scale, y, 2) + (pull + (rule.dimension - 1) / y) * sympy.diff(scale, y))

    def _require_moments(self, power: Any) -> None:
        """AV must be finite at every state, which asks most of the heavy-tailed noise."""
        for branch in self.model.branches:
            for name, law in branch.noise.items():
                if law.tail_index is not None and name in branch.targets[0].names:
                    order = _order_in(branch.targets[0], name, Means(self.region, {}, self.model.symbols))
                    self.region.require(
                        Means(self.region, {}, self.symbols).read(law.tail_index) - order * power, "a moment"
                    )


def _order_in(formula: Expr, name: str, means: Means) -> Any:
    """A power of the noise that the formula does not outgrow."""
    if name not in formula.names or formula.op == "var":
        return ONE if name in formula.names else ZERO
    orders = [_order_in(part, name, means) for part in formula.args]
    match formula.op:
        case "mul":
            return sum(orders)
        case "div":
            return orders[0]
        case "pow" if formula.args[1].names <= means.symbols.keys():
            return orders[0] * means.read(formula.args[1])
        case "min":
            return means.region.least(*orders)
        case "pow" | "exp":
            raise OutOfReach("a step grows faster than any power of a heavy-tailed noise")
    return means.region.largest(*orders)
