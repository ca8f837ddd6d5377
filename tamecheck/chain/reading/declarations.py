"""Reads the two kinds of declaration in a case: a state space, and a law with its arguments."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr
from tamecheck.chain.formula.names import normal_name, quoted, resolve, suggestion
from tamecheck.chain.formula.parser import Parser, parse_number
from tamecheck.chain.formula.tokens import DECIMAL_COMMA
from tamecheck.chain.limits import MAX_LAW_LENGTH
from tamecheck.chain.model.parts import NO_END, Declared, Space
from tamecheck.chain.reading.spellings import Spelling

Given = Expr | tuple[Expr, ...]
_CLOSERS = {"(": ")", "{": "}"}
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


def parse_law(text: str, meanings: Mapping[str, Expr], spellings: Mapping[str, Spelling]) -> Declared:
    parser = Parser(text.replace("∞", "inf"), meanings, longest=MAX_LAW_LENGTH)
    head = parser.take()
    law = next((law for name, law in spellings.items() if name.lower() == head.text.lower().replace("_", "")), None)
    if law is None:
        raise parser.mistake(head, f"unknown law {quoted(head.text)}; {suggestion(head.text, spellings)}")
    if law.infinite:
        parser.meanings = {"inf": NO_END, **meanings}
    given = _named_arguments(parser, law)
    if parser.ahead.kind != "end":
        raise parser.mistake(parser.ahead, "give the law alone; shift or scale the noise in the move that uses it")
    if missing := [name for name in law.arguments if name not in {law.instead.get(key, key) for key in given}]:
        raise parser.mistake(head, f"`{missing[0]}` is missing; {_signature(law)}")
    for name, value in given.items():
        is_an_end = name in law.infinite and value in (NO_END, -NO_END)
        if isinstance(value, Expr) and NO_END.name in value.names and not is_an_end:
            raise parser.mistake(head, f"only `{'` and `'.join(law.infinite)}` can be inf or -inf, and alone")
    ordered = {name: given[name] for name in (*law.arguments, *law.instead, *law.lists) if name in given}
    return Declared(law.name, ordered, law.read(**given))


def _signature(law: Spelling) -> str:
    if law.lists:
        return f"the law is {law.name}(p0, p1, ...) or {law.name}(values=[...], weights=[...])"
    return f"the law is {law.name}({', '.join(law.arguments)})"


def _named_arguments(parser: Parser, law: Spelling) -> dict[str, Given]:
    if parser.ahead.kind not in _CLOSERS:
        raise parser.mistake(parser.ahead, f"put the arguments of {quoted(parser.behind.text)} in round brackets")
    closer = _CLOSERS[parser.take().kind]
    given: dict[str, Given] = {}
    unnamed: list[Expr] = []  # of a law with lists, these make up its first
    by_name = False
    while parser.ahead.kind != closer:
        if given or unnamed:
            parser.expect(",")
        start, name = parser.ahead, _keyword(parser, law)
        value = _list(parser) if parser.ahead.kind == "[" and law.lists else parser.operand()
        by_name |= name is not None
        if name is None and (by_name or not (law.lists or len(given) < len(law.arguments))):
            cause = "an argument with no name follows a named one" if by_name else "too many arguments"
            cause = DECIMAL_COMMA if parser.follows_digit_comma(start) else cause
            raise parser.mistake(start, f"{cause}; {_signature(law)}")
        if name is None and law.lists and isinstance(value, Expr):
            unnamed.append(value)
            continue
        name = name or (law.lists[0] if law.lists else law.arguments[len(given)])
        if law.instead.get(name, name) in {law.instead.get(key, key) for key in given}:
            raise parser.mistake(start, f"`{law.instead.get(name, name)}` is given twice; {_signature(law)}")
        if name in law.lists and isinstance(value, Expr):
            raise parser.mistake(start, f"`{name}` is a list in square brackets; {_signature(law)}")
        given[name] = value
    parser.take()
    if unnamed and law.lists[0] in given:
        raise parser.mistake(parser.behind, f"the chances are given twice; {_signature(law)}")
    return given | ({law.lists[0]: tuple(unnamed)} if unnamed else {})


def _keyword(parser: Parser, law: Spelling) -> str | None:
    if parser.ahead.kind != "name" or parser.tokens[parser.index + 1].kind != "=":
        return None
    typed, names = parser.take(), (*law.arguments, *law.instead, *law.lists)
    name = resolve(typed.text.lower(), names)
    if name is None:
        raise parser.mistake(typed, f"{law.name} has no argument {quoted(typed.text)}; {suggestion(typed.text, names)}")
    parser.take()
    return name


def _list(parser: Parser) -> tuple[Expr, ...]:
    parser.take()
    entries = []
    while parser.ahead.kind != "]":
        entries.append(parser.operand())
        if parser.ahead.kind != "]":
            parser.expect(",")
    if not entries:
        raise parser.mistake(parser.ahead, "the list is empty")
    parser.take()
    return tuple(entries)
