"""Finds an atom of an integer network, and words that bring every state nearer to it."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from scipy.optimize import LinearConstraint, milp

from tamecheck.analysis.network.identities.facts import is_guard
from tamecheck.analysis.network.identities.prover import nonnegative
from tamecheck.analysis.network.noise_choices import noise_choices
from tamecheck.certificate.network import MAX_CASES, Descent, Leg, Step, Word
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, call, var
from tamecheck.chain.formula.points import Point, below
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.network import Network, State
from tamecheck.proof.arithmetic.rounding import text
from tamecheck.proof.network.descent import approach, distance, length, transition_of
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.outcomes import Unproved, require, spend
from tamecheck.proof.steps.case_splitting import Domain

_WALK_STEPS = 60  # of a random walk, whose end is very likely in the closed class
_STATES_FOR_ATOM, _STATES_FOR_WORD, _STATES_FOR_LOOPS = 300, 4_000, 120
_LONGEST_WORD = 400
_ORDINARY = 6  # this far above its least value, a variable is not special for most chains
_MOVE_WORK, _SOLVER_WORK = 60, 3_000
_MOST_CONDITIONS = 120


class Graph:
    """The states that can follow a state, in exact arithmetic, for a few values of the noise."""

    def __init__(self, network: Network) -> None:
        self.network = network
        moves: list[int | str] = [*range(1, len(network.transitions) + 1), *["stay"] * (not network.continuous)]
        self.moves = [(move, transition_of(network, move)) for move in moves]
        self._next: dict[State, dict[State, Step]] = {}

    def after(self, state: State) -> dict[State, Step]:
        if state not in self._next:
            self._next[state] = {}
            for target, step in self._steps(state):
                self._next[state].setdefault(target, step)
        return self._next[state]

    def _steps(self, state: State) -> Iterator[tuple[State, Step]]:
        here = dict(zip(self.network.spaces, state, strict=True))
        at_state = Point(here)
        for move, transition in self.moves:
            for ranges in noise_choices(self.network.noise_of(transition), here):
                spend(_MOVE_WORK * (1 + len(ranges)))
                at = Point(here | {name: (a + b) / 2 for name, (a, b) in ranges.items()}) if ranges else at_state
                if at(transition.when) == 1 and below(0, at(transition.chance)):
                    target = tuple(map(at, transition.targets))
                    if all(isinstance(value, Fraction) for value in target):
                        noise = {name: (text(a), text(b)) for name, (a, b) in ranges.items()}
                        yield target, Step.model_construct(move=move, noise=noise, times=1)  # type: ignore[misc]

    def explore(self, start: State, rank: Callable[[State], Fraction], most: int) -> Iterator[tuple[State, list[Step]]]:
        """States that `start` leads to, with their words. Those of least rank and depth are expanded first."""
        words: dict[State, list[Step]] = {start: []}
        order = itertools.count()
        waiting = [(Fraction(0), next(order), start)]
        for _ in range(most):
            if not waiting:
                return
            state = heapq.heappop(waiting)[2]
            for target, step in sorted(self.after(state).items(), key=lambda item: rank(item[0])):
                if target not in words and len(words[state]) < _LONGEST_WORD:
                    words[target] = [*words[state], step]
                    heapq.heappush(waiting, (rank(target) + len(words[target]), next(order), target))
                    yield target, words[target]


def _packed(steps: Sequence[Step]) -> Word:
    return [step.model_copy(update={"times": len(list(run))}) for step, run in itertools.groupby(steps)]


def _weights(network: Network) -> list[int]:
    """For each variable, about how many moves it takes to be rid of one unit of it."""
    jumps = [
        [
            linear_parts(to - var(name)).get(ONE, Fraction(0))
            for name, to in zip(network.spaces, move.targets, strict=True)
        ]
        for move in network.transitions
    ]
    removed = {axis for jump in jumps for axis, change in enumerate(jump) if change < 0}
    costs = [math.inf if axis in removed else 1 for axis in range(len(network.spaces))]
    for _ in costs:
        for jump in jumps:
            made = sum(costs[axis] * change for axis, change in enumerate(jump) if change > 0)
            for axis in (axis for axis, change in enumerate(jump) if change < 0):
                costs[axis] = min(costs[axis], 1 + made)
    return [1 if cost == math.inf else math.ceil(cost) for cost in costs]


def _some_state(network: Network, domain: Domain, wanted: Sequence[Fraction]) -> State | None:
    """A state of the domain, as near to `wanted` as may be."""
    spans = [domain.ranges[var(name)] for name in network.spaces]
    nearest = tuple(Fraction(min(max(value, span.lo), span.hi)) for value, span in zip(wanted, spans, strict=True))
    forms = {form: span for form, span in domain.ranges.items() if form.op != "var"}
    if not forms:
        return nearest
    spend(_SOLVER_WORK)
    count, centre = len(spans), np.array(nearest, dtype=float)
    rows = [[float(linear_parts(form).get(var(name), 0)) for name in network.spaces] + [0] * count for form in forms]
    identity = np.eye(count)
    constraints = [
        LinearConstraint(rows, [float(s.lo) for s in forms.values()], [float(s.hi) for s in forms.values()]),
        LinearConstraint(np.hstack([identity, identity]), centre),
        LinearConstraint(np.hstack([-identity, identity]), -centre),
    ]
    bounds = ([float(s.lo) for s in spans] + [0] * count, [float(s.hi) for s in spans] + [np.inf] * count)
    result = milp(
        [0] * count + [1] * count, integrality=[1] * count + [0] * count, bounds=bounds, constraints=constraints
    )
    return tuple(Fraction(round(value)) for value in result.x[:count]) if result.status == 0 else None


class DescentSearch:
    def __init__(self, network: Network) -> None:
        require(network.integer, "a variable is not an integer")
        self.network, self.graph, self.weights = network, Graph(network), _weights(network)
        self.domain = domain_of(network)
        self.corner = tuple(
            Fraction(min(max(0, span.lo), span.hi)) for span in map(self.domain.span, map(var, network.spaces))
        )
        self.atom = self._atom()

    def _from(self, centre: State) -> Callable[[State], Fraction]:
        return lambda state: sum(
            (w * abs(a - b) for w, a, b in zip(self.weights, state, centre, strict=True)), Fraction(0)
        )

    def _atom(self) -> State:
        state, pick, rank = (
            _some_state(self.network, self.domain, self.corner),
            random.Random(0),
            self._from(self.corner),
        )
        if state is None:
            raise Unproved("the region holds no state")
        for _ in range(_WALK_STEPS):
            # The walk leans towards the corner, so that the way back is short.
            targets = list(self.graph.after(state)) or [state]
            state = min((pick.choice(targets) for _ in range(2)), key=rank)
        while rank(state):
            found = self.graph.explore(state, rank, _STATES_FOR_ATOM)
            nearer = next((target for target, _ in found if rank(target) < rank(state)), None)
            if nearer is None:
                break
            state = nearer
        return state

    def descent(self) -> Descent:
        legs = list(itertools.islice(self._legs(self.domain, []), MAX_CASES + 1))
        require(len(legs) <= MAX_CASES, "the ways back to one state are too many to list")
        return Descent(atom=list(map(text, self.atom)), weights=self.weights, legs=legs, loops=self._loops())

    def _legs(self, domain: Domain, given: list[Expr]) -> Iterator[Leg]:
        found = self._leg_or_split(domain)
        if isinstance(found, Leg):
            yield found.model_copy(update={"given": [to_text(condition) for condition in given]})
            return
        require(len(given) < _MOST_CONDITIONS, "the ways back to one state are too many to list")
        for side in (found, call("not", found)):
            if part := domain.given(side):
                yield from self._legs(part, [*given, side])

    def _leg_or_split(self, domain: Domain) -> Leg | Expr:
        """The word of one ordinary state, if it serves for the whole domain. Otherwise a condition to split on."""
        network = self.network
        state = _some_state(network, domain, [value + _ORDINARY for value in self.atom])
        if state is None or state == self.atom:
            try:
                start = {name: var(name) for name in network.spaces}
                return Leg(arrived=nonnegative(domain, -distance(start, self.atom, self.weights)))
            except Unproved:
                return self._beside(domain, network.spaces.keys(), self.atom)
        word = self._word(state)
        path = approach(network, word, self.atom, self.weights)
        with_noise = path.over(domain)
        undecided = [condition for condition in path.conditions if not with_noise.truth(condition).proved]
        if undecided and (split := self._linear_guard(with_noise, undecided[0])):
            return split
        if undecided and with_noise.unsettled(undecided) is not None:
            return self._beside(domain, undecided[0].names, state)
        return Leg(word=word)

    def _word(self, state: State) -> Word:
        rank = self._from(self.atom)
        for target, steps in self.graph.explore(state, rank, _STATES_FOR_WORD):
            if rank(target) < rank(state):
                return _packed(steps)
        raise Unproved(f"no way was found from {self.shown(state)} to {self.shown(self.atom)}")

    def shown(self, state: State) -> str:
        return f"({', '.join(f'{name} = {value}' for name, value in zip(self.network.spaces, state, strict=True))})"

    def _linear_guard(self, domain: Domain, condition: Expr) -> Expr | None:
        """The first linear comparison of the state that the condition waits for."""
        lift = Lift(domain)
        with suppress(Unproved):
            lift(condition)
        for guard in filter(is_guard, lift.atoms):
            if all(part.name in self.network.spaces for part in linear_parts(guard.args[1])):
                return guard
        return None

    def _beside(self, domain: Domain, names: Collection[str], state: State) -> Expr:
        """A cut on one side of the state, which leaves finitely many values on the other side where it can."""
        values = dict(zip(self.network.spaces, state, strict=True))
        ranges = [(var(name), value, domain.span(var(name))) for name, value in values.items() if name in names]
        cuts = [(span.lo > -math.inf, call("le", value, x)) for x, value, span in ranges if span.lo < value]
        cuts += [(span.hi < math.inf, call("le", value + 1, x)) for x, value, span in ranges if value < span.hi]
        require(cuts, f"the way back from {self.shown(state)} is not shown to work")
        return max(cuts, key=lambda cut: cut[0])[1]

    def _loops(self) -> list[Word]:
        """Loops at the atom, until their lengths have no common factor or no more are found."""
        loops: list[Word] = []
        for loop in () if self.network.continuous else self._some_loops():
            period = math.gcd(*map(length, loops))
            loops += [loop] if math.gcd(period, length(loop)) != period else []
            if math.gcd(*map(length, loops)) == 1:
                break
        return loops

    def _some_loops(self) -> Iterator[Word]:
        """One through each edge between the states near the atom."""
        rank = self._from(self.atom)
        ways_back: dict[State, list[Step] | None] = {self.atom: []}
        start: list[tuple[State, list[Step]]] = [(self.atom, [])]
        nearby = itertools.chain(start, self.graph.explore(self.atom, rank, _STATES_FOR_ATOM))
        for state, there in itertools.islice(nearby, _STATES_FOR_LOOPS):
            for target, step in sorted(self.graph.after(state).items(), key=lambda edge: rank(edge[0])):
                if target not in ways_back:
                    found = self.graph.explore(target, rank, _STATES_FOR_ATOM)
                    ways_back[target] = next((steps for end, steps in found if end == self.atom), None)
                if (back := ways_back[target]) is not None:
                    yield _packed([*there, step, *back])
