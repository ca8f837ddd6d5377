"""A V <= b - f for a polynomial V, whose coefficients a linear programme chooses so that b is least."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import product as tuples

from tamecheck.analysis.network.identities.averaged import Averaged, combination, pointwise
from tamecheck.analysis.network.identities.programme import KNOWN, Unknown, Values
from tamecheck.analysis.network.identities.prover import nonnegative
from tamecheck.analysis.network.identities.template import Template
from tamecheck.certificate.network import Lyapunov
from tamecheck.chain.formula.expression import ONE, Expr, all_of, call, nodes, num, product, total, var
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import INF
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.network.averages import changes
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.outcomes import Unproved, require

Orders = Mapping[str, int]  # f is the sum of |variable|^order
_MOST_TERMS = 330
_COST = {"b": 1.0, "constant": 1e-6}
_SLOWEST_RATE, _FASTEST_RATE = 1e-8, 1e4
_SHARE_OF_BEST_RATE = 0.8  # for a user's scale, since b is infinite at the best rate itself
_CUTS = (8, 4, 2, 1)  # a threshold is divided by these


@dataclass(frozen=True)
class Depth:
    """How hard to look."""

    cases: int  # conditions are split on if that gives at most so many cases, and are else kept as atoms
    phases: int  # V is a polynomial of its own for each value of the bounded variables, if they have at most so many
    extra_degree: int = 0
    threshold: int = 0  # a variable inside a root, an exponential or the like is split at values up to this


QUICK, THOROUGH = Depth(cases=32, phases=8), Depth(cases=160, phases=48, extra_degree=1)


def is_signed(network: Network, name: str) -> bool:
    low = network.spaces[name].low
    return low is None or low < 0


def unbounded(network: Network) -> list[str]:
    spans = {name: domain_of(network).span(var(name)) for name in network.spaces}
    return [name for name, span in spans.items() if span.hi - span.lo == INF]


def size_of(network: Network, name: str, order: int) -> Expr:
    return (abs(var(name)) if order % 2 and is_signed(network, name) else var(name)) ** order


def phase_conditions(network: Network, most: int) -> tuple[list[str], list[Expr]]:
    """The variables with few values, and conditions that tell their values apart: jointly if they are few enough."""
    values = {
        name: range(int(space.low), int(space.high) + 1)
        for name, space in network.spaces.items()
        if space.integer and space.low is not None and space.high is not None and space.high - space.low < most
    }
    if math.prod(map(len, values.values())) <= most:
        joint = list(tuples(*values.values()))[1:]
        return list(values), [
            all_of(call("eq", var(n), v) for n, v in zip(values, point, strict=True)) for point in joint
        ]
    return list(values), [call("eq", var(name), value) for name in values for value in values[name][1:]]


def scale_terms(network: Network, degrees: Orders, most_phases: int) -> list[Expr]:
    """The monomials in which each variable's power, as a share of its degree, adds up to at most 1. A variable that
    takes both signs and has an odd degree is there by its size."""
    phases, conditions = phase_conditions(network, most_phases)
    top = max(degrees.values(), default=1)
    terms = [(ONE, Fraction(0))]
    for name in (name for name in network.spaces if name not in phases):
        degree = degrees.get(name, max(top, 2))
        powers = [(var(name) ** k, Fraction(k, degree)) for k in range(degree + 1)]
        powers += [(size_of(network, name, degree), Fraction(1))] if degree % 2 and is_signed(network, name) else []
        terms = [(a * b, s + t) for a, s in terms for b, t in dict.fromkeys(powers) if s + t <= 1]
        require(len(terms) <= _MOST_TERMS, "the scale would have too many terms")
    ordered = [term for term, _ in sorted(terms, key=lambda term: -term[1])]
    every = [product([condition, term]) for condition in (ONE, *conditions) for term in ordered]
    if len(every) > _MOST_TERMS:  # then only the lower terms vary with the phase
        every = ordered + [condition * term for condition in conditions for term, share in terms if share < 1]
    require(len(every) <= _MOST_TERMS, "the scale would have too many terms")
    return [term for term in every if term != ONE]


def threshold_cuts(network: Network, threshold: int) -> tuple[Expr, ...]:
    formulas = [formula for move in network.transitions for formula in (move.chance, *move.targets)]
    curved = {
        name
        for formula in formulas
        for node in nodes(formula)
        if node.op in ("exp", "log") or (node.op == "pow" and not node.args[1].is_integer)
        for name in node.names & network.spaces.keys()
    }
    levels = [threshold // cut for cut in _CUTS if threshold]
    signs = {name: (1, -1) if is_signed(network, name) else (1,) for name in sorted(curved)[:2]}
    return tuple(call("le", sign * level, var(name)) for name in signs for sign in signs[name] for level in levels)


class PolynomialScales:
    """Drifts for V = constant + a combination of `terms`. Each f is made of the sizes in `orders`."""

    def __init__(self, network: Network, terms: Mapping[Unknown, Expr], orders: Sequence[Orders], depth: Depth) -> None:
        self.network, self.terms, self.depth = network, terms, depth
        self.sizes: dict[Unknown, Expr] = {
            (name, order): size_of(network, name, order) for each in orders for name, order in each.items()
        }
        most: dict[Unknown, Expr] = {"b": ONE, **{key: -size for key, size in self.sizes.items()}}
        drifts = {key: changes(network, term) for key, term in terms.items()}
        self.drift = Averaged(network, drifts, most, cuts=threshold_cuts(network, depth.threshold))
        goals = self.drift.goals(depth.cases)
        if KNOWN not in terms:
            goals += pointwise(network, {**terms, "constant": ONE, KNOWN: num(-1)}, depth.cases)
        self.template = Template(goals, depth.extra_degree)

    @classmethod
    def of_degrees(cls, network: Network, degrees: Orders, orders: Sequence[Orders], depth: Depth) -> PolynomialScales:
        return cls(network, {term: term for term in scale_terms(network, degrees, depth.phases)}, orders, depth)

    def find(self, orders: Orders, weights: Mapping[str, Fraction] | None = None) -> Lyapunov:
        """The drift with the least b, for f = the sum of weight * |variable|^order."""
        fixed = dict.fromkeys(self.sizes, Fraction(0))
        fixed |= {(name, order): (weights or {}).get(name, Fraction(1)) for name, order in orders.items()}
        for values in self._candidates(fixed):
            with suppress(Unproved):
                return self._proved(values)
        raise Unproved("no polynomial scale has such a drift")

    def _candidates(self, fixed: Values) -> Iterator[Values]:
        """Products of linear facts seldom suffice for a variable that takes both signs."""
        signed = any(is_signed(self.network, name) for name in unbounded(self.network))
        for squares in (signed, not signed):
            long_shot = squares and not signed and not self.depth.extra_degree
            yield from self.template.roundings(_COST, fixed, self.terms, squares, once=long_shot)

    def _proved(self, values: Values) -> Lyapunov:
        network, f = self.network, combination(self.sizes, values)
        constant = {"constant": _tidy_above(values.get("constant", Fraction(0)))}
        scale = combination({**self.terms, "constant": ONE}, {**values, **constant})
        b = _tidy_above(values["b"]) if values["b"] > 0 else Fraction(1)
        drift = self.drift.proof(changes(network, scale), b - f, values)
        floor = nonnegative(domain_of(network), scale - 1)
        return Lyapunov(V=to_text(scale), f=to_text(f), b=text(b), drift=drift, floor=floor)


def _tidy_above(value: Fraction) -> Fraction:
    """A short value stays. Another is raised by more than a later solver's error."""
    return value if value.denominator <= 100 else round_up(value + abs(value) / 1000)


def on_given_scale(network: Network, scale: Expr, orders: Orders, depth: Depth) -> Lyapunov:
    """With f a multiple of the sizes' sum that is near the largest possible."""
    sizes = total(size_of(network, name, order) for name, order in orders.items())
    cuts = threshold_cuts(network, depth.threshold)
    drift = Averaged(network, {KNOWN: changes(network, scale)}, {"b": ONE, "rate": -sizes}, cuts=cuts)
    template, cost = Template(drift.goals(depth.cases), depth.extra_degree), {"rate": -1.0}
    ranges = {"rate": (0.0, _FASTEST_RATE)}
    rate = (template.solve(cost, {}, ranges) or {}).get("rate", 0.0)
    if rate <= _SLOWEST_RATE:
        rate = (template.solve(cost, {}, ranges, squares=True) or {}).get("rate", 0.0)
    require(rate > _SLOWEST_RATE, "its drift is not shown to be negative far out")
    weights = dict.fromkeys(orders, round_down(rate * _SHARE_OF_BEST_RATE, 2))
    return PolynomialScales(network, {KNOWN: scale}, [orders], depth).find(orders, weights)
