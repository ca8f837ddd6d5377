"""Writes the step of a chain in any number of variables, or its rates and jumps. A state is a tuple of floats."""

from __future__ import annotations

from functools import cache, lru_cache

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.conditions import common_unit, normal_form, range_where
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, nodes, substitute, var
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import Network, Transition
from tamecheck.sampler.floats.care import Care
from tamecheck.sampler.floats.facts import FINEST
from tamecheck.sampler.writing import python_formulas as python
from tamecheck.sampler.writing.assembly import runtime_part
from tamecheck.sampler.writing.notes import move_note
from tamecheck.sampler.writing.python_formulas import UNLESS_NAN, function, indented


class NetworkWriter:
    """Takes formulas in the user's names. The code has x0, x1, ... and z0, z1, ..., which are renamed at the end."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.shown = {f"x{axis}": name for axis, name in enumerate(network.spaces)}
        self.shown |= {f"z{index}": name for index, name in enumerate(network.noise)}
        self._in_code = {name: var(code) for code, name in self.shown.items()}
        self._coded = cache(lambda formula: normal_form(substitute(formula, self._in_code)))
        self._deciding = network.noise_of(*(transition.weight for transition in network.transitions))
        self._noise = {name: Noise(law.law, tuple(map(self._coded, law.args))) for name, law in network.noise.items()}
        self._care = Care(
            {self.name(name): space for name, space in network.spaces.items()},
            {self.name(name): law for name, law in self._noise.items()},
            [pair for transition in network.transitions for pair in self._coded_targets(transition)],
            [*map(self._coded_weight, network.transitions)],
        )

    @property
    def weights_use_noise(self) -> bool:
        return bool(self._deciding)

    def name(self, name: str) -> str:
        """A variable or a noise, in the code."""
        return self._in_code[name].name

    def unpack(self, state: str) -> str:
        return f"{_as_tuple([self.name(name) for name in self.network.spaces])} = {state}"

    def number(self, formula: Expr) -> str:
        return python.on_floats(self._care.number(self._coded(formula)))

    def condition(self, formula: Expr) -> str:
        return python.condition(self._care.number(self._coded(formula)))

    def on_arrays(self, formula: Expr) -> str:
        """Where every variable is an array."""
        return python.on_arrays(self._care.number(self._coded(formula)), self.shown)

    def weight(self, transition: Transition) -> str:
        """It is exactly 0 where it should be, so that no move leaves the space by rounding."""
        return python.on_floats(self._care.number(self._divided_last(self._coded_weight(transition))))

    def target(self, variable: str, formula: Expr) -> str:
        """A new value for this variable: whole, or on the chain's lattice wherever it should be."""
        return python.on_floats(self._care.target(self.name(variable), self._coded(formula)))

    def targets(self, transition: Transition) -> str:
        return _as_tuple([self.target(*pair) for pair in zip(self.network.spaces, transition.targets, strict=True)])

    def is_plain(self, formula: Expr) -> bool:
        """Whether its code is just the formula in floating point, with no care taken over ties or overflow."""
        return _has_no_care(self._care.number(self._coded(formula)))

    def is_plain_move(self, transition: Transition) -> bool:
        targets = (self._care.target(*pair) for pair in self._coded_targets(transition))
        return all(map(_has_no_care, [self._care.number(self._coded_weight(transition)), *targets]))

    def arguments(self, noise: str) -> list[str]:
        return python.law_arguments(self._care.law(self._noise[noise]))

    def _coded_weight(self, transition: Transition) -> Expr:
        when = self._coded(transition.when)
        return call("if", when, _where(when, self._coded(transition.chance)), 0)

    def _coded_targets(self, transition: Transition) -> list[tuple[str, Expr]]:
        pairs = zip(self.network.spaces, transition.targets, strict=True)
        return [(self.name(name), self._coded(target)) for name, target in pairs]

    def _divided_last(self, weight: Expr) -> Expr:
        """With 0.7 - 0.1 * x written as (7 - x) / 10."""
        if weight.op in ("add", "sub"):
            parts = linear_parts(weight)
            common = common_unit(parts.values()).denominator
            if common <= FINEST and all(map(self._care.facts.is_whole, parts)):
                return combine({part: factor * common for part, factor in parts.items()}) / common
        if weight.op in ("if", "mul", "div", "min", "max", "add", "sub"):
            return call(weight.op, *map(self._divided_last, weight.args))
        return weight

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
            lines += [self._note(transition), f"left -= {self.weight(transition)}"]
            lines += ["if left < 0.0:", *indented(self._taken(transition))]
        return [*lines, *UNLESS_NAN]

    def _note(self, transition: Transition) -> str:
        kind = "at rate" if self.network.continuous else "with probability"
        chance = _where(normal_form(transition.when), transition.chance)
        return move_note(self.network.spaces, transition.when, chance, transition.targets, kind)

    def _total_weight(self) -> list[str]:
        sums = [f"total += {self.weight(transition)}" for transition in self.network.transitions]
        checked = ["if not total < math.inf:", "    raise SamplingError(NOT_A_CHANCE)"]
        return [self.unpack("state"), "total = 0.0", *sums, *checked, "return total"]

    def _steps(self) -> list[str]:
        first, *others = self.network.transitions
        certain = not others and first.weight == ONE
        choice = [self._note(first), *self._taken(first)] if certain else [*self._choice("given"), "return state"]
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


_range_where = lru_cache(maxsize=4096)(range_where)


def _where(condition: Expr, chance: Expr) -> Expr:
    """The chance without the terms that apply only elsewhere. A move that takes what is left has one for each other."""
    if chance.op in ("add", "sub"):
        return call(chance.op, *(_where(condition, arg) for arg in chance.args))
    if chance.op == "if" and chance.args[2] == ZERO:
        own = chance.args[0]
        if not all(_range_where(own, name).meets(_range_where(condition, name)) for name in own.names):
            return ZERO
    return chance


def _has_no_care(formula: Expr) -> bool:
    careful = runtime_part("common/ties").defines | {"widened"}
    return not any(node.op in careful for node in nodes(formula))


def _as_tuple(items: list[str]) -> str:
    return ", ".join(items) if len(items) > 1 else f"({items[0]},)"
