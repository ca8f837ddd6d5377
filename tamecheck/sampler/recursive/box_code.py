"""Writes the chain of boxes. Its formulas get the same treatment in floating point as those of any chain."""

from __future__ import annotations

from functools import cache

from tamecheck.chain.bounding.box_chain import RATE_GROWTH, BoxChain, Corners
from tamecheck.chain.bounding.ranges import QUANTILE
from tamecheck.chain.formula.conditions import normal_form
from tamecheck.chain.formula.expression import ONE, Expr, call, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import LAWS, Noise
from tamecheck.chain.model.network import Network, Transition, network_of
from tamecheck.sampler.floats.facts import is_whole
from tamecheck.sampler.writing.method import Constant
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import condition, function, indented, literal, on_floats


def as_tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def in_code(writer: NetworkWriter, formula: Expr) -> Expr:
    """For a formula that needs no care over ties, since either answer would do at one."""
    return substitute(formula, {name: var(writer.name(name)) for name in formula.names})


def _call_of(index: int) -> str:
    return f"event_{index + 1}(rng, box, state, following)"


def _needs_rounding(chain: Chain) -> bool:
    """Whether an integer variable has a target that floating point may not make whole."""
    integers = {name for name, space in chain.state.items() if space.integer}
    whole = frozenset(integers | {name for name, law in chain.noise.items() if law.law.discrete})
    targets = (pair for move in chain.moves for pair in zip(chain.state, move.targets, strict=True))
    return any(name in integers and not is_whole(target, whole) for name, target in targets)


class BoxWriter:
    """The box and a state in it are written as one chain. Each quantile is noise of its own, made from a uniform."""

    def __init__(self, chain: Chain, boxes: BoxChain) -> None:
        self.boxes, self._states, self._quantiles = boxes, list(chain.state), dict[str, Noise]()
        self._levels: dict[str, Expr] = {}  # each quantile's uniform
        self._named = cache(self._with_quantiles_named)
        self._moves = {event: self._as_move(event) for event in range(len(boxes.events))}
        noise = {**boxes.noise, **self._quantiles}
        network = Network({**chain.state, **boxes.spaces}, (), noise, tuple(self._moves.values()), boxes.continuous)
        self.writer, own = NetworkWriter(network), NetworkWriter(network_of(chain))
        self._plain = all(map(own.is_plain_move, own.network.transitions)) and not _needs_rounding(chain)

    @property
    def shown(self) -> dict[str, str]:
        return {code: name.replace(" ", "_") for code, name in self.writer.shown.items()}

    def _with_quantiles_named(self, f: Expr) -> Expr:
        if not f.args:
            return f
        args = tuple(map(self._named, f.args))
        if not f.op.startswith(QUANTILE):
            return call(f.op, *args)
        name, law = f"quantile {len(self._quantiles)}", LAWS[f.op.removeprefix(QUANTILE)]
        self._quantiles[name], self._levels[name] = Noise(law, args[1:]), args[0]
        return var(name)

    def _as_move(self, index: int) -> Transition:
        event = self.boxes.events[index]
        ends = (event.updates.get(name, var(name)) for name in self.boxes.spaces)
        return Transition(ONE, event.weight, tuple(map(self._named, (*event.path, *ends))))

    def constants(self, corners: Corners) -> list[Constant]:
        return [
            ("FIRST_BOX", as_tuple([literal(value) for value in self.boxes.start(corners)]), "the box around B"),
            ("RATE_GROWTH", f"{RATE_GROWTH}.0", "a box is given up once its total rate has grown by this factor"),
        ]

    def _number(self, formula: Expr) -> str:
        """A box needs care over ties only if the chain does."""
        return on_floats(normal_form(in_code(self.writer, formula))) if self._plain else self.writer.number(formula)

    def _target(self, name: str, formula: Expr) -> str:
        return self._number(formula) if self._plain else self.writer.target(name, formula)

    def _names(self, names: list[str]) -> str:
        return as_tuple([self.writer.name(name) for name in names])

    def _of_box(self, signature: str, summary: str, result: str) -> str:
        return function(signature, summary, [f"{self._names(list(self.boxes.spaces))} = box", result], "inlined")

    def code(self) -> list[str]:
        boxes, writer = self.boxes, self.writer
        weight = total(event.weight for event in boxes.events)
        low, high = (
            as_tuple([on_floats(in_code(writer, end)) for end in ends]) for ends in zip(*boxes.sides, strict=True)
        )
        return [
            self._of_box("box_weight(box: Box) -> float", "Of all events.", f"return {self._number(weight)}"),
            self._of_box(
                "has_closed(box: Box) -> bool", "Up to rounding.", f"return {condition(in_code(writer, boxes.closed))}"
            ),
            self._of_box(
                "is_useless(box: Box) -> bool",
                "Whether the box is too large, or may have lost a path.",
                f"return {condition(in_code(writer, boxes.useless))}",
            ),
            self._of_box(
                "box_point(box: Box) -> State",
                "The state in a box that has closed.",
                f"return {as_tuple([writer.number(value) for value in boxes.point])}",
            ),
            self._of_box("box_sides(box: Box) -> tuple", "Its least and greatest corners.", f"return {low}, {high}"),
            *map(self._event, self._moves),
            self._choice(),
        ]

    def _choice(self) -> str:
        *others, _ = self.boxes.events
        lines = [f"{self._names(list(self.boxes.spaces))} = box", "left = total * uniform(rng)"] if others else []
        for index, event in enumerate(others):
            lines += [f"left -= {self._number(event.weight)}", "if left < 0.0:", f"    return {_call_of(index)}"]
        return function(
            "box_event(rng: np.ndarray, box: Box, total: float, state: State, following: bool) -> tuple[Box, State]",
            "One event for the box, and by the same noise for a state that is following in it.",
            [*lines, f"return {_call_of(len(others))}"],
            "inlined",
        )

    def _event(self, index: int) -> str:
        """Each is a function of its own, since the time to compile one grows faster than its length."""
        writer, move, size = self.writer, self._moves[index], len(self._states)
        new, changed = dict(zip(writer.network.spaces, move.targets, strict=True)), self.boxes.events[index].updates
        used, for_box = writer.network.noise_of(*move.targets), writer.network.noise_of(*move.targets[size:])
        lines = [f"{self._names(list(self.boxes.spaces))} = box"]
        lines += writer.draws(*(self._levels.get(name, var(name)) for name in used))
        lines += [self._quantile(name) for name in for_box if name in self._quantiles]
        following = [f"{self._names(self._states)} = state"]
        following += [self._quantile(name) for name in used if name in self._quantiles and name not in for_box]
        following.append(f"state = {as_tuple([self._target(name, new[name]) for name in self._states])}")
        lines += ["if following:", *indented(following)]
        if changed:
            values = [f"{self._target(name, new[name])}," for name in changed]
            lines += [f"{self._names(list(changed))} = (", *indented(values), ")"]
        return function(
            f"event_{index + 1}(rng: np.ndarray, box: Box, state: State, following: bool) -> tuple[Box, State]",
            "The new box and state.",
            [*lines, f"return {self._names(list(self.boxes.spaces))}, state"],
            "inlined",
        )

    def _quantile(self, name: str) -> str:
        writer, law = self.writer, self._quantiles[name].law.name.lower()
        arguments = ", ".join(["rng", writer.name(self._levels[name].name), *writer.arguments(name)])
        return f"{writer.name(name)} = {law}_at({arguments})"
