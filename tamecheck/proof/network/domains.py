"""The states of a network, with its noise, as a domain; and a domain cut into cases that cover it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar

from tamecheck.chain.formula.expression import Expr, call, var
from tamecheck.chain.formula.parser import Parser
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network
from tamecheck.chain.model.parts import Space
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import Unproved, remembered, require, spend
from tamecheck.proof.steps.case_splitting import Domain

_WORK_A_CHARACTER = 6


class HasConditions(Protocol):
    @property
    def given(self) -> list[str]: ...


Leaf = TypeVar("Leaf", bound=HasConditions)


def domain_of(
    network: Network, noise: Mapping[str, Noise] | None = None, numbers: Mapping[str, Span] | None = None
) -> Domain:
    """Every state, with every value that this noise can take there, and these further numbers in their ranges."""
    noise = noise or {}
    ranges = {name: _span_of(space) for name, space in network.spaces.items()}
    ranges |= {name: support(law) for name, law in noise.items()}
    # Even noise that is left out here would be averaged, if a number had its name.
    require({*network.spaces, *network.noise}.isdisjoint(numbers or ()), "a name is used twice")
    discrete = {name for name, law in noise.items() if law.law.discrete}
    whole = discrete | {name for name, space in network.spaces.items() if space.integer}
    spans = {var(name): span for name, span in {**ranges, **(numbers or {})}.items()}
    moving_ends = [
        call("le", a, b)
        for name, law in noise.items()
        for a, b in ((law.support[0], var(name)), (var(name), law.support[1]))
        if a is not None and b is not None and a.names and b.names
    ]
    domain = narrowed(Domain(spans, frozenset(whole), frozenset()), [*network.region, *moving_ends])
    if domain is None:
        raise Unproved("the region holds no state")
    return domain


def _span_of(space: Space) -> Span:
    closed = Span.between(space.low, space.high)
    return Span(closed.lo, closed.hi, closed.lo_open or space.low_open, closed.hi_open or space.high_open)


def narrowed(domain: Domain, conditions: Iterable[Expr]) -> Domain | None:
    """A domain that holds every point at which the conditions do; None if there is plainly no such point."""
    for condition in conditions:
        smaller = domain.given(condition)
        if smaller is None:
            return None
        domain = smaller
    return domain


def names_of(domain: Domain) -> frozenset[str]:
    return frozenset(key.name for key in domain.ranges if key.op == "var")


@remembered(8192)
def read_formula(text: str, names: frozenset[str], condition: bool = False) -> Expr:
    spend(_WORK_A_CHARACTER * len(text))
    parser = Parser(text, {name: var(name) for name in names}, special=True)
    return parser.condition() if condition else parser.formula()


def covering(
    domain: Domain | None, leaves: Sequence[Leaf], names: frozenset[str], depth: int = 0
) -> Iterator[tuple[Domain, Leaf]]:
    """Each leaf with its part of the domain. The leaves' conditions, in `names`, must be the paths of a tree that
    splits on a condition and its negation. So every point is in some part."""
    if domain is None:
        return
    require(leaves, "the cases leave out some states")
    if len(leaves) == 1 and len(leaves[0].given) == depth:
        yield domain, leaves[0]
        return
    require(all(len(leaf.given) > depth for leaf in leaves), "the cases overlap")
    literals = [read_formula(leaf.given[depth], names, condition=True) for leaf in leaves]
    split = literals[0].args[0] if literals[0].op == "not" else literals[0]
    domain.span(split)  # where it was undefined, neither side would hold
    sides = (split, call("not", split))
    require(all(literal in sides for literal in literals), "the cases do not split on one condition")
    for side in sides:
        own = [leaf for leaf, literal in zip(leaves, literals, strict=True) if literal == side]
        yield from covering(domain.given(side), own, names, depth + 1)
