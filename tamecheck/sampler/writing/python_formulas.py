"""Writes formulas as Python, on floats or on arrays. Only the code's own names and numbers reach the text."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.expression import CONDITIONS, Expr, call
from tamecheck.chain.model.laws import Noise
from tamecheck.sampler.writing.assembly import runtime_part

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _ATOM = range(9)
_INFIX = {"add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}
_TRUTHS = CONDITIONS | {"moderate", "swallows"}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_ON_FLOATS = {"pow": "power", "div": "divide", "floor": "np.floor", "ceil": "np.ceil", "rint": "np.rint"}
_ON_FLOATS |= {"lgamma": "math.lgamma", "erfc": "math.erfc"}
_ON_ARRAYS = {"pow": "float_power", "min": "minimum", "max": "maximum", "div": "divide", "if": "where"}
_ON_ARRAYS |= {op: f"logical_{op}" for op in ("and", "or", "not")}
UNLESS_NAN = ("if math.isnan(left):", "    raise SamplingError(NOT_A_CHANCE)")  # after a choice that took no move


def literal(value: Fraction | str | float) -> str:
    """The nearest float."""
    try:
        nearest = value if isinstance(value, float) else float(Fraction(value))
    except OverflowError:
        raise TamecheckError("a constant of the sampler is too large for floating point; rescale the chain") from None
    return repr(nearest).replace("inf", "math.inf")


def on_floats(formula: Expr) -> str:
    return _number(formula, _CHOICE, frozenset())


def on_arrays(formula: Expr, arrays: Iterable[str]) -> str:
    """Where these variables are arrays, and the others floats."""
    return _number(formula, _CHOICE, frozenset(arrays))


def condition(formula: Expr) -> str:
    return _truth(formula, _CHOICE, frozenset())


def law_call(prefix: str, law: Noise, *leading: str, suffix: str = "") -> str:
    """A call of the runtime's function for this law, such as `draw_normal(rng, 0.0, 1.0)`."""
    return f"{prefix}_{law.law.name.lower()}{suffix}({', '.join([*leading, *law_arguments(law)])})"


def law_arguments(law: Noise) -> list[str]:
    """A table of chances is one argument."""
    written = [*map(on_floats, law.args)]
    return [f"({', '.join(written)},)"] if law.law.name == "Categorical" else written


def function(signature: str, summary: str, body: list[str], decorator: str | None = "compiled") -> str:
    head = [f"@{decorator}"] if decorator else []
    return "\n".join([*head, f"def {signature}:", *indented([f'"""{summary}"""', *body])])


def returned(formula: Expr) -> list[str]:
    """Lines that return it, with any rare way of working it out last."""
    if formula.op != "widened":
        return [f"return {on_floats(formula)}"]
    usual, plain, rare = formula.args
    return [f"if {condition(usual)}:", f"    return {on_floats(plain)}", f"return {on_floats(rare)}"]


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _bracketed(written: tuple[str, int], level: int) -> str:
    return f"({written[0]})" if written[1] < level else written[0]


def _number(formula: Expr, level: int, arrays: frozenset[str]) -> str:
    if formula.op in _TRUTHS:
        formula = call("if", formula, 1, 0)
    return _bracketed(_written(formula, arrays), level)


def _truth(formula: Expr, level: int, arrays: frozenset[str]) -> str:
    if formula.is_number:
        return str(bool(formula.value))
    return _bracketed(_written(formula if formula.op in _TRUTHS else call("ne", formula, 0), arrays), level)


def _written(formula: Expr, arrays: frozenset[str]) -> tuple[str, int]:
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
    if op == "table":
        entries, index = f"({', '.join(map(on_floats, args[1:]))})", _number(first, _CHOICE, arrays)
        if first.names & arrays:
            return f"np.take({entries}, np.asarray({index}, int), mode='clip')", _ATOM
        return f"table({entries}, {index})", _ATOM
    if op == "widened":
        return _widened(formula, arrays)
    deciding = first if op == "if" else formula
    return _array_call(formula, arrays) if deciding.names & arrays else _float_call(formula, arrays)


def _widened(formula: Expr, arrays: frozenset[str]) -> tuple[str, int]:
    """Wide numbers are not arrays, so such a formula is worked out entry by entry."""
    text, level = _written(call("if", *formula.args), frozenset())
    if names := ", ".join(sorted(formula.names & arrays)):
        return f"np.vectorize(lambda {names}: {text}, otypes=[float])({names})", _ATOM
    return text, level


def _array_call(formula: Expr, arrays: frozenset[str]) -> tuple[str, int]:
    truths = len(formula.args) if formula.op in CONDITIONS else int(formula.op == "if")
    operands = [(_truth if place < truths else _number)(arg, _CHOICE, arrays) for place, arg in enumerate(formula.args)]
    careful = formula.op in runtime_part("common/ties").defines
    name = formula.op if careful else f"np.{_ON_ARRAYS.get(formula.op, formula.op)}"
    return f"{name}({', '.join(operands)})", _ATOM


def _float_call(formula: Expr, arrays: frozenset[str]) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op == "if":
        test, otherwise = _truth(args[0], _OR, arrays), _number(args[2], _CHOICE, arrays)
        return f"{_number(args[1], _OR, arrays)} if {test} else {otherwise}", _CHOICE
    if op == "not":
        return f"not {_truth(args[0], _NOT, arrays)}", _NOT
    if op in ("and", "or"):
        level = _AND if op == "and" else _OR
        return f" {op} ".join(_truth(arg, level, arrays) for arg in args), level
    return f"{_ON_FLOATS.get(op, op)}({', '.join(map(on_floats, args))})", _ATOM
