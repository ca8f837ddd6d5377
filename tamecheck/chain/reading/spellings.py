"""The laws that a case may type. Each is a law of the table, or a formula in one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num, total
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.shorthand import entry_at, evenly_spaced
from tamecheck.chain.limits import MAX_LISTED_VALUES, SUM_TOLERANCE
from tamecheck.chain.model.laws import LAWS, UNIFORM_BALL, Law, Noise, noise
from tamecheck.chain.model.parts import DRAWN, NO_END, Reading, Rule

_FARTHEST_END = 30  # standard deviations; the normal mass beyond 38 underflows
Listed = tuple[Expr, ...]


@dataclass(frozen=True)
class Spelling:
    """`read` takes the arguments by name."""

    name: str
    arguments: tuple[str, ...]  # those that may be given in order
    read: Callable[..., Reading]
    instead: dict[str, str] = field(default_factory=dict)  # an argument that may stand in for another
    lists: tuple[str, ...] = ()  # arguments that are lists, all of them optional
    infinite: tuple[str, ...] = ()  # arguments that may be infinite


def _plain(law: Law) -> Spelling:
    def read(**given: Expr) -> Reading:
        return Reading(Noise(law, tuple(given[name] for name in law.arguments)))

    return Spelling(law.name, law.arguments, read)


def _positive(name: str, value: Expr) -> Rule:
    return Rule(call("lt", 0, value), f"`{name}` must be above 0", value)


def _exponential(rate: Expr | None = None, mean: Expr = ONE) -> Reading:
    return Reading(noise("Exponential", rate or 1 / mean), rules=(_positive("mean", mean),))


def _erlang(k: Expr, rate: Expr) -> Reading:
    counts = call("and", call("le", 1, k), call("eq", k, call("floor", k)))
    return Reading(noise("Gamma", k, rate), rules=(Rule(counts, "`k` must be a whole number, at least 1", k),))


def _triangular(low: Expr, mode: Expr, high: Expr) -> Reading:
    rules = (
        Rule(call("lt", low, high), "`high` must be above `low`", high),
        Rule(call("and", call("le", low, mode), call("le", mode, high)), "`mode` must be from `low` to `high`", mode),
    )
    part, width = linear_parts(mode - low), linear_parts(high - low)
    # The shape is often fixed while the ends move, as in Triangular(x - 1, x, x + 2).
    ratios = {part.get(term, 0) / factor for term, factor in width.items()}
    peak = num(ratios.pop()) if len(ratios) == 1 and part.keys() <= width.keys() else (mode - low) / (high - low)
    return Reading(noise("Triangular", low, high, peak), rules=rules)


def _truncated_normal(mean: Expr, sd: Expr, low: Expr, high: Expr) -> Reading:
    if low == NO_END or high == -NO_END:
        raise InputError("`low` may be -inf and `high` may be inf, but not the reverse")
    gaps = [gap for gap in (low - mean, mean - high) if not gap.names]
    near = f"the mean must be within {_FARTHEST_END} sd of the interval; so far out, use an Exponential law"
    rules = [_positive("sd", sd), *(Rule(call("le", gap, _FARTHEST_END * sd), near) for gap in gaps if not sd.names)]
    if low == -NO_END and high == NO_END:
        return Reading(noise("Normal", mean, sd))
    if low == -NO_END:
        return Reading(noise("NormalAbove", -high, -mean, sd), -DRAWN, tuple(rules))
    law = noise("NormalAbove", low, mean, sd) if high == NO_END else noise("TruncatedNormal", low, high, mean, sd)
    return Reading(law, rules=tuple(rules))


def _categorical(p: Listed | None = None, values: Listed | None = None, weights: Listed | None = None) -> Reading:
    if p is not None and weights is not None:
        raise InputError("give the chances once: in order, or as `weights`")
    shares = p or weights or (ONE,) * len(values or ())
    values = values or tuple(map(num, range(len(shares))))
    if not values or () in (p, weights):
        raise InputError("write Categorical(p0, p1, ...) or Categorical(values=[...], weights=[...])")
    if len(values) != len(shares):
        raise InputError(f"there are {len(values)} values but {len(shares)} weights; give one weight for each value")
    whole = total(shares)
    whole = ONE if linear_parts(whole) == {ONE: 1} else whole
    rules = [Rule(call("le", 0, share), "a chance or a weight must be at least 0", share) for share in set(shares)]
    if p is None:
        rules.append(Rule(call("lt", 0, whole), "the weights must add up to more than 0", whole))
    else:
        wording = "the chances must add up to 1 (to have them scaled, write weights=[...])"
        rules.append(Rule(call("le", abs(whole - 1), SUM_TOLERANCE), wording, whole))
    for rule in rules:
        if rule.holds == ZERO:
            raise InputError(f"{rule.wording}, but this is {to_text(rule.value or ZERO)}")
    outcomes, chances = _merged(values, shares, whole)
    if len(outcomes) > MAX_LISTED_VALUES:
        raise InputError(f"too many different values (the limit is {MAX_LISTED_VALUES}); round them")
    even = len(set(chances)) == 1 and chances[0].is_number
    law = noise("DiscreteUniform", 0, len(chances) - 1) if even else noise("Categorical", *chances)
    value = evenly_spaced(DRAWN, outcomes) or entry_at(DRAWN, outcomes)
    return Reading(law, value, tuple(rule for rule in rules if rule.holds != ONE))


def _merged(values: Listed, shares: Listed, whole: Expr) -> tuple[Sequence[Expr], Sequence[Expr]]:
    """Each value that can occur once, in increasing order if they are rational, with chances that add up to 1."""
    gathered: dict[Expr, list[Expr]] = {}
    for (value, share), times in Counter(zip(values, shares, strict=True)).items():
        if share != ZERO:
            gathered.setdefault(value, []).append(times * share)
    outcomes = sorted(gathered, key=lambda value: value.value)
    return outcomes, [total(gathered[value]) / whole for value in outcomes]


_OWN = (
    Spelling("Categorical", (), _categorical, lists=("p", "values", "weights")),
    Spelling("Exponential", ("rate",), _exponential, instead={"mean": "rate"}),
    Spelling("Erlang", ("k", "rate"), _erlang),
    Spelling("Triangular", ("low", "mode", "high"), _triangular),
    Spelling("TruncatedNormal", ("mean", "sd", "low", "high"), _truncated_normal, infinite=("low", "high")),
)
SPELLINGS = {name: _plain(law) for name, law in LAWS.items() if name != "NormalAbove"} | {own.name: own for own in _OWN}
PROPOSALS = SPELLINGS | {UNIFORM_BALL.name: _plain(UNIFORM_BALL)}
