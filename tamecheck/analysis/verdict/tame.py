"""Puts together the certificate of a chain with a drift: tame, or positive recurrent if it may have a period."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Literal

from tamecheck.analysis.planning.coalescence import SamplerSearch
from tamecheck.analysis.search.drift_search import TOO_FAINT, DriftSearch, Found
from tamecheck.analysis.search.moment_search import MomentSearch
from tamecheck.analysis.search.pilot import survey
from tamecheck.analysis.search.routes import taming_for
from tamecheck.analysis.search.scale_search import Scales
from tamecheck.analysis.search.small_set_search import petite_set
from tamecheck.certificate.evidence import Proof, Smallness, TailMethod
from tamecheck.certificate.results import Consequences, Drift, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import ONE, Expr, var
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain, GivenDrift
from tamecheck.chain.model.kernel import Kernel, in_chain_terms, in_kernel_terms
from tamecheck.chain.model.stand_ins import chart_of
from tamecheck.chain.reading.validation import find_fault
from tamecheck.proof.arithmetic.rounding import power, read, round_down, round_up, text, text_above, upper
from tamecheck.proof.claims.drift import DriftBounds, exceeds
from tamecheck.proof.claims.published import published_for
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.claims.wellformed import check_scale
from tamecheck.proof.one_variable import GIVEN_SCALE, given_assumptions, order_of_level, weakened
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.stationary import consequences
from tamecheck.proof.stationary.from_drift import ProvedDrift
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.case_splitting import Unsettled

Writer = Callable[[Expr], str]
_BY_ROUTE = {
    "geometric": "a geometric drift (Theorem 12)",
    "bounded-jumps": "a polynomial drift with bounded upward jumps (Theorem 21)",
    "fast-drift": "a polynomial drift with alpha > 3/4 (Theorem 22)",
    "linear-drift": "the linear drift of a random walk (section 4.4)",
    "interpolation": "a polynomial drift and interpolation to a lower scale (Lemma T)",
}
_ONLY_FOSTER = (
    "The given scale has Foster's drift: PV - V is below a negative constant outside a bounded set, which proves "
    "positive recurrence for an irreducible chain. Tameness needs a fall that grows like a power of V, since that is "
    "what gives the return time a moment above the first"
)
_MOST_RADIUS_BITS = 880  # the cells of the proof of small sets are doubles
_WIDEST_DIRECT_COVER = 1e18  # beyond it, cells are too wide to follow the chain's steps
_ORDER_DIGITS = 6
# On a bounded space there is no tail, and any c below 1 holds with C the whole space.
_NO_TAIL, _ROOM_IF_BOUNDED = TailMethod(start="3"), Fraction(2, 3)


def _consequences(scale: Expr, rates: Rates, write: Writer) -> Consequences:
    """All but the moments of X."""
    geometric = rates.alpha == 1
    return Consequences(
        rate="geometric" if geometric else "polynomial",
        polynomial_order=None if geometric else text(rates.r - 1),
        contraction=text(1 - rates.c) if geometric else None,
        scale_mean=text(round_up(rates.b / rates.c)),
        hitting_time=write(consequences.hitting_time(scale, rates)),
    )


def _drift(scale: Expr, rates: Rates, write: Writer) -> Drift:
    return Drift(V=write(scale), **{name: text(value) for name, value in vars(rates).items()})


def _tame(blank: Certificate, scale: Expr, rates: Rates, taming: Taming, write: Writer, **more: object) -> Certificate:
    drift = _drift(scale, rates, write)
    taming = taming.model_copy(update={"scale": write(scale ** Fraction(taming.xi))})
    return blank.model_copy(update={"verdict": "tame", "drift": drift, "taming": taming, **more})


def from_given_drift(blank: Certificate, given: GivenDrift, digits: int) -> Certificate:
    scale, rates = var(GIVEN_SCALE), weakened(given)
    taming = taming_for(rates, None, given.jump_bound)
    return _tame(
        blank, scale, rates, taming, to_text,
        reason=f"If the given drift holds, the chain is tame by {_BY_ROUTE[taming.route]}.",
        assumptions=given_assumptions(given),
        published=published_for(taming, digits),
        consequences=_consequences(scale, rates, to_text),
        no_sampler="A [drift] case does not define the chain's moves.",
        proof=Proof(digits=digits),
    )  # fmt: skip


class TameSearch:
    """`case` is the chain as its user wrote it, if `chain` is that one in logarithms."""

    def __init__(self, chain: Chain, kernel: Kernel, case: Chain | None = None) -> None:
        self.chain, self.kernel, self.case, self.pilot = chain, kernel, case or chain, survey(kernel)
        self.logarithmic: Literal[True] | None = True if case else None
        self.search = DriftSearch(kernel, self.pilot)
        self.scales = Scales(self.search)
        self.own_scale_fault: str | None = None

    def write(self, formula: Expr) -> str:
        """A formula in the kernel's state, as text in the case's variable."""
        written = in_chain_terms(self.chain, formula)
        return to_text(chart_of(self.case).in_old(written) if self.logarithmic else written)

    def drift(self) -> Found | None:
        if self.chain.scale is not None:
            own = in_kernel_terms(self.chain, self.chain.scale)
            try:
                return self._on_scale(own)
            except Unproved as failure:
                if isinstance(failure, Unsettled):
                    find_fault(self.chain, failure.states)
                self.own_scale_fault = self._fault_of(own, failure)
        if self.kernel.space.bounded:
            return self._on_scale(ONE)
        self.scales, found = self.scales.usable() or (self.scales, None)
        return found

    def _fault_of(self, scale: Expr, failure: Unproved) -> str:
        """A sentence, with no full stop, on why the case's own scale gives no PE."""
        if TOO_FAINT in str(failure) and self.search.has_fosters_drift(scale):
            return _ONLY_FOSTER
        return f"The given scale fails ({failure})"

    def _on_scale(self, scale: Expr) -> Found:
        check_scale(self.kernel, scale)
        if self.kernel.space.bounded:
            mesh = self.search.mesh()
            found = Found(DriftBounds(self.kernel, scale, _NO_TAIL, mesh), mesh, Fraction(1), _ROOM_IF_BOUNDED)
        else:
            found = self.search.drift(scale, self.search.trend(scale))
        found.rates(found.room)  # raises if PV is infinite somewhere
        return found

    def _radius_beyond(self, scale: Expr, level: Fraction) -> Fraction:
        """One beyond which V > level, found by doubling its logarithm and then bisecting."""

        def holds(bits: int) -> bool:
            with suppress(Unproved):
                return exceeds(self.kernel, scale, level, round_up(Fraction(2) ** bits, 2))
            return False

        low, high = 1, 2
        while not holds(high):
            if high >= _MOST_RADIUS_BITS:
                raise Unproved("the set C reaches beyond 1e265, further than the proof of small sets does")
            low, high = high, min(2 * high, _MOST_RADIUS_BITS)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return Fraction(2) ** high

    def _petite_set(self, scale: Expr, rates: Rates, taming: Taming, h_star: str) -> Smallness:
        """It holds C, and if it can {W <= h*}, which usually gives that set a smaller order m."""
        radius = self._radius_beyond(scale, rates.d)
        with suppress(Unproved):
            wide = self._radius_beyond(scale, upper(power(read(h_star), 1 / Fraction(taming.xi))))
            radius = wide if wide < _WIDEST_DIRECT_COVER else radius
        try:
            return petite_set(self.kernel, self.pilot, radius)
        except Unproved as failure:
            try:
                return petite_set(self.kernel, self.pilot, self._radius_beyond(scale, rates.d))
            except Unproved:
                raise Unproved(f"there is a drift, but {failure}") from None

    def _after_own_scale(self, sentence: str, scale: Expr) -> str:
        if not self.own_scale_fault:
            return f"{sentence}."
        return f"{self.own_scale_fault}. On V = {self.write(scale)} t{sentence[1:]}."

    def certificate(self, blank: Certificate, found: Found, digits: int) -> Certificate:
        bounds, scale = found.bounds, found.bounds.scale
        rates = found.tidy_rates()
        taming = taming_for(rates, bounds)
        h_star = published_for(taming, digits).h_star
        small = self._petite_set(scale, rates, taming, h_star)
        proof = Proof(logarithmic=self.logarithmic, smallness=small, tail=bounds.tail, mesh=found.mesh, digits=digits)
        if small.period_divides:
            reason = self._after_own_scale("The chain is positive recurrent by a drift", scale)
            stated = {"verdict": "positive-recurrent", "reason": reason, "drift": _drift(scale, rates, self.write)}
            return blank.model_copy(update={**stated, "proof": proof})
        m = text_above(order_of_level(self.kernel, scale, rates, small, taming, h_star), _ORDER_DIGITS)
        return _tame(
            blank, scale, rates, taming, self.write,
            reason=self._after_own_scale(f"The chain is tame by {_BY_ROUTE[taming.route]}", scale),
            published=published_for(taming, digits, m=m),
            consequences=self._with_moments(_consequences(scale, rates, self.write), ProvedDrift(bounds, rates)),
            proof=proof,
        )  # fmt: skip

    def _with_moments(self, claim: Consequences, drift: ProvedDrift) -> Consequences:
        if not self.logarithmic:
            return MomentSearch(drift, self.scales).added_to(claim)
        order = None if self.case.space.bounded else text(drift.exponential_order())
        return claim.model_copy(update={"moments_finite_to": order})

    def with_drift(self, certificate: Certificate, found: Found | None) -> Certificate:
        """With this drift, or none, in place of its own. It is for planning, and is not checked."""
        if found is None:
            return certificate.model_copy(update={"drift": None})
        drift = _drift(found.bounds.scale, found.tidy_rates(), self.write)
        return certificate.model_copy(update={"drift": drift, "proof": Proof(tail=found.bounds.tail, mesh=found.mesh)})

    def with_sampler(self, tame: Certificate) -> Certificate:
        failure = Unproved()
        for way in SamplerSearch(self.scales).ways():
            try:
                claim = way()
            except Unproved as error:
                failure = error
                continue
            claim = claim.model_copy(update={"scale": self.write(shapes.formula(self.kernel.space, claim.shape))})
            index = text(round_down(consequences.run_time_tail_index(claim)))
            buys = tame.consequences and tame.consequences.model_copy(update={"run_time_tail_index": index})
            return tame.model_copy(update={"dominator": claim, "consequences": buys})
        raise failure
