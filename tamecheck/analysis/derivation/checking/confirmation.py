"""Gives the checker the inequality at one point. This guards the derivation, and is no part of its proof."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import islice

from tamecheck.analysis.derivation.algebra.failures import TOO_LARGE
from tamecheck.analysis.network.identities.averaged import Averaged
from tamecheck.analysis.network.identities.programme import KNOWN, Values
from tamecheck.analysis.network.identities.prover import nonnegative
from tamecheck.analysis.network.identities.template import Template
from tamecheck.analysis.search import far_start
from tamecheck.analysis.search.drift_search import DriftSearch
from tamecheck.analysis.search.pilot import survey
from tamecheck.certificate.evidence import Mesh, TailMethod
from tamecheck.chain.formula.expression import ONE, Expr
from tamecheck.chain.formula.points import Point, below
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, Kernel, in_kernel_terms, kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.proof.arithmetic.float_intervals import Array, Intervals
from tamecheck.proof.arithmetic.rounding import ball, round_down, text
from tamecheck.proof.asymptotic.series import exact
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.drift import DriftBounds, tail_change
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.claims.wellformed import check_scale
from tamecheck.proof.network.averages import changes, check_average
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.network.identity import check_nonnegative, of_formula
from tamecheck.proof.outcomes import MILLION, OutOfWork, Unproved, budget, require
from tamecheck.proof.steps.far_step import at_most_zero

_WORK = 3 * MILLION
_TAIL_METHODS, _RETREATS, _CASES = 6, 60, 64


@dataclass(frozen=True)
class Instance:
    """A V <= -c V^alpha + b 1[V <= d] in numbers. `f` is a hint: a polynomial of about 2c V^alpha or more."""

    scale: Expr
    rates: Rates
    f: Expr | None


def confirms(chain: Chain, claim: Instance) -> bool:
    """False means only that the checker could not."""
    if not claim.scale.names:
        return claim.scale == ONE and claim.rates.c <= claim.rates.b and claim.rates.d >= 1
    for check in (_check_by_identities, _check_on_line):
        with suppress(Unproved, OutOfWork, *TOO_LARGE), budget(_WORK):
            check(chain, claim)
            return True
    return False


def _check_by_identities(chain: Chain, claim: Instance) -> None:
    """A V <= b1 - f and f >= c1 V^alpha, where (c1 - c) d^alpha >= b1 and b1 <= b."""
    if claim.f is None or chain.metropolis:
        raise Unproved("the scale is not a polynomial")
    network, rates, f = network_of(chain), claim.rates, claim.f * Fraction(9, 10)
    c1, b1, (p, q) = rates.c * Fraction(7, 4), rates.b * Fraction(7, 10), rates.alpha.as_integer_ratio()
    require((c1 - rates.c) ** q * rates.d**p >= b1**q, "d is too small")
    terms = changes(network, claim.scale)
    averaged = Averaged(network, {KNOWN: terms}, {KNOWN: b1 - f})
    values = _envelopes(Template(averaged.goals(_CASES))) if averaged.groups else {}
    check_average(network, terms, b1 - f, averaged.proof(terms, b1 - f, values), "the drift")
    for gap in (claim.scale - 1, f, f**q - c1**q * claim.scale**p):
        check_nonnegative(domain_of(network), of_formula(gap), nonnegative(domain_of(network), gap), "the scale")


def _envelopes(template: Template) -> Values:
    for with_squares in (False, True):
        for values in template.roundings({}, {}, (), squares=with_squares):
            return values
    raise Unproved("no envelope for the noise was found")


class _Paced(DriftBounds):
    """Bounds on A V / V, from a kernel that takes each move with the chance rate / pace."""

    def __init__(self, kernel: Kernel, scale: Expr, tail: TailMethod, mesh: Mesh, pace: Expr) -> None:
        super().__init__(kernel, scale, tail, mesh)
        self.pace = pace

    @property
    def change(self) -> Array:
        return (Intervals.exactly(super().change) * self.grid.cells.evaluate(self.pace)).hi


def _check_on_line(chain: Chain, claim: Instance) -> None:
    require(len(chain.state) == 1, "there are several variables")
    pace, scale, rates = ONE, claim.scale, claim.rates
    if chain.continuous:
        pace = 1 + network_of(chain).total_weight
        moves = (replace(move, rate=None, probability=(move.rate or ONE) / pace) for move in chain.moves)
        chain = replace(chain, moves=tuple(moves))
    check = _LineCheck(kernel_of(chain), in_kernel_terms(chain, scale), in_kernel_terms(chain, pace), rates)
    methods = islice(far_start.methods(check.kernel, far_start.probe(check.kernel)), _TAIL_METHODS)
    require(any(map(check.holds, methods)), "the inequality is not shown")


class _LineCheck:
    """Cells lose a drift that is close to 0, so the expansion is brought in as far as each half of the claim allows."""

    def __init__(self, kernel: Kernel, scale: Expr, pace: Expr, rates: Rates) -> None:
        check_scale(kernel, scale)
        self.kernel, self.scale, self.pace, self.rates = kernel, scale, pace, rates
        self.mesh = DriftSearch(kernel, survey(kernel)).mesh()
        self.nearest = max(4.0, *(2 * abs(float(end or 0)) for end in (kernel.space.low, kernel.space.high)))

    def holds(self, method: TailMethod) -> bool:
        if not far_start.succeeds(self._beyond, method):
            return False
        tail = far_start.brought_in(self._beyond, method, self.nearest)
        outside = far_start.succeeds(self._outside, tail) or far_start.succeeds(self._outside, self._within_c(tail))
        if not outside or far_start.succeeds(self._inside, tail):
            return outside
        with_b = partial(self._beyond, allowance=self.rates.b)
        return far_start.succeeds(self._inside, far_start.brought_in(with_b, tail, self.nearest))

    def _beyond(self, tail: TailMethod, allowance: Fraction = Fraction(0)) -> bool:
        """A V + c V^alpha <= allowance, from the tail's start on."""
        for side in self.kernel.space.open_sides:
            change = tail_change(self.kernel, self.scale, side, tail)
            far = Expansion(change.ring, side)
            excess = change * far(self.pace) + far(self.scale).power(self.rates.alpha - 1).times(exact(self.rates.c))
            if not at_most_zero(excess + far(-allowance / self.scale) if allowance else excess):
                return False
        return True

    def _outside(self, tail: TailMethod) -> bool:
        rates, bounds = self.rates, _Paced(self.kernel, self.scale, tail, self.mesh, self.pace)
        return self._beyond(tail) and bool(bounds.least_level(rates.c, rates.alpha) <= ball(rates.d))

    def _inside(self, tail: TailMethod) -> bool:
        rates, bounds = self.rates, _Paced(self.kernel, self.scale, tail, self.mesh, self.pace)
        covered = self._beyond(tail) or self._beyond(tail, rates.b)
        return covered and bool(bounds.least_offset(rates.c, rates.alpha) <= ball(rates.b))

    def _within_c(self, tail: TailMethod) -> TailMethod:
        """With its start just inside C."""
        start = Fraction(tail.start)
        for _ in range(_RETREATS):
            if all(
                below(Point({STATE: side * start})(self.scale), self.rates.d) for side in self.kernel.space.open_sides
            ):
                break
            start = round_down(start * Fraction(19, 20), 3)
        return tail.model_copy(update={"start": text(max(start, Fraction(self.nearest)))})
