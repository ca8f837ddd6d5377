"""Why the recursive sampler and the atom method give exact draws."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.atom import Atom
from tamecheck.certificate.drawn import drawn_chain
from tamecheck.certificate.recursive import IdentityDrift, Recursive
from tamecheck.certificate.results import Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.latex import name_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.report.notation import change, shown_latex, state_latex
from tamecheck.report.numerals import Side, factor, tex
from tamecheck.report.proofs.small_sets import position, regeneration_text
from tamecheck.report.prose import Item, Prose, listed, prose


def atom_proposition(chain: Chain, claim: Atom) -> Prose:
    return prose(
        f"The atom method, run from ${state_latex(chain, claim.atom)}$, ends with probability 1 and returns a draw",
        "from the stationary law.",
    )


def atom_steps(chain: Chain, claim: Atom) -> list[Item]:
    size = sum(run.U.count(" ") + 1 for run in claim.core)
    bound = prose(
        rf"There is a function $U \ge 0$ that is 0 at ${state_latex(chain, claim.atom)}$, and has",
        rf"${change(chain, 'U')} \le -1$ at every other state. The certificate lists it on a core of {size:,}",
        f"state{'s' * (size > 1)}, at each of which interval arithmetic confirms that. Outside the core",
        f"$U = {tex(claim.offset)} + H(V) / {factor(tex(claim.slope))}$,",
        f"where $H(v) = v$ up to $v_{{0}} = {tex(claim.bend)}$, and has the slope",
        r"$(v_{0} / v)^{\alpha}$",
        "beyond. There the inequality follows from the drift, as $H$ is concave and $U$ is at most that formula on the",
        "core.",
    )
    weight, whole = ("its rate", "the total rate times $U$") if chain.continuous else ("its probability", "$U$")
    exact = prose(
        f"A run starts at that state. At each state it stops with weight 1, or takes a move with weight {weight}",
        f"times $U$ at its target. Away from the start the weights are out of {whole}, and with what is left the run",
        "begins again. So a path is followed and stopped with its own probability times a constant, and the run stops",
        "at a state in proportion to the mean time spent there in a cycle. That is the stationary law",
        "(see docs/atom-method.md).",
    )
    return [Item("The atom method's drift", bound), Item("Its draws are exact", exact)]


def recursive_proposition(claim: Recursive) -> Prose:
    proviso = "" if claim.window else ", provided that blocks close as often as a pilot run indicates"
    return prose(f"The recursive sampler ends with probability 1 and returns a draw from the stationary law{proviso}.")


def recursive_steps(certificate: Certificate, chain: Chain, claim: Recursive) -> list[Item]:
    exact = prose(
        "A draw is the end of a block that starts in equilibrium. If the start is in $B$ and the block closes, the",
        "start is not needed. Otherwise it comes from further draws, and a start outside $B$ from a run weighted by",
        r"the function in (F). A call makes fewer than one further call on average, since a block closes with a chance",
        r"above $\varepsilon$. So the recursion ends, and its result has the stationary law",
        "(see docs/recursive-sampler.md).",
    )
    drawn = drawn_chain(certificate, chain)
    steps = [_starts(drawn, claim, certificate.drift), _closing(drawn, claim), Item("Its draws are exact", exact)]
    if len(drawn.moves) == len(chain.moves):
        return steps
    lazy = prose(
        "Paths of a periodic chain that are out of step never meet. So from here on $P$ is the chain that stays put",
        "half the time, which has the same stationary law.",
    )
    return [Item("The lazy chain", lazy), *steps]


def _starts(chain: Chain, claim: Recursive, drift: Drift | None) -> Item:
    title = "The recursive sampler's inequality (F)"
    if claim.weights is None:
        return Item(
            title, prose(r"Let $B$ be the whole state space, so that no start is outside it and $\varepsilon = 0$.")
        )
    names = [position(chain)] if len(chain.state) == 1 else map(name_latex, chain.state)
    sides = [rf"${tex(low)} \le {name} \le {tex(high)}$" for name, (low, high) in zip(names, claim.box, strict=True)]
    proof = claim.weights.drift
    scale = proof.lyapunov.V if isinstance(proof, IdentityDrift) else proof.V
    shared = drift is not None and scale == drift.V
    letter, multiple = "V" if shared else "V_{R}", tex(claim.weights.factor)
    how = "an identity" if isinstance(proof, IdentityDrift) else "enclosures"
    return Item(
        title,
        prose(
            rf"Let $B$ be the box {listed(sides)}, and $\varepsilon = {tex(claim.epsilon)}$.",
            "" if shared else f"The sampler has a scale of its own, $$V_{{R}} = {shown_latex(chain, scale)}.$$",
            rf"Let $G = {multiple} \cdot {letter}$, bent to a concave function of ${letter}$",
            f"above ${letter} = {tex(claim.weights.bend)}$.",
            f"A drift for ${letter}$, proved by {how}, gives at every state",
            rf"$${change(chain, 'G')} \le \varepsilon - \mathbf{{1}}[\text{{outside }} B] \qquad \text{{(F)}}$$",
        ),
    )


def _closing(chain: Chain, claim: Recursive) -> Item:
    unit = "units of time" if chain.continuous else "step" + "s" * (Fraction(claim.length) != 1)
    block = f"A block is ${tex(claim.length)}$ {unit} of the chain. It closes if its end is the same from all of $B$."
    if window := claim.window:
        splitting = prose(
            block,
            regeneration_text(chain, window.regeneration),
            f"From anywhere in $B$, the chain is in that range before each of the block's last ${window.window}$ steps",
            f"with chance at least ${tex(window.occupancy, Side.DOWN)}$, by a recursion on ${window.cells}$ cells.",
            "Summing over the last regeneration in that window gives the laws at the block's end a common part, of",
            r"mass above $\varepsilon$.",
        )
        return Item("Blocks close often enough", splitting)
    real = not all(space.integer for space in chain.state.values())
    pilot = prose(
        block,
        "That is seen by carrying a box that holds every path from $B$, until it is one point"
        + ", or is narrower than the rounding error of a path in it" * real
        + ".",
        r"That this happens with a chance above $\varepsilon$ is not proved. It rests on a seeded pilot run, which",
        "verification repeats, and which would accept a false claim with a chance below $10^{-30}$.",
        "Only the sampler depends on this step: the verdict and its constants do not.",
    )
    return Item("Blocks close often enough", pilot, "statistical")
