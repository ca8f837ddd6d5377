"""The proofs for several variables or rates: a drift by an identity, small sets, and an overloaded workload."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from tamecheck.certificate.network import Descent, Funnel, Growth, Lyapunov, NetworkProof, Overload, Step
from tamecheck.certificate.results import Consequences
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import ZERO, total, var
from tamecheck.chain.formula.latex import name_latex, to_latex
from tamecheck.chain.formula.tidy import tidy
from tamecheck.chain.model.chain import Chain
from tamecheck.report.notation import change, condition_latex, read, shown_latex, state_latex
from tamecheck.report.numerals import Side, tex
from tamecheck.report.proofs.by_hand import ByHand
from tamecheck.report.prose import Item, Prose, listed, prose

_LEMMAS = "docs/networks.md"
_BY_HAND = "For checking by hand, SymPy expands it afresh from the moves, with any noise replaced by its moments."
_CENTRE = r"$\lbrace f \le 2 b_{0} \rbrace$"
_MOST_LEGS, _MOST_STEPS = 8, 6  # that are written out


def premises(certificate: Certificate, proof: NetworkProof, chain: Chain, inequality: str) -> list[Item]:
    assert proof.lyapunov and proof.growth
    steps = [_identity(chain, proof.lyapunov), _polynomial_drift(chain, proof.growth, inequality)]
    if proof.funnel:
        return [*steps, _funnel(chain, proof.funnel)]
    assert proof.descent
    if chain.continuous:
        closing = "Seen at whole times the chain may stay put, so it is aperiodic, and each finite set is small."
    elif certificate.taming:
        lengths = listed([str(sum(step.times for step in loop)) for loop in proof.descent.loops], "or")
        returns = "stay at the atom for a step" if lengths == "1" else f"return to the atom in {lengths} steps"
        closing = f"The chain can {returns}, so it is aperiodic, and each finite set is small."
    else:
        closing = "Each finite set is therefore petite. Aperiodicity is not claimed."
    title = "Irreducibility, aperiodicity and small sets" if certificate.taming else "Irreducibility"
    return [*steps, _descent(chain, proof.descent, title, closing)]


def _identity(chain: Chain, claim: Lyapunov) -> Item:
    text = prose(
        f"Put $b_{{0}} = {tex(claim.b)}$ and $$f = {shown_latex(chain, claim.f)}.$$",
        rf"Then ${change(chain)} \le b_{{0}} - f$ and $V \ge 1$ at every state. The certificate writes each",
        "difference as a sum of products of terms that cannot be negative, and the checker expands both sides",
        f"exactly (see {_LEMMAS}).",
        _BY_HAND,
        "What is left must be at least 0.",
    )
    written = ByHand(chain, read(chain, claim.V), Fraction(claim.b) - read(chain, claim.f), claim.drift)
    return Item("The drift, as an identity", text, cases=written.lines(change(chain), "b_{0} - f"))


def _polynomial_drift(chain: Chain, growth: Growth, inequality: str) -> Item:
    bounded = "finite, so the chain cannot explode" if chain.continuous else "bounded"
    return Item(
        "The drift in terms of V",
        prose(
            r"Two more identities show that $c_{0} V^{\alpha} \le f + s$ and $f \le K V$, with",
            f"$c_{{0}} = {tex(growth.c)}$, $s = {tex(growth.shift)}$ and $K = {tex(growth.K)}$.",
            rf"So ${change(chain)} \le b_{{0}} + s - c_{{0}} V^{{\alpha}}$. As $b \ge b_{{0}} + s$ and",
            r"$(c_{0} - c) d^{\alpha} \ge b_{0} + s$, this gives",
            inequality,
            rf"Since $f$ grows with each unbounded variable, every sublevel set of $V$ is {bounded}.",
        ),
    )


def _descent(chain: Chain, claim: Descent, title: str, closing: str = "") -> Item:
    gaps = zip(chain.state, map(Fraction, claim.atom), claim.weights, strict=True)
    distance = total(weight * abs(var(name) - value) for name, value, weight in gaps)
    legs = [leg for leg in claim.legs if leg.word]
    written = len(legs) <= _MOST_LEGS and all(len(leg.word) <= _MOST_STEPS for leg in legs)
    text = prose(
        f"The atom is ${state_latex(chain, claim.atom)}$. From every other state, some sequence of moves with a",
        f"positive chance lowers the whole number ${to_latex(tidy(distance, chain.state))}$.",
        "So every state leads to the atom, which is the sense in which the chain is irreducible.",
        closing,
        "" if written else f"The certificate lists the moves, in {len(legs)} cases.",
    )
    cases = [prose(f"{_where(chain, leg.given)}: {_word(leg.word)}.") for leg in legs if written]
    return Item(title, text, cases=tuple(cases))


def _where(chain: Chain, conditions: list[str]) -> str:
    return f"Where {listed([f'${condition_latex(chain, text)}$' for text in conditions])}" if conditions else "Anywhere"


def _word(steps: list[Step]) -> str:
    return ", then ".join(map(_step, steps))


def _step(step: Step) -> str:
    move = {"stay": "no move", "any": "a step"}.get(str(step.move), f"move {step.move}")
    noise = []
    for name, (low, high) in step.noise.items():
        value = f"near ${tex(low, Side.NEAREST)}$"
        if name in step.aim:
            noise.append(f"${name_latex(name)}$ such that ${name_latex(step.aim[name])}$ lands {value}")
        else:
            noise.append(f"${name_latex(name)} = {tex(low)}$" if low == high else f"${name_latex(name)}$ {value}")
    return move + f" with {listed(noise)}" * bool(noise) + f" ({step.times:,} times)" * (step.times > 1)


def _funnel(chain: Chain, claim: Funnel) -> Item:
    """The ranges of the noise are often very narrow, so each is shown by one of its ends."""
    point = all(low is not None and low == high for low, high in claim.trap)
    centre = state_latex(chain, [round(float(Fraction(value)), 6) + 0.0 for value in claim.centre])
    lead_in = _word(claim.lead_in) if len(claim.lead_in) <= _MOST_STEPS else "the certificate's lead-in"
    sentences = [
        f"Start anywhere in a box around {_CENTRE}.",
        f"Each of its {len(claim.gather)} parts first takes steps of its own, which the certificate lists."
        * bool(claim.gather),
        f"Take {lead_in}." * bool(claim.lead_in),
    ]
    if point:
        state = state_latex(chain, [low for low, _ in claim.trap])
        sentences.append(f"The chain is then at the one state ${state}$, where it stays on {_step(claim.loop)}.")
    else:
        length = sum(step.times for step in claim.spread)
        sentences += [
            f"Repeating {_step(claim.loop)} then contracts all these states to a point near ${centre}$.",
            f"From near that point, the map from the noise of {length} more step{'s' * (length != 1)}",
            "to the state is smooth and has full rank. So the state has a density that is bounded below on an open",
            "set, in the variables that those steps do not fix.",
        ]
    closing = (
        "Each of these steps has a chance that is bounded below over the box, so the box is small at every late",
        r"enough time. Outside it the drift is at most $-b_{0}$, so every state leads to it. The chain is therefore",
        "irreducible and aperiodic, and every sublevel set of $V$ is small.",
    )
    return Item("Irreducibility, aperiodicity and small sets", prose(*sentences, *closing))


def moment_argument(proof: NetworkProof, chain: Chain, claim: Consequences) -> Iterator[str]:
    yield r"The identity gives $\mathrm{E} f \le b_{0}$, and Jensen's inequality then bounds each variable."
    if more := len(proof.for_moments):
        drifts = "one further drift" if more == 1 else f"{more} further drifts"
        yield f"The certificate proves {drifts} of that form, and the best is taken each time, so these claims do not"
        yield "all follow from the drift above alone."
    for order, names in groupby(sorted(chain.state, key=lambda name: claim.finite_to[name] or ""), claim.finite_to.get):
        variables = listed([f"${name_latex(name)}$" for name in names])
        if order is None:
            yield f"Every moment of {variables} is finite."
        else:
            yield f"The moments of {variables} are finite up to order ${tex(order, Side.DOWN)}$ at least."


def overload_proposition(certificate: Certificate, claim: Overload, chain: Chain) -> Prose:
    unless = " or the chain explodes" * chain.continuous
    conclusion = {
        "transient": f"From every state the workload grows linearly in time{unless}, so the chain is transient.",
        "null-recurrent": "The chain is irreducible and null recurrent.",
    }.get(certificate.verdict, "The chain is not positive recurrent.")
    rise = tex(claim.rise, Side.DOWN)
    bound = (
        rf"\ge {rise}$ at every state" if claim.at_atom is None else r"\ge 0$ at every state, and is positive at one"
    )
    return prose(
        "Let $Q$ be the generator." * chain.continuous,
        f"The workload $L = {shown_latex(chain, claim.workload)}$ has ${change(chain, 'L')} {bound}.",
        conclusion,
        "It has no stationary law to draw from.",
    )


def overload_steps(proof: NetworkProof, claim: Overload, chain: Chain) -> list[Item]:
    mean, rise = change(chain, "L"), tex(claim.rise, Side.DOWN)
    squared = "sum over the moves of the rate times the mean" if chain.continuous else "mean"
    martingale = Item(
        "Its fluctuations",
        prose(
            f"By another identity, the {squared} squared change of $L$ is at most ${tex(claim.square, Side.UP)}$.",
            "So $L$ less its accumulated mean rise is a martingale, whose variance grows at most linearly.",
        ),
    )
    exactly = f"The certificate shows this by an exact identity (see {_LEMMAS}). {_BY_HAND}"
    cases = ByHand(chain, -read(chain, claim.workload), ZERO, claim.drift, turned=True).lines(mean)
    if claim.at_atom is None or proof.descent is None:
        growth = prose(
            "By the strong law for martingales, that martingale grows more slowly than the time. So in the long run",
            f"$L$ grows by at least ${rise}$ a {'unit of time' if chain.continuous else 'step'}, and the chain leaves",
            "every bounded set for good.",
        )
        rising = prose(rf"At every state ${mean} \ge {rise}$.", exactly)
        return [Item("The workload rises", rising, cases=cases), martingale, Item("Transience", growth)]
    atom = state_latex(chain, proof.descent.atom)
    level = prose(rf"At every state ${mean} \ge 0$, and at ${atom}$ it is at least ${rise}$.", exactly)
    no_law = prose(
        f"Under a stationary law ${mean}$ would have mean 0. But every state leads to the atom, so that law would",
        "give the atom a positive mass, and the mean would be positive.",
    )
    steps = [
        Item("The workload does not fall", level, cases=cases),
        martingale,
        _descent(chain, proof.descent, "Irreducibility"),
        Item("No stationary law", no_law),
    ]
    if returns := claim.returns:
        foster = prose(
            f"Take $$V = {shown_latex(chain, returns.V)}.$$ It tends to infinity, and an identity shows that",
            rf"${change(chain)} \le 0$ wherever $V > {tex(returns.d, Side.UP)}$.",
            "By Foster's criterion the chain is recurrent.",
        )
        steps.append(Item("Recurrence", foster))
    return steps
