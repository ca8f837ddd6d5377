"""An upper bound on Pf / f - 1 for every |x| >= start, as a series in x.

Each branch is bounded by one of two methods. `moments` expands in the noise and takes exact moments, so it sees
second-order drift and drift close to 0. `cells` sums over cells of the noise, so it takes any formula whose drift
shows at first order. Noise that is far out is left to a growth bound in both.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

from flint import arb, fmpq

from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.formula.conditions import Range
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.chain.model.structure import may_refuse_a_fresh_start
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.asymptotic.crude_bounds import CrudeBounds, far_out
from tamecheck.proof.asymptotic.leading_order import LeadingOrder, Scaled
from tamecheck.proof.asymptotic.monomial import LINEAR, UNIT
from tamecheck.proof.asymptotic.series import NoiseReach, Powers, Ring, Series, either_sign
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import far_cut, location, support, support_intervals
from tamecheck.proof.noise.joint_cells import joint, with_few_values_listed
from tamecheck.proof.outcomes import Unproved, require

_CELL_BUDGET = 12_000
_MOST_EXPANDED = 3  # noise variables
_LEAST_GROWTH = Fraction(1, 12)  # a slower one would need moments of too high an order
_REACH = 0.25  # the expansion holds while |z| <= this * x^growth; below 1, so that x + z keeps the sign of x
_SPREADS = 10  # and at the start it covers this many of the law's spreads, if the growth is below 1
_FAR_DECAY = 6  # Markov's inequality uses a moment that makes the far noise this power of x smaller
_CENTRED_GAIN, _LEAST_CENTRED, _MOST_CENTRED = 4, Fraction(8), 16  # orders of a changing law's moments
_BELOW_ROUNDING = 1 - 1e-12
_LINE = Intervals.of(-math.inf) | Intervals.of(math.inf)


def relative_change(
    kernel: Kernel, f: Expr, side: int, method: TailMethod, sign: int = 1, cap: Expr | None = None
) -> Series:
    """At least sign * (Pf / f - 1), for f > 0. The caller vouches that sign * (f(y) / f(x) - 1) <= cap(x)."""
    return _FarStep(kernel, f, side, method, sign, cap).total()


def at_most_zero(series: Series) -> bool:
    """Whether the series is proved to be at most 0 on its whole half-line."""
    return not series.terms or bool(series.ends(series.leading)[1] <= 0)


class _FarStep:
    """Each series here is an upper bound: only the upper ends of its coefficients count."""

    def __init__(self, kernel: Kernel, f: Expr, side: int, method: TailMethod, sign: int, cap: Expr | None) -> None:
        self.kernel, self.f, self.method, self.sign, self.cap = kernel, f, method, sign, cap
        self.noiseless = Expansion.beyond(Fraction(method.start), side, method.order)
        self.ring, self.growth = self.noiseless.ring, Fraction(method.growth)
        require(self.growth == 0 or _LEAST_GROWTH <= self.growth <= 1, "growth must be 0, or from 1/12 to 1")

    def total(self) -> Series:
        """The sum over the branches. Staying put adds 0."""
        result = self.ring.term(0)
        for branch in with_few_values_listed(self.kernel):
            # A weight that is free of noise multiplies the bound; any other is averaged with the change.
            outside = branch.weight if branch.weight.names <= {STATE} else ONE
            if self._is_off(branch):
                continue
            inner = Branch(ONE if outside is branch.weight else branch.weight, branch.target, branch.step)
            prefers_cells = self.method.method == "cells" and self.kernel.noise_of(inner)
            first, second = (self._by_cells, self._by_moments) if prefers_cells else (self._by_moments, self._by_cells)
            try:
                bound = first(inner)
            except Unproved:
                bound = second(inner)
            result += self.noiseless(outside) * bound
        return result

    def _is_off(self, branch: Branch) -> bool:
        """Whether the branch is proved to have weight 0 on the whole half-line."""
        weight, start = branch.weight, (self.noiseless.side * self.ring.beyond.start, 0)
        if not branch.states.meets(Range(low=start) if self.noiseless.side > 0 else Range(high=start)):
            return True
        guarded = weight.op == "if" and weight.args[2] == ZERO and weight.args[0].names <= {STATE}
        if guarded and self.noiseless.truth(weight.args[0]).refuted_everywhere:
            return True
        return weight.names <= {STATE} and not self.noiseless(weight).terms

    def _change(self, branch: Branch) -> Expr:
        return self.sign * self.kernel.differences(branch).relative(self.f)

    def _by_cells(self, branch: Branch) -> Series:
        """At least E[weight * change]: the cells' masses times the change's leading order, and the far noise."""
        laws = self.kernel.noise_of(branch)
        for name, law in list(laws.items()):
            if law.names:
                laws[name], value = _free_of_state(law, var(name))
                branch = branch.given({name: value})
        cells = joint(branch, tuple(laws.items()), _CELL_BUDGET, self.method.focus)
        leading = LeadingOrder(self.noiseless, cells.values)
        order, box = leading(cells.branch.weight * self._change(cells.branch))
        mean = float((cells.mass * box).sum().hi)
        require(math.isfinite(mean), "the change is not bounded on a cell of the noise")
        variables = {name: _FixedNoise(law, self.noiseless, Fraction(0)) for name, law in laws.items()}
        return self.ring.term(arb(mean), order) + self._far_out(branch, variables)

    def _by_moments(self, branch: Branch) -> Series:
        """At least E[weight * change]: the mean of each term of the expansion within reach, and the far noise."""
        variables: dict[str, _FixedNoise | _CentredNoise] = {}
        for name, law in self.kernel.noise_of(branch).items():
            variables[name] = (_CentredNoise if law.names else _FixedNoise)(law, self.noiseless, self.growth)
            if law.names:
                branch = branch.given({name: law.moment(1) + var(name)})
        require(len(variables) <= _MOST_EXPANDED, "too many noise variables to expand in")
        ring = Ring(self.ring.beyond, self.ring.order, tuple(variable.reach for variable in variables.values()))
        expansion = Expansion(ring, self.noiseless.side, {var(name): ring.noise(i) for i, name in enumerate(variables)})
        terms = self._far_out(branch, variables).items()

        @cache
        def mean(powers: Powers) -> Series:
            factors = zip(variables.values(), powers[::2], powers[1::2], strict=True)
            return math.prod((variable.near_moment(k, s) for variable, k, s in factors), start=self.ring.term(1))

        for (m, powers), coefficient, varies in expansion(branch.weight * self._change(branch)).items():
            if varies:
                # The coefficient is its midpoint, give or take its radius times the size of the noise.
                unsigned = tuple(entry for k in powers[::2] for entry in (k, 0))
                terms += mean(unsigned).times(ball(coefficient).rad(), m).items()
            terms += mean(powers).times(ball(coefficient).mid() if varies else coefficient, m).items()
        return self.ring.collect(terms)

    def _far_out(self, branch: Branch, variables: Mapping[str, _FixedNoise | _CentredNoise]) -> Series:
        """At least E[max(change, 0); some noise is out of reach]. The weight is at most 1."""
        unbounded = [name for name, variable in variables.items() if variable.unbounded]
        if not unbounded:
            return self.ring.term(0)
        whole = LeadingOrder(self.noiseless, {var(name): variable.range for name, variable in variables.items()})
        options = [(self._change(branch), False), (self._change(branch), True)]
        if self.sign > 0 and may_refuse_a_fresh_start(branch):  # the change is below f(y) / f(x), which falls faster
            options.insert(0, (self.kernel.differences(branch).after(self.f) / self.f, False))
        options += [(self.cap, False)] if self.cap else []
        failures = []
        for formula, sublinear in options:
            try:
                bound = CrudeBounds(whole, sublinear).part(formula, 1)
                terms = far_out(bound, unbounded, lambda name, *rest: variables[name].bound(*rest))
                require(all(term.size.finite for term in terms), "the far noise is not bounded")
                return self.ring.collect(((t.order, ()), arb(float(t.size.hi)), False) for t in terms)
            except Unproved as failure:
                failures.append(failure)
        raise failures[0]


def _free_of_state(law: Noise, z: Expr) -> tuple[Noise, Expr]:
    """A law with constant arguments, and a formula in its value z that has the given law."""
    if law.law.name == "DiscreteUniform":
        low, high = law.args
        return noise("Uniform", 0, 1), call("floor", low + (high - low + 1) * z)
    require(law.law.name == "Geometric", f"the arguments of {law.law.name} change too much with the state")
    return noise("Exponential", 1), call("floor", -z / call("log1p", -law.args[0])) + 1


class _FixedNoise:
    """A noise variable whose law is the same at every state."""

    def __init__(self, law: Noise, noiseless: Expansion, growth: Fraction) -> None:
        self.law, self.ring, self.range = law, noiseless.ring, support_intervals(law)
        self.unbounded = not self.range.finite
        self.growth = growth if self.unbounded else Fraction(0)
        size = arb(_REACH) if self.growth else arb(far_cut(law))
        if 0 < self.growth < 1:
            size = size.max(_SPREADS * location(law)[1] / self.ring.beyond.at_start(LINEAR**self.growth)).upper()
        self.reach = NoiseReach(size, LINEAR**self.growth, signed=support(law).lo < 0)

    def _markov(self, k: Fraction, order: Fraction) -> Scaled:
        """E |Z|^order * cut^(k - order): it bounds the far part of a lower moment, and the near part of a higher."""
        size = moments.absolute_moment(self.law, order) * power(self.reach.size, k - order)
        return Scaled(self.reach.growth ** (k - order), Intervals.of(size))

    def bound(self, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
        """At least E |Z|^k exp(t |Z|), or, `past_cut`, its part from noise out of reach. The cut is rounded down."""
        if past_cut and self.growth and not t:
            return self._markov(k, moments.higher_order(self.law, k, _FAR_DECAY / self.growth))
        cut = float((self.reach.size * self.ring.beyond.at_start(self.reach.growth)).lower()) if past_cut else 0.0
        return Scaled(
            UNIT, Intervals.of(moments.beyond_cut(self.law, k, t, cut * _BELOW_ROUNDING if self.growth else cut))
        )

    def near_moment(self, k: int, s: int) -> Series:
        """Encloses E[|Z|^k sign(Z)^s; Z within reach]: the whole moment, less at most its far part."""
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


class _CentredNoise:
    """A noise variable whose law changes with the state, less its mean."""

    unbounded, range = True, _LINE

    def __init__(self, law: Noise, noiseless: Expansion, growth: Fraction) -> None:
        require(law.tail_index is None and growth, f"the tail of {law.law.name} changes with the state")
        self.law, self.noiseless = law, noiseless
        self.reach = NoiseReach(arb(_REACH), LINEAR**growth, signed=True)

    def bound(self, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
        """At least E |Z|^k by Jensen, or, `past_cut`, its far part by Markov; both from an even central moment."""
        require(not t and k <= _MOST_CENTRED, "a law that changes with the state needs a scale of lower growth")
        even = moments.even_above(max(k + _CENTRED_GAIN, _LEAST_CENTRED) if past_cut else k)
        order, size = LeadingOrder(self.noiseless, {})(moments.central_moment(self.law, even))
        if past_cut:
            return Scaled(
                order * self.reach.growth ** (k - even), size * Intervals.of(power(self.reach.size, k - even))
            )
        return Scaled(order ** (k / even), abs(size).power(k / even))

    def near_moment(self, k: int, s: int) -> Series:
        """Encloses E[|Z|^k sign(Z)^s; Z within reach]. Only a plain power Z^k has a known mean."""
        ring = self.noiseless.ring
        if k % 2 != s:
            order, size = self.bound(Fraction(k), Fraction(0), False)
            return ring.term(_up_to(size, s), order)
        order, size = self.bound(Fraction(k), Fraction(0), True)
        whole = self.noiseless(moments.central_moment(self.law, k)) if k else ring.term(fmpq(1))
        return whole - ring.term(_up_to(size, s), order)


def _up_to(size: Intervals, signed: int) -> arb:
    """A ball from 0, or if signed from -size, up to size."""
    require(size.finite, "a moment is too large")
    top = arb(float(size.hi))
    return either_sign(top) if signed else top.union(0)
