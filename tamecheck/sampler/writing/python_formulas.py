"""Writes formulas as Python, on floats or on arrays. Only kernel names and numbers reach the text."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.expression import CONDITIONS, Expr, call
from tamecheck.chain.model.laws import Noise

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _ATOM = range(9)
_INFIX = {"add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_ON_FLOATS = {"pow": "power", "div": "divide", "floor": "np.floor", "ceil": "np.ceil", "lgamma": "math.lgamma"}
_ON_ARRAYS = {"pow": "float_power", "min": "minimum", "max": "maximum", "div": "divide", "if": "where"}
_ON_ARRAYS |= {op: f"logical_{op}" for op in ("and", "or", "not")}


def literal(value: Fraction | str | float) -> str:
    """The nearest float."""
    try:
        nearest = value if isinstance(value, float) else float(Fraction(value))
    except OverflowError:
        raise TamecheckError("a constant of the sampler is too large for floating point; rescale the chain") from None
    return repr(nearest).replace("inf", "math.inf")


def on_floats(formula: Expr) -> str:
    return _number(formula, _CHOICE, arrays=False)


def on_arrays(formula: Expr) -> str:
    return _number(formula, _CHOICE, arrays=True)


def condition(formula: Expr) -> str:
    return _truth(formula, _CHOICE, arrays=False)


def law_call(prefix: str, law: Noise, *leading: str, suffix: str = "") -> str:
    """A call of the runtime's function for this law, such as `draw_normal(rng, 0.0, 1.0)`."""
    return f"{prefix}_{law.law.name.lower()}{suffix}({', '.join([*leading, *map(on_floats, law.args)])})"


def function(signature: str, summary: str, body: list[str], decorator: str | None = "compiled") -> str:
    head = [f"@{decorator}"] if decorator else []
    return "\n".join([*head, f"def {signature}:", *indented([f'"""{summary}"""', *body])])


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _bracketed(written: tuple[str, int], level: int) -> str:
    return f"({written[0]})" if written[1] < level else written[0]


def _number(formula: Expr, level: int, arrays: bool) -> str:
    if formula.op in CONDITIONS:
        formula = call("if", formula, 1, 0)
    return _bracketed(_written(formula, arrays), level)


def _truth(formula: Expr, level: int, arrays: bool) -> str:
    if formula.is_number:
        return str(bool(formula.value))
    return _bracketed(_written(formula if formula.op in CONDITIONS else call("ne", formula, 0), arrays), level)


def _written(formula: Expr, arrays: bool) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op == "num":
        return literal(formula.value), _SIGN if formula.value < 0 else _ATOM
    if not args:
        return formula.name or "math.pi", _ATOM
    first, last = args[0], args[-1]
    if op == "both":
        return _number(last, _ATOM, arrays), _ATOM
    if op == "powm1":
        return _written(call("expm1", last * call("log1p", first)), arrays)
    if op in _INFIX and (op != "div" or last.value):
        sign, level = _INFIX[op]
        return f"{_number(first, level, arrays)} {sign} {_number(last, level + 1, arrays)}", level
    if op == "neg":
        return f"-{_number(first, _ATOM, arrays)}", _SIGN
    if op in _RELATIONS:
        return f"{_number(first, _SUM, arrays)} {_RELATIONS[op]} {_number(last, _SUM, arrays)}", _COMPARISON
    return _array_call(formula) if arrays else _float_call(formula)


def _array_call(formula: Expr) -> tuple[str, int]:
    truths = len(formula.args) if formula.op in CONDITIONS else int(formula.op == "if")
    operands = [(_truth if place < truths else _number)(arg, _CHOICE, True) for place, arg in enumerate(formula.args)]
    return f"np.{_ON_ARRAYS.get(formula.op, formula.op)}({', '.join(operands)})", _ATOM


def _float_call(formula: Expr) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op == "if":
        return f"{_number(args[1], _OR, False)} if {_truth(args[0], _OR, False)} else {on_floats(args[2])}", _CHOICE
    if op == "not":
        return f"not {_truth(args[0], _NOT, False)}", _NOT
    if op in ("and", "or"):
        level = _AND if op == "and" else _OR
        return f" {op} ".join(_truth(arg, level, False) for arg in args), level
    return f"{_ON_FLOATS.get(op, op)}({', '.join(map(on_floats, args))})", _ATOM
