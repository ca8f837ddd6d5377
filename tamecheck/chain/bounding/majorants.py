"""A formula's positive part lies below a sum of terms h(state) * product of |z|^k exp(t z) over the noise.

Noise that is given a centre has |z - centre| in place of |z|.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import product as combinations

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.enclosure import Enclosure, greatest
from tamecheck.chain.bounding.logic import for_some, negated
from tamecheck.chain.bounding.ranges import INF, Ranges
from tamecheck.chain.bounding.tilts import Tilt, above_mass, tilts
from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num, product, substitute, total, var
from tamecheck.chain.model.laws import Noise

Shape = frozenset[tuple[str, Fraction, Expr]]  # (z, k, t) for each noise variable in a term
Terms = dict[Shape, Expr]  # with each one's factor h >= 0
_FLAT: Shape = frozenset()
_FEW_TERMS, _MOST_TERMS = 6, 600


@dataclass(frozen=True)
class Proposal:
    """One term: `factor` times the heights of tilts, each given the noise before it. Other noise keeps its law."""

    factor: Expr
    tilts: Mapping[str, Tilt]

    @property
    def height(self) -> Expr:
        return self.factor * product(tilt.height for tilt in self.tilts.values())

    @property
    def mass(self) -> Expr:
        return self.factor * product(tilt.mass for tilt in self.tilts.values())


def _merged(op: str, summands: Iterable[Terms]) -> Terms:
    """Term by term, the sum or the maximum."""
    result: Terms = {}
    for terms in summands:
        for shape, factor in terms.items():
            known = result.get(shape)
            result[shape] = factor if known is None else known + factor if op == "add" else greatest(known, factor)
    if len(result) > _MOST_TERMS:
        raise NoBound("the scale after one step has too many terms in the noise")
    return result


def _power_one(name: str) -> Terms:
    return {frozenset({(name, Fraction(1), ZERO)}): ONE}


def _joined(first: Shape, second: Shape) -> Shape:
    powers = {name: (k, t) for name, k, t in first}
    for name, k, t in second:
        other_k, other_t = powers.get(name, (Fraction(0), ZERO))
        powers[name] = (k + other_k, t + other_t)
    return frozenset((name, k, t) for name, (k, t) in powers.items() if k or t is not ZERO)


def _times(first: Terms, second: Terms) -> Terms:
    return _merged("add", ({_joined(a, b): g * h} for a, g in first.items() for b, h in second.items()))


class Majorants:
    def __init__(self, noise: Mapping[str, Noise], ranges: Ranges, centres: Mapping[str, Expr]) -> None:
        self.noise, self.ranges, self.enclosure = noise, ranges, Enclosure(ranges)
        self.bounded = {
            name: (low, high)
            for name, law in noise.items()
            for low, high in [law.support]
            # A Binomial count is often far below its greatest value.
            if low and high and (low.names | high.names).isdisjoint(noise) and law.law.name != "Binomial"
        }
        self._centres = {name: centre for name, centre in centres.items() if name not in self.bounded}

    def proposals(self, f: Expr, when: Expr = ONE) -> list[Proposal]:
        """Their heights add up to at least f where the condition holds. Raises NoBound."""
        terms = self._only_if(when, self.part(f, 1))
        if len(terms) > _FEW_TERMS:
            with suppress(NoBound):
                terms = self._in_highest_powers(terms)
        return [proposal for shape, factor in terms.items() for proposal in self._proposed(shape, factor)]

    def _linked(self, shape: Shape) -> tuple[str, Fraction, Expr] | None:
        """The power of the last noise in it whose law uses other noise."""
        linked = [name for name, law in self.noise.items() if not law.names.isdisjoint(self.noise)]
        return max((power for power in shape if power[0] in linked), key=lambda p: linked.index(p[0]), default=None)

    def _proposed(self, shape: Shape, factor: Expr) -> Iterator[Proposal]:
        """Linked noise is tilted given the noise that it uses. That tilt's mass is then a formula in the earlier
        noise, so it is divided out of the tilt, and bounded by further terms."""
        if (power := self._linked(shape)) is None:
            yield from (Proposal(factor, dict(chosen)) for chosen in combinations(*self._tilts(shape)))
            return
        name, k, t = power
        for tilt in tilts(self.noise[name], var(name), k, t, self.ranges):
            given = replace(tilt, height=tilt.height / tilt.mass, mass=ONE)
            most = above_mass(self.noise[name], k, t) if k else tilt.mass
            for earlier, size in _times({shape - {power}: factor}, self.part(most, 1)).items():
                yield from (replace(p, tilts={**p.tilts, name: given}) for p in self._proposed(earlier, size))

    def _only_if(self, condition: Expr, terms: Terms) -> Terms:
        """The terms where the condition may hold, and 0 at the other states, at which they need have no value."""
        guard = for_some(condition, self.noise.keys())
        shapes = (frozenset((z, k, call("if", guard, t, 0) if t.names else t) for z, k, t in shape) for shape in terms)
        factors = (call("if", guard, factor, 0) for factor in terms.values())
        return _merged("add", ({shape: factor} for shape, factor in zip(shapes, factors, strict=True)))

    def _each_side(self, f: Expr, bound: Callable[[Expr], Terms]) -> Terms:
        """For a min, a max or an if, from a bound on each value that it may take."""
        first, second = map(bound, f.args[-2:])
        if f.op == "if":
            first, second = self._only_if(f.args[0], first), self._only_if(negated(f.args[0]), second)
        return _merged("max", (first, second))

    def _norm(self, shape: Shape, p: Fraction) -> Expr:
        """About the p-th root of the term's mean."""
        if self._linked(shape):
            return total(proposal.mass for proposal in self._proposed(shape, ONE)) ** (1 / p)
        return product(total(tilt.mass for _, tilt in some) for some in self._tilts(shape)) ** (1 / p)

    def _in_highest_powers(self, terms: Terms) -> Terms:
        """Powers of total degree K become 1 and each |z|^K, since a geometric mean is below the arithmetic one."""
        powers = {shape: sorted(shape, key=lambda power: power[0]) for shape in terms}
        if any(t is not ZERO for shape in terms for _, _, t in shape):
            return terms
        top = max(sum((k for _, k, _ in shape), Fraction(0)) for shape in terms)
        pure = {name: frozenset({(name, top, ZERO)}) for shape in terms for name, _, _ in shape}
        norms, pieces = {name: self._norm(shape, top) for name, shape in pure.items()}, []
        for shape, factor in terms.items():
            size = factor * product(norms[name] ** k for name, k, _ in powers[shape])
            pieces += [{pure[name]: size * (k / top) / norms[name] ** top} for name, k, _ in powers[shape]]
            pieces += [{_FLAT: size * left}] if (left := 1 - sum(k for _, k, _ in shape) / top) else []
        return _merged("add", pieces)

    def _tilts(self, shape: Shape) -> list[list[tuple[str, Tilt]]]:
        found = []
        for name, k, t in sorted(shape, key=lambda power: power[0]):
            some = tilts(self.noise[name], var(name), k, t, self.ranges, self._centres.get(name, ZERO))
            found.append([(name, tilt) for tilt in some])
        return found

    def _is_quiet(self, f: Expr) -> bool:
        return f.names.isdisjoint(self.noise)

    def _at_worst(self, f: Expr, side: int) -> Expr:
        """At least side * f: noise in which that is monotone goes to the end of its support, if it has one there."""
        for name in sorted(f.names & self.noise.keys() - self._centres.keys()):
            way, (low, high) = side * self.ranges.slope(f, name).sign, self.noise[name].support
            end = low if way < 0 else high if way > 0 and name in self.bounded else None
            if end and self._is_quiet(end):
                f = substitute(f, {name: end})
        if not self._is_quiet(f) and f.names & self.noise.keys() <= self.bounded.keys():
            with suppress(NoBound):
                ends = self.enclosure.ends(f, self.bounded)
                f = ends[side > 0] if ends.sound is ONE else f
        return f

    def size(self, f: Expr) -> Terms:
        if self._is_quiet(f):
            return self.part(f if self.ranges.of(f).sign > 0 else abs(f), 1)
        return _merged("max", (self.part(f, side) for side in (1, -1)))

    def part(self, f: Expr, side: int) -> Terms:
        """At least max(side * f, 0)."""
        f = self._at_worst(f, side)
        reach = self.ranges.of(f if side > 0 else -f)
        if reach.hi <= 0:
            return {}
        if self._is_quiet(f):
            value = f if side > 0 else -f
            return {_FLAT: value if reach.lo >= 0 else greatest(value, ZERO)}
        if reach.hi < INF and not (f.op == "var" and self.noise[f.name].law.name == "Binomial"):
            with suppress(NoBound):
                # Noise with a centre is seldom near the end of its range.
                if (terms := self._by_operation(f, side)).keys() == {_FLAT} or f.names & self._centres.keys():
                    return terms
            return {_FLAT: num(Fraction(reach.hi))}
        return self._by_operation(f, side)

    def _by_operation(self, f: Expr, side: int) -> Terms:
        if f.op == "var" and f.name not in self._centres:
            return _power_one(f.name)
        if f.op in ("var", "add", "sub", "neg"):
            return self._of_sum(linear_parts(f), side)
        a, b = f.args[0], f.args[-1]
        match f.op:
            case "mul" if not (self.ranges.of(a).sign or self.ranges.of(b).sign):
                return _times(self.size(a), self.size(b))
            case "mul":
                return _merged("max", (_times(self.part(a, way), self.part(b, way * side)) for way in (1, -1)))
            case "div" if self._is_quiet(b):
                return self.part(a * (1 / b), side)
            case "div" if least := abs(self.ranges.of(b)).lo:
                return _times(self.size(a), {_FLAT: num(1 / Fraction(least))})
            case "min" | "max" if (f.op == "max") != (side > 0):
                return self._either([(a, side), (b, side)])
            case "min" | "max" | "if":
                return self._each_side(f, lambda arg: self.part(arg, side))
            case "abs":
                return self.size(a)
            case "floor" | "ceil":
                return _merged("add", [self.part(a, side), {_FLAT: ONE}])
            case "pow" if b.is_number and b.value > 0:
                return self._power(self.size(a), b.value)
            case "pow" if self._is_quiet(a) and self.ranges.of(a).lo > 0:
                return self._exponential(b, call("log", a))
            case "exp":
                return self._exponential(a, ONE)
            case "log" if side > 0:  # log y <= 8 y^(1/8)
                return _times({_FLAT: num(8)}, self._power(self.part(a, 1), Fraction(1, 8)))
        raise NoBound(f"the noise enters the scale through `{f.op}`, and no envelope is known for that")

    def _of_sum(self, parts: dict[Expr, Fraction], side: int) -> Terms:
        quiet, summands = combine({part: c for part, c in parts.items() if self._is_quiet(part)}), []
        for part, c in parts.items():
            if centre := self._centres.get(part.name):
                quiet += c * centre
            if not self._is_quiet(part):
                terms = _power_one(part.name) if centre else self.part(part, side if c > 0 else -side)
                summands.append(_times({_FLAT: num(abs(c))}, terms))
        return _merged("add", [self.part(quiet, side), *summands])

    def _either(self, options: list[tuple[Expr, int]]) -> Terms:
        """Each would do. The one with the fewest terms in the noise is taken."""
        found = []
        for option in options:
            with suppress(NoBound):
                found.append(self.part(*option))
        return min(found, key=lambda terms: len(terms.keys() - {_FLAT})) if found else self.part(*options[0])

    def _power(self, terms: Terms, p: Fraction) -> Terms:
        raised = {shape: frozenset((name, k * p, t * p) for name, k, t in shape) for shape in terms}
        if p <= 1 or len(terms) < 2:
            return {raised[shape]: factor**p for shape, factor in terms.items()}
        # By Jensen, (sum a_i)^p <= sum w_i^(1 - p) a_i^p if the w_i add up to 1. Minkowski's choice is by p-norms.
        norms = {shape: self._norm(raised[shape], p) for shape in terms}
        whole = total(factor * norms[shape] for shape, factor in terms.items())
        return {raised[shape]: factor * (whole / norms[shape]) ** (p - 1) for shape, factor in terms.items()}

    def _exponential(self, g: Expr, rate: Expr) -> Terms:
        """At least exp(rate * g), for a rate that is free of the noise."""
        way = self.ranges.of(rate).sign
        g = self._at_worst(g, way) if way else g
        if self._is_quiet(g):
            return {_FLAT: call("exp", rate * g)}
        if (top := self.ranges.of(rate * g).hi) < INF and g.op not in ("var", "add", "sub"):
            return {_FLAT: call("exp", Fraction(top))}
        if g.op == "var":
            return {frozenset({(g.name, Fraction(0), rate)}): ONE}
        a, b = g.args[0], g.args[-1]
        match g.op:
            case "add" | "sub" | "neg":
                return reduce(
                    _times, (self._exponential(p, rate * c) for p, c in linear_parts(g).items()), {_FLAT: ONE}
                )
            case "mul" if self._is_quiet(a) or self._is_quiet(b):
                return self._exponential(b, rate * a) if self._is_quiet(a) else self._exponential(a, rate * b)
            case "div" if self._is_quiet(b):
                return self._exponential(a, rate / b)
            case "min" | "max" | "if":
                return self._each_side(g, lambda arg: self._exponential(arg, rate))
            case "abs":
                return _merged("max", (self._exponential(a, sign * rate) for sign in (1, -1)))
            case "floor" | "ceil":
                return _times({_FLAT: call("exp", abs(rate))}, self._exponential(a, rate))
        raise NoBound(f"the noise enters an exponential through `{g.op}`, and no envelope is known for that")
