"""The parts of a chain in sentences, with their mathematics between dollar signs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tamecheck.chain.formula.expression import ONE, Expr, num, var
from tamecheck.chain.formula.latex import equations, fenced, formula_latex, name_latex, to_latex, value_latex
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Metropolis, Move, Space


def given_drift(table: Mapping[str, str]) -> str:
    return f"Only a drift is given, with {equations({key: formula_latex(text) for key, text in table.items()})}."


def state_space(state: Mapping[str, Space], region: Sequence[Expr], dimension: int) -> str:
    spaces = "; ".join(_space(name_latex(name), space, dimension) for name, space in state.items())
    cuts = " and ".join(f"${to_latex(comparison)}$" for comparison in region)
    return f"The state is {spaces}{f', where {cuts}' if cuts else ''}."


def parameters(values: Mapping[str, Expr]) -> list[str]:
    shown = {name: to_latex(value) for name, value in values.items()}
    return [f"The parameters are {equations(shown)}."] if shown else []


def measures(formulas: Mapping[str, Expr]) -> list[str]:
    shown = {name: value_latex(formula) for name, formula in formulas.items()}
    return [f"The measures are {equations(shown)}."] if shown else []


def noise(laws: Mapping[str, Noise], continuous: bool) -> list[str]:
    listed = ", ".join(rf"${name_latex(name)} \sim {_law(law)}$" for name, law in laws.items())
    return [f"Each {'jump' if continuous else 'step'} draws, afresh and independently, {listed}."] if laws else []


def moves(variables: Sequence[str], listed: Sequence[Move]) -> list[str]:
    lines = [_move(variables, move, alone=len(listed) == 1) for move in listed]
    if listed and listed[0].rate is None and not any(move.probability is None and move.when == ONE for move in listed):
        place = f"at ${name_latex(variables[0])}$" if len(variables) == 1 else "where it is"
        lines.append(f"If no move is taken, the chain stays {place}.")
    return lines


def metropolis(variable: str, rule: Metropolis) -> list[str]:
    state = name_latex(variable)
    return [
        rf"The target's log density is $\ell({state}) = {to_latex(rule.log_density)}$.",
        rf"Each step draws $\Delta \sim {_law(rule.proposal)}$ and proposes ${state} + \Delta$.",
        rf"Within the state space, that is accepted with probability "
        rf"$\min(1, e^{{\ell({state} + \Delta) - \ell({state})}})$.",
    ]


def _space(state: str, space: Space, dimension: int) -> str:
    whole = r"\mathbb{Z}" if space.integer else r"\mathbb{R}" + (f"^{{{dimension}}}" if dimension > 1 else "")
    low, high = (None if end is None else to_latex(num(end)) for end in (space.low, space.high))
    up_to = "<" if space.high_open else r"\le"
    if high is None:
        above = ">" if space.low_open else r"\ge"
        return rf"${state} \in {whole}$" + (f" with ${state} {above} {low}$" if low else "")
    start = "" if low is None else f"{low} < " if space.low_open else rf"{low} \le "
    return rf"${state} \in {whole}$ with ${start}{state} {up_to} {high}$"


def _law(law: Noise) -> str:
    # Laws have rival conventions, so each argument is named.
    named = (rf"\text{{{name}}} = {to_latex(arg)}" for name, arg in zip(law.law.arguments, law.args, strict=False))
    return rf"\text{{{law.law.name}}}" + fenced(", ".join(named))


def _move(variables: Sequence[str], move: Move, alone: bool) -> str:
    opening = "The chain moves" if move.when == ONE else f"If ${to_latex(move.when)}$, the chain moves"
    if move.rate is not None:
        chance = f" at rate ${value_latex(move.rate)}$"
    elif move.probability is not None:
        chance = f" with probability ${value_latex(move.probability)}$"
    else:
        chance = "" if alone else ", unless it takes another move"
    if len(variables) == 1:
        return f"{opening} from ${name_latex(variables[0])}$ to ${value_latex(move.to)}${chance}."
    changes = [
        f"${name_latex(name)}$ to ${value_latex(target)}$"
        for name, target in zip(variables, move.targets, strict=True)
        if target != var(name)
    ]
    return f"{opening} {' and '.join(changes) or 'nothing'}{chance}."
