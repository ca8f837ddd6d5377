"""Looks for a proof that the chain is transient, not positive recurrent, wild, or at least positive recurrent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Literal

from tamecheck.analysis.search import far_start
from tamecheck.analysis.search.pilot import Pilot
from tamecheck.certificate.evidence import Criterion, LongReturn, Proof, TailMethod
from tamecheck.chain.formula.expression import COMPARISONS, HALF, Expr, call, nodes
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.proof.arithmetic.rounding import round_down, text
from tamecheck.proof.claims import criteria, long_return
from tamecheck.proof.outcomes import Unproved
from tamecheck.proof.steps import shapes
from tamecheck.proof.steps.far_step import relative_change
from tamecheck.proof.steps.mesh import thresholds
from tamecheck.proof.steps.multiplier import log_growth

Sides = tuple[int, ...]
Roles = dict[str, Expr]
# A criterion is tried with the power 1 / n for each n here, and last with a logarithm. The nearer the chain is to a
# threshold, the gentler the function must be; a steeper one is tried first as it holds from nearer in.
_ROOTS = (2, 32, 1024, 10**6)
_METHODS_TRIED = 6
_PROBE_POWER = Fraction(7, 3)  # no usual chain has a drift that cancels at this power


class NegativeSearch:
    def __init__(self, kernel: Kernel, pilot: Pilot, write: Callable[[Expr], str]) -> None:
        self.kernel, self.write, self.open = kernel, write, kernel.space.open_sides
        self.methods = list(far_start.methods(kernel, far_start.probe(kernel)))
        self.nearest = far_start.nearest_start(kernel, pilot)
        self.choices: list[Sides] = [self.open, *((side,) for side in self.open if len(self.open) > 1)]

    def _distance(self, sides: Sides) -> Expr:
        if len(self.open) == 1:
            space = self.kernel.space
            return shapes.distance(space, space.low if space.low is not None else space.high or Fraction(0))
        return abs(X) if len(sides) == 2 else call("max", X if sides[0] > 0 else -X, 0)

    def _first_that_hold(self, options: Iterable[Roles], sides: Sides) -> list[Criterion]:
        """The first set of functions that all pass, from one start."""
        options = list(options)

        def passes(roles: Roles, tail: TailMethod) -> bool:
            return all(
                criteria.holds_far_out(self.kernel, role, f, side, tail) for role, f in roles.items() for side in sides
            )

        for rank, tail in enumerate(islice(self.methods, _METHODS_TRIED)):
            # The last two ask the least of the chain, so a later method that fails on both is passed over.
            if rank and not any(far_start.succeeds(partial(passes, roles), tail) for roles in options[-2:]):
                continue
            for roles in options:
                if far_start.succeeds(partial(passes, roles), tail):
                    fields = {
                        "sides": list(sides),
                        "tail": far_start.brought_in(partial(passes, roles), tail, self.nearest),
                    }
                    return [
                        Criterion.model_validate({"role": role, "function": self.write(f), **fields})
                        for role, f in roles.items()
                    ]
        return []

    def transient(self) -> list[Criterion]:
        for sides in self.choices:
            u = self._distance(sides)
            functions = [(u + 1) ** -Fraction(1, size) for size in _ROOTS] + [call("log", u + 3) ** -HALF]
            if found := self._first_that_hold(({"transient": f} for f in functions), sides):
                return found
        return []

    def recurrent(self) -> list[Criterion]:
        u = self._distance(self.open)
        functions = [(u + 1) ** Fraction(1, size) for size in _ROOTS[:-1]] + [call("log", u + 3) ** HALF]
        return self._first_that_hold(({"recurrent": f} for f in functions), self.open)

    def _rising_and_slow(self, sides: Sides) -> Iterator[Roles]:
        u = self._distance(sides)
        degrees, log = {Fraction(2)}, call("log", u + 3)
        with suppress(Unproved):
            # A chain that waits longer far out allows a higher power a bounded drift.
            order = relative_change(self.kernel, (u + 1) ** _PROBE_POWER, sides[0], self.methods[0]).leading
            degrees.add(-order.power if not order.exponential and order.power < 0 else Fraction(2))
        for degree in sorted(degrees):
            slow = (u + 1) ** degree
            yield from (
                {"rising": (u + 1) ** (degree - min(degree / 2, Fraction(1)) / size), "slow": slow} for size in _ROOTS
            )
            yield {"rising": slow * log**HALF, "slow": slow * log}

    def slow_return(self) -> list[Criterion]:
        return next(
            (found for sides in self.choices if (found := self._first_that_hold(self._rising_and_slow(sides), sides))),
            [],
        )

    def _special_states(self) -> list[Fraction]:
        conditions = [
            n for b in self.kernel.branches for n in nodes(b.weight) if n.op in COMPARISONS and n.names == {STATE}
        ]
        marks = [mark for condition in conditions for mark in thresholds(condition) or ()]
        states = [self.kernel.space.low or Fraction(0), *(mark + shift for mark in marks for shift in (0, -1, 1))]
        return [state for state in dict.fromkeys(states) if state in self.kernel.space]

    def far_jumps(self, lacks: Literal["above-one", "mean"]) -> Iterator[LongReturn]:
        for state in self._special_states() if self.open == (1,) else ():
            for branch in range(len(self.kernel.branches)):
                claim = LongReturn(lacks=lacks, state=text(state), branch=branch, start=self.methods[0].start)
                with suppress(Unproved):
                    long_return.check_moments(self.kernel, claim)
                    yield claim

    def proofs(self, own_scale: Expr | None) -> Iterator[Proof]:
        """Each still needs irreducibility, and then the checker."""
        with suppress(Unproved):
            yield Proof.model_validate({"walk_mean": criteria.walk_mean(self.kernel)})
        with suppress(Unproved):
            if (growth := log_growth(self.kernel)) > 0:
                yield Proof(log_growth=text(round_down(growth)))
        for jump in islice(self.far_jumps("above-one"), 1):
            time = long_return.way_back(self.kernel, Fraction(jump.start))
            u = self._distance(self.open)
            if positive := self._first_that_hold([{"positive": far_start.formula_of(time, u, u + 1)}], self.open):
                yield Proof(criteria=positive, long_return=jump)
        if found := self.transient():
            yield Proof(criteria=found)
        for jump in islice(self.far_jumps("mean"), 1):
            yield Proof(criteria=self.recurrent(), long_return=jump)
        if found := self.slow_return():
            yield Proof(criteria=found + self.recurrent())
        scales = [f for f in (own_scale, self._distance(self.open) + 1) if f is not None]
        if found := self._first_that_hold(({"positive": f} for f in scales), self.open):
            yield Proof(criteria=found)
