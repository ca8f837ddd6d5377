"""Means with 95% intervals, and quantiles, of a run's draws. Memory does not grow with their number."""

from __future__ import annotations

import math
import mmap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import in_kernel_terms, kernel_of
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.tails import EVERY_ORDER, Ends, Order, finite_order
from tamecheck.chain.reading.case import build_chain
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.network.domains import domain_of, read_formula
from tamecheck.proof.network.lyapunov import sizes_under
from tamecheck.proof.outcomes import Unproved, proving
from tamecheck.proof.stationary.from_drift import ProvedDrift
from tamecheck.proof.steps.case_splitting import is_whole
from tamecheck.report.answers import LEVELS, Answer
from tamecheck.sampler.running.drawing import Draws

_EACH_TAIL = 0.025
_VAST = 1e300
_NUMBERS_A_PIECE = 2**18
_MOST_KEPT_NUMBERS, _MOST_KEPT_DRAWS = 2**20, 250_000  # for quantiles and figures
# Cochran's rule as Sugden, Smith and Jones (2000) amend it: Student's interval needs n > 28 + 25 skewness^2.
_FEWEST_DRAWS, _DRAWS_FOR_SKEWNESS = 28, 25


@dataclass(frozen=True, eq=False)
class Sample(Draws):
    """Draws, with `answers` for each variable and measure by name."""

    answers: dict[str, Answer] = field(default_factory=dict)
    mean_steps: float = 0.0


@dataclass(frozen=True)
class Known:
    """What is proved of one column: its ends, whether it is whole, and an order up to which its moments are finite."""

    low: float
    high: float
    whole: bool
    order: Order


def known_of(certificate: Certificate, chain: Chain) -> list[Known]:
    """For each column of the draws. A coordinate of a point has the moments of its norm."""
    domain, orders = domain_of(network_of(chain)), _orders(certificate, chain)
    integers = [name for name, space in chain.state.items() if space.integer]

    def ends(formula: Expr) -> Ends:
        try:
            span = domain.span(formula)
        except (Unproved, ArithmeticError):
            return -math.inf, math.inf
        return span.lo, span.hi

    def known(formula: Expr) -> Known:
        low, high = ends(formula)
        low, high = (
            float(low) if -_VAST < low < _VAST else -math.inf,
            float(high) if -_VAST < high < _VAST else math.inf,
        )
        return Known(low, high, is_whole(formula, integers), finite_order(formula, orders, ends))

    return [known(formula) for formula in (*[*map(var, chain.state)] * chain.dimension, *chain.measures.values())]


def _orders(certificate: Certificate, chain: Chain) -> dict[str, Order]:
    """A chain that is not shown tame has no `consequences`, but its drift proves moments finite in the same way."""
    claim = certificate.consequences
    if claim is None and certificate.network and (drift := certificate.network.lyapunov):
        sizes = sizes_under(network_of(chain), read_formula(drift.f, frozenset(chain.state)))  # E f is finite
        return {name: max(size.order or EVERY_ORDER for size in own) for name, own in sizes.items()}
    proof = certificate.proof
    if claim is None and certificate.drift and proof.tail and proof.mesh and not proof.logarithmic:
        scale = in_kernel_terms(chain, parse(certificate.drift.V, chain.state))
        with suppress(Unproved), proving():
            top = ProvedDrift(
                DriftBounds(kernel_of(chain), scale, proof.tail, proof.mesh), Rates.of(certificate.drift)
            ).finite_to()
            return {chain.variable: EVERY_ORDER if top is None else top}
    if claim is None:
        return dict.fromkeys(chain.state, Fraction(0))
    stated = claim.finite_to if chain.is_network else {chain.variable: claim.moments_finite_to}
    return {name: EVERY_ORDER if order is None else Fraction(order) for name, order in stated.items()}


@dataclass
class Sums:
    """Of the powers of (value - centre) / unit. The first piece sets those, so nothing cancels or overflows."""

    count: int = 0
    centre: float = 0.0
    unit: float = 1.0
    powers: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def add(self, values: np.ndarray) -> None:
        if not self.count:
            self.centre = float(np.quantile(values, 0.5, method="lower"))
            self.unit = 2.0 ** (math.frexp(float(np.abs(values - self.centre).max()))[1] - 1)
        gaps = (values - self.centre) / self.unit
        squares = gaps * gaps
        self.count += len(values)
        self.powers += np.array([gaps.sum(), squares.sum(), squares @ gaps])

    def moments(self) -> tuple[float, float, float]:
        """The mean, the standard deviation about it, and the skewness."""
        first, second, third = self.powers / self.count
        spread = np.sqrt(max(second - first**2, 0.0))
        skewness = (third - 3 * first * second + 2 * first**3) / spread**3
        return float(self.centre + first * self.unit), float(spread * self.unit), float(skewness)


def interval_of(sums: Sums, known: Known) -> tuple[tuple[float, float] | None, str]:
    """The interval, or None, and a note. It is exact for a proportion, and otherwise Student's."""
    (mean, spread, skewness), n, width = sums.moments(), sums.count, known.high - known.low
    if not math.isfinite(mean + spread):
        return None, "no interval, as the values are undefined or too large for floating point"
    if known.order < 1:
        return None, "no interval, as the mean is not proved finite; the draws' mean may estimate nothing"
    if known.order < 2:
        return None, "no interval, as the variance is not proved finite (the mean is)"
    if known.whole and width == 1:
        low, high = _proportion(round((mean - known.low) * n), n)
        return (known.low + low, known.low + high), ""
    if not spread and width < math.inf:
        other = _proportion(0, n)[1]  # the chance of a value that was not seen
        return (mean - other * (mean - known.low), mean + other * (known.high - mean)), ""
    if not spread:
        return None, "no interval, as the draws have only one value; make more draws"
    half = float(stdtrit(n - 1, 1 - _EACH_TAIL)) * spread / math.sqrt(n - 1)
    few = n <= _FEWEST_DRAWS + _DRAWS_FOR_SKEWNESS * skewness**2
    note = "the interval may be too narrow, as there are few draws for the skewness of the law" * few
    return (max(mean - half, known.low), min(mean + half, known.high)), note


def _proportion(successes: int, n: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which covers at least 95% at every n."""
    low = float(betaincinv(successes, n - successes + 1, _EACH_TAIL)) if successes else 0.0
    return low, float(betaincinv(successes + 1, n - successes, 1 - _EACH_TAIL)) if successes < n else 1.0


def first_draws(draws: Draws) -> Draws:
    """As many as memory is spent on. The draws are independent, so these are a fair sample of them."""
    count = min(_MOST_KEPT_DRAWS, _MOST_KEPT_NUMBERS // len(draws.columns))
    return replace(draws, values=draws.values[:count], steps=draws.steps[:count])


def with_answers(certificate: Certificate, draws: Draws) -> Sample:
    """For draws that have just been made. A measure that floating point cannot give gets a note, and no numbers."""
    known = dict(zip(draws.columns, known_of(certificate, build_chain(certificate.chain)), strict=True))
    sums, steps = {name: Sums() for name in known}, 0
    failures: dict[str, Answer] = {}
    with np.errstate(all="ignore"):
        for piece in _pieces(draws):
            steps += int(piece.steps.sum())
            for name in known.keys() - failures.keys():
                try:
                    sums[name].add(np.asarray(piece.column(name), float))
                except TamecheckError as error:
                    failures[name] = Answer(
                        math.nan, None, dict.fromkeys(LEVELS, math.nan), len(draws.values), str(error)
                    )
        kept = first_draws(draws)
        answers = {name: failures.get(name) or _answer(sums[name], known[name], kept.column(name)) for name in known}
    made: dict[str, Any] = {entry.name: getattr(draws, entry.name) for entry in fields(Draws)}
    return Sample(**made, answers=answers, mean_steps=steps / len(draws.values))


def _answer(sums: Sums, known: Known, values: np.ndarray) -> Answer:
    interval, note = interval_of(sums, known)
    quantiles = np.quantile(np.asarray(values, float), LEVELS, method="inverted_cdf").tolist()
    return Answer(sums.moments()[0], interval, dict(zip(LEVELS, quantiles, strict=True)), len(values), note)


def _pieces(draws: Draws) -> Iterator[Draws]:
    """Pages of a mapped file count as memory once read, so they are given back. Nothing has yet written to them."""
    source: Any = draws.values
    while isinstance(source, np.ndarray):
        source = source.base
    rows = max(1, _NUMBERS_A_PIECE // len(draws.columns))
    for first in range(0, len(draws.values), rows):
        yield replace(draws, values=draws.values[first : first + rows], steps=draws.steps[first : first + rows])
        if isinstance(source, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            source.madvise(mmap.MADV_DONTNEED)
