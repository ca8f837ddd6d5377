"""Reads the two kinds of declaration in a case: a state space, and a law with its arguments."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.formula.names import normal_name, quoted, resolve, suggestion
from tamecheck.chain.formula.parser import Argument, Parser, parse_number
from tamecheck.chain.formula.tokens import DECIMAL_COMMA
from tamecheck.chain.model.laws import Law, Noise
from tamecheck.chain.model.parts import Space

_KINDS = {"integers": True, "integer": True, "reals": False, "real": False}
_RELATIONS = {">": ">", "<": "<", **dict.fromkeys([">=", *"≥⩾≧"], ">="), **dict.fromkeys(["<=", *"≤⩽≦"], "<=")}
_ONE_END = re.compile(r"([<>]=?|[≥⩾≧≤⩽≦])(.+)")
_INTERVAL = re.compile(r"(?:in|∈) ?([\[\](])(.+)([\[\])])", re.IGNORECASE)  # ]0, 1[ is (0, 1)
_INFINITY = r"\s*(?:∞|inf|infinity|oo)\s*"
_FORMS = "write `integers` or `reals`: alone, with an end as in `>= 0` or `< 1`, or with an interval as in `in (0, 1]`"


def parse_space(text: str, parameters: Mapping[str, Expr]) -> Space:
    rest = re.sub(r"^\w*", "", text)
    word, rest = normal_name(text[: len(text) - len(rest)]), rest.strip()
    if word.lower() not in _KINDS:
        raise InputError(f"unknown state space {quoted(text)}; {suggestion(word, ['integers', 'reals'])}")
    space = Space(integer=_KINDS[word.lower()])
    if match := _ONE_END.fullmatch(rest):
        relation = _RELATIONS[match[1]]
        narrowed = space.above if ">" in relation else space.below
        space = narrowed(parse_number(match[2].strip(), parameters), "=" not in relation)
    elif match := _INTERVAL.fullmatch(rest):
        low, high = _ends(match[2], parameters)
        space = space if low is None else space.above(low, match[1] != "[")
        space = space if high is None else space.below(high, match[3] != "]")
    elif rest:
        raise InputError(f"cannot read the state space {quoted(text)}; {_FORMS}")
    if space.is_empty or (space.bounded and space.low == space.high and not space.integer):
        raise InputError(f"{quoted(text)} is empty or a single point; the lower end comes first")
    return space


def _ends(text: str, parameters: Mapping[str, Expr]) -> tuple[Fraction | None, Fraction | None]:
    """None stands for an infinite end."""
    no_low = no_high = 0
    if parameters.keys().isdisjoint(("inf", "infinity", "oo")):
        text, no_low = re.subn(rf"^\s*[-−]{_INFINITY},", "0, ", text, flags=re.IGNORECASE)
        text, no_high = re.subn(rf",\s*\+?{_INFINITY}$", ", 0", text, flags=re.IGNORECASE)
    parser = Parser(f"({text})", parameters)
    ends = [argument.formula for argument in parser.arguments()]
    parser.expect("end")
    if len(ends) > 2 and re.search(r"\d,\d", text):
        raise InputError(DECIMAL_COMMA)
    if len(ends) != 2 or not all(end.is_number for end in ends):
        raise InputError("an interval needs two rational ends, as in `reals in [0, 1/2]`")
    return None if no_low else ends[0].value, None if no_high else ends[1].value


def parse_law(text: str, meanings: Mapping[str, Expr], laws: Mapping[str, Law]) -> Noise:
    """One of `laws`, with its arguments in the table's order."""
    parser = Parser(text, meanings)
    head = parser.take()
    law = next((law for name, law in laws.items() if name.lower() == head.text.lower().replace("_", "")), None)
    if law is None:
        raise parser.mistake(head, f"unknown law {quoted(head.text)}; {suggestion(head.text, laws)}")
    arguments = parser.arguments(keywords=True)
    if parser.ahead.kind != "end":
        raise parser.mistake(parser.ahead, "give the law alone; shift or scale the noise in the move that uses it")
    signature = f"{law.name}({', '.join(law.arguments)})"
    given: dict[str, Expr] = {}
    for index, argument in enumerate(arguments):
        name = _argument_name(parser, law, argument, index)
        if argument.keyword is None and (name is None or any(earlier.keyword for earlier in arguments[:index])):
            cause = "too many arguments" if name is None else "an argument with no name follows a named one"
            cause = DECIMAL_COMMA if parser.follows_digit_comma(argument.start) else cause
            raise parser.mistake(argument.start, f"{cause}; the law is {signature}")
        if name is None or name in given:
            raise parser.mistake(argument.start, f"`{name}` is given twice; the law is {signature}")
        given[name] = argument.formula
    if missing := [name for name in law.arguments if name not in given]:
        raise parser.mistake(head, f"`{missing[0]}` is missing; the law is {signature}")
    return Noise(law, tuple(given[name] for name in law.arguments))


def _argument_name(parser: Parser, law: Law, argument: Argument, index: int) -> str | None:
    if argument.keyword is None:
        return law.arguments[index] if index < len(law.arguments) else None
    name = resolve(argument.keyword.lower(), law.arguments)
    if name is None:
        problem = f"{law.name} has no argument {quoted(argument.keyword)}"
        raise parser.mistake(argument.start, f"{problem}; {suggestion(argument.keyword, law.arguments)}")
    return name
