"""For each network: a bare compiled simulation, and how long it must run to be near equilibrium.

The rates are written out again, with the cases' own parameter values, and share no code with tamecheck.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.benchmarks.baselines import TOLERANCE


@dataclass(frozen=True)
class NetworkBaseline:
    rates: Callable  # (x, y): a tuple, in the order of the jumps
    jumps: tuple
    sizes: tuple[int, int]  # of a truncation that holds all but a negligible part of the law
    uniform_rate: float | None = None  # if the rates are bounded, steps at this rate need no clock

    def _generator(self):
        entries = []
        for x, y in itertools.product(*map(range, self.sizes)):
            for rate, (dx, dy) in zip(self.rates.py_func(x, y), self.jumps, strict=True):
                if rate and 0 <= x + dx < self.sizes[0] and 0 <= y + dy < self.sizes[1]:
                    source = x * self.sizes[1] + y
                    entries += [(source + dx * self.sizes[1] + dy, source, rate), (source, source, -rate)]
        rows, columns, rates = zip(*entries, strict=True)
        return sparse.csr_array((rates, (rows, columns)))

    def burn_in_time(self):
        """From the empty state, until the law is within TOLERANCE of equilibrium in total variation."""
        generator = self._generator()
        size, pace = generator.shape[0], self.uniform_rate or -generator.diagonal().min()
        settled = spsolve(sparse.vstack([generator[:-1], np.ones((1, size))]).tocsc(), np.eye(1, size, size - 1)[0])
        law, steps = np.eye(1, size)[0], 0
        while np.abs(law - settled).sum() / 2 > TOLERANCE:
            law, steps = law + generator @ law / pace, steps + 1
        return steps / pace

    def loop(self):
        """(generator, time): the number of jumps or steps made."""
        rates, jumps, pace = self.rates, self.jumps, self.uniform_rate or 0.0

        @numba.njit
        def run(generator, time):
            x = y = count = 0
            while True:
                now, total = rates(x, y), pace
                if not pace:
                    total = sum(now)
                time -= 1 / pace if pace else generator.standard_exponential() / total
                if time < 0:
                    return count + 0.0 * (x + y)
                left, count = total * generator.random(), count + 1
                for move in range(len(jumps)):
                    left -= now[move]
                    if left < 0:
                        x, y = x + jumps[move][0], y + jumps[move][1]
                        break

        return run


def _rates(function):
    return numba.njit(inline="always")(function)


RIGHT, LEFT, UP, DOWN = (1, 0), (-1, 0), (0, 1), (0, -1)
NETWORKS = {
    "tandem": NetworkBaseline(
        _rates(lambda x, y: (0.8, 1.0 * (x > 0), 1.0 * (y > 0))), (RIGHT, (-1, 1), DOWN), (100, 100), 2.8
    ),
    "shortest-queue": NetworkBaseline(
        _rates(lambda x, y: (1.6 * (x <= y), 1.6 * (x > y), 1.0 * (x > 0), 1.0 * (y > 0))),
        (RIGHT, UP, LEFT, DOWN),
        (50, 50),
        3.6,
    ),
    "retrial": NetworkBaseline(
        _rates(lambda x, y: (0.7 * (1 - x), 0.7 * x, 1.0 * x, 0.5 * y * (1 - x))), (RIGHT, UP, LEFT, (1, -1)), (2, 80)
    ),
    "gene-expression": NetworkBaseline(
        _rates(lambda x, y: (2.0, 1.0 * x, 5.0 * x, 0.2 * y)), (RIGHT, LEFT, UP, DOWN), (18, 220)
    ),
    "epidemic": NetworkBaseline(
        _rates(lambda x, y: (20.0, 0.5, 0.1 * x * y, 0.5 * x, 1.5 * y)), (RIGHT, UP, (-1, 1), LEFT, DOWN), (80, 60)
    ),
    "erlang-a": NetworkBaseline(
        _rates(lambda x, y: (105.0, min(x, 100) + max(x - 100, 0) / 2)), (RIGHT, LEFT), (260, 1)
    ),
}
