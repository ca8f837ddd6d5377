"""The claims about a chain in one variable and discrete time, or about a given drift, in turn."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.evidence import Criterion, Proof, Smallness
from tamecheck.certificate.results import Drift, Published, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain, GivenDrift
from tamecheck.chain.model.kernel import Kernel, in_chain_terms, in_kernel_terms
from tamecheck.chain.model.stand_ins import Chart, chart_of, has_chart, in_logarithms
from tamecheck.proof.arithmetic.rounding import Real, at_least, power, read, upper
from tamecheck.proof.claims import criteria, long_return
from tamecheck.proof.claims.drift import DriftBounds, exceeds
from tamecheck.proof.claims.period import check_period
from tamecheck.proof.claims.published import check_published
from tamecheck.proof.claims.small_sets import check_accessible, check_petite, check_smallness, check_way_back
from tamecheck.proof.claims.taming import Rates, check_taming
from tamecheck.proof.claims.wellformed import check_definition, check_scale
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers import dominator
from tamecheck.proof.samplers.block import check_block
from tamecheck.proof.stationary.consequences import (
    check_consequences,
    check_moments,
    check_moments_from_logarithms,
    hitting_time,
)
from tamecheck.proof.stationary.from_drift import ProvedDrift
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.multiplier import log_growth
from tamecheck.proof.steps.walk_jumps import jump_moments

GIVEN_SCALE = "V"


def given_assumptions(given: GivenDrift) -> list[str]:
    numbers = f"c = {given.c}, alpha = {given.alpha}, b = {given.b}, d = {given.d}"
    drift = f"PV <= V - c V^alpha + b 1[V <= d] with V >= 1, {numbers}"
    rise = [] if given.jump_bound is None else [f"V rises by at most K = {given.jump_bound} a step outside {{V <= d}}"]
    return [drift, *rise, "The chain is irreducible and aperiodic, and {V <= d} is small"]


def order_of_level(
    kernel: Kernel, scale: Expr, rates: Rates, smallness: Smallness, taming: Taming, h_star: str
) -> Real:
    """An m for which {W <= h*} is m-small: directly, or by way of C."""
    level, order = power(read(h_star), 1 / Fraction(taming.xi)), int(Fraction(smallness.order))
    with suppress(Unproved):
        if exceeds(kernel, scale, upper(level), Fraction(smallness.radius)):
            return order
    return order + rates.steps_to_reach_centre(level)


class OneVariableClaims:
    """`kernel` is None if the drift is given."""

    def __init__(self, certificate: Certificate, chain: Chain, kernel: Kernel | None, ledger: Ledger) -> None:
        self.certificate, self.chain, self.kernel, self.proof = certificate, chain, kernel, certificate.proof
        self.claim, self.variable, self.bounded = ledger.claim, chain.variable, chain.space.bounded
        self.chart: Chart | None = None
        if self.proof.logarithmic:
            with self.claim("change of variable"):
                require(has_chart(chain), "the chain has no moves near an open end")
                require(not certificate.dominator, "the dominating process needs the case's own variable")
                self.chart, (self.chain, self.kernel) = chart_of(chain), in_logarithms(chain)

    def formula(self, text: str) -> Expr:
        if self.kernel is None:
            return parse(text, [GIVEN_SCALE])
        written = parse(text, [self.variable])
        return in_kernel_terms(self.chain, self.chart.in_new(written) if self.chart else written)

    def run(self) -> None:
        """The chain exists, and has a drift or meets criteria far out. Any period is then checked."""
        c = self.certificate
        if self.kernel is not None:
            with self.claim("definition"):
                check_definition(self.chain, self.kernel)
        if c.drift and c.taming and c.published:
            self.tame(c.drift, c.taming, c.published)
        elif c.drift:
            self.drift_to_petite_set(c.drift)
        else:
            self.by_criteria()
        if c.period or self.proof.cycle:
            with self.claim("period"):
                if not (self.kernel and c.period and self.proof.cycle and self.proof.smallness):
                    raise Unproved("it and its proof go together")
                check_period(self.kernel, c.period, self.proof.cycle, self.proof.smallness)

    def smallness(self) -> tuple[Kernel, Smallness]:
        """The states within the stated radius form a small set, at every order from the stated one on."""
        with self.claim("irreducibility, aperiodicity and small sets"):
            if self.kernel is None or self.proof.smallness is None:
                raise Unproved("it has no proof")
            check_smallness(self.kernel, self.proof.smallness)
            return self.kernel, self.proof.smallness

    def petite_set(self) -> tuple[Kernel, Smallness]:
        """Likewise, for a verdict that needs no aperiodicity."""
        if self.kernel is None or self.proof.smallness is None or not self.proof.smallness.period_divides:
            return self.smallness()
        with self.claim("irreducibility and petite sets"):
            check_petite(self.kernel, self.proof.smallness)
            return self.kernel, self.proof.smallness

    def drift_to_petite_set(self, drift: Drift) -> None:
        """It gives irreducibility and positive recurrence, with any period."""
        rates = Rates.of(drift)
        with self.claim("drift"):
            scale = self.formula(drift.V)
            self.drift(scale, rates)
        kernel, smallness = self.petite_set()
        with self.claim("C is petite"):
            inside = exceeds(kernel, scale, rates.d, Fraction(smallness.radius))
            require(inside, "C is not shown to lie in the petite set")

    def tame(self, drift: Drift, taming: Taming, published: Published) -> None:
        """A drift to a small set gives irreducibility and positive recurrence; the route then gives Definition 14."""
        rates = Rates.of(drift)
        with self.claim("drift"):
            scale = self.formula(drift.V)
            bounds = self.drift(scale, rates)
        if bounds is not None:
            kernel, smallness = self.smallness()
            with self.claim("C is small"):
                require(
                    exceeds(kernel, scale, rates.d, Fraction(smallness.radius)),
                    "C is not shown to lie in the small set",
                )
        with self.claim("taming (Definition 14)"):
            require(self.formula(taming.scale) == scale ** Fraction(taming.xi), "its scale is not V^xi")
            check_taming(rates, taming)
            self.route_facts(taming, rates, bounds)
        with self.claim("published constants"):
            if bounds is None:
                require(published.m is None, "m is not known for a given drift")
            else:
                order = order_of_level(kernel, scale, rates, smallness, taming, published.h_star)
                require(published.m and at_least(read(published.m), order), "{W <= h*} is not shown to be m-small")
            check_published(published, taming, self.proof.digits)
        if self.certificate.dominator:
            self.dominator(self.certificate.dominator)
        if consequences := self.certificate.consequences:
            with self.claim("consequences"):
                require(
                    self.formula(consequences.hitting_time) == hitting_time(scale, rates),
                    "the hitting time is not Corollary 9's",
                )
                check_consequences(consequences, rates, self.certificate.dominator)
                if self.chart and bounds:
                    check_moments_from_logarithms(consequences, ProvedDrift(bounds, rates), self.bounded)
                else:
                    check_moments(consequences, rates, bounds)

    def drift(self, scale: Expr, rates: Rates) -> DriftBounds | None:
        """V >= 1 and PV <= V - c V^alpha + b 1[V <= d] at every state. A given drift is only compared."""
        if given := self.chain.given_drift:
            require(scale == var(GIVEN_SCALE) and rates == weakened(given), "it is not the drift that was given")
            return None
        if self.kernel is None or self.proof.tail is None or self.proof.mesh is None:
            raise Unproved("it has no proof")
        check_scale(self.kernel, scale)
        bounds = DriftBounds(self.kernel, scale, self.proof.tail, self.proof.mesh)
        bounds.check(rates.c, rates.alpha, rates.b, rates.d)
        return bounds

    def route_facts(self, taming: Taming, rates: Rates, bounds: DriftBounds | None) -> None:
        """What `check_taming` took on trust: the bound K on V's rise, or upper bounds on the jump's two moments."""
        if taming.route == "bounded-jumps":
            given = self.chain.given_drift.jump_bound if self.chain.given_drift else None
            rise = upper(bounds.largest_rise(rates.d)) if bounds else given
            require(rise is not None and rise <= Fraction(taming.K or 0), "V may rise by more than K")
        if taming.route == "linear-drift":
            if bounds is None:
                raise Unproved("the route needs the chain")
            mean, square = jump_moments(
                bounds.kernel, bounds.scale, None if taming.floor is None else Fraction(taming.floor)
            )
            require(
                mean.hi <= Fraction(taming.jump_mean or 0) and square.hi <= Fraction(taming.jump_square or 0),
                "the jump's moments are larger",
            )

    def dominator(self, claim: Dominator) -> None:
        """All that a dominated sampler relies on."""
        with self.claim("dominating process"):
            if self.kernel is None:
                raise Unproved("a given drift has no sampler")
            scale = in_chain_terms(self.chain, shapes.formula(self.kernel.space, claim.shape))
            require(parse(claim.scale, [self.chain.variable]) == scale, "its scale is not its shape")
            dominator.check_process(claim)
        with self.claim("block inequality (B)"):
            check_block(self.kernel, claim)
        with self.claim("coalescence"):
            dominator.check_coalescence(self.kernel, claim)

    def by_criteria(self) -> None:
        """The chain is irreducible on an unbounded space, each stated criterion holds, and together they give the
        verdict."""
        kernel, smallness = self.petite_set()
        with self.claim("a way back from every state"):
            check_way_back(kernel, Fraction(smallness.radius))
        shown: dict[str, tuple[Criterion, Expr]] = {}
        for criterion in self.proof.criteria:
            with self.claim(f"{criterion.role} criterion"):
                shown[criterion.role] = criterion, self.formula(criterion.function)
                criteria.check_criterion(kernel, *shown[criterion.role], smallness)
        jump = self.proof.long_return
        with self.claim(f"the chain is {self.certificate.verdict}"):
            if jump:
                long_return.check_long_return(kernel, jump, smallness)
            if jump and "positive" in shown:
                long_return.check_finite_near_centre(kernel, *shown["positive"], jump)
            elif "positive" in shown:
                criteria.check_finite_step(kernel, shown["positive"][1], shown["positive"][0].tail, smallness.mesh)
            if "rising" in shown and "slow" in shown:
                criteria.check_outgrows(*shown["rising"], *shown["slow"])
            if self.proof.log_growth is not None:
                require(0 < Fraction(self.proof.log_growth) <= log_growth(kernel), "the mean log growth is too large")
                check_accessible(kernel, smallness, [(Fraction(1), None), (None, Fraction(-1))])
            mean = self.proof.walk_mean
            require(mean is None or mean == criteria.walk_mean(kernel), "the mean jump has another sign")
            require(self.certificate.verdict == verdict_from(self.proof), "the proof supports another verdict")


def verdict_from(proof: Proof) -> str:
    """The strongest verdict that these criteria give, once each is checked."""
    roles, lacks = {criterion.role for criterion in proof.criteria}, proof.long_return and proof.long_return.lacks
    if "transient" in roles or proof.walk_mean == "positive" or proof.log_growth:
        return "transient"
    if proof.walk_mean == "zero":
        return "null-recurrent"
    if {"rising", "slow"} <= roles or lacks == "mean":
        return "null-recurrent" if "recurrent" in roles else "not-positive-recurrent"
    if "positive" in roles:
        return "wild" if lacks == "above-one" else "positive-recurrent"
    return "undecided"


def weakened(given: GivenDrift) -> Rates:
    """The given drift; PV <= b 1_C, with c = 1, is used as a contraction by a half."""
    return Rates(Fraction(1, 2) if given.alpha == 1 and given.c == 1 else given.c, given.alpha, given.b, given.d)
