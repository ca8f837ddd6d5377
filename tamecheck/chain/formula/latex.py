"""Writes formulas in LaTeX that pdfLaTeX, MathJax and latex2mathml all read.

Markdown gives meanings to `|`, `*` and a backslash before punctuation, so the output spells those as commands.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from fractions import Fraction

from tamecheck.chain.formula.expression import HALF, Expr
from tamecheck.chain.formula.names import spelled_out
from tamecheck.chain.formula.parser import AND, ATOM, COMPARISON, NOT, OR, POWER, PRODUCT, SIGN, SUM, parse
from tamecheck.chain.formula.printer import number_text
from tamecheck.chain.formula.shorthand import as_shorthand
from tamecheck.chain.formula.tidy import short_number, signed_terms

GREEK = frozenset(
    re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
        "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
)
_DECORATIONS = {"star": r"^{\ast}", "prime": r"^{\prime}"}
_INFIX = {"or": (r"\text{ or }", OR), "and": (r"\text{ and }", AND), "add": ("+", SUM), "sub": ("-", SUM)}
_RELATIONS = {"lt": ("<", ">"), "le": (r"\le", r"\ge"), "eq": ("=", "="), "ne": (r"\ne", r"\ne")}
_FENCES = {"abs": (r"\vert", r"\vert"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_FUNCTIONS = {"gamma": r"\Gamma", "lgamma": r"\log \Gamma", "lambertw": r"\mathrm{W}_{0}"}
_FUNCTIONS |= {name: rf"\mathrm{{{name}}}" for name in ("mod", "sign", "erfc")}
_SHORTEST_RUN = 5
_CONDITION_LEVELS = (OR, AND, NOT, COMPARISON)


def to_latex(formula: Expr) -> str:
    """A formula that the parser has read."""
    return _written(formula)[0]


def value_latex(formula: Expr) -> str:
    """The same, but a condition is shown as its indicator."""
    return _operand(formula, SUM)


def formula_latex(text: str) -> str:
    """A formula or a condition in the case file's language, with any names in it."""
    return to_latex(parse(text, None))


def numeral_latex(numeral: str) -> str:
    """A number written as 3/8, 0.25 or 1.5e30."""
    digits, _, exponent = numeral.lower().partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return power if digits == "1" else rf"{digits} \times {power}"


def name_latex(name: str) -> str:
    """kappa and κ are both the Greek letter, x0 and p_up have subscripts, and d_star has a star."""
    stem, index = re.fullmatch(r"(.+?)(_.+|[0-9]*)", name, re.DOTALL).groups()  # type: ignore[union-attr]
    if not index:
        return _word(stem)
    index = index.removeprefix("_")
    return _word(stem) + (_DECORATIONS.get(index) or f"_{{{_word(index)}}}")


def _word(word: str) -> str:
    if spelled_out(word) in GREEK:
        return rf"{{\{spelled_out(word)}}}"
    if re.fullmatch(r"[A-Za-z]|[0-9]+", word):
        return word
    # Only letters and digits pass, so no name can hold a command.
    return r"\text{" + "".join(letter if letter.isalnum() else "-" for letter in word) + "}"


def fenced(inner: str, left: str = "(", right: str = ")") -> str:
    # Browsers leave wide gaps beside a fence that can stretch, so only a fraction gets one.
    if r"\frac" in inner:
        return rf"\left{left} {inner} \right{right}"
    return f"({inner})" if left == "(" else f"{left} {{{inner}}} {right}"


def _operand(formula: Expr, level: int, leads: bool = True) -> str:
    text, strength = _written(formula)
    if strength in _CONDITION_LEVELS and level >= SUM:
        return r"\mathbf{1}" + fenced(text, "[", "]")
    return fenced(text) if strength < level or (text.startswith("-") and not leads) else text


def _written(formula: Expr) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op == "num":
        return _number(formula)
    if not args:
        return name_latex(formula.name or op), ATOM
    op, args = as_shorthand(formula) or (op, args)
    first, last = args[0], args[-1]
    if op in _INFIX:
        sign, level = _INFIX[op]
        return f"{_operand(first, level)} {sign} {_operand(last, level + 1, leads=level <= AND)}", level
    if op in _RELATIONS:
        turned = bool(last.names and not first.names)
        left, right = (last, first) if turned else (first, last)
        return f"{_operand(left, SUM)} {_RELATIONS[op][turned]} {_operand(right, SUM)}", COMPARISON
    if op in _FENCES:
        return fenced(_operand(first, SUM), *_FENCES[op]), ATOM
    match op:
        case "not":
            return r"\text{not }" + fenced(to_latex(first)), NOT
        case "if":
            sides = _operand(args[1], SUM), to_latex(first), _operand(last, SUM)
            return fenced(r"{} \text{{ if }} {}, \text{{ else }} {}".format(*sides)), ATOM
        case "table":
            shown = [*map(to_latex, args[1:4]), r"\ldots", to_latex(last)]
            return f"{{{fenced(', '.join(shown))}}}_{{{_operand(first, SUM)}}}", ATOM
        case "neg":
            return f"-{_operand(first, PRODUCT, leads=False)}", PRODUCT
        case "mul":
            return _product(first, last), PRODUCT
        case "div" if first.op in ("num", "neg", "mul") and (top := _small(first, short_number)).startswith("-"):
            return rf"-\frac{{{top[1:]}}}{{{_small(last, short_number)}}}", PRODUCT
        case "div":
            return rf"\frac{{{_small(first, short_number)}}}{{{_small(last, short_number)}}}", POWER
        case "pow" if last == HALF:
            return rf"\sqrt{{{_operand(first, SUM)}}}", POWER
        case "pow" if run := _numbered_run(last):
            return f"{{{_operand(first, ATOM)}}}^{{{run}}}", POWER
        case "pow":
            return f"{{{_operand(first, ATOM)}}}^{{{_small(last, number_text)}}}", POWER
    return _FUNCTIONS.get(op, rf"\{op}") + fenced(", ".join(_operand(arg, SUM) for arg in args)), POWER


def _numbered_run(formula: Expr) -> str | None:
    """q1 + q2 + ... + q20 with its dots, if the formula is such a sum."""
    names = [term.name * (sign > 0) for sign, term in signed_terms(formula)]
    start = re.fullmatch(r"(.*?)([0-9]{1,4})", names[0]) if len(names) >= _SHORTEST_RUN else None
    if not start or names != [f"{start[1]}{int(start[2]) + step}" for step in range(len(names))]:
        return None
    return rf"{name_latex(names[0])} + {name_latex(names[1])} + \cdots + {name_latex(names[-1])}"


def _small(formula: Expr, numeral: Callable[[Fraction], str]) -> str:
    """An exponent, or a part of a fraction, where a built-up fraction would be too small to read."""
    return numeral(formula.value) if formula.is_number and not formula.is_integer else _operand(formula, SUM)


def _number(formula: Expr) -> tuple[str, int]:
    top, _, bottom = short_number(abs(formula.value)).partition("/")
    text = rf"\frac{{{_without_zeros(top)}}}{{{_without_zeros(bottom)}}}" if bottom else _without_zeros(top)
    strength = POWER if bottom else ATOM if text == top else PRODUCT
    return (f"-{text}", min(SIGN, strength)) if formula.value < 0 else (text, strength)


def _without_zeros(digits: str) -> str:
    lead = digits.rstrip("0")
    if len(digits) - len(lead) <= 5 and not len(lead) <= 6 < len(digits) - 1:
        return digits
    return numeral_latex(f"{lead[0]}.{lead[1:]}".rstrip(".") + f"e{len(digits) - 1}")


def _product(first: Expr, last: Expr) -> str:
    left, right = _operand(first, PRODUCT), _operand(last, PRODUCT, leads=False)
    # Side by side, two numerals or two words would read as one, and 2 beside a fraction as a mixed number.
    runs_together = re.match(r"\{*([0-9]|\\frac|\\text)", right) or re.search(r"\\text\{[^{}]*\}$", left)
    before_indicator = right.startswith(r"\mathbf{1}") and re.search(r"[0-9]$|\\times 10\^\{[0-9]+\}$", left)
    return rf"{left} \cdot {right}" if runs_together or before_indicator else f"{left} {right}"


def equations(values: Mapping[str, str]) -> str:
    """Each name and its LaTeX as a formula of its own, so that a line can break between them."""
    return ", ".join(f"${name_latex(name)} = {value}$" for name, value in values.items())
