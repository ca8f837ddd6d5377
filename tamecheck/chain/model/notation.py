"""The parts of a chain in sentences, with their mathematics between dollar signs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tamecheck.chain.formula.expression import ONE, Expr, num, var
from tamecheck.chain.formula.latex import equations, fenced, formula_latex, name_latex, to_latex, value_latex
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import NO_END, Declared, Metropolis, Move, Rows, Space

_LONGEST_LIST = 12  # a longer one is shown by its ends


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


def noise(laws: Mapping[str, Declared], continuous: bool) -> list[str]:
    listed = ", ".join(rf"${name_latex(name)} \sim {_call(law.name, law.arguments)}$" for name, law in laws.items())
    manner = "in this order" if any(not law.names.isdisjoint(laws) for law in laws.values()) else "independently"
    return [f"Each {'jump' if continuous else 'step'} draws, afresh and {manner}, {listed}."] if laws else []


def plain_noise(declared: Mapping[str, Declared], laws: Mapping[str, Noise], carried: Mapping[str, Expr]) -> list[str]:
    """How the proofs see noise that they do not take as it was typed."""
    changed = {n: law for n, law in laws.items() if n not in declared or law.law != declared[n].reading.law.law}
    listed = ", ".join(rf"${name_latex(name)} \sim {_law(law)}$" for name, law in changed.items())
    values = equations({name: value_latex(value) for name, value in carried.items()})
    return [f"The proofs use the same step, with {values}{' and ' * bool(values)}{listed}."] if changed else []


def matrix(variable: str, space: Space, rows: Rows) -> list[str]:
    state, first, last = name_latex(variable), int(space.low or 0), int(space.high or 0)
    opening = f"A step follows a matrix, whose rows and columns are the states from ${first}$ to ${last}$."
    lines = [
        f"From ${state} = {first + i}$ the chances are ${_list(row)}$." for i, row in enumerate(rows[:_LONGEST_LIST])
    ]
    return [opening, *lines, *["The other rows are in the case."] * (len(rows) > _LONGEST_LIST)]


def moves(variables: Sequence[str], listed: Sequence[Move], numbered: bool = False) -> list[str]:
    lines = [_move(variables, move, alone=len(listed) == 1) for move in listed]
    lines = [f"Move {number}. {line}" if numbered else line for number, line in enumerate(lines, 1)]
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
    named = {"p": law.args} if law.law.name == "Categorical" else dict(zip(law.law.arguments, law.args, strict=False))
    return _call(law.law.name, named)


def _call(law: str, arguments: Mapping[str, Expr | tuple[Expr, ...]]) -> str:
    # Laws have rival conventions, so each argument is named.
    shown = {name: _list(given) if isinstance(given, tuple) else _argument(given) for name, given in arguments.items()}
    return rf"\text{{{law}}}" + fenced(", ".join(rf"\text{{{name}}} = {text}" for name, text in shown.items()))


def _argument(value: Expr) -> str:
    return {NO_END: r"\infty", -NO_END: r"-\infty"}.get(value) or to_latex(value)


def _list(entries: Sequence[Expr]) -> str:
    if len(entries) <= _LONGEST_LIST:
        return fenced(", ".join(map(value_latex, entries)))
    return fenced(", ".join([*map(value_latex, entries[:3]), r"\ldots", value_latex(entries[-1])]))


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
