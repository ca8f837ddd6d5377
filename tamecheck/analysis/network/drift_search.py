"""Which scales to try for a network, in which order, and the drift PE that the first to work gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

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
    unbounded,
)
from tamecheck.certificate.network import Growth, Lyapunov
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, nodes
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import power, round_down, round_up, text
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.lyapunov import power_gap
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, require, tick

_WORK_A_SCALE = 8 * MILLION
_ALPHAS = tuple(Fraction(*pair) for pair in ((1, 1), (3, 4), (2, 3), (1, 2), (1, 3), (1, 4)))
_LARGEST_STEP_RATE = Fraction(9, 10)  # in discrete time c must stay below 1


class DriftSearch:
    """Templates are kept, since one serves for many choices of f."""

    def __init__(self, network: Network) -> None:
        self.network, self.names = network, unbounded(network)
        self._templates: dict[tuple[object, ...], PolynomialScales | None] = {}
        self._exponentials: Iterator[Lyapunov] | None = None
        self._found_exponentials: list[Lyapunov] = []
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
            sizes = [dict.fromkeys(self.network.spaces, 1), degrees, {n: max(d - 1, 1) for n, d in degrees.items()}]
            self._templates[key] = PolynomialScales.of_degrees(self.network, degrees, sizes, depth)
        scales = self._templates[key]
        if scales is None:
            raise Unproved("no polynomial scale of that degree can be tried")
        if any(pair not in scales.sizes for pair in orders.items()):
            scales = PolynomialScales.of_degrees(self.network, degrees, [orders], depth)
        return scales.find(orders, weights)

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

    def geometric_attempts(self) -> list[Callable[[], Lyapunov]]:
        lowest = {name: 2 if is_signed(self.network, name) else 1 for name in self.names}
        return [partial(self.polynomial, lowest, lowest), self._first_exponential]

    def other_attempts(self) -> list[Callable[[], Lyapunov]]:
        """A higher degree helps where the pull to the centre is weak, and degree 1 where the noise has no variance."""
        signed = any(is_signed(self.network, name) for name in self.names)
        shapes = [(2, 2), (2, 1), *[(1, 1)] * signed, (3, 2), (3, 1), (4, 4), (4, 3), (4, 2)]
        tries = [(2, 2, QUICK), (2, 1, QUICK), *[(1, 1, QUICK)] * signed, (1, 1, THOROUGH)]
        tries += [(degree, order, THOROUGH if degree <= 2 else QUICK) for degree, order in shapes if degree > 1]
        return [partial(self.polynomial, self.orders(d), self.orders(k), depth) for d, k, depth in tries]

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

    def first(self, attempts: list[Callable[[], Lyapunov]]) -> tuple[Lyapunov, Growth, Rates]:
        failure = Unproved("no scale was tried")
        for number, attempt in enumerate(attempts):
            try:
                with budget(_WORK_A_SCALE * (1 + len(self.names) / 8)):
                    drift = attempt()
                    return drift, *growth_of(self.network, drift)
            except Unproved as error:
                failure = error if number == 0 else failure
            except OutOfWork:
                tick()  # raises again if the whole search's budget is spent
                self.cut_short = True
        raise failure


def growth_of(network: Network, drift: Lyapunov) -> tuple[Growth, Rates]:
    """The highest alpha with c V^alpha <= f + shift, and PE with half of that c."""
    names, domain, b = frozenset(network.spaces), domain_of(network), Fraction(drift.b)
    scale, f = read_formula(drift.V, names), read_formula(drift.f, names)
    least_k = _proportion(f, scale, max) or _extreme(network, {"t": scale, KNOWN: -f}, 1.0)
    require(least_k is not None, "V is not shown to grow in every direction")
    k = round_up(Fraction(least_k or 0) * Fraction(101, 100) + (f == ZERO))
    above = nonnegative(domain, k * scale - f)
    for alpha in _ALPHAS:
        shift = round_up(b)
        largest: Fraction | float | None = _proportion(f + shift, scale, min) if alpha == 1 else None
        powers = {KNOWN: (f + shift) ** alpha.denominator, "t": -(scale**alpha.numerator)}
        with suppress(Unproved):
            largest = largest or _extreme(network, powers, -1.0)
            require(largest and largest > 0, "f is too small")
            c0 = round_down(float(largest or 0) ** (1 / alpha.denominator) * 0.99)
            c0 = min(c0, 2 * _LARGEST_STEP_RATE) if alpha == 1 and not network.continuous else c0
            below = nonnegative(domain, power_gap(scale, f, shift, c0, alpha))
            d = max(Fraction(1), round_up(power(2 * (b + shift) / c0, 1 / alpha) * 1.001))
            growth = Growth(c=text(c0), shift=text(shift), below=below, K=text(k), above=above)
            return growth, Rates(c0 / 2, alpha, b + shift, d)
    raise Unproved("the drift is not shown to be as large as a power of V")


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
    if (found is None or (cost < 0 and found["t"] <= 0)) and template.add_squares({"t": cost}, {}):
        found = template.solve({"t": cost}, {}, ranges)
    return None if found is None else found["t"]
