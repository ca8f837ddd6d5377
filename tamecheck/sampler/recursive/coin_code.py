"""Writes the scale V, the drift's bound, and the coin from which weighted moves are made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache

from flint import arb

from tamecheck.chain.bounding.coin import Coin, CoinPart
from tamecheck.chain.bounding.tilts import Tilt
from tamecheck.chain.formula.expression import ONE, Expr, call, nodes, num, total, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.laws import Noise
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


def _jumps(f: Expr) -> bool:
    return any(node.op in STEPS for node in nodes(f))


class _Formulas:
    """Writes some formulas, after lines that name the parts which they share and which the state alone decides."""

    def __init__(self, writer: NetworkWriter, formulas: Iterable[Expr]) -> None:
        self.writer, self.lines, self._names = writer, list[str](), dict[Expr, Expr]()
        roots = [_folded(formula) for formula in formulas]
        uses = Counter([*roots, *(arg for node in nodes(Expr("all", tuple(roots))) for arg in node.args)])
        states = writer.network.spaces.keys()
        shared = (f for f, count in uses.items() if count > 1 and f.args and f.names and f.names <= states)
        # A named part is worked out whatever its guard says, and Python's lgamma raises outside its domain.
        self._shared = {f for f in shared if all(node.op != "lgamma" for node in nodes(f))}

    def named(self, text: str) -> str:
        self.lines.append(f"t{len(self.lines)} = {text}")
        return f"t{len(self.lines) - 1}"

    def _plain(self, f: Expr) -> Expr:
        if f not in self._names:
            result = call(f.op, *map(self._plain, f.args)) if f.args else in_code(self.writer, f)
            self._names[f] = var(self.named(on_floats(result))) if f in self._shared else result
        return self._names[f]

    def __call__(self, formula: Expr) -> str:
        """Only what jumps needs the chain's own care over ties."""
        f = _folded(formula)
        if not _jumps(f):
            return on_floats(self._plain(f))
        if f.op == "if":
            return f"(({self(f.args[1])}) if ({self.writer.condition(f.args[0])}) else ({self(f.args[2])}))"
        if f.op in ("add", "mul") and not any(arg.op in STEPS for arg in f.args):
            return f"({self(f.args[0])}) {'+' if f.op == 'add' else '*'} ({self(f.args[1])})"
        return self.writer.number(f)


class CoinWriter:
    """`on_the_line`: a state is that of the kernel's writer, and not a tuple of the variables."""

    def __init__(self, writer: NetworkWriter, on_the_line: bool) -> None:
        self.writer, self.on_the_line = writer, on_the_line
        self.unpack = "x0 = position(state)" if on_the_line else writer.unpack("state")

    def returned(self, formula: Expr, text: str = "{}") -> list[str]:
        written = _Formulas(self.writer, [formula])
        result = written(formula)
        return [*written.lines, f"return {text.format(result)}"]

    def of_state(self, name: str, summary: str, formula: Expr, text: str = "{}") -> str:
        return function(f"{name}(state: State) -> float", summary, [self.unpack, *self.returned(formula, text)])

    def code(self, coin: Coin) -> list[str]:
        if not coin.parts:
            mass, flip = [self.unpack, *self.returned(coin.mass)], _PLAIN_FLIP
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
            return self.returned(part.mass)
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
        height = total(proposal.height for proposal in part.proposals)
        masses = [proposal.mass for proposal in part.proposals]
        envelope = None if part.exact else part.envelope
        written = _Formulas(self.writer, [height, *masses, envelope or ONE])
        lines = [*self._proposal(coin, part, written), f"level = uniform(rng) * ({written(height)})"]
        if envelope:
            lines = ["while True:", *indented([*lines, f"if level < ({written(envelope)}):", "    break"])]
        for move in part.moves:
            taken = [f"moved = {self._target(move)}", "level -= weight * scale(moved)"]
            taken += ["if level < 0.0:", "    return True, moved"]
            lines += [f"weight = {self.writer.weight(move)}", "if weight > 0.0:", *indented(taken)]
        lines = ["while True:", *indented(lines)] if part.exact else [*lines, "return False, state"]
        return [*written.lines, *lines]

    def _proposal(self, coin: Coin, part: CoinPart, written: _Formulas) -> list[str]:
        """Lines that draw the noise with its law weighted by the sum of the proposals' heights.

        Noise is drawn plainly, and then again where the chosen term tilts it. Noise that uses other noise comes last.
        """
        noise = coin.network.noise_of(*part.moves, part.envelope or ONE)
        plain = {name: self._draw(name, law, self.writer.arguments(name)) for name, law in noise.items()}
        late = [name for name, law in noise.items() if not law.names.isdisjoint(noise)]
        early = [line for name, line in plain.items() if name not in late]

        def drawn(tilts: Mapping[str, Tilt]) -> Iterator[str]:
            for name in (*(name for name in tilts if name not in late), *late):
                yield from self._tilted(name, tilts[name], written) if name in tilts else [plain[name]]

        tilted = [list(drawn(proposal.tilts)) for proposal in part.proposals]
        if len(tilted) == 1:
            return [*early, *tilted[0]]
        sums = [written.named(written(part.proposals[0].mass))]
        for proposal in part.proposals[1:]:
            sums.append(written.named(f"{sums[-1]} + ({written(proposal.mass)})"))
        lines = [f"share = uniform(rng) * {sums[-1]}"]
        for place, (below, draws) in enumerate(zip(sums, tilted, strict=True)):
            head = "else:" if below is sums[-1] else f"{'el' * bool(place)}if share < {below}:"
            lines += [head, *indented(draws or ["pass"])]
        return [*early, *lines]

    def _draw(self, name: str, law: Noise, arguments: Iterable[str]) -> str:
        return f"{self.writer.name(name)} = draw_{law.law.name.lower()}(rng, {', '.join(arguments)})"

    def _tilted(self, name: str, tilt: Tilt, written: _Formulas) -> list[str]:
        draw, carried = self._draw(name, tilt.law, map(written, tilt.law.args)), tilt.carry(var(name))
        return [draw] if carried is var(name) else [draw, f"{self.writer.name(name)} = {written(carried)}"]
