"""The mean, over the noise, of a sum with one term for each move."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import fmpq

from tamecheck.certificate.network import Average, NoiseMean
from tamecheck.chain.formula.expression import Expr, call, total, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.network.domains import domain_of, narrowed, read_formula
from tamecheck.proof.network.identity import check_nonnegative, of_formula
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.polynomial import Monomial, Polynomial
from tamecheck.proof.noise.moments import has_moment
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.walk_jumps import mean_over_cells


class MixedAtom(Unproved):
    """An atom ties the noise to the state or to other noise, so only an envelope can bound its mean."""


class UnlistedMean(Unproved):
    def __init__(self, formula: Expr) -> None:
        super().__init__("the mean of a formula in the noise is not listed")
        self.formula = formula


def changes(network: Network, function: Expr, power: int = 1) -> list[Expr]:
    """For each move, its weight times (the change in the function)^power. At power 1 their mean sum is A function."""
    return [
        call("if", move.when, move.chance * (network.after(move, function) - function) ** power, 0)
        for move in network.transitions
    ]


def check_average(
    network: Network, terms: Sequence[Expr], most: Expr, proof: Average, what: str, given: Sequence[Expr] = ()
) -> None:
    """E sum(terms) <= most, at every state at which `given` holds."""
    left, bounds = dict(enumerate(terms, 1)), []
    for envelope in proof.envelopes:
        require(sorted(envelope.moves) == sorted(left.keys() & envelope.moves), "an envelope's moves are misnumbered")
        bounds.append(read_formula(envelope.bound, frozenset([*network.spaces, *network.noise])))
        gap = bounds[-1] - total(left.pop(move) for move in envelope.moves)
        noise = network.noise_of(gap)
        domain = narrowed(domain_of(network, noise), given)
        check_nonnegative(domain, of_formula(gap), envelope.proof, f"an envelope of {what}", noise)
    summands = [*left.values(), *bounds]
    noise = network.noise_of(*summands)
    formulas = {name: read_formula(mean.formula, frozenset(noise)) for name, mean in proof.noise_means.items()}
    ranges = {name: _range_of_mean(network, formulas[name], mean) for name, mean in proof.noise_means.items()}

    def slack(lift: Lift) -> Polynomial:
        return lift(most) - Averaging(network, lift, formulas).mean(lift.ring.sum(map(lift, summands)))

    domain = narrowed(domain_of(network, noise, ranges), given)
    check_nonnegative(domain, slack, proof.proof, what, noise, hidden=True)


def _range_of_mean(network: Network, formula: Expr, claim: NoiseMean) -> Span:
    claimed, enclosure = Span.between(Fraction(claim.low), Fraction(claim.high)), enclosed_mean(network, formula)
    require(claimed.lo <= enclosure.lo and enclosure.hi <= claimed.hi, "the mean of a formula is outside its range")
    return claimed


def enclosed_mean(network: Network, formula: Expr) -> Span:
    laws = network.noise_of(formula)
    require(not any(law.names for law in laws.values()), "a law inside a formula that is no polynomial is not fixed")
    listed = tuple(laws.items())
    return Span(-mean_over_cells(listed, -formula).hi, mean_over_cells(listed, formula).hi)


class Averaging:
    """Means of polynomials at a fixed state. `listed` names the means of products that are not plain powers."""

    def __init__(self, network: Network, lift: Lift, listed: Mapping[str, Expr]) -> None:
        self.network, self.lift, self.listed = network, lift, listed
        self._means: dict[Monomial, Polynomial] = {}

    def mean(self, polynomial: Polynomial) -> Polynomial:
        for monomial in polynomial.terms:
            if monomial not in self._means:
                self._means[monomial] = self._of_monomial(monomial)
        return self.lift.ring.sum(self._means[monomial].scaled(c) for monomial, c in polynomial.terms.items())

    def _of_monomial(self, monomial: Monomial) -> Polynomial:
        """The last noise is averaged first, given the state and the noise before it."""
        atoms = self.lift.atoms
        laws = self.network.noise_of(*(atoms[atom] for atom in monomial))
        if not laws:
            return self._polynomial(monomial)
        last = list(laws)[-1]
        inside = tuple(atom for atom in monomial if last in atoms[atom].names)
        if all(atoms[atom] == var(last) for atom in inside):
            require(has_moment(laws[last], len(inside)), f"{last} has no moment of order {len(inside)}")
            value = self.lift(laws[last].moment(len(inside)))
        else:
            if any(law.names & laws.keys() for law in laws.values()):
                raise MixedAtom("a formula in noise that uses noise is not a polynomial, and has no envelope")
            inside = self._tied_to(last, monomial)
            value = self._listed_mean(inside)
        return self.mean(value * self._polynomial(tuple(atom for atom in monomial if atom not in inside)))

    def _tied_to(self, name: str, monomial: Monomial) -> Monomial:
        """The factors that share noise with this variable, however indirectly. The others are independent of them."""
        names, atoms = {name}, self.lift.atoms
        for _ in monomial:
            names = names.union(*(atoms[atom].names for atom in monomial if atoms[atom].names & names))
        if not names <= self.network.noise.keys():
            raise MixedAtom(
                "a formula in the state and the noise is not a polynomial in the noise, and has no envelope"
            )
        return tuple(atom for atom in monomial if atoms[atom].names & names)

    def _listed_mean(self, monomial: Monomial) -> Polynomial:
        for name, formula in self.listed.items():
            if (self.lift(formula) - self._polynomial(monomial)).is_zero:
                return self.lift(var(name))
        raise UnlistedMean(self.lift.product_of(monomial))

    def _polynomial(self, monomial: Monomial) -> Polynomial:
        return Polynomial(self.lift.ring, {monomial: fmpq(1)})
