"""Reads formulas by precedence climbing. Nothing here is evaluated as Python, and what is ambiguous is refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula import shorthand
from tamecheck.chain.formula.expression import HALF, PI, ZERO, Expr, call, num, var
from tamecheck.chain.formula.names import quoted, resolve, spelled_out, suggestion
from tamecheck.chain.formula.tokens import DECIMAL_COMMA, Token, mistake_at, tokens_of
from tamecheck.chain.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH, MAX_FORMULA_SIZE, MAX_NUMBER_DIGITS

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)

_YIELDING = ("mod", "if", "sign", "tanh", "table", "erfc")  # a declared name comes first, as in the product sign(x + 1)
FUNCTIONS = ("min", "max", "abs", "exp", "log", "ln", "sqrt", "floor", "ceil", "mod", "if", "sign", "tanh")
SPECIAL_FUNCTIONS = ("gamma", "lgamma", "zeta", "lambertw", "erfc", "table")  # in derived formulas only
_SHORTHANDS: dict[str, Callable[..., Expr]] = {"mod": shorthand.mod, "sign": shorthand.sign, "tanh": shorthand.tanh}
_SQUARE = "use round brackets to group, and floor(...) for the integer part"
_PER_CENT = "write 0.5 for 50%, and a % b, with both spaces or neither, for a remainder"

_INFIX = {"or": ("or", OR), "and": ("and", AND), "+": ("add", SUM), "-": ("sub", SUM)}
_INFIX |= {"*": ("mul", PRODUCT), "/": ("div", PRODUCT), "%": ("mod", PRODUCT)}
_RELATIONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "=": "eq", "!=": "ne"}
_BRACKETS = {"(": (")", ""), "{": ("}", ""), "|": ("|", "abs"), "⌊": ("⌋", "floor"), "⌈": ("⌉", "ceil")}
_LARGEST = 10**MAX_NUMBER_DIGITS


class Term(NamedTuple):
    formula: Expr
    is_condition: bool = False  # kept apart from the tree, where a constant condition folds to a number


class Argument(NamedTuple):
    formula: Expr
    start: Token
    is_condition: bool = False


def parse(text: str, names: Iterable[str] | None) -> Expr:
    """The formula in `text`, which may use the given names. None allows any name, and the special functions."""
    return Parser(text, None if names is None else {name: var(name) for name in names}).formula()


def parse_number(text: str, values: Mapping[str, Expr] | None = None) -> Fraction:
    """The exact value of a constant formula, such as `0.1` or `3/8`."""
    formula = Parser(text, values or {}).formula()
    if not formula.is_number:
        raise InputError(f"{quoted(text)} is not a rational number; write a fraction or a decimal")
    return formula.value


class Parser:
    """One formula being read. `meanings` gives what each name stands for: a variable, or a parameter's value."""

    def __init__(
        self, text: str, meanings: Mapping[str, Expr] | None, special: bool = False, longest: int = MAX_FORMULA_LENGTH
    ) -> None:
        self.text, self.meanings, self.tokens = text, meanings, tokens_of(text, longest)
        self.functions = FUNCTIONS + (SPECIAL_FUNCTIONS if special or meanings is None else ())
        self.index = self.nesting = 0
        self.closers = ["end"]
        self.reads_condition = False
        self.measures: dict[Expr, tuple[int, int]] = {}

    def formula(self) -> Expr:
        formula = self.operand()
        self.expect("end")
        return formula

    def operand(self) -> Expr:
        """The formula that starts here, up to a comma or a closing bracket."""
        return self._expression(OR).formula

    def condition(self) -> Expr:
        self.reads_condition = True
        start, term = self.ahead, self._expression(OR)
        self.expect("end")
        return self._as_condition(term, start)

    def arguments(self, opens_with_condition: bool = False) -> list[Argument]:
        """A bracketed list of formulas."""
        if self.ahead.kind not in ("(", "{"):
            raise self.mistake(self.ahead, f"put the arguments of {quoted(self.behind.text)} in round brackets")
        self.closers.append(_BRACKETS[self.take().kind][0])
        found: list[Argument] = []
        outside = self.reads_condition
        while self.ahead.kind != self.closers[-1]:
            if found:
                self.expect(",")
            self.reads_condition = outside or (opens_with_condition and not found)
            start, term = self.ahead, self._expression(OR)
            found.append(Argument(term.formula, start, term.is_condition))
        self.reads_condition = outside
        self.expect(self.closers.pop())
        return found

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    @property
    def behind(self) -> Token:
        return self.tokens[self.index - 1]

    def take(self) -> Token:
        token = self.ahead
        self.index += token.kind != "end"
        return token

    def expect(self, kind: str) -> None:
        token = self.ahead
        if token.kind == "," and kind != "," and self.follows_digit_comma(self.tokens[self.index + 1]):
            raise self.mistake(token, DECIMAL_COMMA)
        if token.kind in ("end", "lower") and token.kind != kind:
            raise self.mistake(token, "a bracket is not closed")
        if token.kind != kind:
            advice = f"; {_SQUARE}" if token.kind == "[" else ""
            raise self.mistake(token, f"{quoted(token.text)} is not expected here{advice}")
        self.take()

    def mistake(self, token: Token, problem: str) -> InputError:
        return mistake_at(self.text, token.position, problem)

    def follows_digit_comma(self, token: Token) -> bool:
        return bool(re.fullmatch(r"\d,\d", self.text[max(0, token.position - 2) : token.position + 1]))

    def _expression(self, level: int) -> Term:
        self.nesting += 1
        start = self.ahead
        if self.nesting > 2 * MAX_FORMULA_DEPTH:
            raise self._too_deep(start)
        left, divided = self._prefixed(level), False
        while True:
            token = self.ahead
            if token.kind in _INFIX and _INFIX[token.kind][1] >= level:
                op, strength = _INFIX[self.take().kind]
                if op == "mod":
                    self._refuse_per_cent(token)
                second, right = self.ahead, self._expression(strength + 1)
                if strength <= AND:
                    self._as_condition(left, start), self._as_condition(right, second)
                left = Term(self._build(token, op, left.formula, right.formula), strength <= AND)
                divided = op in ("div", "mod")
            elif token.kind in _RELATIONS and level <= COMPARISON:
                left = self._comparisons(left.formula)
            elif level <= PRODUCT and self._operand_follows():
                self._check_juxtaposition(divided)
                left = Term(self._build(token, "mul", left.formula, self._expression(POWER).formula))
            else:
                self.nesting -= 1
                return left

    def _refuse_per_cent(self, token: Token) -> None:
        lopsided = re.match(r"[\d.]%[\s+-]", self.text[max(token.position - 1, 0) :])
        if lopsided or not (self._operand_follows() or self.ahead.kind in ("+", "-")):
            raise self.mistake(token, _PER_CENT)

    def _operand_follows(self) -> bool:
        kind = self.ahead.kind
        return kind in ("number", "name", "√") or (kind in _BRACKETS and kind != self.closers[-1])

    def _check_juxtaposition(self, divided: bool) -> None:
        if divided:
            raise self.mistake(self.ahead, "a product after / or % is ambiguous; write (1/2) * x or 1 / (2 * x)")
        if self.ahead.kind == "number" or self.behind.kind == "|":
            raise self.mistake(self.ahead, "an operator is missing here; write * for a product")

    def _comparisons(self, left: Expr) -> Term:
        result = num(1)
        while self.ahead.kind in _RELATIONS:
            token = self.take()
            if token.kind == "=" and not self.reads_condition:
                raise self.mistake(token, "give only the formula, with no `=`; to compare, write ==")
            right = self._expression(SUM).formula
            pair = (right, left) if token.kind in (">", ">=") else (left, right)
            result, left = self._build(token, "and", result, self._build(token, _RELATIONS[token.kind], *pair)), right
        return Term(result, True)

    def _as_condition(self, term: Term, start: Token) -> Expr:
        if not term.is_condition:
            raise self.mistake(start, "a condition is needed here, such as x >= 1")
        return term.formula

    def _prefixed(self, level: int) -> Term:
        token = self.ahead
        if token.kind == "not" and level <= NOT:
            self.take()
            return Term(self._build(token, "not", self._as_condition(self._expression(NOT), token)), True)
        if token.kind in ("+", "-", "√"):
            self.take()
            operand = self._expression(SIGN).formula
            if token.kind == "√":
                self._refuse_loose_product("√(2 * x) or √(2) * x")
                return Term(self._build(token, "pow", operand, HALF))
            return Term(self._build(token, "neg", operand) if token.kind == "-" else operand)
        if token.text == "e" and self.tokens[self.index + 1].kind in ("^", "raise") and self._meaning("e") is None:
            self.take()
            return Term(self._build(token, "exp", self._exponent()))
        return self._raised(self._atom())

    def _raised(self, base: Term) -> Term:
        token = self.ahead
        if token.kind not in ("^", "raise"):
            return base
        following = [after.kind for after in self.tokens[self.index + 1 : self.index + 3]]
        if following[0] == "+" and following[1] != "number":  # the positive part, (x + Z)^+
            self.take(), self.take()
            if self._operand_follows():
                raise self.mistake(token, "this is ambiguous; write max(x, 0) * y or x^y")
            if token.kind == "raise":
                self.expect("lower")
            return Term(self._build(token, "max", base.formula, ZERO))
        return Term(self._build(token, "pow", base.formula, self._exponent()))

    def _exponent(self) -> Expr:
        if self.take().kind == "raise":
            return self._enclosed("lower").formula
        exponent = self._expression(SIGN).formula
        self._refuse_loose_product("x^(2 * y) or x^2 * y")
        return exponent

    def _refuse_loose_product(self, readings: str) -> None:
        if self.behind.kind in ("number", "name") and self._operand_follows():
            raise self.mistake(self.ahead, f"this product is ambiguous; write it as in {readings}")

    def _enclosed(self, closer: str) -> Term:
        self.closers.append(closer)
        term = self._expression(OR)
        self.expect(self.closers.pop())
        return term

    def _atom(self) -> Term:
        token = self.take()
        if token.kind == "number":
            return Term(self._number(token))
        if token.kind == "name":
            return Term(self._named(token))
        if token.kind not in _BRACKETS:
            raise self.mistake(token, _SQUARE if token.kind == "[" else "a number, a name or a bracket is needed here")
        closer, op = _BRACKETS[token.kind]
        inner = self._enclosed(closer)
        return Term(self._build(token, op, inner.formula)) if op else inner

    def _number(self, token: Token) -> Expr:
        digits, _, exponent = token.text.lower().partition("e")
        if len(token.text) > MAX_NUMBER_DIGITS or len(digits) + abs(int(exponent or 0)) > MAX_NUMBER_DIGITS:
            raise self._too_large(token)
        letter = token.text[len(digits) : len(digits) + 1]
        if exponent[:1] in ("+", "-") and letter in (self.meanings or ()):
            raise self.mistake(token, f"this is ambiguous, as {letter} is a name; write 2 * {letter} - 3 or 2 * 10^-3")
        return num(Fraction(token.text))

    def _meaning(self, name: str) -> Expr | None:
        if self.meanings is None:
            return PI if name == "pi" else var(name)
        declared = resolve(name, self.meanings)
        return self.meanings[declared] if declared else PI if spelled_out(name).lower() == "pi" else None

    def _named(self, token: Token) -> Expr:
        meaning, function = self._meaning(token.text), token.text.lower()
        is_applied = self.ahead.kind in ("(", "{") and (token.text == function or self.meanings is None)
        if function in _YIELDING and self.meanings is not None:
            is_applied = is_applied and self._several_arguments_follow()
        if function in self.functions and (meaning is None or is_applied):
            return self._applied(token, function, self.arguments(opens_with_condition=function == "if"))
        if meaning is None:
            raise self.mistake(token, self._unknown(token.text))
        return meaning

    def _several_arguments_follow(self) -> bool:
        depth = 0
        for token in self.tokens[self.index :]:
            depth += (token.kind in ("(", "{")) - (token.kind in (")", "}"))
            if depth == 0 or (depth == 1 and token.kind == ","):
                break
        return depth == 1

    def _unknown(self, name: str) -> str:
        names = list(self.meanings or ())
        if self.ahead.kind == "(" and not any(name.startswith(known) for known in names):
            return f"unknown function {quoted(name)}; {suggestion(name, self.functions)}"
        for first in names:
            if name.startswith(first) and name[len(first) :] in names:
                return f"unknown name {quoted(name)}; for a product write {first} * {name[len(first) :]}"
        return f"unknown name {quoted(name)}; {suggestion(name, names) if names else 'only numbers can be used here'}"

    def _applied(self, token: Token, function: str, arguments: list[Argument]) -> Expr:
        tight = [argument.start for argument in arguments if self.follows_digit_comma(argument.start)]
        formulas = [argument.formula for argument in arguments]
        if function == "if" and len(formulas) == 3:
            self._as_condition(Term(formulas[0], arguments[0].is_condition), arguments[0].start)
            return self._build(token, function, *formulas)
        is_table = function == "table" and len(formulas) > 1 and all(entry.is_number for entry in formulas[1:])
        if is_table or (function == "mod" and len(formulas) == 2):
            return self._build(token, function, *formulas)
        if form := {"if": "if(condition, a, b)", "mod": "mod(a, b)", "table": "table(i, numbers)"}.get(function):
            raise self.mistake(token, f"write {form}" + (f"; {DECIMAL_COMMA}" if tight else ""))
        if function not in ("min", "max"):
            if len(arguments) != 1:
                raise self.mistake(token, f"{function} takes one argument" + (f"; {DECIMAL_COMMA}" if tight else ""))
            if function == "sqrt":
                return self._build(token, "pow", arguments[0].formula, HALF)
            return self._build(token, "log" if function == "ln" else function, arguments[0].formula)
        if len(arguments) < 2:
            raise self.mistake(token, f"{function} takes two arguments or more")
        if tight and len(arguments) > 2:
            raise self.mistake(tight[0], f"{DECIMAL_COMMA}; between arguments, put a space after the comma")
        result = arguments[0].formula
        for argument in arguments[1:]:
            result = self._build(token, function, result, argument.formula)
        return result

    def _build(self, token: Token, op: str, *operands: Expr) -> Expr:
        try:
            node = _SHORTHANDS[op](*operands) if op in _SHORTHANDS else call(op, *operands)
        except InputError:
            raise self._too_large(token) from None
        if max(abs(node.value.numerator), node.value.denominator) > _LARGEST:
            raise self._too_large(token)
        size, depth = self._measure(node)
        if depth > MAX_FORMULA_DEPTH:
            raise self._too_deep(token)
        if size > MAX_FORMULA_SIZE:
            limit = f"the limit is {MAX_FORMULA_SIZE} operations and operands, with the parameters put in"
            raise self.mistake(token, f"the formula is too large ({limit})")
        return node

    def _measure(self, node: Expr) -> tuple[int, int]:
        if node not in self.measures:
            parts = [self._measure(arg) for arg in node.args]
            self.measures[node] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return self.measures[node]

    def _too_large(self, token: Token) -> InputError:
        return self.mistake(token, f"this number is too large (the limit is {MAX_NUMBER_DIGITS} digits)")

    def _too_deep(self, token: Token) -> InputError:
        return self.mistake(token, f"the formula is nested too deeply (the limit is {MAX_FORMULA_DEPTH} levels)")
