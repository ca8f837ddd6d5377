"""Writes the scale V, the drift's bound, and the coin from which weighted moves are made."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from flint import arb

from tamecheck.chain.bounding.coin import Coin, CoinPart
from tamecheck.chain.bounding.majorants import Proposal
from tamecheck.chain.formula.expression import ONE, Expr, call, num, total, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.network import Transition
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import function, indented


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
        return self.writer.number(_folded(formula))

    def of_state(self, name: str, summary: str, formula: Expr) -> str:
        return function(f"{name}(state: State) -> float", summary, [self.unpack, f"return {self.number(formula)}"])

    def code(self, coin: Coin) -> list[str]:
        masses = [f"mass += {self.number(part.mass)}" for part in coin.parts] or [f"mass += {self.number(coin.mass)}"]
        return [
            function(
                "coin_mass(state: State) -> float",
                "At least the mean of V after a move, times the total rate.",
                [self.unpack, "mass = 0.0", *masses, "return mass"],
            ),
            function(
                "flip_weighted(rng: np.ndarray, state: State, mass: float) -> tuple[bool, State]",
                "Heads and y, with chance P(x, dy) V(y) / mass.",
                self._flip(coin),
            ),
        ]

    def _flip(self, coin: Coin) -> list[str]:
        if not coin.parts:
            return ["moved = step(rng, state, 1.0)", "return uniform(rng) * mass < scale(moved), moved"]
        lines = [self.unpack, "left = mass * uniform(rng)"]
        for part in coin.parts:
            lines += [f"left -= {self.number(part.mass)}", "if left < 0.0:", *indented(self._part(coin, part))]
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
