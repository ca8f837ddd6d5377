"""Writes what the coupling by known rows needs: the noise as tables, and the branches as formulas on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor, log1p, log2, prod, sqrt

from tamecheck.certificate.dominator import Dominator
from tamecheck.chain.formula.expression import ZERO, Expr, call, num, total, var
from tamecheck.chain.model.kernel import STATE, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.sampler.paper.jump_code import value_range
from tamecheck.sampler.paper.process_numbers import highest_start, radius_of
from tamecheck.sampler.writing.python_formulas import condition, function, indented, law_call, on_arrays
from tamecheck.sampler.writing.step_code import Moves, deciding_noise, plain_draw

LONGEST_PAUSE = 2**62  # the runtime counts steps in 64 bits
_LONG_TAILED = ("Geometric", "Zeta")  # every other law's table holds all of its mass
_DRAWS, _POWER_BYTES = 100_000, 500_000_000  # the run that the tables are sized for, and the limit on spare powers
WIDEST, _WIDE_BYTES, _GROWTH = 1024, 280_000_000, Fraction(5, 4)  # limits on widening, and its steps


@dataclass(frozen=True)
class Layout:
    """The size of the tables."""

    low: int
    count: int
    powers: int

    @property
    def noise_reach(self) -> int:
        return 2 * self.count + 64

    @property
    def size_in_bytes(self) -> int:
        return 8 * self.count**2 * (self.powers + 4)


def _layout(kernel: Kernel, dominator: Dominator, reach: Fraction) -> Layout:
    centre, space, bits = Fraction(dominator.shape.centre), kernel.space, int(Fraction(dominator.pause)).bit_length()
    low = ceil(centre - reach if space.low is None else max(centre - reach, space.low))
    count = floor(centre + reach if space.high is None else min(centre + reach, space.high)) - low + 1
    # Powers for the longest pause that is likely, as memory allows. A longer one is crossed in several look-ups.
    wanted = bits + ceil(dominator.value("delta") * (4 + log2(highest_start(dominator, 10 * _DRAWS))))
    return Layout(low, count, min(62, max(bits, min(wanted, _POWER_BYTES // (8 * count**2)))))


def layout_of(kernel: Kernel, dominator: Dominator) -> Layout:
    """The certified truncation, widened towards the states that D allows, so that high blocks are quick."""
    reach, wanted = Fraction(dominator.truncation or 0), radius_of(dominator, highest_start(dominator, _DRAWS))
    while 0 < reach < min(wanted, WIDEST):
        wider = _layout(kernel, dominator, reach * _GROWTH)
        if wider.count > WIDEST or wider.size_in_bytes > _WIDE_BYTES or wider.count * largest_grid(kernel, wider) > 2e7:
            break
        reach *= _GROWTH
    return _layout(kernel, dominator, reach)


def largest_grid(kernel: Kernel, layout: Layout) -> float:
    """Roughly the most combinations of noise values that a branch needs at one state."""
    states = {STATE: (float(layout.low), float(layout.low + layout.count))}

    def size(law: Noise) -> float:
        least, most = value_range(law.args[0], states)
        match law.law.name:
            case "DiscreteUniform":
                width = value_range(law.args[1] - law.args[0], states)[1]
                return width + 1 if width < float("inf") else layout.noise_reach
            case "Binomial" | "Poisson":
                return 28 * sqrt(max(0.0, min(most, 1e6))) + 64
            case "Categorical":
                return len(law.args)
            case "NegativeBinomial":
                p = max(value_range(law.args[1], states)[0], 1e-9)
                return (28 * sqrt(max(0.0, min(most, 1e6))) + 112) / p + 64
            case "Geometric" if 0 < least < 1:
                return min(layout.noise_reach, -92 / log1p(-least))
        return layout.noise_reach if law.law.name in _LONG_TAILED else 2

    deciding = deciding_noise(kernel)
    return max(prod(map(size, (deciding | kernel.noise_of(branch)).values())) for branch in kernel.branches)


def tables_code(writer: Moves, layout: Layout) -> list[str]:
    kernel, care = writer.kernel, writer.care
    names, reach, deciding = list(kernel.noise), f"{layout.noise_reach}.0", deciding_noise(kernel)
    tables = [
        law_call("table", care.law(law), *[reach] * (law.law.name in _LONG_TAILED)) for law in kernel.noise.values()
    ]
    weights = [care.number(branch.weight) for branch in kernel.branches]
    rows = [
        f"({tuple(names.index(name) for name in {**deciding, **kernel.noise_of(target)})}, "
        f"{on_arrays(weight, names)}, lambda: {on_arrays(care.number(target), names)}),"
        for weight, target in zip(
            [*weights, 1 - total(weights)], [*(b.target for b in kernel.branches), X], strict=True
        )
    ]
    arguments = "".join(f", {name}: np.ndarray" for name in names)
    summary = "For each branch, and last for staying put: the noise that it uses, its chance and its target."
    return [
        function("noise_tables(x: float) -> list[Table]", "The noise at x.", [f"return [{', '.join(tables)}]"], None),
        function(f"branch_tables(x: float{arguments}) -> list[Any]", summary, ["return [", *indented(rows), "]"], None),
        _far_step(writer, layout.noise_reach),
    ]


def _far_step(writer: Moves, reach: int) -> str:
    kernel = writer.kernel
    names, deciding = list(kernel.noise), deciding_noise(kernel)

    def draw(name: str, law: Noise) -> str:
        if law.law.name not in _LONG_TAILED:
            return plain_draw(name, law)
        return law_call("draw", law, "rng", f"{reach + 1}.0 if forced == {names.index(name)} else 1.0", suffix="_from")

    def report(index: int | None) -> str:
        first_far: Expr = num(-1)
        for name, law in (deciding | kernel.noise_of(ZERO if index is None else kernel.branches[index])).items():
            if law.law.name in _LONG_TAILED:
                first_far = call("if", call("lt", reach, var(name)), names.index(name), first_far)
        return "False" if first_far.is_number else condition(call("eq", first_far, var("forced")))

    signature = "far_step(rng: np.ndarray, x: float, forced: int) -> tuple[float, bool]"
    summary = "A step with one noise forced beyond its table. It counts if that is the last far noise that it uses."
    return function(signature, summary, ["given = 1.0", *writer.body(report, draw)])
