"""Writes the step of a chain in any number of variables, or its rates and jumps. A state is a tuple of floats."""

from __future__ import annotations

from tamecheck.chain.formula.expression import ONE, Expr, substitute, var
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network, Transition
from tamecheck.sampler.writing import python_formulas as python
from tamecheck.sampler.writing.python_formulas import function, indented


class NetworkWriter:
    """Takes formulas in the user's names. The code has x0, x1, ... and z0, z1, ..., which are renamed at the end."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.shown = {f"x{axis}": name for axis, name in enumerate(network.spaces)}
        self.shown |= {f"z{index}": name for index, name in enumerate(network.noise)}
        self._in_code = {name: var(code) for code, name in self.shown.items()}
        self._deciding = network.noise_of(*(transition.weight for transition in network.transitions))

    @property
    def weights_use_noise(self) -> bool:
        return bool(self._deciding)

    def name(self, name: str) -> str:
        """A variable or a noise, in the code."""
        return self._in_code[name].name

    def unpack(self, state: str) -> str:
        return f"{_as_tuple([self.name(name) for name in self.network.spaces])} = {state}"

    def number(self, formula: Expr) -> str:
        return python.on_floats(substitute(formula, self._in_code))

    def condition(self, formula: Expr) -> str:
        return python.condition(substitute(formula, self._in_code))

    def weight(self, transition: Transition) -> str:
        return self.number(transition.weight)

    def targets(self, transition: Transition) -> str:
        return _as_tuple([self.number(target) for target in transition.targets])

    def is_plain(self, formula: Expr) -> bool:
        """Whether its code is just the formula in floating point, with no care taken over ties or overflow."""
        return True

    def is_plain_move(self, transition: Transition) -> bool:
        return True

    def arguments(self, noise: str) -> list[str]:
        return [self.number(argument) for argument in self.network.noise[noise].args]

    def draws(self, *formulas: Expr | Transition) -> list[str]:
        """Lines that draw the noise that these use."""
        return self._draws(self.network.noise_of(*formulas))

    def _draws(self, noise: dict[str, Noise]) -> list[str]:
        return [
            f"{self.name(name)} = draw_{law.law.name.lower()}({', '.join(['rng', *self.arguments(name)])})"
            for name, law in noise.items()
        ]

    def code(self) -> list[str]:
        axes = [self.name(name) for name in self.network.spaces]
        point = ", ".join(f"{axis}: float" for axis in axes)
        return [
            *(self._jumps() if self.network.continuous else self._steps()),
            *([] if self._deciding else self._separate_moves()),
            f"START = (0.0,) * {len(axes)}  # any value of a state's type",
            f"MOVE_COUNT = {len(self.network.transitions)}",
            function("coordinates(state: State) -> tuple[float, ...]", "The state as a point.", ["return state"]),
            function(f"state_at({point}) -> State", "The state at a point.", [f"return {_as_tuple(axes)}"]),
        ]

    def _taken(self, transition: Transition) -> list[str]:
        own = self.network.noise_of(*transition.targets)
        draws = self._draws({name: law for name, law in own.items() if name not in self._deciding})
        return [*draws, f"return {self.targets(transition)}"]

    def _choice(self, scale: str) -> list[str]:
        """Lines that take each move with its weight over `scale`, and go on if they take none."""
        lines = [f"left = {scale} * uniform(rng)"]
        for transition in self.network.transitions:
            lines += [f"left -= {self.weight(transition)}", "if left < 0.0:", *indented(self._taken(transition))]
        return lines

    def _total_weight(self) -> list[str]:
        sums = [f"total += {self.weight(transition)}" for transition in self.network.transitions]
        return [self.unpack("state"), "total = 0.0", *sums, "return total"]

    def _steps(self) -> list[str]:
        first, *others = self.network.transitions
        certain = not others and first.weight == ONE
        choice = self._taken(first) if certain else [*self._choice("given"), "return state"]
        return [
            function(
                "step(rng: np.ndarray, state: State, given: float) -> State",
                "One step, given an event of chance `given` that includes every move.",
                [self.unpack("state"), *self._draws(self._deciding), *choice],
                "inlined",
            ),
            function(
                "move_chance(state: State) -> float",
                "At least the chance that a step takes a move.",
                ["return 1.0"] if certain or self._deciding else self._total_weight(),
            ),
        ]

    def _jumps(self) -> list[str]:
        running = ["total = total_rate(state)", "duration -= divide(unit_exponential(rng), total)"]
        running += ["if duration < 0.0:", "    return state", "state = next_jump(rng, state, total)"]
        return [
            function("total_rate(state: State) -> float", "The rate of all moves.", self._total_weight(), "inlined"),
            function(
                "next_jump(rng: np.ndarray, state: State, total: float) -> State",
                "One jump, from a state whose total rate is `total`.",
                [self.unpack("state"), *self._choice("total"), "return state  # only by rounding"],
                "inlined",
            ),
            function(
                "after_time(rng: np.ndarray, state: State, duration: float) -> State",
                "Where the process is after this time.",
                ["while True:", *indented(running)],
            ),
        ]

    def _separate_moves(self) -> list[str]:
        transitions, moves = self.network.transitions, []
        for index, transition in enumerate(transitions[:-1]):
            moves += [f"if move == {index}:", *indented(self._taken(transition))]
        weights = [f"{self.weight(transition)}," for transition in transitions]
        return [
            function(
                "weights(state: State) -> tuple[float, ...]",
                f"The {'rate' if self.network.continuous else 'probability'} of each move.",
                [self.unpack("state"), "return (", *indented(weights), ")"],
                "inlined",
            ),
            function(
                "moved(rng: np.ndarray, state: State, move: int) -> State",
                "Where this move leads. Its weight must be above 0.",
                [self.unpack("state"), *moves, *self._taken(transitions[-1])],
                "inlined",
            ),
        ]


def _as_tuple(items: list[str]) -> str:
    return ", ".join(items) if len(items) > 1 else f"({items[0]},)"
