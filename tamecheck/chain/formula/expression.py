"""Formulas as immutable trees. Rational constants fold exactly; nothing else is rewritten.

Operations that users can write:

    num var pi   add sub mul div neg pow   min max abs exp log floor ceil   if   lt le eq ne and or not

A condition is the number 0 or 1, and `if(condition, a, b)` evaluates one side only. Derived formulas also use `log1p`,
`expm1`, `powm1(u, m)` = (1 + u)^m - 1 for u >= -1, `lgamma`, `zeta`, `erfc`, `both(a, b)` for two formulas of one
value, and `table(i, c0, c1, ...)` for the rational number c_floor(i), or the nearer end's if there is none.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from threading import Lock
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from flint import fmpz

from tamecheck.chain.errors import InputError

_MAKING = Lock()
MAX_NUMBER_BITS = 100_000
_LONGEST_RUN = 16  # terms added from left to right
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "ne": operator.ne,
}
CONDITIONS = frozenset({*COMPARISONS, "and", "or", "not"})


class TooLarge(InputError):
    """A constant cannot be folded. In a derived formula that is no fault of the user's."""


class Expr:
    """One node. Equal trees are one object, so `==` is quick; conditions are built with `call("eq", a, b)`."""

    __slots__ = ("__weakref__", "_hash", "args", "name", "names", "op", "value")
    _made: ClassVar[WeakValueDictionary[tuple[Any, ...], Expr]] = WeakValueDictionary()
    op: str
    args: tuple[Expr, ...]
    value: Fraction
    name: str
    names: frozenset[str]
    _hash: int

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: Fraction = Fraction(0), name: str = "") -> Expr:
        key = (op, args, value if op == "num" else name)
        if (known := cls._made.get(key)) is not None:
            return known
        node = super().__new__(cls)
        node.op, node.args, node.value, node.name, node._hash = op, args, value, name, hash(key)
        node.names = frozenset([name] if name else ()).union(*(arg.names for arg in args))
        with _MAKING:
            return cls._made.setdefault(key, node)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.op, self.args, self.value, self.name)

    def __repr__(self) -> str:
        if self.op == "num":
            return str(self.value)
        return self.name or f"{self.op}({', '.join(map(repr, self.args))})"

    @property
    def is_number(self) -> bool:
        return self.op == "num"

    @property
    def is_integer(self) -> bool:
        return self.op == "num" and self.value.denominator == 1

    def __add__(self, other: Operand) -> Expr:
        return call("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return call("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return call("sub", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return call("sub", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return call("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return call("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return call("div", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return call("div", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return call("pow", self, other)

    def __neg__(self) -> Expr:
        return call("neg", self)

    def __abs__(self) -> Expr:
        return call("abs", self)


Operand = Expr | int | Fraction


def num(value: Operand) -> Expr:
    if isinstance(value, Expr):
        return value
    exact = Fraction(value)
    if _bits(exact) > MAX_NUMBER_BITS:
        raise TooLarge("a number in the formula is too large; use smaller constants")
    return Expr("num", value=exact)


def var(name: str) -> Expr:
    return Expr("var", name=name)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


ZERO, ONE, HALF, PI = num(0), num(1), num(Fraction(1, 2)), Expr("pi")


def exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    """The power if it is rational and of bounded size."""
    if base == 1 or exponent == 0:
        return Fraction(1)
    if base == 0:
        return Fraction(0) if exponent > 0 else None
    if (_bits(base) - 1) * abs(exponent) > MAX_NUMBER_BITS:
        return None
    if exponent.denominator > 1:
        if base < 0 or exponent.denominator > _bits(base):
            return None
        root = Fraction(*(int(fmpz(part).root(exponent.denominator)) for part in base.as_integer_ratio()))
        if root**exponent.denominator != base:
            return None
        base = root
    return base**exponent.numerator


EXACT: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: a / b if b else None,
    "neg": operator.neg,
    "pow": exact_power,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "exp": lambda a: 1 if a == 0 else None,
    "log": lambda a: 0 if a == 1 else None,
    "expm1": lambda a: 0 if a == 0 else None,
    "log1p": lambda a: 0 if a == 0 else None,
    "erfc": lambda a: 1 if a == 0 else None,
    "lgamma": lambda a: 0 if a in (1, 2) else None,
}


def call(op: str, *operands: Operand) -> Expr:
    """The node `op(operands)`, with constants folded. `min` and `max` take two operands."""
    args = tuple(num(operand) for operand in operands)
    if op in EXACT and all(arg.is_number for arg in args):
        value = EXACT[op](*(arg.value for arg in args))
        if value is not None:
            return num(value)
        if op == "pow" and (_bits(args[0].value) - 1) * abs(args[1].value) > MAX_NUMBER_BITS:
            raise TooLarge("a power in the formula is too large; use smaller constants")
    return _without_identity(op, args) or Expr(op, args)


def _without_identity(op: str, args: tuple[Expr, ...]) -> Expr | None:
    first, last = args[0], args[-1]
    if op == "if" and first.is_number:
        return args[1] if first.value else last
    if op == "table" and first.is_number:
        return args[1 + place_in_table(first.value, len(args) - 1)]
    if op == "if" and args[1] == last:
        return last
    if (op in ("add", "sub", "or") and last == ZERO) or (op in ("mul", "div", "pow", "and") and last == ONE):
        return first
    if (op in ("add", "or") and first == ZERO) or (op in ("mul", "and") and first == ONE):
        return last
    if (op in ("mul", "and") and ZERO in args) or (op == "powm1" and ZERO in args):
        return ZERO
    if (op == "pow" and last == ZERO) or (op == "or" and ONE in args):
        return ONE
    if op == "sub" and first == ZERO:
        return -last
    if op == "neg" and first.op == "neg":
        return first.args[0]
    return None


def place_in_table(index: Fraction | float, length: int) -> int:
    return math.floor(min(max(index, 0), length - 1))


def total(terms: Iterable[Operand]) -> Expr:
    """A long sum is split in halves, so that its tree stays shallow enough for a recursive walk."""
    listed = [num(term) for term in terms]
    if len(listed) <= _LONGEST_RUN:
        return sum(listed, ZERO)
    middle = len(listed) // 2
    return total(listed[:middle]) + total(listed[middle:])


def product(factors: Iterable[Operand]) -> Expr:
    return math.prod((num(factor) for factor in factors), start=ONE)


def all_of(conditions: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: call("and", a, b), conditions, ONE)


def substitute(expression: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace all the named variables at once."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.names.isdisjoint(values):
            return node
        if node not in done:
            done[node] = values[node.name] if node.op == "var" else call(node.op, *map(visit, node.args))
        return done[node]

    return visit(expression)


def nodes(expression: Expr) -> Iterator[Expr]:
    """Each distinct subformula once."""
    seen, waiting = {expression}, [expression]
    while waiting:
        node = waiting.pop()
        yield node
        for arg in node.args:
            if arg not in seen:
                seen.add(arg)
                waiting.append(arg)
