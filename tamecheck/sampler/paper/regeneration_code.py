"""Writes what splitting by simulation needs: a step's chance of regenerating, and a draw from the minorant."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.calculus import derivative, roundings_of
from tamecheck.chain.formula.expression import Expr, all_of, call, num, var
from tamecheck.sampler.writing.python_formulas import condition, function, indented, literal, on_floats
from tamecheck.sampler.writing.step_code import KernelWriter, Moves, on_sphere


def regeneration_code(writer: KernelWriter, regeneration: Regeneration) -> list[str]:
    if isinstance(writer, Moves):
        writer = replace(writer, also_draw=frozenset(regeneration.box))
        weight = writer.care.number(writer.kernel.branches[regeneration.branch].weight)
    else:
        weight = var("acceptance")

    def report(index: int | None) -> str:
        if regeneration.kind == "state":
            return "1.0"
        return _chance(writer, regeneration, weight) if index == regeneration.branch else "0.0"

    signature = "splitting_step(rng: np.ndarray, x: State, given: float) -> tuple[State, float]"
    summary = "A step from the regeneration range, and the chance dm/dP that it regenerated."
    minorant = _minorant(writer, regeneration)
    return [
        function(signature, summary, writer.body(report)),
        function("draw_minorant(rng: np.ndarray) -> State", "A draw from m, scaled to mass 1.", minorant),
    ]


def _in_box(regeneration: Regeneration) -> Expr:
    ends: Iterable[tuple[Expr | Fraction, Expr | Fraction]] = [
        *((Fraction(low), var(name)) for name, (low, _) in regeneration.box.items() if low is not None),
        *((var(name), Fraction(high)) for name, (_, high) in regeneration.box.items() if high is not None),
    ]
    return all_of(call("le", below, above) for below, above in ends)


def _chance(writer: KernelWriter, regeneration: Regeneration, weight: Expr) -> str:
    kernel = writer.kernel
    if regeneration.kind == "ball":
        half = Fraction(kernel.dimension, 2)
        log_volume = half * call("log", Expr("pi")) - call("lgamma", half + 1)
        log_volume += kernel.dimension * call("log", kernel.noise["z0"].args[0])
        return f"times_height(end, {on_floats(call('exp', log_volume) / weight)})"
    if regeneration.kind == "reset":
        return on_floats(call("if", _in_box(regeneration), num(Fraction(regeneration.weight or 1)) / weight, 0))
    name = regeneration.variable or ""
    target = kernel.branches[regeneration.branch].target
    slope = derivative(target, name, constant=roundings_of(target, name))  # the checker shows that they are, in the box
    if slope is None or name not in kernel.noise:
        raise TamecheckError("the certificate's regeneration has no density; run `tamecheck verify` on it")
    ratio = abs(writer.care.number(slope)) * call("exp", -writer.care.law(kernel.noise[name]).log_density(var(name)))
    ratio /= weight
    return f"times_height(end, {on_floats(call('if', _in_box(regeneration), ratio, 0))})"


def _minorant(writer: KernelWriter, regeneration: Regeneration) -> list[str]:
    kernel = writer.kernel
    match regeneration.kind:
        case "state":
            return ["return step(rng, state_at(REGENERATION_LOW), 1.0)"]
        case "density":
            return ["return state_at(draw_under_heights(rng))"]
        case "ball":
            point = ", ".join(f"stretch * v{axis}" for axis in range(kernel.dimension))
            return [*on_sphere(kernel.dimension, "draw_under_heights(rng)"), f"return state_at({point})"]
    target = kernel.branches[regeneration.branch].target
    if not isinstance(writer, Moves):
        raise TamecheckError("the certificate's regeneration does not fit the chain; run `tamecheck verify` on it")
    lines = writer.draws(name for name in kernel.noise if name in target.names or name in regeneration.box)
    lines += [f"if {condition(_in_box(regeneration))}:", f"    return state_at({writer.written(target)})"]
    return [f"x = {literal(regeneration.low)}", "while True:", *indented(lines)]
