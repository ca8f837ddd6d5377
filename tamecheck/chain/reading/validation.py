"""Refuses a chain that is not one, by a witness: a state, and noise, at which its definition certainly fails.

Finding no witness proves nothing. The claim for all states belongs to `proof`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr, nodes
from tamecheck.chain.formula.points import Point, Undefined, Value, applied, ball, below, fractional
from tamecheck.chain.formula.printer import number_text, to_text
from tamecheck.chain.limits import MAX_CONSTANT_DIGITS
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import State, network_of
from tamecheck.chain.model.parts import NO_END, Declared
from tamecheck.chain.reading.definition import located
from tamecheck.chain.reading.witnesses import ORDINARY, noise_values, spread_of_points, spread_of_states

_OPERATIONS = 6_000  # the work spent on a search
_LEAST_STATES, _LEAST_NOISE_VALUES, _MOST_NOISE_VALUES = 8, 4, 64
_LISTED_ARGUMENTS = 16  # so many of a long list suggest states to try


def _at_most(a: Value, b: Value | int) -> bool:
    return below(a, b) or (isinstance(a, Fraction) and isinstance(b, Fraction | int) and a == b)


# For each range in the table of laws: its wording, and when (value, first argument) is certainly outside it.
_RANGES: dict[str, tuple[str, Callable[[Value, Value], bool]]] = {
    "real": ("a number", lambda a, _: False),
    "positive": ("above 0", lambda a, _: _at_most(a, 0)),
    "nonnegative": ("at least 0", lambda a, _: below(a, 0)),
    "probability": ("from 0 to 1", lambda a, _: below(a, 0) or below(1, a)),
    "success": ("above 0 and at most 1", lambda a, _: _at_most(a, 0) or below(1, a)),
    "count": ("a whole number, at least 0", lambda a, _: below(a, 0) or fractional(a)),
    "integer": ("a whole number", lambda a, _: fractional(a)),
    "above-one": ("above 1", lambda a, _: _at_most(a, 1)),
    "above-first": ("above `low`", _at_most),
    "integer-from-first": ("a whole number, at least `low`", lambda a, first: below(a, first) or fractional(a)),
}


def validate(chain: Chain, thoroughness: int = 1) -> None:
    """Raise InputError if a fault shows at a spread of states."""
    for name, value in chain.parameters.items():
        _defined(value, Point({}), f"parameters.{name}")
    if chain.given_drift is None:
        parts = _subformulas(chain)
        constants = [part.value for part in parts]
        most = max(
            _LEAST_STATES, 4 * _OPERATIONS // (max(len(parts), 1) * (_LEAST_NOISE_VALUES if chain.declared else 1))
        )
        if len(chain.state) > 1 or chain.region or chain.continuous:
            points = spread_of_points(network_of(chain), constants, thoroughness * most)
        else:
            points = [(state,) for state in spread_of_states(chain.space, constants)[:most]]
        _check_points(chain, sorted(points, key=_plainest_first))


def _plainest_first(point: State) -> tuple[int, Fraction]:
    return max(value.denominator for value in point), sum(map(abs, point), Fraction(0))


def find_fault(chain: Chain, states: Iterable[Fraction]) -> None:
    """Raise InputError, naming the state, if a chain in one variable is certainly ill defined at one of these."""
    _check_points(chain, [(Fraction(state),) for state in states if Fraction(state) in chain.space])


def _check_points(chain: Chain, states: list[State]) -> None:
    parts = _subformulas(chain)
    constants = sorted({part.value for part in parts}, key=abs)[:12]
    share = _OPERATIONS // max(1, len(states) * len(parts))
    with located(file=chain.file):
        for state in states:
            here: dict[str, Value] = dict(zip(chain.state, state, strict=True))
            at = Point(here)
            if chain.metropolis:
                _check_law(chain.metropolis.proposal, at, "metropolis.proposal")
                # On the reals a density may vanish at a point, as x e^(-x) does at 0.
                beside = state[0] if chain.space.integer else state[0] + ORDINARY / 10**6
                if beside in chain.space:
                    _defined(chain.metropolis.log_density, Point({chain.variable: beside}), "metropolis.log_density")
            most = min(max(share, _LEAST_NOISE_VALUES), _MOST_NOISE_VALUES)
            for values in noise_values(chain.declared, at, constants, most, _check_declared):
                (_check_jumps if chain.continuous else _check_moves)(chain, Point(here | values))
            # On the reals a measure such as log(x) need not be defined at a single point.
            for name, measure in chain.measures.items() if all(s.integer for s in chain.state.values()) else ():
                _defined(measure, at, f"measures.{name}")
            if chain.scale and below(value := _defined(chain.scale, at, "scale.V"), 1):
                problem = f"V must be at least 1, but is {shown(value)}{_where(at)}"
                raise InputError(f"{problem}; add a constant to it", field="scale.V")


def check_constants(*formulas: Expr) -> None:
    """Raise InputError if a constant in these formulas is beyond the limit on size."""
    at, largest = Point({}), 10**MAX_CONSTANT_DIGITS
    for part in (node for formula in formulas for node in nodes(formula) if not node.names):
        is_tower = part.op in ("exp", "pow") and below(10**6, applied("abs", at(part.args[-1])))
        if is_tower or part.value.denominator > largest or below(largest, applied("abs", at(part))):
            raise InputError(f"a number is too large or too fine (the limit is {MAX_CONSTANT_DIGITS} digits)")


def _subformulas(chain: Chain) -> set[Expr]:
    formulas = [part for move in chain.typed_moves for part in (move.when, move.probability, move.rate, *move.targets)]
    formulas += [argument for law in chain.declared.values() for argument in law.formulas[:_LISTED_ARGUMENTS]]
    formulas += [chain.scale, chain.metropolis.log_density if chain.metropolis else None]
    return {node for formula in formulas if formula for node in nodes(formula)}


def check_rules(law: Declared, at: Point, field: str) -> None:
    for formula in law.formulas:
        if not formula.is_number and NO_END.name not in formula.names:
            _defined(formula, at, field)
    for rule in law.reading.rules:
        if at(rule.holds) == 0:
            found = f", but this is {shown(at(rule.value))}" if rule.value else ""
            raise InputError(f"in {law.name}, {rule.wording}{found}{_where(at) if law.names else ''}", field=field)


def _check_declared(name: str, law: Declared, at: Point) -> None:
    check_rules(law, at, f"noise.{name}")
    _check_law(law.reading.law, at, f"noise.{name}", law.name)


def _check_law(law: Noise, at: Point, field: str, typed: str = "") -> None:
    values = [_defined(argument, at, field) for argument in law.args]
    for name, kind, value in zip(law.law.arguments, law.law.ranges, values, strict=False):
        wording, is_outside = _RANGES[kind]
        if is_outside(value, values[0]):
            problem = f"`{name}` of {typed or law.law.name} must be {wording}, but is {shown(value)}"
            reminder = f"{_where(at)} (every step draws all the noise, whichever move it takes)" if law.names else ""
            raise InputError(problem + reminder, field=field)


def _check_moves(chain: Chain, at: Point) -> None:
    weights: dict[int, Value] = {}
    rest: int | None = None
    left: Value = Fraction(1)
    for number, move in enumerate(chain.typed_moves, 1):
        active = _defined(move.when, at, f"move[{number}].when")
        if active is None:
            left = None
        elif active and move.probability is not None:
            field = f"move[{number}].probability"
            chance = weights[number] = _defined(move.probability, at, field)
            if below(chance, 0) or below(1, chance):
                problem = f"a probability must be from 0 to 1, but this is {shown(chance)}"
                raise InputError(problem + _where(at), field=field)
            left = applied("sub", left, chance)
        elif active and rest:
            problem = f"it and move[{rest}] both apply{_where(at)}, and neither has a probability"
            raise InputError(
                f"{problem}; give one a `probability`, or keep them apart with `when`", field=f"move[{number}]"
            )
        elif active:
            rest = number
    if below(left, 0):
        total = shown(applied("sub", Fraction(1), left))
        problem = f"the probabilities of moves {', '.join(map(str, weights))} add up to {total}"
        raise InputError(f"{problem}{_where(at)}; they must add up to at most 1", field="move.probability")
    for number, weight in (weights | ({rest: left} if rest else {})).items():
        if below(0, weight):
            _check_targets(chain, number, at)


def _check_jumps(chain: Chain, at: Point) -> None:
    for number, move in enumerate(chain.typed_moves, 1):
        if move.rate is None or _defined(move.when, at, f"move[{number}].when") != 1:
            continue
        field = f"move[{number}].rate"
        rate = _defined(move.rate, at, field)
        if below(rate, 0):
            problem = f"a rate must be at least 0, but this is {shown(rate)}{_where(at)}"
            raise InputError(f"{problem}; add a `when`, or hold it with max(..., 0)", field=field)
        if below(0, rate):
            _check_targets(chain, number, at)


def _check_targets(chain: Chain, number: int, at: Point) -> None:
    field, reached = f"move[{number}].to", {}
    for name, target in zip(chain.state, chain.typed_moves[number - 1].targets, strict=True):
        own_field = f"{field}.{name}" if len(chain.state) > 1 else field
        reached[name] = _defined(target, at, own_field)
        _check_in_space(chain, name, reached[name], at, own_field)
    for comparison in chain.region:
        if Point(reached)(comparison) == 0:
            place = _where(Point(reached)).removeprefix(" at ")
            problem = f"the move leaves the region ({to_text(comparison)}): it goes to {place}"
            raise InputError(f"{problem} from{_where(at).removeprefix(' at')}; add a `when`", field=field)


def _check_in_space(chain: Chain, name: str, value: Value, at: Point, field: str) -> None:
    space = chain.state[name]
    at_an_end = isinstance(value, Fraction) and value in (space.low, space.high)
    if at_an_end and value not in space:  # type: ignore[operator]
        advice = "that end is left out; include it, or add a `when`"
    elif (space.low_open and below(value, space.low)) or (space.high_open and below(space.high, value)):
        advice = "add a `when`, or widen the space"
    elif below(value, space.low):
        advice = f"add a `when`, or hold it with max(..., {shown(space.low)})"
    elif below(space.high, value):
        advice = f"add a `when`, or hold it with min(..., {shown(space.high)})"
    elif space.integer and fractional(value):
        advice = "round it with floor(...) or ceil(...), or declare the state in `reals`"
    else:
        return
    cut = f", where {chain.definition['region']}" if "region" in chain.definition else ""
    problem = f"the move leaves the state space ({chain.definition['state'][name]}{cut})"
    raise InputError(f"{problem}: it goes to {shown(value)}{_where(at)}; {advice}", field=field)


def _defined(formula: Expr, at: Point, field: str) -> Value:
    value = at(formula)
    if isinstance(value, Undefined):
        raise InputError(f"the formula is undefined{_where(at)}: it has {value.cause}", field=field)
    return value


def _where(at: Point) -> str:
    if not at.variables:
        return ""
    return " at " + ", ".join(f"{name} = {shown(value)}" for name, value in at.variables.items())


def shown(value: Value) -> str:
    if value is None or isinstance(value, Undefined):
        return "?"
    if isinstance(value, Fraction):
        exact = number_text(value)
        if len(exact) <= 12 or (value.denominator == 1 and len(exact) <= 70):
            return exact
        # Six digits would hide the fault in a probability just above 1.
        digits = 6 if abs(value - round(value)) > 1e-4 or abs(value) < 0.5 else 20
        return f"{Decimal(value.numerator) / value.denominator:.{digits}g}"
    return str(ball(value).mid().str(6, radius=False))
