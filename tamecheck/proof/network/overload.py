"""Negative verdicts, by a workload that rises in mean."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.network import Descent, Overload, Return
from tamecheck.certificate.whole import Verdict
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ZERO, Expr, call, num, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import INF
from tamecheck.proof.network.averages import changes, check_average
from tamecheck.proof.network.descent import atom_of, check_descent
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.lyapunov import sizes_under
from tamecheck.proof.outcomes import Unproved, require


def at_state(network: Network, state: tuple[Fraction, ...]) -> list[Expr]:
    return [call("eq", var(name), value) for name, value in zip(network.spaces, state, strict=True)]


def check_overload(network: Network, claim: Overload, descent: Descent | None) -> Verdict:
    """The verdict that follows. The workload less its compensator is a martingale whose variance grows linearly.

    If the mean rise is bounded above 0, the workload grows linearly from every state, so the chain is transient.
    In equilibrium the rise would have mean 0. So if it is never negative, and is positive at a state to which all
    states lead, there is no stationary law.
    """
    workload, rise = read_formula(claim.workload, frozenset(network.spaces)), Fraction(claim.rise)
    require(rise > 0, "the rise must be positive")
    for part in linear_parts(workload):
        span = domain_of(network).span(part)
        require(part.op == "var" or span.hi - span.lo < INF, "the workload is not linear but for a bounded part")
    squares, falls = changes(network, workload, 2), changes(network, -workload)
    check_average(network, squares, num(Fraction(claim.square)), claim.variation, "the squared change")
    if claim.at_atom is None:
        check_average(network, falls, num(-rise), claim.drift, "the rise")
        require(claim.returns is None and descent is None, "a transient chain needs no way back")
        return "transient"
    if descent is None:
        raise Unproved("no state is shown to be reached from everywhere")
    check_descent(network, descent)
    check_average(network, falls, ZERO, claim.drift, "the rise")
    check_average(network, falls, num(-rise), claim.at_atom, "the rise", at_state(network, atom_of(network, descent)))
    if claim.returns is None:
        return "not-positive-recurrent"
    _check_return(network, claim.returns)
    return "null-recurrent"


def _check_return(network: Network, claim: Return) -> None:
    """Foster's criterion for recurrence: V tends to infinity, and A V <= 0 outside a finite set."""
    scale = read_formula(claim.V, frozenset(network.spaces))
    require(all(sizes_under(network, scale).values()), "V does not grow in every direction")
    far = [call("lt", Fraction(claim.d), scale)]
    check_average(network, changes(network, scale), ZERO, claim.drift, "recurrence", far)
