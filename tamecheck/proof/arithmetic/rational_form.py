"""A formula as a factored rational function of its other parts, so that identities show as 0 and signs as factors."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from tamecheck.chain.formula.expression import ZERO, Expr, num, product, total
from tamecheck.proof.arithmetic.rounding import as_fmpq, as_fraction
from tamecheck.proof.outcomes import remembered, require

_MAX_TERMS, _MAX_DEGREE, _MAX_ATOMS = 400, 40, 12


def _is_rational(node: Expr) -> bool:
    small_power = node.op == "pow" and node.args[1].is_integer and abs(node.args[1].value) <= _MAX_DEGREE
    return small_power or node.op in ("num", "add", "sub", "mul", "div", "neg")


def _atoms(node: Expr) -> list[Expr]:
    """The largest subformulas that are not rational operations. Each is treated as a variable."""
    return [atom for arg in node.args for atom in _atoms(arg)] if _is_rational(node) else [node]


@remembered(2048)
def factored(formula: Expr) -> Expr:
    """Equal to the formula wherever the formula is defined."""
    atoms = list(dict.fromkeys(_atoms(formula)))
    if not atoms:
        return formula
    require(len(atoms) <= _MAX_ATOMS, "the formula has too many parts")
    ring = fmpq_mpoly_ctx.get([f"a{i}" for i in range(len(atoms))])
    one = ring.constant(1)

    def times(a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
        result = a * b
        require(len(result) <= _MAX_TERMS and result.total_degree() <= _MAX_DEGREE, "the formula is too long")
        return result

    def quotient(node: Expr) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """A numerator and a denominator with no common factor."""
        if node.is_number:
            return ring.constant(as_fmpq(node.value)), one
        if not _is_rational(node):
            return ring.gen(atoms.index(node)), one
        a, b = quotient(node.args[0])
        if node.op == "neg":
            return -a, b
        if node.op == "pow":
            top, bottom = one, one
            for _ in range(abs(int(node.args[1].value))):
                top, bottom = times(top, a), times(bottom, b)
            top, bottom = (top, bottom) if node.args[1].value > 0 else (bottom, top)
        else:
            c, d = quotient(node.args[1])
            c, d = (d, c) if node.op == "div" else (-c, d) if node.op == "sub" else (c, d)
            top, bottom = times(a, c) if node.op in ("mul", "div") else times(a, d) + times(c, b), times(b, d)
        require(not bottom.is_zero(), "a divisor is 0")
        common = top.gcd(bottom)
        return top / common, bottom / common

    def expanded(polynomial: fmpq_mpoly) -> Expr:
        return total(
            num(as_fraction(c)) * product(atom ** Fraction(int(e)) for atom, e in zip(atoms, powers, strict=True))
            for powers, c in polynomial.terms()
        )

    def written(polynomial: fmpq_mpoly) -> Expr:
        content, factors = polynomial.factor()
        return num(as_fraction(content)) * product(
            expanded(factor) ** int(times_over) for factor, times_over in factors
        )

    top, bottom = quotient(formula)
    return ZERO if top.is_zero() else written(top) / written(bottom)
