"""The drift of a chain that has a stationary law, and what follows from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from tamecheck.certificate.results import Consequences, Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import var
from tamecheck.chain.formula.latex import name_latex, numeral_latex, to_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.report.constants import Group
from tamecheck.report.headline import return_time
from tamecheck.report.notation import change, read, shown_latex
from tamecheck.report.numerals import Side, factor, tex
from tamecheck.report.proofs.small_sets import (
    central_range,
    chart_steps,
    may_be_periodic,
    period_steps,
    proved_chain,
    small_set_step,
)
from tamecheck.report.prose import Item, Prose, listed, literal, prose

_CENTRE = r"$C = \lbrace V \le d \rbrace$"


@dataclass(frozen=True)
class StableProof:
    certificate: Certificate
    chain: Chain
    drift: Drift
    values: Group

    def proposition(self) -> Prose:
        taming, constants = self.certificate.taming, self.values.stated("c", "alpha", "b", "d")
        left = r"QV \le -" if self.chain.continuous else r"PV \le V - "
        inequality = rf"$${left}c V^{{\alpha}} + b \mathbf{{1}}_{{C}}$$"
        where = f"where {_CENTRE} is {'small' if taming else 'petite'}, {constants}."
        if self.chain.given_drift:
            opening = r"Assume that the chain is irreducible and aperiodic, and that for some $V \ge 1$"
            rise = taming and taming.K and f"Assume too that $V$ rises by at most ${tex(taming.K)}$ a step outside $C$."
            return prose(opening, inequality, where, rise or "")
        if self.chain.continuous:
            opening = "The chain is irreducible, does not explode, and is positive recurrent. Let $Q$ be its generator."
        else:
            opening = f"The chain is irreducible{', aperiodic' * bool(taming)} and positive recurrent."
        opening += f" Its period is {self.certificate.period}." * bool(self.certificate.period)
        scale = shown_latex(self.chain, self.drift.V)
        if len(self.chain.state) > 1:
            return prose(opening, f"With $$V = {scale},$$ at every state", inequality, where)
        return prose(
            opening, f"With $V({name_latex(self.chain.variable)}) = {scale}$, at every state", inequality, where
        )

    def premises(self) -> list[Item]:
        if self.chain.given_drift:
            return [Item("Taken on trust", literal(f"{text}."), "assumed") for text in self.certificate.assumptions]
        if self.certificate.network:
            from tamecheck.report.proofs import network  # it loads SymPy

            return network.premises(self.certificate, self.certificate.network, self.chain, self._inequality())
        proof, proved = self.certificate.proof, proved_chain(self.certificate, self.chain)
        assert proof.smallness and proof.tail
        if proved.space.bounded:
            method = "Interval arithmetic encloses $PV - V$ on cells that cover the whole state space."
        else:
            far = (
                f"an expansion of order {proof.tail.order} with an explicit remainder, and the noise's moments, bound"
                if proof.tail.method == "moments"
                else "a series in the state, taken on each cell of a partition of the noise, bounds"
            )
            method = (
                f"For {central_range(proved, proof.tail.start)}, interval arithmetic encloses $PV - V$ cell by "
                f"cell. Beyond that, {far} it for all states at once."
            )
        kind = "petite" if may_be_periodic(proof.smallness) else "small"
        reach = f"The set $C$ lies in the range of the last step, so it is {kind}. The drift brings every state to it."
        return [
            *chart_steps(self.certificate, self.chain),
            small_set_step(proved, proof.smallness),
            Item("The drift", prose(method, "This gives", self._inequality(), reach)),
            *period_steps(self.certificate),
        ]

    def _inequality(self) -> str:
        values = self.values
        power = "" if values["alpha"] == "1" else f"^{{{values['alpha']}}}"
        return (
            rf"$${change(self.chain)} \le -{factor(values['c'])} V{power} "
            rf"+ {factor(values['b'])} \cdot \mathbf{{1}}[V \le {values['d']}].$$"
        )

    def consequences(self) -> Item:
        claim = self.certificate.consequences
        if claim is None:
            foster = "By Foster's criterion the chain is positive recurrent, so it has exactly one stationary law."
            return Item("What the drift gives", prose(foster, self.return_time()))
        mean = rf"Under that law $\mathrm{{E}} V^{{\alpha}} \le {tex(claim.scale_mean, Side.UP)}$, by comparison."
        return Item("What the drift gives", prose(self.rate(claim), mean, self.return_time()))

    def rate(self, claim: Consequences) -> str:
        if not claim.polynomial_order:
            return "The chain converges to its stationary law at a geometric rate."
        order = tex(claim.polynomial_order, Side.DOWN)
        when, letter = ("At time $t$", "t") if self.chain.continuous else ("After $n$ steps", "n")
        return f"{when} the total variation distance to the stationary law is $o({letter}^{{-{order}}})$."

    def return_time(self) -> str:
        if not read(self.chain, self.drift.V).names:  # V is constant, and C is the whole space
            return ""
        time = return_time(self.drift, self.chain.continuous)
        growth = to_latex(var("V") ** time.power) if time.power else r"\log V"
        return f"From outside {_CENTRE}, the mean time to reach it is at most ${numeral_latex(time.factor)} {growth}$."

    def moment_bounds(self, claim: Consequences) -> str:
        bounds = [(self.chain.variable, moment.order, moment.bound) for moment in claim.moments]
        bounds += [(name, "1", claim.means[name]) for name in self.chain.state if name in claim.means]
        stated = []
        for name, order, bound in bounds:
            low = self.chain.state[name].low
            size = var(name) if low is not None and low >= 0 else abs(var(name))
            stated.append(rf"$\mathrm{{E}}[{to_latex(size ** Fraction(order))}] \le {tex(bound, Side.UP)}$")
        return f"Under the stationary law {listed(stated)}." if stated else ""

    def moments(self) -> list[Item]:
        claim = self.certificate.consequences
        if claim is None or self.chain.given_drift:
            return []
        if self.certificate.network:
            from tamecheck.report.proofs import network

            argument = network.moment_argument(self.certificate.network, self.chain, claim)
        else:
            argument = _line_moments(claim)
        return [Item("Moments", prose(self.moment_bounds(claim), *argument))]


def _line_moments(claim: Consequences) -> Iterator[str]:
    top = claim.moments_finite_to
    yield f"Moments are finite up to order ${tex(top, Side.DOWN)}$ at least." if top else "Every moment is finite."
    corrected = [f"${tex(moment.order)}$" for moment in claim.moments if moment.correction]
    if not corrected and not claim.moment_scales:
        yield r"This follows from the bound on $\mathrm{E} V^{\alpha}$, and Jensen's inequality."
        return
    yield "This does not follow from the drift above alone (see docs/moments.md)."
    if claim.moment_scales:
        yield "The certificate proves a further drift in the same way, on each of its moment scales."
    if corrected:
        yield f"At order {listed(corrected)} it also holds a correction: a near solution $g$ of Poisson's equation,"
        yield r"for which $Pg - g + \vert x \vert^{p}$ is enclosed cell by cell."
