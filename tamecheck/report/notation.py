"""A certificate's formulas and states in the user's own names, tidied for display."""

from __future__ import annotations

from collections.abc import Iterable

from tamecheck.chain.formula.expression import Expr, call, num, var
from tamecheck.chain.formula.latex import name_latex, to_latex, value_latex
from tamecheck.chain.formula.parser import Parser, parse
from tamecheck.chain.formula.tidy import tidy, tidy_text
from tamecheck.chain.model.chain import Chain
from tamecheck.report.numerals import tex

_MOST_LISTED = 5


def read(chain: Chain, text: str, more: Iterable[str] = ()) -> Expr:
    """A formula of the state and the noise, as the checker reads it."""
    if chain.given_drift:
        return parse(text, None)
    return Parser(text, {name: var(name) for name in (*chain.state, *chain.noise, *more)}, special=True).formula()


def shown_latex(chain: Chain, text: str) -> str:
    return value_latex(tidy(read(chain, text), chain.state))


def shown_text(chain: Chain, text: str) -> str:
    return tidy_text(read(chain, text), chain.state)


def condition_latex(chain: Chain, text: str) -> str:
    """With x < 1 in place of not (x >= 1), or x = 0 if that is the only such state."""
    condition = read(chain, text)
    if condition.op == "not" and (inner := condition.args[0]).op in ("lt", "le", "eq", "ne"):
        opposite = {"lt": "le", "le": "lt", "eq": "ne", "ne": "eq"}[inner.op]
        condition = Expr(opposite, inner.args[::-1])
    if condition.op == "lt" and (space := chain.state.get(condition.args[0].name)) and space.integer:
        only_the_least = space.low is not None and condition.args[1] == num(space.low + 1)
        condition = call("eq", condition.args[0], condition.args[1] - 1) if only_the_least else condition
    return to_latex(condition)


def change(chain: Chain, function: str = "V") -> str:
    """The mean change of a function: in one step, or in continuous time its rate."""
    return f"Q{function}" if chain.continuous else f"P{function} - {function}"


def state_latex(chain: Chain, values: Iterable[object]) -> str:
    """As in (u, v) = (0, 2)."""
    names, numbers = [name_latex(name) for name in chain.state], [tex(str(value)) for value in values]
    if len(names) == 1:
        return f"{names[0]} = {numbers[0]}"
    if len(names) > _MOST_LISTED and len(set(numbers)) == 1:
        return rf"{names[0]} = \cdots = {names[-1]} = {numbers[0]}"
    listed = [names[0], r"\ldots", names[-1]] if len(names) > _MOST_LISTED else names
    return f"({', '.join(listed)}) = ({', '.join(numbers)})"
