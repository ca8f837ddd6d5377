"""What is known of a chain's jumps: how far one can go, and how a walk's splits into monotone terms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, Expr
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.chain.model.structure import Walk
from tamecheck.sampler.floats.lattice import walk_lattice
from tamecheck.sampler.writing.assembly import runtime_part
from tamecheck.sampler.writing.python_formulas import function, law_call, on_floats
from tamecheck.sampler.writing.step_code import Moves, care_of

Range = tuple[float, float]
_SUMMED_JUMPS = 256.0  # a block's sum of jumps may have this many times the rounding of one step
_ANYTHING = (-math.inf, math.inf)


def value_range(formula: Expr, known: dict[str, Range]) -> Range:
    """Bounds up to rounding, which the runtime allows for."""
    if formula.is_number:
        return (float(formula.value),) * 2 if abs(formula.value) < 1e300 else _ANYTHING
    if not formula.args or formula.op in CONDITIONS:
        return (0.0, 1.0) if formula.args else known.get(formula.name, _ANYTHING)
    ranges = [value_range(arg, known) for arg in formula.args]
    (a, b), (c, d) = ranges[0], ranges[-1]
    match formula.op:
        case "add":
            return a + c, b + d
        case "sub":
            return a - d, b - c
        case "neg":
            return -b, -a
        case "min":
            return min(a, c), min(b, d)
        case "max":
            return max(a, c), max(b, d)
        case "if" | "table":
            return min(low for low, _ in ranges[1:]), max(high for _, high in ranges[1:])
        case "floor":
            return a - 1, b + 1e-9
        case "ceil":
            return a - 1e-9, b + 1
        case "div" if c == d != 0:
            return min(a / c, b / c), max(a / c, b / c)
        case "mul":
            corners = [p * q if p and q else 0.0 for p in (a, b) for q in (c, d)]
            return min(corners), max(corners)
    return _ANYTHING


def largest_rise(kernel: Kernel, centre: Fraction) -> float:
    """At least the most by which one step can add to the distance from the centre."""
    space = kernel.space
    known = {STATE: (-math.inf if space.low is None else float(space.low), math.inf)}
    for name, law in kernel.noise.items():
        low, high = law.support
        known[name] = (
            value_range(low, known)[0] if low else -math.inf,
            value_range(high, known)[1] if high else math.inf,
        )
    steps = [known["z0"]] if kernel.log_density else [value_range(branch.step, known) for branch in kernel.branches]
    return max(0.0, *(high if space.low == centre else max(high, -low) for low, high in steps))


def _direction(formula: Expr, nonnegative: bool) -> int | None:
    """1 or -1 if the formula plainly rises or falls in its one variable, and 0 if it is a constant."""
    if not formula.names or not formula.args:
        return len(formula.names)
    first, last = formula.args[0], formula.args[-1]
    signs = {"add": (1, 1), "min": (1, 1), "max": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(formula.op)
    if formula.op in ("floor", "ceil", "exp", "log"):
        signs = (1,)
    elif formula.op == "mul" and first.is_number:
        signs = (0, 1 if first.value > 0 else -1)
    elif last.is_number and (formula.op in ("mul", "div") or (formula.op == "pow" and first.name and nonnegative)):
        signs = (1 if last.value > 0 else -1, 0)
    directions = [_direction(arg, nonnegative) for arg in formula.args]
    if signs is None or None in directions:
        return None
    found = {sign * direction for sign, direction in zip(signs, directions, strict=True) if direction}
    return found.pop() if len(found) == 1 else None


@dataclass(frozen=True)
class Terms:
    """A jump as a constant plus one monotone formula for each noise variable."""

    constant: Expr
    by_noise: dict[str, tuple[Expr, bool]]  # the formula, and whether it rises


def terms_of(kernel: Kernel, walk: Walk) -> Terms | None:
    """None if the jump does not split in that way, or if a law has no quantile function in the runtime."""
    parts, by_noise = linear_parts(walk.jump), {}
    care, known = care_of(kernel), runtime_part("common/quantiles").defines
    for name, law in kernel.noise_of(walk.jump).items():
        term = combine({part: factor for part, factor in parts.items() if name in part.names})
        low = law.support[0]
        # Once a tie is allowed for, the emitted formula is no longer plainly monotone.
        written = care.number(term) if law.law.discrete else term
        direction = _direction(written, low is not None and low.is_number and low.value >= 0)
        if term.names != {name} or not direction or f"quantile_{law.law.name.lower()}" not in known:
            return None
        by_noise[name] = term, direction > 0
    constant = combine({part: factor for part, factor in parts.items() if not part.names})
    return Terms(constant, by_noise) if by_noise else None


def jump_code(writer: Moves, walk: Walk) -> list[str]:
    lines = [*writer.draws(writer.kernel.noise_of(walk.jump)), f"return {on_floats(writer.care.number(walk.jump))}"]
    match walk_lattice(writer.care.facts, walk):
        case points, True:
            state = f"np.rint(reached * {points}.0) / {points}.0 + 0.0"
        case points, False:
            state = f"snapped(reached, {points}.0, {_SUMMED_JUMPS} * (1.0 + abs(reached)))"
        case _:
            state = "reached"
    return [
        function("jump(rng: np.ndarray) -> float", "The walk's jump.", lines, "inlined"),
        function(
            "walk_state(reached: float) -> float", "The state that a sum of jumps stands for.", [f"return {state}"]
        ),
    ]


def terms_code(writer: Moves, terms: Terms) -> list[str]:
    lines = []
    for index, (name, (term, rises)) in enumerate(terms.by_noise.items()):
        chances = ("above", "1.0 - above") if rises else ("1.0 - above", "above")
        value = law_call("quantile", writer.care.law(writer.kernel.noise[name]), *chances)
        found = [f"{name} = {value}", f"return {on_floats(writer.care.number(term))}"]
        last = index == len(terms.by_noise) - 1
        lines += found if last else [f"if term == {index}:", *(f"    {line}" for line in found)]
    summary = "The value that this term of the jump exceeds with the chance `above`."
    return [
        f"TERM_COUNT = {len(terms.by_noise)}\nJUMP_CONSTANT = {on_floats(writer.care.number(terms.constant))}",
        function("jump_term(term: int, above: float) -> float", summary, lines),
    ]
