"""Writes the chain of boxes. Its formulas get the same treatment in floating point as those of any chain."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from tamecheck.chain.bounding.boxes import RATE_GROWTH, BoxChain, BoxEvent, Corners
from tamecheck.chain.bounding.ranges import QUANTILE
from tamecheck.chain.formula.expression import ONE, Expr, call, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import LAWS, Noise
from tamecheck.chain.model.network import Network, Transition
from tamecheck.sampler.writing.method import Constant
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import function, indented, literal


def as_tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


class BoxWriter:
    """The box and a state in it are written as one chain. Each quantile is noise of its own, made from a uniform."""

    def __init__(self, chain: Chain, boxes: BoxChain) -> None:
        self.boxes, self._states, self._quantiles = boxes, list(chain.state), dict[str, Noise]()
        self._named = cache(self._with_quantiles_named)
        self._moves = {event: self._as_move(event) for event in range(len(boxes.events))}
        noise = {**boxes.noise, **self._quantiles}
        network = Network({**chain.state, **boxes.spaces}, (), noise, tuple(self._moves.values()), boxes.continuous)
        self.writer = NetworkWriter(network)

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
        whole = replace(law, ranges=("real",) * len(args), support=lambda *_: (None, None))
        self._quantiles[name] = Noise(whole, args)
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

    def _names(self, names: list[str]) -> str:
        return as_tuple([self.writer.name(name) for name in names])

    def _of_box(self, signature: str, summary: str, result: str) -> str:
        return function(signature, summary, [f"{self._names(list(self.boxes.spaces))} = box", result], "inlined")

    def code(self) -> list[str]:
        boxes, writer = self.boxes, self.writer
        weight = total(event.weight for event in boxes.events)
        low, high = (as_tuple([writer.number(end) for end in ends]) for ends in zip(*boxes.sides, strict=True))
        return [
            self._of_box("box_weight(box: Box) -> float", "Of all events.", f"return {writer.number(weight)}"),
            self._of_box("has_closed(box: Box) -> bool", "Up to rounding.", f"return {writer.condition(boxes.closed)}"),
            self._of_box(
                "is_useless(box: Box) -> bool",
                "Whether the box is too large, or may have lost a path.",
                f"return {writer.condition(boxes.useless)}",
            ),
            self._of_box(
                "box_point(box: Box) -> State",
                "The state in a box that has closed.",
                f"return {as_tuple([writer.number(value) for value in boxes.point])}",
            ),
            self._of_box("box_sides(box: Box) -> tuple", "Its least and greatest corners.", f"return {low}, {high}"),
            self._events(),
        ]

    def _events(self) -> str:
        box, state, count = self._names(list(self.boxes.spaces)), self._names(self._states), len(self._moves)
        choice = self._event(count - 1)
        for index in range(count - 2, -1, -1):
            test = f"(left := left - ({self.writer.number(self.boxes.events[index].weight)})) < 0.0"
            rest = ["else:", *indented(choice)] if index == count - 2 else [f"el{choice[0]}", *choice[1:]]
            choice = [f"if {test}:", *indented(self._event(index)), *rest]
        return function(
            "box_event(rng: np.ndarray, box: Box, total: float, state: State, following: bool) -> tuple[Box, State]",
            "One event for the box, and by the same noise for a state that is following in it.",
            [
                f"{box} = box",
                f"{state} = state",
                *["left = total * uniform(rng)"] * (count > 1),
                *choice,
                f"return {box}, state",
            ],
            "inlined",
        )

    def _event(self, index: int) -> list[str]:
        event: BoxEvent = self.boxes.events[index]
        writer, move, size = self.writer, self._moves[index], len(self._states)
        used = writer.network.noise_of(*move.targets)
        for_box = writer.network.noise_of(*move.targets[size:])
        lines = writer.draws(*(var(name) for name in used if name not in self._quantiles))
        lines += [self._quantile(name) for name in for_box if name in self._quantiles]
        following = [self._quantile(name) for name in used if name in self._quantiles and name not in for_box]
        new = dict(zip(writer.network.spaces, move.targets, strict=True))
        following.append(f"state = {as_tuple([writer.number(new[name]) for name in self._states])}")
        values = [f"{writer.number(new[name])}," for name in event.updates]
        lines += ["if following:", *indented(following)]
        return [*lines, f"{self._names(list(event.updates))} = (", *indented(values), ")"] if values else lines

    def _quantile(self, name: str) -> str:
        law = self._quantiles[name]
        return f"{self.writer.name(name)} = {law.law.name.lower()}_at({', '.join(map(self.writer.number, law.args))})"
