"""The proposition and the proof that a chain is tame."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from tamecheck.certificate.results import Consequences, Drift, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import var
from tamecheck.chain.formula.latex import formula_latex, name_latex, to_latex
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain
from tamecheck.report.constants import Group
from tamecheck.report.numerals import Side, tex
from tamecheck.report.prose import Item, Prose, literal, prose
from tamecheck.report.small_sets import central_range, small_set_step

_DRIFT = r"$$PV \le V - c V^{\alpha} + b \mathbf{1}_{C}$$"
_CENTRE = r"$C = \lbrace V \le d \rbrace$"


@dataclass(frozen=True)
class TameProof:
    certificate: Certificate
    chain: Chain
    drift: Drift
    taming: Taming
    groups: dict[str, Group]

    @property
    def scale(self) -> str:
        """The symbol for the scale on which the chain is tamed."""
        return "V" if Fraction(self.taming.xi) == 1 else r"V_{\xi}"

    def proposition(self) -> list[Prose]:
        scale, constants = self.scale, self.groups["drift"].stated("c", "alpha", "b", "d")
        if self.chain.given_drift:
            opening = r"Assume that the chain is irreducible and aperiodic, and that for some $V \ge 1$"
            rise = (
                f"Assume too that $V$ rises by at most ${tex(self.taming.K)}$ a step outside $C$."
                if self.taming.K
                else ""
            )
            drift = prose(opening, _DRIFT, f"where {_CENTRE} is small, {constants}.", rise)
        else:
            formula = f"$V({name_latex(self.chain.variable)}) = {formula_latex(self.drift.V)}$"
            opening = f"The chain is irreducible and aperiodic. With {formula}, at every state"
            drift = prose(opening, _DRIFT, f"where {_CENTRE} is small, {constants}.")
        lowered = "" if scale == "V" else f" = V^{{{tex(self.taming.xi)}}}"
        taming = prose(
            f"The chain is tame with respect to ${scale}{lowered}$. Take",
            r"$F(z) = \lceil \lambda z^{\delta} \rceil$ for $z > d^{\prime}$, and $F(z) = 1$ otherwise. Then",
            rf"$$P^{{F({scale})}} {scale} \le \beta {scale} + b^{{\prime}} \mathbf{{1}}[{scale} \le d^{{\prime}}]$$",
            f"with {self.groups['taming'].stated('lambda_', 'delta', 'beta', 'b_prime', 'd_prime')}.",
        )
        domination = prose(
            "The process of Theorem 16, with the pause $F$,",
            f"{self.groups['published'].stated('beta_star', 'h_star')},",
            f"dominates ${scale}(X)$ at the times when it moves.",
        )
        return [drift, taming, domination]

    def steps(self) -> list[Item]:
        steps = [*self._premises(), self._weak_drift(), self._route(), self._definition(), self._published()]
        return steps + ([self._consequences(self.certificate.consequences)] if self.certificate.consequences else [])

    def _premises(self) -> list[Item]:
        proof = self.certificate.proof
        if proof.smallness is None or proof.tail is None:
            return [Item("Taken on trust", literal(f"{text}."), "assumed") for text in self.certificate.assumptions]
        if self.chain.space.bounded:
            method = "Interval arithmetic encloses $PV - V$ on cells that cover the whole state space."
        else:
            far = (
                f"an expansion of order {proof.tail.order} with an explicit remainder, and the noise's moments, bound"
                if proof.tail.method == "moments"
                else "a series in the state, taken on each cell of a partition of the noise, bounds"
            )
            method = (
                f"For {central_range(self.chain, proof.tail.start)}, interval arithmetic encloses $PV - V$ cell by "
                f"cell. Beyond that, {far} it for all states at once."
            )
        values = self.groups["drift"]
        power = "" if values["alpha"] == "1" else f"^{{{values['alpha']}}}"
        inequality = (
            rf"$$PV - V \le -{_factor(values['c'])} V{power} "
            rf"+ {_factor(values['b'])} \cdot \mathbf{{1}}[V \le {values['d']}].$$"
        )
        reach = "The set $C$ lies within the range of step 1, so it is small, and the drift brings every state to it."
        return [
            small_set_step(self.chain, proof.smallness),
            Item("The drift", prose(method, "This gives", inequality, reach)),
        ]

    def _weak_drift(self) -> Item:
        scale = self.scale
        why = "Dropping the drift's negative term" + ("" if scale == "V" else " and using Jensen's inequality")
        bound = rf"$P{scale} \le {scale} + b_{{w}} \mathbf{{1}}_{{C}}$"
        return Item("The weak drift", prose(f"{why} gives {bound} with {self.groups['taming'].stated('b')}."))

    def _route(self) -> Item:
        title, *argument = self._argument()
        values = self.groups["taming"]
        closing = (
            rf"Divided by $z$ this falls as $z$ grows. With {values.stated('lambda_', 'delta')}, it is at most",
            rf"${_factor(values['beta'])} z$ for all $z \ge {values['d_prime']}$.",
        )
        start = rf"Let $z = {self.scale}(x)$ and $n = \lceil \lambda z^{{\delta}} \rceil$."
        return Item(title, prose(start, *argument, *closing))

    def _argument(self) -> tuple[str, ...]:
        taming = self.taming
        if taming.route == "geometric":
            return (
                "Subsampling a geometric drift",
                "Iterating the drift gives",
                r"$$\mathrm{E}_{x} V(X_{n}) \le (1 - c)^{n} z + \frac{b}{c}.$$",
            )
        if taming.route == "linear-drift":
            floor = f", once raised to the floor ${tex(taming.floor)}$," if taming.floor else ""
            return (
                "Subsampling a random walk (section 4.4)",
                rf"The jump $Z${floor} has $\mathrm{{E}} Z \le {tex(taming.jump_mean or '0')}$ and",
                rf"$\mathrm{{E}} Z^{{2}} \le {tex(taming.jump_square or '0')}$.",
                r"As $\lambda \vert \mathrm{E} Z \vert \ge 1$, summing the drift as in (39) gives",
                r"$$\mathrm{E}_{x} V(X_{n}) \le (\lambda \sqrt{z} + 1)(\mathrm{E} Z^{2} + 1).$$",
            )
        r = rf"$r = 1/(1 - \alpha) = {tex(str(1 / (1 - Fraction(self.drift.alpha))))}$"
        if taming.route == "bounded-jumps":
            return (
                "Subsampling with bounded jumps (Theorem 21)",
                f"Outside $C$ a step raises $V$ by at most $K = {tex(taming.K or '0')}$. Put {r}.",
                r"By Corollary 9, $\mathrm{E}_{x} \tau_{C} \le r z^{\delta} / c$.",
                "That bounds the paths that stay outside $C$, and the weak drift bounds the others, so",
                r"$$\mathrm{E}_{x} V(X_{n}) \le \frac{r z}{c \lambda} + \frac{K r z^{\delta}}{c} + d + b n.$$",
            )
        return (
            "Subsampling a fast drift (Theorem 22)" if taming.route == "fast-drift" else "Subsampling on a lower scale",
            rf"Put {r}, $\xi = {tex(taming.xi)}$, $q = \xi r = 1/\delta$ and $k = \xi^{{q}} (1 - \xi)^{{r - q}}$.",
            "Until the chain enters $C$, $(V(X_{j})^{1/r} + c j / r)^{r}$ is a supermartingale.",
            "After that the weak drift and Jensen's inequality apply, so (Lemma T)",
            r"$$\mathrm{E}_{x} V_{\xi}(X_{n}) \le k (c \lambda / r)^{q - r} z + (d + b n)^{\xi}.$$",
        )

    def _definition(self) -> Item:
        limit = r"(1 - \delta)^{1/\delta}" if Fraction(self.taming.delta) else "1/e"
        return Item(
            "Tameness (Definition 14)",
            prose(
                rf"On $\lbrace {self.scale} \le d^{{\prime}} \rbrace$, a small set that contains $C$,",
                r"one step is taken. The weak drift gives (17) there, because",
                r"$b^{\prime} \ge (1 - \beta) d^{\prime} + b_{w}$.",
                rf"Also $\beta < {limit}$, which is (18).",
            ),
        )

    def _published(self) -> Item:
        values, scale = self.groups["published"], self.scale
        order = (
            rf"The states at or below $h^{{\ast}}$ are $m$-small with {values.stated('m')}."
            if "m" in values.constants
            else ""
        )
        return Item(
            "The constants of Theorem 16",
            prose(
                f"With {values.stated('beta_star')}, which satisfies (19), and with $b_{{w}}$ as the paper's $b$,",
                f"its formulas give {values.stated('a', 'd_star', 'b_star', 'h_star', 'eta')}, each rounded up.",
                rf"From ${scale}(x) \le z$, run $F({scale}(x))$ steps under (17) and the rest under the weak drift:",
                rf"$$\mathrm{{E}}_{{x}} {scale}(X_{{F(z)}})",
                r"\le \beta z + b^{\prime} + b_{w} (\lambda + 1) z^{\delta}.$$",
                r"From $d^{\ast}$ on this is at most $\beta^{\ast} z$, and Markov's inequality gives the domination.",
                order,
            ),
        )

    def _consequences(self, claim: Consequences) -> Item:
        rate = "The chain converges to its stationary law at a geometric rate."
        if claim.polynomial_order:
            order = tex(claim.polynomial_order, Side.DOWN)
            rate = f"After $n$ steps the total variation distance to the stationary law is $o(n^{{-{order}}})$."
        bounds = [rf"$\mathrm{{E}} V^{{\alpha}} \le {tex(claim.scale_mean, Side.UP)}$"]
        bounds += [
            rf"$\mathrm{{E}} {to_latex(abs(var('X')) ** Fraction(moment.order))} \le {tex(moment.bound, Side.UP)}$"
            for moment in claim.moments
        ]
        finite = "" if self.chain.given_drift else "Every moment is finite."
        if claim.moments_finite_to:
            finite = f"Moments are finite up to order ${tex(claim.moments_finite_to, Side.DOWN)}$ at least."
        hitting = ""
        if parse(claim.hitting_time, None).names:  # otherwise V is constant, and C is the whole space
            hitting = f"From outside $C$, the mean time to reach it is at most ${formula_latex(claim.hitting_time)}$."
        return Item("What the drift gives", prose(rate, f"Under that law {', '.join(bounds)}.", finite, hitting))


def _factor(numeral: str) -> str:
    """A number that can stand before a letter: 1/4 V would read as 1/(4V)."""
    return f"({numeral})" if "/" in numeral else numeral
