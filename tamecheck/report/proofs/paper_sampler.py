"""The proof that the sampler's dominating process dominates, and that its paths coalesce."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.chain.formula.latex import name_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.report.constants import Group
from tamecheck.report.notation import shown_latex
from tamecheck.report.numerals import Side, tex
from tamecheck.report.proofs.small_sets import regeneration_text
from tamecheck.report.prose import Item, Prose, prose

_FLOOR = r"h_{D}^{\ast}"
_LOW = rf"$\lbrace W \le {_FLOOR} \rbrace$"


@dataclass(frozen=True)
class SamplerProof:
    chain: Chain
    dominator: Dominator
    values: Group
    tail_index: str | None

    def proposition(self) -> Prose:
        return prose(
            f"Let $W({name_latex(self.chain.variable)}) = {shown_latex(self.chain, self.dominator.scale)}$ and",
            r"$S_{D}(z) = \lceil \lambda_{D} z^{\delta_{D}} \rceil$.",
            rf"For all $z \ge {_FLOOR}$ and $W(x) \le z$,",
            r"$$\mathrm{E}_{x} W(X_{S_{D}(z)}) \le \beta_{D} z \qquad \text{(B)}$$",
            f"with {self.values.stated('lambda_', 'delta', 'beta', 'h_star')}.",
            "Dominated coupling from the past on this scale ends with probability 1, and returns a draw from the",
            "stationary law.",
        )

    def steps(self) -> list[Item]:
        return [
            Item("The block inequality (B)", prose(*self._block())),
            Item("The dominating process", prose(*self._process())),
            Item(f"Coalescence by {self.dominator.coalescence}", prose(*self._coalescence())),
        ]

    def _block(self) -> list[str]:
        block, shape = self.dominator.block, self.dominator.shape
        if walk := self.dominator.walk:
            return [
                f"Add ${tex(walk.lift)}$ to every jump. Enclosed in the same way, this lifted walk has",
                rf"$PW \le W + {tex(walk.b, Side.UP)}$ at every state. Over a block the lifts add up to more than the",
                "starting height, so the chain ends below the lifted walk that starts from the least state.",
                rf"That bound, divided by $z$, falls as $z$ grows and is at most $\beta_{{D}}$ at $z = {_FLOOR}$.",
            ]
        if block is None:
            return [rf"The state space is bounded and $W = 1$, so (B) holds because $\beta_{{D}} {_FLOOR} \ge 1$."]
        c, b, d = tex(block.c, Side.DOWN), tex(block.b, Side.UP), tex(block.d, Side.UP)
        opening = "The sampler has a scale of its own, chosen for speed, whose drift is enclosed in the same way."
        closing = rf"Its bound, divided by $z$, falls as $z$ grows and is at most $\beta_{{D}}$ at $z = {_FLOOR}$."
        if moderate := self.dominator.moderate:
            closing = (
                r"Its bound, divided by $z$, falls as $z$ grows and is at most $\beta_{D}$ at "
                rf"$z = {tex(moderate.level)}$. From there down to ${_FLOOR}$, a backward recursion on "
                f"${moderate.cells}$ cells bounds the mean of $W$."
            )
        if Fraction(block.skew) != 1:
            return [
                opening,
                f"Let $G$ be $W$ with distances to the left counted ${tex(block.skew)}$ times as much as those to the",
                rf"right, so that $W \le G$ and $G / W$ is bounded. Iterate $PG \le (1 - {c}) G + {b}$ over a block.",
                closing,
            ]
        if Fraction(block.alpha) == 1:
            return [opening, rf"Iterate $PW \le (1 - {c}) W + {b}$ over a block.", closing]
        strong, weak = (tex(str(Fraction(p) / Fraction(shape.power))) for p in (block.power, block.weak_power))
        letter, naming = ("G", "") if strong == weak else ("H", f" for $H = W^{{{weak}}}$")
        return [
            opening,
            f"Put $G = W^{{{strong}}}$. Where $G > {d}$,",
            rf"$$PG \le G - {c} \cdot G^{{{tex(block.alpha)}}},$$",
            rf"and elsewhere $P{letter} \le {letter} + {b}${naming}.",
            "Lemma T applies, with the first of these until the chain leaves that set, and the second afterwards.",
            closing,
        ]

    def _process(self) -> list[str]:
        sentences = [
            "$D$ holds each value $z$ for $S_{D}(z)$ steps, then moves to",
            rf"$\max({_FLOOR}, \beta_{{D}}^{{\ast}} z / U)$",
            f"with $U$ uniform on $(0, 1)$ and {self.values.stated('beta_star')}.",
            r"As $\beta_{D} < \beta_{D}^{\ast}$, (B) and Markov's inequality give a coupling with $W(X) \le D$ at",
            rf"every move. The root {self.values.stated('eta')} (rounded up) is below $1 - \delta_{{D}}$,",
            "so $D$ has an equilibrium law, from which it is run backwards in time.",
        ]
        if self.tail_index and self.dominator.coupling == "simulation":
            index = tex(self.tail_index, Side.DOWN)
            sentences.append(f"The cost of a draw by simulation has a tail index of at least ${index}$.")
        return sentences

    def _coalescence(self) -> list[str]:
        claim, block = self.dominator, f"A block at the floor has ${self.values['pause']}$ steps."
        if claim.meeting:
            return [
                "For each value of the noise the update is increasing in the state, so every path lies between the",
                f"paths from the least state and from the top of {_LOW}.",
                regeneration_text(self.chain, claim.meeting.regeneration),
                rf"The two paths can meet there in any number $n \ge {tex(claim.meeting.order)}$ of steps.",
                block,
            ]
        overlap = f"a common part of mass at least {self.values.stated('epsilon')} on that set."
        if claim.splitting is None:
            return [
                block,
                "The rows of that power of $P$ are bounded from below on the states within",
                f"${tex(claim.truncation or '0')}$ of ${tex(claim.shape.centre)}$.",
                f"Those that start in {_LOW} have {overlap}",
            ]
        window = claim.splitting
        return [
            block,
            regeneration_text(self.chain, window.regeneration),
            f"From anywhere in {_LOW}, the chain is in that range before each of the block's last",
            f"${window.window}$ steps with probability at least ${tex(window.occupancy, Side.DOWN)}$:",
            f"the drift brings it within ${tex(window.radius)}$ of ${tex(claim.shape.centre)}$, and",
            f"${window.steps}$ rounds of a recursion on ${window.cells}$ cells do the rest.",
            f"Sum over the step of the last regeneration in that window, each with the weight ${tex(window.share)}$.",
            f"So the laws at the block's end have {overlap}",
        ]
