"""Which scales to try for a network, in which order, and the drift PE that the first to work gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from tamecheck.analysis.network.exponential_scales import exponential_drifts, on_given_exponentials
from tamecheck.analysis.network.identities.averaged import pointwise
from tamecheck.analysis.network.identities.programme import KNOWN
from tamecheck.analysis.network.identities.prover import nonnegative
from tamecheck.analysis.network.identities.template import Template
from tamecheck.analysis.network.polynomial_scales import (
    QUICK,
    THOROUGH,
    Depth,
    Orders,
    PolynomialScales,
    is_signed,
    on_given_scale,
    size_of,
    threshold_cuts,
    unbounded,
)
from tamecheck.certificate.network import Growth, Lyapunov
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, nodes
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import power, round_down, round_up, text
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.lyapunov import ProvedDrift, check_lyapunov, power_gap
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, require, tick

_WORK_A_SCALE = 8 * MILLION
_THRESHOLDS = (16, 128, 1024, 16_384)
_FEW = 3  # variables, for degrees above 2
_BALANCING_ROUNDS = 2
_VOLUME_ALLOWANCE = 1.0  # in its logarithm: a faster rate is worth a somewhat larger central set
_SHIFTS = (Fraction(1, 8), Fraction(1), Fraction(8))  # as multiples of b
_ALPHAS = tuple(Fraction(*pair) for pair in ((1, 1), (3, 4), (2, 3), (1, 2), (1, 3), (1, 4)))
_LARGEST_STEP_RATE = Fraction(9, 10)  # in discrete time c must stay below 1
_VARIABLES_A_BUDGET = 8  # so many more variables add as much work again to each scale
_SPARE_K, _SPARE_LEVEL, _SPARE_RATE = Fraction(101, 100), 1.001, 0.99  # room for the solver's error


class Found(NamedTuple):
    claim: Lyapunov
    proved: ProvedDrift
    growth: Growth
    rates: Rates
    depth: Depth


class DriftSearch:
    """Templates are kept, since one serves for many choices of f."""

    def __init__(self, network: Network) -> None:
        self.network, self.names = network, unbounded(network)
        self._templates: dict[tuple[object, ...], PolynomialScales | None] = {}
        self._exponentials: Iterator[Lyapunov] | None = None
        self._found_exponentials: list[Lyapunov] = []
        self._depth = QUICK  # of the latest polynomial drift
        self.cut_short = False

    def orders(self, order: int) -> dict[str, int]:
        return dict.fromkeys(self.names, order)

    def polynomial(
        self, degrees: Orders, orders: Orders, depth: Depth = QUICK, weights: dict[str, Fraction] | None = None
    ) -> Lyapunov:
        """V has these degrees in the unbounded variables, and f is the sum of weight * |variable|^order."""
        key = (tuple(degrees.items()), depth)
        if key not in self._templates:
            self._templates[key] = None
            # The usual choices of f. An odd power of a variable that takes both signs would add cases for nothing.
            lower = {name: max(degree - 1, 1) for name, degree in degrees.items()}
            usual = [dict.fromkeys(self.network.spaces, 1), degrees, lower]
            sizes = [{n: k for n, k in each.items() if k % 2 == 0 or not is_signed(self.network, n)} for each in usual]
            sizes.append(dict(orders))
            self._templates[key] = PolynomialScales.of_degrees(self.network, degrees, sizes, depth)
        scales = self._templates[key]
        if scales is None:
            raise Unproved("no polynomial scale of that degree can be tried")
        if any(pair not in scales.sizes for pair in orders.items()):
            scales = PolynomialScales.of_degrees(self.network, degrees, [orders], depth)
        drift, self._depth = scales.find(orders, weights), depth
        return drift

    def exponentials(self) -> Iterator[Lyapunov]:
        """Drifts on sums of exponentials, those that suit a sampler best first."""
        yield from list(self._found_exponentials)
        self._exponentials = self._exponentials or exponential_drifts(self.network)
        with suppress(Unproved):
            for drift in self._exponentials:
                self._found_exponentials.append(drift)
                yield drift

    def _first_exponential(self) -> Lyapunov:
        for drift in self.exponentials():
            return drift
        raise Unproved("no sum of exponentials has a drift")

    def _balanced(self, degrees: Orders) -> Lyapunov:
        """f is given V's own leading coefficients, which brings V towards the slowest mode and so raises c."""
        drift = self._sizeable(degrees, degrees, QUICK)
        for _ in range(_BALANCING_ROUNDS * (len(self.names) > 1)):
            scale = linear_parts(read_formula(drift.V, frozenset(self.network.spaces)))
            f = linear_parts(read_formula(drift.f, frozenset(self.network.spaces)))
            sizes = {name: size_of(self.network, name, degree) for name, degree in degrees.items()}
            if not all(scale.get(size, 0) > 0 for size in sizes.values()):
                break
            ratios = [f[size] / scale[size] for size in sizes.values()]
            weights = {name: round_up(scale[size] * min(ratios), 2) for name, size in sizes.items()}
            try:
                other = self.polynomial(degrees, degrees, QUICK, weights)
            except Unproved:
                break
            # The volume of {f <= b} decides, since that set is what the samplers must cover.
            if (
                _log_volume(other, weights, degrees)
                >= _log_volume(drift, {n: f[s] for n, s in sizes.items()}, degrees) + _VOLUME_ALLOWANCE
            ):
                break
            drift = other
        return drift

    def _sizeable(self, degrees: Orders, orders: Orders, depth: Depth) -> Lyapunov:
        """Scaled up if b is small, so that V's constant 1 does not dwarf the rest."""
        drift = self.polynomial(degrees, orders, depth)
        if not orders or (b := Fraction(drift.b)) >= 1:
            return drift
        return self.polynomial(degrees, orders, depth, dict.fromkeys(orders, Fraction(10) ** math.ceil(-math.log10(b))))

    def geometric_attempts(self) -> list[Callable[[], Lyapunov]]:
        if not self.names:
            return [partial(PolynomialScales(self.network, {KNOWN: ONE}, [], QUICK).find, {})]
        lowest = {name: 2 if is_signed(self.network, name) else 1 for name in self.names}
        return [partial(self._balanced, lowest), self._first_exponential]

    def other_attempts(self) -> list[Callable[[], Lyapunov]]:
        """A higher degree helps where the pull to the centre is weak, and degree 1 where the noise has no variance."""
        signed = any(is_signed(self.network, name) for name in self.names)
        higher = [(4, 2)] if signed else [(3, 2), (3, 1), (4, 2)]
        tries = [(2, 2, QUICK), (2, 1, QUICK), *[(1, 1, QUICK)] * signed]
        for threshold in _THRESHOLDS if threshold_cuts(self.network, 1) else ():
            tries += [(degree, 1, replace(QUICK, threshold=threshold)) for degree in (1, 2)]
        tries += [(degree, order, THOROUGH) for degree, order in ((1, 1), (2, 2), (2, 1))[signed:]]
        tries += [(degree, order, QUICK) for degree, order in higher if len(self.names) <= _FEW]
        return [partial(self._sizeable, self.orders(d), self.orders(k), depth) for d, k, depth in tries]

    def given_attempts(self, scale: Expr) -> list[Callable[[], Lyapunov]]:
        if any(node.op == "exp" or (node.op == "pow" and node.args[1].names) for node in nodes(scale)):
            return [partial(on_given_exponentials, self.network, scale)]
        lift = Lift(domain_of(self.network))
        terms = [[lift.atoms[atom].name for atom in monomial] for monomial in lift(scale).terms]
        degrees = {name: max(1, *(term.count(name) for term in terms)) for name in self.names}
        lowered = [
            {name: max(1, d - k) for name, d in degrees.items()} for k in range(max(degrees.values(), default=1))
        ]
        return [partial(on_given_scale, self.network, scale, o, depth) for depth in (QUICK, THOROUGH) for o in lowered]

    def first(self, attempts: list[Callable[[], Lyapunov]]) -> Found:
        failure = Unproved("no scale was tried")
        for number, attempt in enumerate(attempts):
            try:
                with budget(_WORK_A_SCALE * (1 + len(self.names) / _VARIABLES_A_BUDGET)):
                    drift = attempt()
                    return Found(
                        drift, check_lyapunov(self.network, drift), *growth_of(self.network, drift), self._depth
                    )
            except Unproved as error:
                failure = error if number == 0 else failure
            except OverflowError:
                continue  # the range of an exponential is beyond the solver's floats
            except OutOfWork:
                tick()  # raises again if the whole search's budget is spent
                self.cut_short = True
        raise failure


def _log_volume(drift: Lyapunov, weights: dict[str, Fraction], orders: Orders) -> float:
    return sum(math.log(Fraction(drift.b) / weights[name]) / order for name, order in orders.items())


def growth_of(network: Network, drift: Lyapunov) -> tuple[Growth, Rates]:
    """The highest alpha with c V^alpha <= f + shift, and PE with half of that c."""
    names, domain, b = frozenset(network.spaces), domain_of(network), Fraction(drift.b)
    scale, f = read_formula(drift.V, names), read_formula(drift.f, names)
    least_k = _proportion(f, scale, max) or _extreme(network, {"t": scale, KNOWN: -f}, 1.0)
    require(least_k is not None, "V is not shown to grow in every direction")
    k = round_up(Fraction(least_k or 0) * _SPARE_K + (f == ZERO))
    above = nonnegative(domain, k * scale - f)
    for alpha in _ALPHAS:
        with suppress(Unproved):
            shift, c0 = _shift_and_rate(network, scale, f, b, alpha)
            below = nonnegative(domain, power_gap(scale, f, shift, c0, alpha))
            d = max(Fraction(1), round_up(power(2 * (b + shift) / c0, 1 / alpha) * _SPARE_LEVEL))
            growth = Growth(c=text(c0), shift=text(shift), below=below, K=text(k), above=above)
            return growth, Rates(c0 / 2, alpha, round_up(b + shift, 4), d)
    raise Unproved("the drift is not shown to be as large as a power of V")


def _shift_and_rate(network: Network, scale: Expr, f: Expr, b: Fraction, alpha: Fraction) -> tuple[Fraction, Fraction]:
    """A larger shift is taken only if it raises the rate by more than it raises b."""
    best: tuple[Fraction, Fraction] | None = None
    for shift in (round_up(share * b, 2) for share in (_SHIFTS if f != ZERO else (1,))):
        claim = {KNOWN: (f + shift) ** alpha.denominator, "t": -(scale**alpha.numerator)}
        largest = (_proportion(f + shift, scale, min) if alpha == 1 else None) or _extreme(network, claim, -1.0)
        if not largest or largest <= 0:
            break
        c0 = round_down(float(largest) ** (1 / alpha.denominator) * _SPARE_RATE, 2)
        c0 = min(c0, 2 * _LARGEST_STEP_RATE) if alpha == 1 and not network.continuous else c0
        if best and c0**2 / (b + shift) <= best[1] ** 2 / (b + best[0]):
            break
        best = shift, c0
    if best is None:
        raise Unproved("f is too small")
    return best


def _proportion(top: Expr, bottom: Expr, pick: Callable[..., Fraction]) -> Fraction | None:
    """The largest or least ratio of coefficients, if both are sums of the same exponentials."""
    a, b = linear_parts(top), linear_parts(bottom)
    if not any(node.op == "exp" or (node.op == "pow" and node.args[1].names) for node in nodes(top)):
        return None
    return pick(a.get(part, 0) / b[part] for part in b if b[part] > 0)


def _extreme(network: Network, claim: dict[str, Expr], cost: float) -> float | None:
    """The least (cost 1) or greatest (cost -1) t >= 0 at which t * claim["t"] + claim[KNOWN] is shown to be >= 0."""
    template, ranges = Template(pointwise(network, claim, THOROUGH.cases)), {"t": (0, math.inf)}
    found = template.solve({"t": cost}, {}, ranges)
    if found is None or (cost < 0 and found["t"] <= 0):
        found = template.solve({"t": cost}, {}, ranges, squares=True)
    return None if found is None else found["t"]
