"""A V <= b - f at every state, and what follows from it: the drift PE, bounded level sets, and stationary means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from flint import arb

from tamecheck.certificate.network import Growth, Lyapunov
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, call, total, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import Real, at_least, ball, power, upper
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.averages import changes, check_average
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.exponentials import Logarithm
from tamecheck.proof.network.identity import check_nonnegative, of_formula
from tamecheck.proof.outcomes import require

_LONGEST_ROOT = 8  # of alpha's denominator, which is a power in an identity


@dataclass(frozen=True)
class Size:
    """|variable| <= reach(f) at every state. It is concave and increasing, so E |variable| <= reach(E f).

    |variable|^order is at most a multiple of 1 + f; None means that every power is.
    """

    reach: Callable[[Real], Real]
    order: Fraction | None


def sizes_under(network: Network, f: Expr) -> dict[str, list[Size]]:
    """Shows that f >= 0, term by term, and gives what each term and each pair of ends says of a variable."""
    domain = domain_of(network)
    sizes: dict[str, list[Size]] = {name: [] for name in network.spaces}
    for name in network.spaces:
        if isinstance(largest := abs(domain.span(var(name))).hi, Fraction):
            sizes[name].append(Size(partial(_constant, largest), None))
    for part, weight in linear_parts(f).items():
        require(weight > 0 and domain.span(part).lo >= 0, "a term of f may be negative")
        base, order = (part.args[0], part.args[1].value) if part.op == "pow" and part.args[1].is_number else (part, 1)
        base = base.args[0] if base.op == "abs" else base
        if base.op == "var" and order >= 1:
            sizes[base.name].append(Size(partial(_root, weight, Fraction(order)), Fraction(order)))
        elif part != ONE:
            logarithm = Logarithm().add(weight * part)
            least = logarithm.least(domain)
            for name in network.spaces:
                if (slope := logarithm.slope(var(name))) > 0:
                    low = Fraction(domain.span(var(name)).lo)  # where `least` is taken; a region may raise it
                    sizes[name].append(Size(partial(_logarithm, abs(low), least, slope), None))
    return sizes


def _constant(end: Fraction, level: Real) -> Real:
    return end


def _root(weight: Fraction, order: Fraction, level: Real) -> Real:
    """From weight * |x|^order <= level."""
    return (
        level / weight if order == 1 and isinstance(level, Fraction) else power(ball(level) / ball(weight), 1 / order)
    )


def _logarithm(start: Fraction, least: arb, slope: arb, level: Real) -> Real:
    """From least + slope * (x - low) <= log(level), where |low| = start."""
    return ball(start) + ((ball(level).log() - least) / slope).max(0)


@dataclass(frozen=True)
class ProvedDrift:
    """A V <= b - f, V >= 1 and f >= 0 at every state. So E f <= b under any stationary law."""

    V: Expr
    f: Expr
    b: Fraction
    sizes: dict[str, list[Size]]
    # At least the sum over the moves of weight * (V(target) - V), for every state and all the noise. Its mean is known.
    envelope: Expr

    def reach(self, name: str, level: Real) -> Fraction:
        """At least |variable| wherever f <= level, and at least E |variable| if E f <= level."""
        require(self.sizes[name], f"f does not grow with {name}")
        return min(upper(size.reach(level)) for size in self.sizes[name])


def check_lyapunov(network: Network, claim: Lyapunov) -> ProvedDrift:
    names = frozenset(network.spaces)
    scale, f, b = read_formula(claim.V, names), read_formula(claim.f, names), Fraction(claim.b)
    require(b > 0, "b must be positive")
    sizes, terms = sizes_under(network, f), changes(network, scale)
    check_nonnegative(domain_of(network), of_formula(scale - 1), claim.floor, "V >= 1")
    check_average(network, terms, b - f, claim.drift, "the drift")
    covered = {move for envelope in claim.drift.envelopes for move in envelope.moves}
    bounds = [read_formula(envelope.bound, names.union(network.noise)) for envelope in claim.drift.envelopes]
    exact = [term for move, term in enumerate(terms, 1) if move not in covered]
    return ProvedDrift(scale, f, b, sizes, total([*exact, *bounds]))


def power_gap(scale: Expr, f: Expr, shift: Fraction, c: Fraction, alpha: Fraction) -> Expr:
    """At least 0 just where c V^alpha <= f + shift, given that both sides are."""
    return (f + shift) ** alpha.denominator - c**alpha.denominator * scale**alpha.numerator


def check_rates(network: Network, drift: ProvedDrift, growth: Growth, rates: Rates) -> None:
    """PE: A V <= -c V^alpha + b 1[V <= d]. Also, each set {V <= h} is bounded, so the chain cannot explode.

    A V <= (b0 + shift) - c0 V^alpha, and outside {V <= d} the part (c0 - c) V^alpha pays for the constant.
    """
    c0, shift, alpha, domain = Fraction(growth.c), Fraction(growth.shift), rates.alpha, domain_of(network)
    require(0 < alpha <= 1 and alpha.denominator <= _LONGEST_ROOT, "alpha is out of range")
    require(0 < rates.c < c0 and shift >= 0 and rates.d >= 1, "c, d or the shift is out of range")
    require(alpha < 1 or rates.c < 1 or network.continuous, "c must be below 1")
    check_nonnegative(
        domain, of_formula(power_gap(drift.V, drift.f, shift, c0, alpha)), growth.below, "c V^alpha <= f + shift"
    )
    require(rates.b >= drift.b + shift, "b is too small")
    least_d = ((drift.b + shift) / (c0 - rates.c)) ** alpha.denominator
    require(at_least(rates.d**alpha.numerator, least_d), "d is too small")
    check_nonnegative(domain, of_formula(Fraction(growth.K) * drift.V - drift.f), growth.above, "f <= K V")
    for name, sizes in drift.sizes.items():
        require(sizes, f"f does not grow with {name}")


def hitting_time(network: Network, scale: Expr, rates: Rates) -> Expr:
    """At least the mean time to reach {V <= d}: outside it, this formula falls by at least 1 a step in mean."""
    if rates.alpha < 1:
        return rates.r / rates.c * scale ** (1 - rates.alpha)
    return call("log", scale) / (rates.c if network.continuous else call("log", 1 / (1 - rates.c)))


def at_whole_times(network: Network, rates: Rates) -> Rates:
    """Rates with which the routes' bounds hold for the chain seen at whole times.

    A geometric drift in continuous time gives E V(X_n) <= exp(-c n) V + b / c, and exp(-c) <= 1 / (1 + c).
    """
    if network.continuous and rates.alpha == 1:
        return Rates(rates.c / (1 + rates.c), rates.alpha, rates.b, rates.d)
    return rates
