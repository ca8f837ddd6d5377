"""A V <= b - f for a sum of exponentials, V = 1 + sum of w_i h_i. Long networks need these.

Each h_i falls at a rate kappa_i, except while its own variable is small. There h_i is below a geometric mean of the
other terms, whose fall pays for its rise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from tamecheck.analysis.network.exponential_terms import Fall, Jumps, Term
from tamecheck.analysis.network.identities.averaged import Averaged
from tamecheck.analysis.network.identities.programme import KNOWN, Unknown
from tamecheck.analysis.network.identities.prover import MeanUse, nonnegative
from tamecheck.certificate.network import Lyapunov
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, total
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.network.averages import changes
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.outcomes import Unproved, require, spend

# A base is 1 + gamma * (a linear form's coefficient). These are tried for gamma, as shares of the largest that works.
_STEEPNESS = (0.85, 0.65, 0.45, 0.25, 0.1)
_TAPER = (0.0, 0.06, 0.25)  # how much flatter a term is than the mean of those that pay for it
_SHARE_GRID = 10_000
_ROUNDING_ROOM = 0.03  # in the logarithm of each mean's inequality
_TYPICAL_EPSILON = 0.02  # scales are ranked by the box {f <= b / epsilon} that a sampler would need
_LARGEST_LOG_WEIGHT = 600
_SOLVER_WORK = 2_500
_FLOAT_ERROR, _SOLVER_ERROR = 1e-12, 1e-9  # anything less is taken for 0
_LEAST_LEAK = 1e-6  # of the shares, round a circle of terms
_ROOM_NEEDED = 0.9  # of _ROUNDING_ROOM
_JUST_BELOW, _JUST_ABOVE = 0.99, 1.0001  # a rate keeps room for rounding, and a round weight is not rounded down


@dataclass
class _Design:
    """Terms, with the shares of the geometric mean that lies above each one while it is idle."""

    jumps: Jumps
    terms: list[Term]
    falls: list[Fall]
    shares: np.ndarray  # row i: the other terms' shares in the mean above term i, on the grid

    @property
    def kept(self) -> float:
        """The part of each term's fall that is kept for f. The weights shrink by the rest at each link of a chain."""
        return 2 / (3 + len(self.terms))

    def budgets(self) -> np.ndarray:
        """Entry (i, k): the part of term k's fall that pays for term i."""
        return (1 - self.kept) * self.shares / np.maximum(self.shares.sum(axis=0), 1 / _SHARE_GRID)

    def log_excess(self) -> np.ndarray:
        """With every weight and the constant 1, the logarithm of how far each mean's inequality fails."""
        logs, rates = np.array([t.logs for t in self.terms]), np.array([float(fall.rate) for fall in self.falls])
        slopes, rest = logs - self.shares @ logs, 1 - self.shares.sum(axis=1)
        factor = np.array([self.jumps.largest(row, fall) for row, fall in zip(slopes, self.falls, strict=True)])
        paid = np.where(self.shares > 0, self.shares * np.log(self.budgets() * rates / self.shares), 0).sum(axis=1)
        paid -= np.where(rest > _FLOAT_ERROR, rest * np.log(rest), 0)
        return np.log([float(fall.jump) for fall in self.falls]) + factor - paid + _ROUNDING_ROOM

    def log_weights(self) -> np.ndarray:
        """The largest for which a constant of 1 in each mean is enough."""
        require(
            np.abs(np.linalg.eigvals(self.shares)).max() < 1 - _LEAST_LEAK, "the terms pay for each other in a circle"
        )
        return np.linalg.solve(np.eye(len(self.terms)) - self.shares, -self.log_excess())

    def box_size(self) -> float:
        rates = np.array([float(fall.rate) for fall in self.falls])
        room = math.log(len(self.terms) / (_TYPICAL_EPSILON * self.kept)) - np.log(rates) - self.log_weights()
        logs = np.array([term.logs for term in self.terms])[:, self.jumps.open_axes]
        return float(np.where(logs > 0, room[:, None] / logs, np.inf).min(axis=0).sum())

    def proved(self, weights: Sequence[Fraction], scale: Expr) -> Lyapunov:
        """The scale is a constant plus the sum of weight * term."""
        network, budgets = self.jumps.network, self.budgets()
        log_weights = np.array([math.log(weight) for weight in weights])
        shortfall = self.log_excess() - _ROUNDING_ROOM * _ROOM_NEEDED + log_weights - self.shares @ log_weights
        means, b = [], Fraction(0)
        for i, (term, fall) in enumerate(zip(self.terms, self.falls, strict=True)):
            shares = [Fraction(round(share * _SHARE_GRID), _SHARE_GRID) for share in self.shares[i]]
            weight, rest = weights[i] * fall.jump, 1 - sum(shares, Fraction(0))
            above = [
                (
                    share,
                    round_down(Fraction(budgets[i, k]) * weights[k] * self.falls[k].rate / weight, 4),
                    other.formula,
                )
                for k, (share, other) in enumerate(zip(shares, self.terms, strict=True))
                if share
            ]
            require(shortfall[i] <= _LARGEST_LOG_WEIGHT * rest, "the other terms do not pay for a term's rise")
            if rest:
                above.append((rest, round_up(Fraction(math.exp(shortfall[i] / rest)) / weight, 4), ONE))
                b += weight * above[-1][1]
            means.append(MeanUse(weight, fall.idle, term.formula, above))
        f = total(
            round_down(Fraction(_JUST_BELOW * self.kept) * weight * fall.rate) * term.formula
            for weight, fall, term in zip(weights, self.falls, self.terms, strict=True)
        )
        terms: dict[Unknown, list[Expr]] = {KNOWN: changes(network, scale)}
        drift = Averaged(network, terms, {}).proof(terms[KNOWN], round_up(b) - f, {}, means)
        floor = nonnegative(domain_of(network), scale - 1)
        return Lyapunov(V=to_text(scale), f=to_text(f), b=text(round_up(b)), drift=drift, floor=floor)


def _payers(forms: np.ndarray, falls: Sequence[Fall], open_axes: list[int]) -> np.ndarray:
    """Row i: the cheapest combination of the other forms that lies above form i on the axes that stay unbounded."""
    shares = np.zeros((len(forms),) * 2)
    for i, fall in enumerate(falls):
        axes = [axis for axis in open_axes if axis != fall.axis and forms[i, axis] > 0]
        if axes:
            spend(_SOLVER_WORK)
            ranges = [(0, 0 if k == i else None) for k in range(len(forms))]
            best = linprog(forms[:, open_axes].sum(axis=1), -forms[:, axes].T, -forms[i, axes], bounds=ranges)
            require(best.status == 0, "no other term can pay for a term's rise")
            shares[i] = np.where(best.x > _SOLVER_ERROR, best.x, 0)
    return shares


def _design(jumps: Jumps, terms: list[Term], falls: list[Fall], pattern: np.ndarray) -> _Design:
    """Each row of the pattern is stretched until its mean lies above its term, and is then rounded up."""
    logs, shares = np.array([term.logs for term in terms]), np.zeros_like(pattern)
    for i, fall in enumerate(falls):
        axes = [axis for axis in jumps.open_axes if axis != fall.axis and logs[i, axis] > 0]
        stretch = max(logs[i, axes] / (pattern[i] @ logs)[axes], default=0.0)
        shares[i] = np.ceil(stretch * pattern[i] * _SHARE_GRID - _SOLVER_ERROR).clip(0) / _SHARE_GRID
    require(
        np.isfinite(shares).all() and shares.sum(axis=1).max() <= 1 + _FLOAT_ERROR, "a term is too steep to be paid for"
    )
    return _Design(jumps, terms, falls, shares)


def _designs(jumps: Jumps) -> Iterator[_Design]:
    forms, idles = zip(*map(jumps.falling_form, jumps.open_axes), strict=True)
    pattern = _payers(np.array(forms, dtype=float), idles, jumps.open_axes)
    steepest = np.array([jumps.steepest(form, idle) for form, idle in zip(forms, idles, strict=True)])
    for steepness in _STEEPNESS:
        for taper in _TAPER if pattern.any() else _TAPER[:1]:
            flatness = 1 / (steepness * steepest)
            for _ in range(4 * len(forms)):
                flatness = np.maximum(flatness, (1 + taper) * pattern @ flatness)
            gammas = [round_down(1 / value, 3) for value in flatness]
            with suppress(Unproved):
                terms = [jumps.term(form, gamma) for form, gamma in zip(forms, gammas, strict=True)]
                falls = [jumps.fall(term, idle) for term, idle in zip(terms, idles, strict=True)]
                design = _design(jumps, terms, falls, pattern * np.array(gammas, dtype=float) ** -1)
                require(np.abs(design.log_weights()).max() < _LARGEST_LOG_WEIGHT, "the weights are too far apart")
                yield design


def exponential_drifts(network: Network) -> Iterator[Lyapunov]:
    """Drifts on sums of exponentials, those that keep a sampler's box smallest first. Raises Unproved if the moves are
    not of the right kind."""
    for design in sorted(_designs(Jumps(network)), key=_Design.box_size):
        log_weights = design.log_weights()
        with suppress(Unproved):
            weights = [round_down(math.exp(value) * _JUST_ABOVE) for value in log_weights - log_weights.min()]
            yield design.proved(weights, total(w * t.formula for w, t in zip(weights, design.terms, strict=True)) + 1)


def on_given_exponentials(network: Network, scale: Expr) -> Lyapunov:
    """For a scale that is a constant plus a sum of exponentials."""
    jumps, parts = Jumps(network), linear_parts(scale)
    parts.pop(ONE, None)
    require(parts and min(parts.values()) > 0, "it is not a sum of exponentials")
    terms = [jumps.given_term(part) for part in parts]
    falls = [jumps.best_fall(term) for term in terms]
    design = _design(jumps, terms, falls, _payers(np.array([term.logs for term in terms]), falls, jumps.open_axes))
    return design.proved(list(parts.values()), scale)
