"""Certificates with constants chosen by hand, modules with faults seeded in them, and tests of fit."""

import math
import tomllib
from fractions import Fraction
from unittest import mock

import numpy as np
from scipy import stats

from tamecheck.certificate.dominator import Dominator, Shape, Splitting
from tamecheck.certificate.evidence import Regeneration
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.network import network_of
from tamecheck.chain.reading.case import build_chain
from tamecheck.sampler.paper.module import method_of
from tamecheck.sampler.running.drawing import draw, load_module
from tamecheck.sampler.writing.emit import source_of
from tamecheck.sampler.writing.method import Method
from tamecheck.sampler.writing.network_code import NetworkWriter

FALSE_ALARM = 1e-6  # the chance that a correct sampler fails a fit
CAUGHT = 1e-12  # a seeded fault must fit worse than this


def exact(value):
    return str(Fraction(value))


def certificate(case, *, h_star, beta, beta_star, lambda_, delta=0, power=1, unit=1, centre=0, kind="power", **method):
    """`case` is the text of a case file. The method is a sandwich unless a splitting or a truncation is given."""
    dominator = Dominator.model_construct(
        lambda_=exact(lambda_),
        delta=exact(delta),
        beta=exact(beta),
        beta_star=exact(beta_star),
        h_star=exact(h_star),
        coalescence="splitting" if method else "sandwich",
        coupling="rows" if "truncation" in method else "simulation",
        shape=Shape(kind=kind, centre=exact(centre), unit=exact(unit), power=exact(power)),
        pause=str(math.ceil(Fraction(lambda_) * Fraction(float(Fraction(h_star)) ** float(Fraction(delta))))),
        **{"epsilon": None, **method},
    )
    return Certificate(chain=tomllib.loads(case), fingerprint="", verdict="tame", reason="", dominator=dominator)


def splitting(window=1, occupancy="1/2", share="1/4", **regeneration):
    """Only the fields that the sampler reads."""
    return Splitting.model_construct(
        regeneration=Regeneration(**regeneration), window=window, occupancy=exact(occupancy), share=exact(share)
    )


def source(case, **constants):
    """Tables keep to the given truncation, so that a test can make paths escape them."""
    with mock.patch("tamecheck.sampler.paper.table_code.WIDEST", 0):
        chain = chain_of(case)
        return source_of(chain, method_of(certificate(case, **constants), chain))


def chain_of(case):
    return build_chain(tomllib.loads(case))


_FORWARD = """
HISTORY_COLUMNS = DIMENSION

@merged
def one_draw(rng, work, history, tracing):
    spend(work, 1)
    state = state_at{start}
    for row in range({steps}):
        if row == len(history):
            return START, HISTORY_FULL
        record_state(history[row], 0, state)
        state = {move}(rng, state, 1.0)
    return state, {steps}

def new_tables():
    return ()

def history_trace(history):
    return dict(time=[*range(-len(history), 0)], dominator=[1.0] * len(history), state=as_states(history).tolist())

def log_scale(point):
    return 0.0
"""


def forward_source(case, start, steps, name="forward"):
    """A module with a stand-in for a method: it runs the network from `start` for so many steps or units of time."""
    chain = chain_of(case)
    move = "after_time" if chain.continuous else "step"
    code = _FORWARD.format(start=tuple(map(float, start)), steps=steps, move=move)
    writer = NetworkWriter(network_of(chain))
    return source_of(chain, Method(name, "running on", "sampler.md", writer, [], [code], [], ["weights", "moved"]))


def patched(text, *changes):
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def without_numba(text):
    return patched(text, ("        import numba\n", "        raise ImportError\n"))


def uncompiled(text):
    return load_module(without_numba(text))


def generator(seed, fault=0):
    """A state for the runtime's generator. The spare fifth word turns on a seeded fault."""
    return np.append(np.random.SFC64(seed).state["state"]["state"], np.uint64(fault))


_BLOCKS = """

@entry_point
def many_blocks(rng, work, x, level, next_levels, out):
    for row in range(len(out)):
        high, block = high_block(rng, work, x, pause(level), level, next_levels[row])
        out[row, 0], out[row, 1] = high, block[0] if high else low_block(rng, work, x, pause(level), level)[0]


@entry_point
def many_flips(rng, work, x, level, next_level, out):
    inner, ceiling = radius_at(log_mu(level)), LOG_H_STAR + next_level
    log_bound = coin_bound(work, x, pause(level), inner, ceiling)
    for row in range(len(out)):
        heads, block = flip_coin(rng, work, x, pause(level), inner, ceiling)
        out[row] = block[0] if heads else 0.0
    return exp(log_bound)
"""


class Switchable:
    """A module with faults that can be turned on one at a time, so that it is compiled only once.

    Each fault is (old text, new text), and FAULT in the new text is true while that fault is on.
    """

    def __init__(self, text, faults):
        self.text, self.numbers = text, {None: 0} | {name: place + 1 for place, name in enumerate(faults)}
        changes = [
            (old, new.replace("FAULT", f"(rng[4] == {self.numbers[name]})")) for name, (old, new) in faults.items()
        ]
        changes.append(("private_array(4, np.uint64), np.empty", "np.full(5, fault_now, np.uint64), np.empty"))
        self.switched = patched(text, *changes) + _BLOCKS
        self.module = load_module(self.switched)
        self.module.Run.uncompiled_seconds = np.inf

    def sample(self, n, fault=None, seed=1):
        self.module.fault_now = self.numbers[fault]
        return draw(self.switched, n, seed, max_steps=1000 * n + 10**7).values

    def blocks(self, x, level, next_levels):
        """For each move of D from `level`: whether the block from x is high, and its end."""
        out = np.empty((len(next_levels), 2))
        self.module.many_blocks(generator(2), self.work(), float(x), level, next_levels, out)
        return out[:, 0] == 1, out[:, 1]

    def flips(self, work, x, level, next_level, count, fault=None):
        """C mu for the coin of a high block, and for each flip the block's end if it is heads, or else 0."""
        out = np.empty(count)
        return self.module.many_flips(generator(2, self.numbers[fault]), work, float(x), level, next_level, out), out

    def work(self):
        with np.errstate(all="ignore"):
            return (np.array([0, 10**9]), *self.module.new_tables())


def fit(counts, chances):
    """The p-value of a chi-squared test, with the rare cells pooled."""
    counts, expected = np.asarray(counts, float), np.asarray(chances) * np.sum(counts)
    rare = expected < 20
    if rare.any():
        rare[np.argmin(np.where(rare, np.inf, expected))] |= expected[rare].sum() < 20
        counts, expected = (np.append(cells[~rare], cells[rare].sum()) for cells in (counts, expected))
    return stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1)


def fit_states(values, chances):
    """The fit of whole numbers to a law on 0, 1, ...; the last state stands for all above it too."""
    return fit(np.bincount(np.minimum(values, len(chances) - 1).astype(int), minlength=len(chances)), chances)


def fit_cdf(values, edges, cdf):
    """The fit of values to a law, in the cells that end at each edge, and the one beyond the last."""
    counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    return fit(counts, np.diff(np.concatenate([[0], cdf(np.asarray(edges)), [1]])))


def fit_chance(heads, chance):
    return stats.binomtest(int(np.sum(heads)), len(heads), chance).pvalue
