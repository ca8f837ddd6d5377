"""The proposition and the proof that a chain with a drift is tame."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from tamecheck.certificate.results import Drift, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.report.constants import Group
from tamecheck.report.numerals import factor, tex
from tamecheck.report.prose import Item, Prose, prose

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
        scale = self.scale
        lowered = "" if scale == "V" else f" = V^{{{tex(self.taming.xi)}}}"
        taming = prose(
            f"The chain{', seen at whole times,' * self.chain.continuous} is tame with respect to ${scale}{lowered}$.",
            r"Take $F(z) = \lceil \lambda z^{\delta} \rceil$ for $z > d^{\prime}$, and $F(z) = 1$ otherwise. Then",
            rf"$$P^{{F({scale})}} {scale} \le \beta {scale} + b^{{\prime}} \mathbf{{1}}[{scale} \le d^{{\prime}}]$$",
            f"with {self.groups['taming'].stated('lambda_', 'delta', 'beta', 'b_prime', 'd_prime')}.",
        )
        domination = prose(
            "The process of Theorem 16, with the pause $F$,",
            f"{self.groups['published'].stated('beta_star', 'h_star')},",
            f"dominates ${scale}(X)$ at the times when it moves.",
        )
        return [taming, domination]

    def steps(self) -> list[Item]:
        return [self._weak_drift(), self._route(), self._definition(), self._published()]

    def _weak_drift(self) -> Item:
        scale, constant = self.scale, self.groups["taming"].stated("b")
        why = "Dropping the drift's negative term" + ("" if scale == "V" else " and using Jensen's inequality")
        if not self.chain.continuous:
            bound = rf"$P{scale} \le {scale} + b_{{w}} \mathbf{{1}}_{{C}}$"
            return Item("The weak drift", prose(f"{why} gives {bound} with {constant}."))
        return Item(
            "The weak drift, at whole times",
            prose(
                "From here on $P$ is the kernel of one unit of time, which has the same stationary law, and a step is",
                rf"one such unit. {why} gives $P{scale} \le {scale} + b_{{w}}$ with {constant}, by Dynkin's formula.",
                "The constant is not confined to $C$, but the steps below do not need that (see docs/networks.md).",
            ),
        )

    def _route(self) -> Item:
        title, *argument = self._argument()
        values = self.groups["taming"]
        closing = (
            rf"Divided by $z$ this falls as $z$ grows. With {values.stated('lambda_', 'delta')}, it is at most",
            rf"${factor(values['beta'])} z$ for all $z \ge {values['d_prime']}$.",
        )
        start = rf"Let $z = {self.scale}(x)$ and $n = \lceil \lambda z^{{\delta}} \rceil$."
        return Item(title, prose(start, *argument, *closing))

    def _argument(self) -> tuple[str, ...]:
        taming = self.taming
        if taming.route == "geometric" and self.chain.continuous:
            return (
                "Subsampling a geometric drift",
                r"Integrating the drift, and using $e^{-c} \le 1 / (1 + c)$, gives",
                r"$$\mathrm{E}_{x} V(X_{n}) \le (1 + c)^{-n} z + \frac{b}{c}.$$",
            )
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
        time = "t" if self.chain.continuous else "j"
        return (
            "Subsampling a fast drift (Theorem 22)" if taming.route == "fast-drift" else "Subsampling on a lower scale",
            rf"Put {r}, $\xi = {tex(taming.xi)}$, $q = \xi r = 1/\delta$ and $k = \xi^{{q}} (1 - \xi)^{{r - q}}$.",
            f"Until the chain enters $C$, $(V(X_{{{time}}})^{{1/r}} + c {time} / r)^{{r}}$ is a supermartingale.",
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
            else r"The states at or below $h^{\ast}$ are $m$-small for some $m$. It is not known, so neither is (20)."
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
