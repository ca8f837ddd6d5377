"""Finds a workload that rises in mean, and says which part of the network is overloaded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

from tamecheck.analysis.network.descent_search import DescentSearch
from tamecheck.analysis.network.identities.averaged import Averaged, combination, pointwise
from tamecheck.analysis.network.identities.programme import KNOWN, Unknown
from tamecheck.analysis.network.identities.template import Template
from tamecheck.analysis.network.polynomial_scales import THOROUGH, phase_conditions, size_of, unbounded
from tamecheck.certificate.network import Average, NetworkProof, Overload, Return
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num, total, var
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import INF
from tamecheck.proof.arithmetic.rounding import round_up, text
from tamecheck.proof.network.averages import changes
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.overload import at_state
from tamecheck.proof.outcomes import Unproved

_CASES = 64
_LEVELS = (0, 4, 64, 1024)  # beyond which a recurrent chain's sizes might have no upward drift


def bound_on_mean(
    network: Network, terms: Sequence[Expr], given: Sequence[Expr] = (), most: Fraction | None = None
) -> tuple[Fraction, Average]:
    """A short number that is at least E sum(terms) wherever `given` holds: `most`, or nearly the least."""
    claim = Averaged(network, {KNOWN: terms}, {"most": ONE}, given)
    template, fixed = Template(claim.goals(_CASES)), {} if most is None else {"most": most}
    for squares in (False, True):
        for values in template.roundings({"most": 1.0}, fixed, (), squares):
            least = values["most"]
            bound = least if least.denominator <= 1000 else round_up(least + abs(least) / 1000)
            return bound, claim.proof(terms, num(bound), values)
    raise Unproved("no bound on the mean was found")


class OverloadSearch:
    def __init__(self, network: Network) -> None:
        self.network = network
        phases, conditions = phase_conditions(network, THOROUGH.phases)
        self.terms: dict[Unknown, Expr] = {
            term: term for term in (*(var(n) for n in network.spaces if n not in phases), *conditions)
        }
        self.falls = {key: changes(network, -term) for key, term in self.terms.items()}

    def _workloads(self, given: Sequence[Expr]) -> Iterator[Expr]:
        """Those that rise by 1 where `given` holds and never fall, with the least coefficients."""
        network, sizes = self.network, {name: ("size", name) for name in unbounded(self.network)}
        goals = Averaged(network, self.falls, {KNOWN: num(-1)}, given).goals(_CASES)
        if given:
            goals += Averaged(network, dict(self.falls), {KNOWN: ZERO}).goals(_CASES)
        for sign in (1, -1):
            goals += [
                g for name, size in sizes.items() for g in pointwise(network, {size: ONE, var(name): num(sign)}, 1)
            ]
            # A move of unbounded rate must leave the workload as it is, or its variance is unbounded.
            for move, transition in enumerate(network.transitions):
                if not network.noise_of(transition) and _may_be_unbounded(network, transition.weight):
                    goals += pointwise(network, {key: sign * terms[move] for key, terms in self.falls.items()}, _CASES)
        for values in Template(goals).roundings(dict.fromkeys(sizes.values(), 1.0), {}, self.terms):
            largest = max(abs(values.get(var(name), Fraction(0))) for name in sizes)
            if largest:
                yield combination(self.terms, {key: value / largest for key, value in values.items()})

    def transient(self) -> NetworkProof:
        for workload in self._workloads(()):
            with suppress(Unproved):
                fall, drift = bound_on_mean(self.network, changes(self.network, -workload))
                if fall < 0:
                    return NetworkProof(overload=self._overload(workload, -fall, drift))
        raise Unproved("no workload rises everywhere")

    def critical(self) -> NetworkProof:
        """For a chain on the edge, whose workload never falls in mean."""
        network, search = self.network, DescentSearch(self.network)
        for workload in self._workloads(at_state(network, search.atom)):
            with suppress(Unproved):
                falls = changes(network, -workload)
                fall, at_atom = bound_on_mean(network, falls, at_state(network, search.atom))
                claim = self._overload(workload, -fall, bound_on_mean(network, falls, most=Fraction(0))[1])
                claim = claim.model_copy(update={"at_atom": at_atom, "returns": self._returns(workload)})
                return NetworkProof(overload=claim, descent=search.descent())
        raise Unproved("every workload falls somewhere")

    def _overload(self, workload: Expr, rise: Fraction, drift: Average) -> Overload:
        square, variation = bound_on_mean(self.network, changes(self.network, workload, 2))
        return Overload(
            workload=to_text(workload), rise=text(rise), drift=drift, square=text(square), variation=variation
        )

    def _returns(self, workload: Expr) -> Return | None:
        """The workload's own size, if it grows with every variable, and stops rising far out."""
        parts, network = linear_parts(workload), self.network
        if any(var(name) not in parts for name in unbounded(network)):
            return None
        least = min(0, *(weight for part, weight in parts.items() if part.op != "var"), 0)
        scale = total(abs(w) * size_of(network, p.name, 1) for p, w in parts.items() if p.op == "var")
        for level in _LEVELS if least == 0 else ():
            with suppress(Unproved):
                far = [call("lt", level, scale)]
                drift = bound_on_mean(network, changes(network, scale), far, most=Fraction(0))[1]
                return Return(V=to_text(scale), d=text(level), drift=drift)
        return None


def _may_be_unbounded(network: Network, weight: Expr) -> bool:
    with suppress(Unproved):
        return (
            domain_of(network).span(weight).hi == INF
            and domain_of(network).unsettled([call("le", weight, 10**30)]) is not None
        )
    return False


def overloaded_part(network: Network, claim: Overload) -> str:
    """The variables that the workload's falling moves take from, and those moves."""
    workload = read_formula(claim.workload, frozenset(network.spaces))
    served: dict[str, None] = {}
    moves = []
    for number, move in enumerate(network.transitions, 1):
        domain = domain_of(network, network.noise_of(move))
        with suppress(Unproved):
            if domain.span(network.after(move, workload) - workload).lo < 0:
                moves.append(str(number))
                falling = (
                    n for n, to in zip(network.spaces, move.targets, strict=True) if domain.span(to - var(n)).lo < 0
                )
                served |= dict.fromkeys(name for name in falling if var(name) in linear_parts(workload))
    names = list(served) or [name for name in network.spaces if name in workload.names]
    by = f" (move{'s' * (len(moves) > 1)} {', '.join(moves)})" if moves else ""
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1]))) + by
