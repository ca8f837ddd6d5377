"""Chooses the parts of a module that draws by the recursive sampler."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from tamecheck.certificate.recursive import DriftFormulas, Recursive, formulas_of
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.box_chain import Corners
from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.bounding.coin import as_network, coin_for
from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.expression import ONE, Expr, all_of, call, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import Network
from tamecheck.chain.model.parts import Space
from tamecheck.sampler.paper.constants_code import splitting_constants
from tamecheck.sampler.paper.regeneration_code import regeneration_code
from tamecheck.sampler.recursive.box_code import BoxWriter, in_code
from tamecheck.sampler.recursive.coin_code import CoinWriter
from tamecheck.sampler.writing.method import Method, StepWriter, constants
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import condition, function, literal
from tamecheck.sampler.writing.step_code import kernel_writer


@dataclass
class _Pieces:
    """Of a module. It also stands for the step's writer, with the names of the box's variables added."""

    step: StepWriter
    shown: dict[str, str]
    constants: list[str] = field(default_factory=list)
    special: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)

    def code(self) -> list[str]:
        return self.step.code()


def method_of(certificate: Certificate, chain: Chain) -> Method:
    claim = certificate.recursive
    if claim is None:
        raise TamecheckError("there is no sampler: the certificate has no plan for the recursive method")
    return recursive_method(chain, claim, formulas_of(claim.weights.drift, chain) if claim.weights else None)


def recursive_method(chain: Chain, claim: Recursive, drift: DriftFormulas | None) -> Method:
    """`drift` is that of the claim's weights."""
    network, box = as_network(chain), [(Fraction(low), Fraction(high)) for low, high in claim.box]
    formulas = CoinWriter(NetworkWriter(network), on_the_line=claim.window is not None)
    scale = drift.V if drift else ONE
    try:
        pieces = _blocks(chain, claim, box)
        if drift:
            _add_weighted_runs(pieces, chain, claim, drift, formulas)
    except NoBound as failure:
        raise TamecheckError(f"there is no sampler: {failure}") from None
    inside = [formulas.unpack, f"return {condition(in_code(formulas.writer, _inside(network, box)))}"]
    length = literal(claim.length) if chain.continuous else str(Fraction(claim.length))
    shared = [
        ("EPSILON", literal(claim.epsilon), "proved: at least the stationary chance of being outside B"),
        ("BLOCK_LENGTH", length, "a block this long closes with a chance above EPSILON"),
        ("SCALE_ON_B", literal(_greatest_on(network, scale, box)), "at least V on B, for traces"),
    ]
    return Method(
        name="recursive",
        title="the recursive sampler",
        page="recursive-sampler.md",
        writer=pieces,
        constants=[constants(shared), *pieces.constants],
        code=[
            function("in_b(state: State) -> bool", "Whether blocks are made for this start.", inside),
            formulas.of_state("scale", "The drift's scale V.", scale),
            *pieces.special,
        ],
        parts=[
            *pieces.parts,
            *([] if drift else ["recursive/no_runs"]),
            "recursive/continuous_time" if chain.continuous else "recursive/discrete_time",
            "recursive/recursion",
        ],
    )


def _inside(network: Network, box: Corners) -> Expr:
    conditions = []
    for (name, space), (low, high) in zip(network.spaces.items(), box, strict=True):
        conditions += [call("le", low, var(name))] * (low != space.low)
        conditions += [call("le", var(name), high)] * (high != space.high)
    return all_of(conditions)


def _greatest_on(network: Network, scale: Expr, box: Corners) -> Fraction:
    spaces = {name: Space(False, *ends) for name, ends in zip(network.spaces, box, strict=True)}
    return Fraction(min(max(Ranges(spaces, {}).of(scale).hi, 1), 10**300))


def _blocks(chain: Chain, claim: Recursive, box: Corners) -> _Pieces:
    if claim.window:
        kernel = kernel_writer(chain)
        return _Pieces(
            kernel,
            dict(kernel.shown) | {"x0": f"{chain.variable}0"},
            [splitting_constants(claim.window)],
            regeneration_code(kernel, claim.window.regeneration),
            ["splitting/heights", "splitting/window", "recursive/window_blocks"],
        )
    boxes = BoxWriter(chain, box_chain(chain, tuple(claim.phases)))
    return _Pieces(
        NetworkWriter(as_network(chain)),
        boxes.shown,
        [constants(boxes.constants(box))],
        boxes.code(),
        ["splitting/window", "recursive/shared_noise", "recursive/box_blocks"],
    )


def _add_weighted_runs(
    pieces: _Pieces, chain: Chain, claim: Recursive, drift: DriftFormulas, formulas: CoinWriter
) -> None:
    coin, weights = coin_for(chain, drift.V, drift.envelopes), claim.weights
    assert weights
    bound = f"({literal(drift.b)} if in_b(state) else {literal(drift.b_outside)}) - ({{}})"
    bending = [
        ("FACTOR", literal(weights.factor), "proved: FACTOR * A V <= EPSILON - 1[outside B], also for the bent V"),
        ("BEND", literal(weights.bend), "V is bent above this level, so that every weighted run ends"),
        ("BEND_POWER", literal(max(1 - drift.alpha, Fraction(1, 2))), "to a multiple of this power of V"),
    ]
    pieces.constants.append(constants(bending))
    pieces.special += [
        formulas.of_state("drift_bound", "Proved: at least A V.", drift.f, bound),
        *formulas.code(coin),
    ]
    pieces.parts += ["recursive/direct_moves" if coin.tight else "recursive/factory_moves", "recursive/weighted_runs"]
