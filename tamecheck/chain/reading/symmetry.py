"""The symmetries that a Metropolis chain needs: of its proposal about 0, and of its target under rotation."""

from __future__ import annotations

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, call, nodes, var
from tamecheck.chain.model.laws import UNIFORM_BALL, Noise, noise
from tamecheck.chain.model.parts import DRAWN, Declared

_SYMMETRIC = (
    "the proposal must be symmetric about 0, such as Uniform(-w, w), DiscreteUniform(-w, w), Normal(0, sd), "
    "Laplace(0, scale), Cauchy(0, scale) or StudentT(df)"
)


def symmetric(typed: Declared, dimension: int, unchecked: bool) -> Noise:
    """The proposal, with its arguments written so that its symmetry shows."""
    if typed.name == "Categorical":
        raise InputError("a proposal cannot be Categorical; write DiscreteUniform(-w, w), or write the moves out")
    if typed.reading.value != DRAWN:
        raise InputError(_SYMMETRIC)
    proposal = typed.reading.law
    first, last = proposal.args[0], proposal.args[-1]
    if proposal.law is UNIFORM_BALL:
        return noise("UniformBall", first, dimension) if dimension > 1 else noise("Uniform", -first, first)
    if dimension > 1:
        raise InputError("above dimension 1 the proposal must be UniformBall(radius)")
    if proposal.law.arguments[:2] == ("low", "high"):
        high, *others = proposal.args[1:]
        if not linear_parts(_sign_outside(first) + _sign_outside(high)):
            proposal = Noise(proposal.law, (-high, high, *others))
    elif proposal.law.ranges == ("real", "positive") and not linear_parts(_sign_outside(first)):
        proposal = Noise(proposal.law, (ZERO, last))
    if not proposal.symmetric and not unchecked:
        raise InputError(_SYMMETRIC)
    return proposal


def _sign_outside(formula: Expr) -> Expr:
    """The same value with signs taken out of products, so that (-a) * b and a * b are seen to cancel."""
    if formula.op not in ("mul", "div", "neg", "add", "sub"):
        return formula
    args = [_sign_outside(arg) for arg in formula.args]
    if formula.op not in ("mul", "div"):
        return call(formula.op, *args)
    negative = [arg.op == "neg" or arg.value < 0 for arg in args]
    unsigned = call(formula.op, *(-arg if flip else arg for arg, flip in zip(args, negative, strict=True)))
    return -unsigned if sum(negative) % 2 else unsigned


def isotropic(formula: Expr, variable: str) -> bool:
    state = var(variable)
    return formula != state and all(
        node.op == "abs" or (node.op == "pow" and node.args[1].is_integer and node.args[1].value % 2 == 0)
        for node in nodes(formula)
        if state in node.args
    )
