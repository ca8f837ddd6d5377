"""Plans with constants chosen by hand, and modules with faults seeded in them."""

from fractions import Fraction

import numpy as np

from tamecheck.certificate.recursive import DriftFormulas, Recursive, Weights
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.reading.case import build_chain
from tamecheck.sampler.recursive.module import recursive_method
from tamecheck.sampler.running.drawing import load_module
from tamecheck.sampler.writing.emit import source_of
from tests.sampler.handmade import generator, patched


def chain_of(state, *moves, region=None, **noise):
    """A state may be one space, for x. A move is its table, or its target alone."""
    tables = [move if isinstance(move, dict) and "to" in move else {"to": move} for move in moves]
    state = state if isinstance(state, dict) else {"x": state}
    return build_chain({"state": state, "noise": noise, "move": tables, **({"region": region} if region else {})})


def drift_of(chain, V, f="0", b=0, alpha=1, envelope=None):
    """A V <= b - f. An envelope covers all the moves."""
    names = [*chain.state, *chain.noise]
    envelopes = ((tuple(range(len(chain.moves))), parse(envelope, names)),) if envelope else ()
    return DriftFormulas(parse(V, names), parse(f, names), *map(Fraction, (b, b, 1, alpha, 0)), envelopes)


def source(chain, box, length=1, drift=None, epsilon=0, factor=1, bend=10**100, window=None, phases=()):
    weights = Weights.model_construct(factor=str(factor), bend=str(bend)) if drift else None
    claim = Recursive.model_construct(
        epsilon=str(epsilon), box=box, length=str(length), weights=weights, window=window, phases=phases
    )
    return source_of(chain, recursive_method(chain, claim, drift))


def new_work(module):
    return (np.array([0, 5 * 10**7]), *module.new_tables())


_MANY = """

@entry_point
def many(rng, work, history, starts, out):
    for row in range(len(out)):
        if len(starts):
            stopped, x = weighted_run(rng, work, state_at(starts[row]))
        else:
            x, rows = one_draw(rng, work, history, False)
            stopped = rows != HISTORY_FULL
        out[row] = coordinates(x)[0] if stopped else np.nan
"""


class Faulty:
    """A compiled module in one variable, whose faults are turned on one at a time.

    Each fault is (old text, new text), and FAULT in the new text is true while that fault is on.
    """

    def __init__(self, text, faults):
        self.numbers = {None: 0} | {name: place for place, name in enumerate(faults, 1)}
        for name, (old, new) in faults.items():
            text = patched(text, (old, new.replace("FAULT", f"(rng[4] == {self.numbers[name]})")))
        self.module = load_module(text + _MANY)

    def _many(self, starts, count, fault):
        out, history = np.empty(count), np.empty((10_000, self.module.HISTORY_COLUMNS))
        self.module.many(generator(1, self.numbers[fault]), new_work(self.module), history, starts, out)
        return out

    def draws(self, count, fault=None):
        values = self._many(np.empty(0), count, fault)
        assert not np.isnan(values).any()
        return values

    def stops(self, starts, fault=None):
        """Where a weighted run from each start stops, or nan if it returns nothing."""
        return self._many(np.asarray(starts, float), len(starts), fault)
