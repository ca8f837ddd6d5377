"""An upper bound on Pf / f - 1 for every |x| >= start, as a series in x.

Each branch is bounded by one of two methods. `moments` expands in the noise and takes exact moments, so it sees
second-order drift and drift close to 0. `cells` sums over cells of the noise, so it takes any formula whose drift
shows at first order. Noise that is far out is left to a growth bound in both.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

from flint import arb, fmpq

from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.formula.conditions import Range
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.proof.arithmetic.float_intervals import Box
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.asymptotic.crude_bounds import Growth, far_out
from tamecheck.proof.asymptotic.leading_order import Leading, Scaled
from tamecheck.proof.asymptotic.monomial import LINEAR, UNIT
from tamecheck.proof.asymptotic.series import Powers, Reach, Ring, Series, either_sign
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import far_cut, location, support, support_box
from tamecheck.proof.noise.joint_cells import joint, with_few_values_listed
from tamecheck.proof.outcomes import Unproved, require

_CELL_BUDGET = 12_000
_LINE = Box.of(-math.inf) | Box.of(math.inf)


def relative_change(
    kernel: Kernel, f: Expr, side: int, method: TailMethod, sign: int = 1, cap: Expr | None = None
) -> Series:
    """At least sign * (Pf / f - 1), for f > 0. The caller vouches that sign * (f(y) / f(x) - 1) <= cap(x)."""
    return _Tail(kernel, f, side, method, sign, cap).total()


def at_most_zero(series: Series) -> bool:
    return not series.terms or bool(series.ends(series.leading)[1] <= 0)


class _Tail:
    def __init__(self, kernel: Kernel, f: Expr, side: int, method: TailMethod, sign: int, cap: Expr | None) -> None:
        self.kernel, self.f, self.method, self.sign, self.cap = kernel, f, method, sign, cap
        self.quiet = Expansion.beyond(Fraction(method.start), side, method.order)
        self.ring, self.growth = self.quiet.ring, Fraction(method.growth)
        require(self.growth == 0 or Fraction(1, 12) <= self.growth <= 1, "growth must be 0, or from 1/12 to 1")

    def total(self) -> Series:
        result = self.ring.term(0)
        for branch in with_few_values_listed(self.kernel):
            # A weight that is free of noise multiplies the bound; any other is averaged with the change.
            outside = branch.weight if branch.weight.names <= {STATE} else ONE
            if self._is_off(branch):
                continue
            inner = Branch(ONE if outside is branch.weight else branch.weight, branch.target, branch.step)
            first, second = (self._by_moments, self._by_cells)[:: 1 if self.method.method == "moments" else -1]
            if not self.kernel.noise_of(inner):
                first, second = self._by_moments, self._by_cells
            try:
                bound = first(inner)
            except Unproved:
                bound = second(inner)
            result += self.quiet(outside) * bound
        return result

    def _is_off(self, branch: Branch) -> bool:
        """Whether the branch is proved to have weight 0 on the whole half-line."""
        weight, start = branch.weight, (self.quiet.side * self.ring.beyond.start, 0)
        if not branch.states.meets(Range(low=start) if self.quiet.side > 0 else Range(high=start)):
            return True
        guarded = weight.op == "if" and weight.args[2] == ZERO and weight.args[0].names <= {STATE}
        if guarded and self.quiet.truth(weight.args[0]).refuted_everywhere:
            return True
        return weight.names <= {STATE} and not self.quiet(weight).terms

    def _change(self, branch: Branch) -> Expr:
        return self.sign * self.kernel.differences(branch).relative(self.f)

    def _by_cells(self, branch: Branch) -> Series:
        laws = self.kernel.noise_of(branch)
        for name, law in list(laws.items()):
            if law.names:
                laws[name], value = _free_of_state(law, var(name))
                branch = branch.given({name: value})
        cells = joint(branch, tuple(laws.items()), _CELL_BUDGET, self.method.focus)
        leading = Leading(self.quiet, cells.values)
        order, box = leading(cells.branch.weight * self._change(cells.branch))
        mean = float((cells.mass * box).sum().hi)
        require(math.isfinite(mean), "the change is not bounded on a cell of the noise")
        variables = {name: _Constant(law, self.quiet, Fraction(0)) for name, law in laws.items()}
        return self.ring.term(arb(mean), order) + self._far_out(branch, variables)

    def _by_moments(self, branch: Branch) -> Series:
        variables: dict[str, _Constant | _Centred] = {}
        for name, law in self.kernel.noise_of(branch).items():
            variables[name] = (_Centred if law.names else _Constant)(law, self.quiet, self.growth)
            if law.names:
                branch = branch.given({name: law.moment(1) + var(name)})
        require(len(variables) <= 3, "too many noise variables to expand in")
        ring = Ring(self.ring.beyond, self.ring.order, tuple(variable.reach for variable in variables.values()))
        expansion = Expansion(ring, self.quiet.side, {var(name): ring.noise(i) for i, name in enumerate(variables)})
        terms = self._far_out(branch, variables).items()

        @cache
        def mean(powers: Powers) -> Series:
            factors = zip(variables.values(), powers[::2], powers[1::2], strict=True)
            return math.prod((variable.near_moment(k, s) for variable, k, s in factors), start=self.ring.term(1))

        for (m, powers), coefficient, varies in expansion(branch.weight * self._change(branch)).items():
            if varies:
                unsigned = tuple(entry for k in powers[::2] for entry in (k, 0))
                terms += mean(unsigned).times(ball(coefficient).rad(), m).items()
            terms += mean(powers).times(ball(coefficient).mid() if varies else coefficient, m).items()
        return self.ring.collect(terms)

    def _far_out(self, branch: Branch, variables: dict[str, _Constant] | dict[str, _Constant | _Centred]) -> Series:
        unbounded = [name for name, variable in variables.items() if variable.unbounded]
        if not unbounded:
            return self.ring.term(0)
        whole = Leading(self.quiet, {var(name): variable.range for name, variable in variables.items()})
        options = [(self._change(branch), False), (self._change(branch), True)]
        options += [(self.cap, False)] if self.cap else []
        failures = []
        for formula, sublinear in options:
            try:
                bound = Growth(whole, sublinear).part(formula, 1)
                terms = far_out(bound, unbounded, lambda name, *rest: variables[name].bound(*rest))
                require(all(term.size.finite for term in terms), "the far noise is not bounded")
                return self.ring.collect(((t.order, ()), arb(float(t.size.hi)), False) for t in terms)
            except Unproved as failure:
                failures.append(failure)
        raise failures[0]


def _free_of_state(law: Noise, z: Expr) -> tuple[Noise, Expr]:
    if law.law.name == "DiscreteUniform":
        low, high = law.args
        return noise("Uniform", 0, 1), call("floor", low + (high - low + 1) * z)
    require(law.law.name == "Geometric", f"the arguments of {law.law.name} change too much with the state")
    return noise("Exponential", 1), call("floor", -z / call("log1p", -law.args[0])) + 1


class _Constant:
    """A noise variable whose law is the same at every state."""

    def __init__(self, law: Noise, quiet: Expansion, growth: Fraction) -> None:
        self.law, self.ring, self.range = law, quiet.ring, support_box(law)
        self.unbounded = not self.range.finite
        self.growth = growth if self.unbounded else Fraction(0)
        size = arb(0.25) if self.growth else arb(far_cut(law))
        if 0 < self.growth < 1:
            size = size.max(10 * location(law)[1] / self.ring.beyond.at_start(LINEAR**self.growth)).upper()
        self.reach = Reach(size, LINEAR**self.growth, signed=support(law).lo < 0)

    def _markov(self, k: Fraction, order: Fraction) -> Scaled:
        """E |Z|^order * cut^(k - order): it bounds the far part of a lower moment, and the near part of a higher."""
        size = moments.absolute_moment(self.law, order) * power(self.reach.size, k - order)
        return Scaled(self.reach.growth ** (k - order), Box.of(size))

    def bound(self, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
        if past_cut and self.growth and not t:
            return self._markov(k, moments.higher_order(self.law, k, 6 / self.growth))
        cut = float((self.reach.size * self.ring.beyond.at_start(self.reach.growth)).lower()) if past_cut else 0.0
        return Scaled(UNIT, Box.of(moments.beyond_cut(self.law, k, t, cut * (1 - 1e-12) if self.growth else cut)))

    def near_moment(self, k: int, s: int) -> Series:
        """E[|Z|^k sign(Z)^s; Z within reach]."""
        if s and self.law.symmetric:
            return self.ring.term(0)
        if not moments.has_moment(self.law, k):
            order, size = self._markov(Fraction(k), moments.higher_order(self.law, Fraction(0), Fraction(k)))
            return self.ring.term(_up_to(size, s), order)
        if not self.reach.signed or k % 2 == s:
            whole = self.ring.term(1) if k == 0 else Expansion(self.ring, 1)(self.law.moment(k))
        else:
            size = moments.absolute_moment(self.law, Fraction(k))
            whole = self.ring.term(either_sign(size) if s else size)
        if not self.unbounded:
            return whole
        order, size = self.bound(Fraction(k), Fraction(0), True)
        return whole - self.ring.term(_up_to(size, s), order)


class _Centred:
    """A noise variable whose law changes with the state, less its mean."""

    unbounded, range = True, _LINE

    def __init__(self, law: Noise, quiet: Expansion, growth: Fraction) -> None:
        require(law.tail_index is None and growth, f"the tail of {law.law.name} changes with the state")
        self.law, self.quiet = law, quiet
        self.reach = Reach(arb(0.25), LINEAR**growth, signed=True)

    def bound(self, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
        require(not t and k <= 16, "a law that changes with the state needs a scale of lower growth")
        even = moments.even_above(max(k + 4, Fraction(8)) if past_cut else k)
        order, size = Leading(self.quiet, {})(moments.central_moment(self.law, even))
        if past_cut:
            return Scaled(order * self.reach.growth ** (k - even), size * Box.of(power(self.reach.size, k - even)))
        return Scaled(order ** (k / even), abs(size).power(k / even))

    def near_moment(self, k: int, s: int) -> Series:
        ring = self.quiet.ring
        if k % 2 != s:
            order, size = self.bound(Fraction(k), Fraction(0), False)
            return ring.term(_up_to(size, s), order)
        order, size = self.bound(Fraction(k), Fraction(0), True)
        whole = self.quiet(moments.central_moment(self.law, k)) if k else ring.term(fmpq(1))
        return whole - ring.term(_up_to(size, s), order)


def _up_to(size: Box, signed: int) -> arb:
    require(size.finite, "a moment is too large")
    top = arb(float(size.hi))
    return either_sign(top) if signed else top.union(0)
