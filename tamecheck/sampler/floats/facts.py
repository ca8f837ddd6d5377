"""What the form of a formula says of its values: whether they are whole, have atoms, or leave floating point."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, Expr, nodes, var
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space
from tamecheck.sampler.floats.ranges import Range, applied, noise_range, number_range

STEPS = CONDITIONS | {"floor", "ceil"}
ARITHMETIC = ("add", "sub", "mul", "div", "neg")
CHOICES = ("min", "max", "abs")
EXACT_WHOLES = 2.0**53
FINEST = 10**9  # points of a lattice in each unit

_USUAL_STATE, _VAST_STATE = 2.0**32, 2.0**60  # the range allowed to an unbounded state, by how fast it can grow
_LEAST_GROWTH = 1.001  # a step that can multiply a large state by this can make it vast
_NARROWEST = 2.0**-20  # noise on a finer scale than this does not spread a value beyond rounding
_MODERATE = 1e130  # values between this and its inverse can be multiplied in pairs
_MILD_POWER = 8
_DEEPEST_EXPONENT = 170  # the range of five times a normal; beyond it the exponential of noise piles up at 0
# The arguments of each law that are the powers with which its mass vanishes at an end of its support.
_END_POWERS = {"Beta": (0, 1), "Gamma": (0,), "Weibull": (0,)}
_WIDEST_LOG_NORMAL = 5.0  # beyond this sigma it has mass within rounding of 0


def is_whole(f: Expr, integers: frozenset[str]) -> bool:
    """Whether f is made from whole numbers with no rounding, while they are below 2^53."""
    if f.op == "pow":
        return is_whole(f.args[0], integers) and f.args[1].is_integer and f.args[1].value >= 0
    if f.op in ("add", "sub", "mul", "neg", *CHOICES, "if"):
        return all(is_whole(arg, integers) for arg in f.args[f.op == "if" :])
    return f.is_integer or f.op in STEPS or f.name in integers


class Facts:
    """About formulas in a chain's state and noise. `targets` pairs each variable with each formula that it moves to."""

    def __init__(
        self, spaces: Mapping[str, Space], noise: Mapping[str, Noise], targets: Sequence[tuple[str, Expr]]
    ) -> None:
        self.spaces, self.noise, self.targets = spaces, dict(noise), targets
        self._carried: dict[str, Expr] = {}  # noise whose law moves with the state, as a formula in a standard one
        for name, law in noise.items():
            if law.names and law.law.standard:
                self.noise[f"standard {name}"], carry = law.law.standard(*law.args)
                self._carried[name] = carry(var(f"standard {name}"))
        self.integers = frozenset(name for name, space in spaces.items() if space.integer)
        self.integers |= {name for name, law in noise.items() if law.law.discrete}
        self.range, self.extreme = cache(self._range), cache(self._extreme)
        self.is_atomless, self._scale = cache(self._is_atomless), cache(self._uncached_scale)
        self._state_reach = _USUAL_STATE
        reach = max((self.range(target).largest for _, target in targets), default=0.0)
        if reach > _LEAST_GROWTH * _USUAL_STATE:
            self._state_reach = math.inf if any(map(self._overflows, noise)) else _VAST_STATE
            self.range.cache_clear()
        # The real variables that carry rounding from step to step, and those in which it may build up.
        self.drifting = self._states_that(lambda target, found: not self._is_sharp(target, found))
        self._piled = self._states_that(self._inherits_piling)
        self.closing = self.drifting & self._states_that(lambda target, found: not self._only_shifts(target, found))

    def _states_that(self, test: Callable[[Expr, frozenset[str]], bool]) -> frozenset[str]:
        """The least set of real variables that holds each one with a target that passes the test, given the set."""
        found: frozenset[str] = frozenset()
        while more := {name for name, to in self.targets if name not in self.integers | found and test(to, found)}:
            found |= more
        return found

    def _is_sharp(self, f: Expr, drifting: frozenset[str]) -> bool:
        """Whether f is spread out, or else is a constant or a copy, which earlier rounding cannot have moved."""
        if f.op in (*CHOICES, "neg", "if"):
            return all(self._is_sharp(arg, drifting) for arg in f.args[f.op == "if" :])
        if f.op == "mul" and any(arg.op in CONDITIONS for arg in f.args):
            return all(self._is_sharp(arg, drifting) for arg in f.args)
        if not f.args:
            return f.name not in drifting
        return self.is_whole(f) or self.is_spread(f)

    def _only_shifts(self, f: Expr, closing: frozenset[str]) -> bool:
        """Whether f only adds rational or spread terms to the state, which then neither closes in on a point nor
        strays from its lattice."""
        if self.is_whole(f) or self.is_spread(f):
            return True
        if f.op in (*CHOICES, "if") or (f.op == "mul" and any(arg.op in CONDITIONS for arg in f.args)):
            return all(self._only_shifts(arg, closing) for arg in f.args)
        if f.names.isdisjoint(self.spaces.keys() - self.integers):
            irrational = any(node.op in ("pi", "exp", "log", "pow") and not self.is_whole(node) for node in nodes(f))
            return not (irrational or self.has_piling(f) or any(node.value.denominator > FINEST for node in nodes(f)))
        if f.op in ("add", "sub", "neg"):
            return all(self._only_shifts(arg, closing) for arg in f.args)
        return not f.args and f.name not in closing

    def _inherits_piling(self, f: Expr, piled: frozenset[str]) -> bool:
        return any(name in piled or self.piles(name) for name in f.names) and not self.is_spread(f)

    def _range(self, f: Expr) -> Range:
        if f.args:
            if f.op == "sub" and f.args[0].names & f.args[1].names:  # like terms may cancel, as in (x + 1) - x
                return self.range(combine(linear_parts(f)))
            return applied(f.op, *map(self.range, f.args))
        if f.name in self._carried:
            return self.range(self._carried[f.name])
        if f.name in self.noise:
            return noise_range(self.noise[f.name], self.range)
        if f.name in self.spaces:
            low, high = self.spaces[f.name].low, self.spaces[f.name].high
            centre = float(next((end for end in (low, high) if end is not None), 0))
            return Range(
                centre - self._state_reach if low is None else float(low),
                centre + self._state_reach if high is None else float(high),
            )
        return Range() if f.name else number_range(f)

    def _overflows(self, name: str) -> bool:
        """Whether this is noise with so heavy a tail that it may come out as infinity."""
        return name in self.noise and self.noise[name].tail_index is not None and self.range(var(name)).largest > 1e300

    def is_whole(self, f: Expr) -> bool:
        return is_whole(f, self.integers)

    def rounds_once(self, f: Expr) -> bool:
        """Whether f is the float nearest to its true value, so that equal values are equal floats."""
        if not f.args:
            return f.name not in self.drifting
        return all(map(self.is_whole, f.args if f.op == "div" else (f,)))

    def continuous_noise(self, f: Expr) -> frozenset[str]:
        return frozenset(name for name in f.names if name in self.noise and name not in self.integers)

    def piles(self, name: str, power: float = 0.5) -> bool:
        """Whether this is noise whose mass within t of an end is above t^power, so that rounding can reach it."""
        if name not in self.noise:
            return False
        law, args = self.noise[name].law.name, self.noise[name].args
        if law == "LogNormal":
            return self.range(args[1]).high > _WIDEST_LOG_NORMAL
        return any(self.range(args[place]).low < power for place in _END_POWERS.get(law, ()))

    def has_piling(self, f: Expr) -> bool:
        return any(name in self._piled or self.piles(name) for name in f.names)

    def is_blurred(self, f: Expr) -> bool:
        """Whether f may use a value that was too small or too large for a float."""
        vast_state = self._state_reach == math.inf and not f.names.isdisjoint(self.spaces)
        return (
            self.has_piling(f) or any(map(self._overflows, f.names)) or (vast_state and self.range(f).largest > 1e300)
        )

    def _is_atomless(self, f: Expr) -> bool:
        """Whether continuous noise moves f whatever else happens, so that no one value has a chance above 0."""
        if not f.args or f.op in STEPS:
            return not f.args and bool(self.continuous_noise(f))
        a, b = f.args[0], f.args[-1]
        if f.op in ("min", "max", "if"):
            return all(map(self.is_atomless, f.args[f.op == "if" :]))
        if len(f.args) == 1:
            return self.is_atomless(a)
        for moving, other in ((a, b), (b, a)):
            if self.is_atomless(moving) and self.continuous_noise(moving).isdisjoint(other.names):
                unit_base = f.op == "pow" and other is a and self.range(a - 1).smallest == 0
                if f.op in ("add", "sub") or self.is_atomless(other) or (self.range(other).smallest and not unit_base):
                    return True
        return False

    def is_spread(self, f: Expr) -> bool:
        """Whether the chance that f is within rounding of any given value is itself as small as rounding."""
        return self._scale(f) >= _NARROWEST

    def _uncached_scale(self, f: Expr) -> float:
        """Roughly the inverse of the largest density of f, given all but one noise variable; 0 if it may have none."""
        if not self.continuous_noise(f) or f.op in STEPS:
            return 0.0
        if not f.args:
            return self._noise_scale(f.name)
        a, b = f.args[0], f.args[-1]
        if f.op in ("min", "max", "if"):
            return min(map(self._scale, f.args[f.op == "if" :]))
        if f.op in ("neg", "abs") or (f.op == "log" and not a.args):
            return self._scale(a)
        if f.op == "pow":
            return self._scale(a) if b.is_number and _NARROWEST < abs(b.value) <= 2 and not a.args else 0.0
        if f.op == "exp":
            return self._scale(a) if self.range(a).low > -_DEEPEST_EXPONENT else 0.0
        scales = [0.0]
        for moving, other in ((a, b), (b, a)):
            if f.op in ARITHMETIC and self.continuous_noise(moving).isdisjoint(other.names):
                inverse = f.op == "div" and moving is a
                factor = 1.0 if f.op in ("add", "sub") else self.range(1 / other if inverse else other).smallest
                # A factor of continuous noise is seldom near 0, though its range reaches there.
                factor = max(factor, min(1.0, self._scale(other))) if f.op in ("mul", "div") else factor
                scales.append(self._scale(moving) * factor if f.op != "div" or inverse or not moving.args else 0.0)
        return max(scales)

    def _noise_scale(self, name: str) -> float:
        if self.piles(name):
            return 0.0
        if name in self._carried:
            return self._scale(self._carried[name])
        low, high = self.range(var(name))
        return min(1.0, high - low) if high - low > _NARROWEST * max(-low, high) or high == math.inf else 0.0

    def grows(self, f: Expr) -> bool:
        """Whether f is an exponential or a high power whose size may be far from 1."""
        if f.op not in ("exp", "pow") or (
            f.op == "pow" and f.args[1].is_number and abs(f.args[1].value) <= _MILD_POWER
        ):
            return False
        return self.range(f).largest > _MODERATE or self.range(f).smallest < 1 / _MODERATE

    def _extreme(self, f: Expr) -> bool:
        """Whether f is such a growing part, or is made from one by arithmetic, and so may overflow or underflow."""
        operands = f.args[:1] if f.op == "pow" else f.args if f.op in (*ARITHMETIC, *CHOICES) else ()
        return self.grows(f) or any(map(self.extreme, operands))

    def may_be_infinite(self, f: Expr) -> bool:
        """Whether floating point may give infinity or nan for f, or for a part of it."""
        for node in nodes(f):
            outside = node.op == "log" or (node.op == "pow" and not node.args[1].is_integer)
            if node.names and (self.range(node).largest > 1e308 or (outside and self.range(node.args[0]).low < 0)):
                return True
        return False
