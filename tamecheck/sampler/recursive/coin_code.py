"""Writes the scale V, the drift's bound, and the coin from which weighted moves are made."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from flint import arb

from tamecheck.chain.bounding.coin import Coin, CoinPart
from tamecheck.chain.bounding.majorants import Proposal
from tamecheck.chain.formula.expression import ONE, Expr, call, nodes, num, total, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.network import Transition
from tamecheck.sampler.floats.facts import STEPS
from tamecheck.sampler.recursive.box_code import in_code
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import function, indented, on_floats

_PLAIN_FLIP = ["moved = step(rng, state, 1.0)", "return uniform(rng) * mass < scale(moved), moved"]


@cache
def _folded(f: Expr) -> Expr:
    """With each constant rounded once, since the runtime has no zeta function and should not repeat the work."""
    if not f.args:
        return f
    if not f.names and isinstance(value := Point({})(f), arb):
        return num(Fraction(float(value)))
    return call(f.op, *map(_folded, f.args))


class CoinWriter:
    """`on_the_line`: a state is that of the kernel's writer, and not a tuple of the variables."""

    def __init__(self, writer: NetworkWriter, on_the_line: bool) -> None:
        self.writer, self.on_the_line = writer, on_the_line
        self.unpack = "x0 = position(state)" if on_the_line else writer.unpack("state")

    def number(self, formula: Expr) -> str:
        """Only a formula that jumps needs the chain's own care over ties."""
        formula = _folded(formula)
        jumps = any(node.op in STEPS for node in nodes(formula))
        return self.writer.number(formula) if jumps else on_floats(in_code(self.writer, formula))

    def of_state(self, name: str, summary: str, formula: Expr) -> str:
        return function(f"{name}(state: State) -> float", summary, [self.unpack, f"return {self.number(formula)}"])

    def code(self, coin: Coin) -> list[str]:
        if not coin.parts:
            mass, flip = [self.unpack, f"return {self.number(coin.mass)}"], _PLAIN_FLIP
        else:
            mass = ["mass = 0.0", "for part in range(PARTS):", "    mass += part_mass(state, part)", "return mass"]
            flip = self._flip(coin)
        masses = [self.unpack]
        for place, part in enumerate(coin.parts):
            masses += [f"if part == {place}:", *indented(self._mass(coin, part))]
        return [
            f"PARTS = {len(coin.parts)}",
            function("part_mass(state: State, part: int) -> float", "Of a part of the coin.", [*masses, "return 0.0"]),
            function("coin_mass(state: State) -> float", "At least the sum of weight * E V(target).", mass),
            function(
                "flip_weighted(rng: np.ndarray, state: State, mass: float) -> tuple[bool, State]",
                "Heads and y, with chance P(x, dy) V(y) / mass.",
                flip,
            ),
        ]

    def _mass(self, coin: Coin, part: CoinPart) -> list[str]:
        move = part.moves[0]
        if part.proposals or coin.network.noise_of(move):
            return [f"return {self.number(part.mass)}"]
        value = f"weight * scale(({self._target(move)}))"
        return [f"weight = {self.writer.weight(move)}", f"return {value} if weight > 0.0 else 0.0"]

    def _flip(self, coin: Coin) -> list[str]:
        lines = [self.unpack, "left, part = mass * uniform(rng), -1"]
        lines += ["while left >= 0.0 and part < PARTS:", "    part += 1", "    left -= part_mass(state, part)"]
        for place, part in enumerate(coin.parts):
            lines += [f"if part == {place}:", *indented(self._part(coin, part))]
        return [*lines, "return False, state  # only by rounding"]

    def _target(self, move: Transition) -> str:
        targets = self.writer.targets(move)
        return f"state_at(*{targets})" if self.on_the_line else targets

    def _part(self, coin: Coin, part: CoinPart) -> list[str]:
        if not part.proposals:
            move = part.moves[0]
            return [*self.writer.draws(*move.targets), f"moved = {self._target(move)}", "return True, moved"]
        height = self.number(total(proposal.height for proposal in part.proposals))
        lines = [*self._proposal(coin, part), f"level = uniform(rng) * ({height})"]
        if part.envelope:
            lines = ["while True:", *indented([*lines, f"if level < ({self.number(part.envelope)}):", "    break"])]
        for move in part.moves:
            taken = [f"moved = {self._target(move)}", "level -= weight * scale(moved)"]
            taken += ["if level < 0.0:", "    return True, moved"]
            lines += [f"weight = {self.writer.weight(move)}", "if weight > 0.0:", *indented(taken)]
        return [*lines, "return False, state"]

    def _proposal(self, coin: Coin, part: CoinPart) -> list[str]:
        """Lines that draw the noise with its law weighted by the sum of the proposals' heights."""
        *others, last = part.proposals
        lines = self._noise(coin, part, last)
        for place, proposal in enumerate(reversed(others)):
            rest = [f"el{lines[0]}", *lines[1:]] if place else ["else:", *indented(lines)]
            test = f"if (share := share - ({self.number(proposal.mass)})) < 0.0:"
            lines = [test, *indented(self._noise(coin, part, proposal)), *rest]
        mass = self.number(total(proposal.mass for proposal in part.proposals))
        return [f"share = uniform(rng) * ({mass})", *lines] if others else lines

    def _noise(self, coin: Coin, part: CoinPart, proposal: Proposal) -> list[str]:
        lines = []
        for name, law in coin.network.noise_of(*part.moves, part.envelope or ONE).items():
            tilt, code = proposal.tilts.get(name), self.writer.name(name)
            arguments = [self.number(a) for a in tilt.law.args] if tilt else self.writer.arguments(name)
            lines.append(f"{code} = draw_{(tilt.law if tilt else law).law.name.lower()}(rng, {', '.join(arguments)})")
            if tilt and (carried := tilt.carry(var(name))) is not var(name):
                lines.append(f"{code} = {self.number(carried)}")
        return lines
