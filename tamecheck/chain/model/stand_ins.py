"""Chains that stand in for one in one variable: the same chain in logarithms, its lazy version, or its ticks."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from tamecheck.chain.formula.calculus import combine, linear_parts, without_underflow
from tamecheck.chain.formula.expression import HALF, ONE, Expr, call, num, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import Kernel, kernel_of
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.chain.model.parts import Move, Space


def _is_positive(f: Expr, positive: Collection[str]) -> bool:
    """Whether it is plain from its form that f > 0 wherever it has a value, if the named variables are."""
    if f.op in ("add", "mul", "div"):
        return all(_is_positive(arg, positive) for arg in f.args)
    if f.op == "pow":
        return _is_positive(f.args[0], positive)
    return f.op in ("exp", "pi") or f.value > 0 or f.name in positive


def _log(f: Expr, positive: Collection[str]) -> Expr:
    """log f, taken through products and powers. It has a value just where log f has."""
    if f.op == "exp":
        return f.args[0]
    if f.op in ("mul", "div") and any(_is_positive(arg, positive) for arg in f.args):
        return call("add" if f.op == "mul" else "sub", *(_log(arg, positive) for arg in f.args))
    if f.op == "pow" and _is_positive(f.args[0], positive):
        return f.args[1] * _log(f.args[0], positive)
    return without_underflow(call("log", f))


def _simplified(f: Expr, positive: Collection[str]) -> Expr:
    """With each exponential taken out of a logarithm or a power."""
    if not f.args:
        return f
    args = [_simplified(arg, positive) for arg in f.args]
    if f.op == "pow" and args[0].op == "exp":
        return call("exp", args[1] * args[0].args[0])
    return _log(args[0], positive) if f.op == "log" else call(f.op, *args)


@dataclass(frozen=True)
class Chart:
    """A one-to-one change of variable that sends each open end to infinity."""

    old: str
    new: str
    forward: Expr  # the new variable, in the old
    backward: Expr  # the old variable, in the new
    space: Space  # of the new variable

    def in_old(self, f: Expr) -> Expr:
        if self._is_plain and f.op == "exp" and (parts := linear_parts(f.args[0])).keys() == {var(self.new)}:
            return var(self.old) ** parts[var(self.new)]
        return call(f.op, *map(self.in_old, f.args)) if f.args else self.forward if f.name == self.new else f

    def in_new(self, f: Expr) -> Expr:
        if f == self.forward:
            return var(self.new)
        if self._is_plain and f.op == "pow" and f.args[0].name == self.old and f.args[1].is_number:
            return call("exp", f.args[1] * var(self.new))
        return call(f.op, *map(self.in_new, f.args)) if f.args else self.backward if f.name == self.old else f

    @property
    def _is_plain(self) -> bool:
        return self.forward == call("log", var(self.old))


def _share(log_odds: Expr) -> Expr:
    return call("exp", log_odds) / (1 + call("exp", log_odds))


def chart_of(chain: Chain) -> Chart:
    """The logarithm of the distance to the open end, or with two such ends the log odds."""
    space, x, new = chain.space, var(chain.variable), f"log_{chain.variable}"
    while new in {*chain.noise, *chain.parameters}:
        new += "_"
    low, high, y = space.low or Fraction(0), space.high or Fraction(0), var(new)
    above, below, line = x - low if low >= 0 else x + -low, high - x, Space(integer=False)
    if space.low_open and space.high_open:
        forward, backward = call("log", above) - call("log", below), low + (high - low) * _share(y)
        return Chart(chain.variable, new, forward, backward, line)
    width = high - low if space.bounded else Fraction(1)
    distance, away = (above if space.low_open else below) / width, width * call("exp", y)
    image = Space(integer=False, high=Fraction(0)) if space.bounded else line
    return Chart(chain.variable, new, call("log", distance), low + away if space.low_open else high - away, image)


def has_chart(chain: Chain) -> bool:
    """Metropolis has none, since its proposal would not stay symmetric."""
    return bool(chain.moves) and not chain.is_network and chain.space.has_open_end


@lru_cache(maxsize=4)
def in_logarithms(chain: Chain) -> tuple[Chain, Kernel]:
    """The same chain in its chart's variable. A move that leaves the space has no value there."""
    chart, space = chart_of(chain), chain.space
    # A lognormal factor is the exponential of a normal term.
    factors = {name: call("exp", var(name)) for name, law in chain.noise.items() if law.law.name == "LogNormal"}
    floors = {name: law.support[0] for name, law in chain.noise.items() if not law.law.discrete}
    positive = {name for name, floor in floors.items() if floor and floor.is_number and floor.value >= 0} - set(factors)

    def written(f: Expr) -> Expr:
        if space.low_open and space.high_open:  # the distance to the upper end, with nothing left to cancel
            low, high = space.low or Fraction(0), space.high or Fraction(0)
            f = _with_rest(f, high - var(chart.old), (high - low) / (1 + call("exp", var(chart.new))))
        return _simplified(substitute(f, {chart.old: chart.backward, **factors}), positive)

    def target(move: Move) -> Expr:
        return _gathered(written(call("log", _distance(space, move.to))))

    def law(name: str, given: Noise) -> Noise:
        args = tuple(map(written, given.args))
        return noise("Normal", *args) if name in factors else replace(given, args=args)

    moves = tuple(Move((target(m),), written(m.when), m.probability and written(m.probability)) for m in chain.moves)
    charted = replace(
        chain,
        state={chart.new: chart.space},
        noise={name: law(name, given) for name, given in chain.noise.items()},
        moves=moves,
        scale=chain.scale and written(chain.scale),
        measures={},
    )
    return charted, kernel_of(charted)


def _gathered(f: Expr) -> Expr:
    return combine(linear_parts(f))


def _distance(space: Space, target: Expr) -> Expr:
    """What the chart takes the logarithm of, at the target. It is positive just if that is off the open ends."""
    low, high = space.low or Fraction(0), space.high or Fraction(0)
    if space.low_open and space.high_open:
        top, bottom = target.args if target.op == "div" else (target, ONE)
        return _gathered(top - low * bottom) / _gathered(high * bottom - top)
    return _gathered(target - low if space.low_open else high - target) / (high - low if space.bounded else 1)


def _with_rest(f: Expr, rest: Expr, written: Expr) -> Expr:
    """With `written` for each subformula that equals `rest`, term by term."""
    if f.op in ("add", "sub") and linear_parts(f) == linear_parts(rest):
        return written
    return call(f.op, *(_with_rest(arg, rest, written) for arg in f.args)) if f.args else f


def has_ticks(chain: Chain) -> bool:
    return chain.continuous and not replace(chain, moves=()).is_network


@lru_cache(maxsize=4)
def at_ticks(chain: Chain, rate: Fraction | None) -> Chain:
    """A chain with rates, seen at the ticks of a clock. At each, a move is taken with its share of the clock's rate,
    which is constant, or else is 1 more than the moves' total."""
    pace = num(rate) if rate else 1 + total(call("if", move.when, move.rate or 0, 0) for move in chain.moves)
    moves = (replace(move, rate=None, probability=move.rate and move.rate / pace) for move in chain.moves)
    return replace(chain, moves=tuple(moves))


def lazy(chain: Chain) -> Chain:
    """It stays put half the time, so it has the same stationary law and no period."""
    halved = (replace(move, probability=move.probability and move.probability / 2) for move in chain.moves)
    return replace(chain, moves=(*halved, Move((var(chain.variable),), probability=HALF)))
