"""Writes the chain's step, in plain form and in the forms that also report on what it did."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from tamecheck.chain.formula.expression import ONE, Expr, substitute, total, var
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, Kernel, X, in_kernel_terms, kernel_of
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.structure import forgets
from tamecheck.sampler.floats.care import Care
from tamecheck.sampler.writing.notes import comment, move_note
from tamecheck.sampler.writing.python_formulas import (
    UNLESS_NAN,
    condition,
    function,
    indented,
    law_call,
    literal,
    on_floats,
    returned,
)

# For the branch taken (None if the chain stays put): what to report, in x, the noise and the new position `end`.
Report = Callable[[int | None], str]


def plain_draw(name: str, law: Noise) -> str:
    return law_call("draw", law, "rng")


def deciding_noise(kernel: Kernel) -> dict[str, Noise]:
    """The noise that must be drawn before a branch can be chosen."""
    return kernel.noise_of(*(branch.weight for branch in kernel.branches))


@dataclass(frozen=True)
class Moves:
    """A step that chooses a branch and then draws that branch's noise. The state is a float."""

    kernel: Kernel
    care: Care
    shown: Mapping[str, str]
    notes: Sequence[str]  # each move as a comment, in the user's names
    also_draw: frozenset[str] = frozenset()  # noise that a report looks at

    def code(self) -> list[str]:
        weights = (self.care.number(branch.weight) for branch in self.kernel.branches)
        return [
            _plain_step(self),
            _move_chance(ONE if deciding_noise(self.kernel) else total(weights)),
            "START = 0.0  # any value of a state's type",
            function("position(x: State) -> float", "The state on the line.", ["return x"]),
            function("coordinates(x: State) -> tuple[float, ...]", "The state as a point.", ["return (x,)"]),
            function("state_at(x: float) -> State", "The state at a position.", ["return x"]),
        ]

    def draws(self, names: Iterable[str], draw: Callable[[str, Noise], str] = plain_draw) -> list[str]:
        return [f"{name} = {draw(name, self.care.law(self.kernel.noise[name]))}" for name in names]

    def body(self, report: Report | None = None, draw: Callable[[str, Noise], str] = plain_draw) -> list[str]:
        kernel, first = self.kernel, deciding_noise(self.kernel)
        certain = len(kernel.branches) == 1 and kernel.branches[0].weight == ONE
        lines = [*self.draws(first, draw), *([] if certain else ["left = given * uniform(rng)"])]
        for index, branch in enumerate(kernel.branches):
            own = [name for name in kernel.noise if name in branch.names | self.also_draw and name not in first]
            taken, target = self.draws(own, draw), self.written(branch.target)
            taken += [f"end = {target}", f"return end, {report(index)}"] if report else [f"return {target}"]
            lines += [] if report else self.notes[index : index + 1]
            if certain:
                return lines + taken
            lines += [f"left -= {on_floats(self.care.number(branch.weight))}", "if left < 0.0:", *indented(taken)]
        return [*lines, *UNLESS_NAN, f"return x, {report(None)}" if report else "return x"]

    def written(self, target: Expr) -> str:
        return on_floats(self.care.target(STATE, target))


def _move_chance(chance: Expr) -> str:
    summary = "At least the chance that a step takes a move."
    return function("move_chance(x: State) -> float", summary, [f"return {on_floats(chance)}"])


@dataclass(frozen=True)
class MetropolisRule:
    """Propose, then accept or stay. The state is its coordinates and then its log density."""

    kernel: Kernel
    care: Care
    shown: Mapping[str, str]
    log_density: Expr  # as it was typed

    def code(self) -> list[str]:
        size = self.kernel.dimension
        axes = [STATE] if size == 1 else [f"x{axis}" for axis in range(size)]
        place = "x[0]" if size == 1 else _norm([f"x[{axis}]" for axis in range(size)])
        made = [f"return {', '.join(axes)}, log_density({STATE if size == 1 else _norm(axes)})"]
        typed = to_text(substitute(self.log_density, {STATE: var(self.shown[STATE])}))
        summary = f"Up to a constant{', at a point of this norm' * (size > 1)}."
        density = [comment(typed), *returned(self.care.number(self.log_density))]
        return [
            function("log_density(x: float) -> float", summary, density, "inlined"),
            _plain_step(self),
            _move_chance(ONE),
            f"START = (0.0,) * {size + 1}  # any value of a state's type",
            function("position(x: State) -> float", "The state on the line, or its norm.", [f"return {place}"]),
            function("coordinates(x: State) -> tuple[float, ...]", "The state as a point.", [f"return x[:{size}]"]),
            function(f"state_at({', '.join(f'{a}: float' for a in axes)}) -> State", "With its log density.", made),
        ]

    def body(self, report: Report | None = None) -> list[str]:
        size, space, proposal = self.kernel.dimension, self.kernel.space, self.kernel.noise["z0"]
        stay = f"return x, {report(None)}" if report else "return x"
        if size == 1:
            lines = [f"z0 = {plain_draw('z0', proposal)}"]
            ends = ((space.low, "<"), (space.high, ">"))
            outside = [f"x[0] + z0 {sign} {literal(end)}" for end, sign in ends if end is not None]
            lines += [f"if {' or '.join(outside)}:", f"    {stay}"] if outside else []
            lines += ["proposed = state_at(x[0] + z0)"]
        else:
            lines = _in_ball(size, on_floats(proposal.args[0]))
            lines += [f"proposed = state_at({', '.join(f'x[{a}] + stretch * v{a}' for a in range(size))})"]
        accepted = ["return proposed"]
        if report:
            accepted = ["acceptance = exp(min(0.0, proposed[-1] - x[-1]))", "end = position(proposed)"]
            accepted += [f"return proposed, {report(0)}"]
        return [*lines, "if unit_exponential(rng) > x[-1] - proposed[-1]:", *indented(accepted), stay]


def _norm(axes: list[str]) -> str:
    return f"math.sqrt({' + '.join(f'{axis} * {axis}' for axis in axes)})"


def _in_ball(size: int, radius: str) -> list[str]:
    """Lines after which stretch * (v0, v1, ...) is uniform in the ball."""
    if size > 3:
        return on_sphere(size, f"({radius}) * exp(-unit_exponential(rng) / {size})")
    cube = [f"v{axis} = 2.0 * uniform(rng) - 1.0" for axis in range(size)]
    inside = f"if {' + '.join(f'v{axis} * v{axis}' for axis in range(size))} <= 1.0:"
    return [f"stretch = {radius}", "while True:", *indented([*cube, inside, "    break"])]


def on_sphere(size: int, radius: str) -> list[str]:
    """Lines after which stretch * (v0, v1, ...) is uniform on the sphere."""
    normals = [f"v{axis} = unit_normal(rng)" for axis in range(size)]
    return [*normals, f"stretch = {radius} / {_norm([f'v{axis}' for axis in range(size)])}"]


KernelWriter = Moves | MetropolisRule


def kernel_writer(chain: Chain) -> KernelWriter:
    """For a chain in one variable, in discrete time."""
    kernel, names = kernel_of(chain), _shown_names(chain)
    if chain.metropolis and not kernel.space.integer:
        care = Care({STATE: kernel.space}, kernel.noise, [(STATE, X + var("z0"))])
        return MetropolisRule(kernel, care, names, in_kernel_terms(chain, chain.metropolis.log_density))
    notes = [move_note(chain.state, move.when, move.probability, move.targets) for move in chain.moves]
    return Moves(kernel, care_of(kernel), names, notes)


def care_of(kernel: Kernel) -> Care:
    targets = [(STATE, branch.target) for branch in kernel.branches]
    return Care({STATE: kernel.space}, kernel.noise, targets, [branch.weight for branch in kernel.branches])


def _shown_names(chain: Chain) -> dict[str, str]:
    """The kernel draws some noise in a standard form, which is not the user's variable, and is named apart."""
    names = {STATE: chain.variable, "z0": "increment"}
    for index, (name, given) in enumerate(chain.noise.items()):
        names[f"z{index}"] = f"standard_{name}" if given.names and given.law.standard else name
    return names


def _plain_step(writer: KernelWriter) -> str:
    summary = "One step, given an event of chance `given` that includes every move."
    return function("step(rng: np.ndarray, x: State, given: float) -> State", summary, writer.body(), "inlined")


def forgetful_step(writer: Moves) -> str:
    def report(index: int | None) -> str:
        if index is None:
            return "False"
        return condition(forgets(writer.care.number(writer.kernel.branches[index].target)))

    signature = "forgetful_step(rng: np.ndarray, x: float, given: float) -> tuple[float, bool]"
    summary = "A step, and whether every lower state went to the same place."
    return function(signature, summary, writer.body(report), "inlined")
