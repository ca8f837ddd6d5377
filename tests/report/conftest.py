"""Real certificates of every kind, each analysed once."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.results import Symbolic
from tamecheck.chain.reading.case import build_chain, read_case, with_method
from tamecheck.report import Run
from tamecheck.report.answers import LEVELS, Answer
from tamecheck.sampler.costs import with_default_method

CHAINS = Path(__file__).parents[1] / "chains"
CASES = {
    "epoch": ("epoch", {}),
    "half-line": ("half-line", {}),
    "autoregression": ("autoregression", {}),
    "wild": ("wild-epoch", {}),
    "vast": (CHAINS / "lamperti.toml", {"k": "1.01"}),
    "null": (CHAINS / "lamperti.toml", {"k": 0}),
    "transient": (CHAINS / "lamperti.toml", {"k": -2}),
    "fair-walk": (CHAINS / "simple-walk.toml", {"p": "1/2"}),
    "given": (CHAINS / "given-drift.toml", {}),
    "tandem": ("tandem", {}),
    "ar2": (CHAINS / "ar2.toml", {}),
    "overloaded": ("tandem", {"arrival": "1.1"}),
    "critical": ("tandem", {"arrival": 1}),
    "periodic": (CHAINS / "periodic.toml", {}),
}
DEFINITIONS = {
    "fast": {"drift": {"c": "0.123456789012345", "alpha": "4/5", "b": 3, "d": 7}},
    "rates": {
        "state": {"n": "integers >= 0"},
        "move": [{"rate": 3, "to": "n + 1"}, {"rate": "n", "to": "n - 1"}],
    },
    "fair-rates": {
        "state": {"n": "integers >= 0"},
        "move": [{"rate": 1, "to": "n + 1"}, {"when": "n > 0", "rate": 1, "to": "n - 1"}],
    },
    "alternating": {
        "state": {"side": "integers in [0, 1]", "n": "integers >= 0"},
        "move": [
            {"probability": "1/3", "to": {"side": "1 - side", "n": "n + 1"}},
            {"to": {"side": "1 - side", "n": "max(n - 1, 0)"}},
        ],
    },
    "open-end": {
        "state": {"N": "reals > 0"},
        "noise": {"Z": "Normal(0, 1)"},
        "move": [{"to": "sqrt(N) * exp(Z)"}],
    },
    "undecided": {"state": {"x": "integers"}, "move": [{"to": "x"}]},
    "bounded": {
        "parameters": {"κ_up": "1/3", "größe": 10, "幅": 1},
        "state": {"队列": "integers in [0, größe]"},
        "move": [{"probability": "κ_up", "to": "min(队列 + 幅, größe)"}, {"to": "max(队列 - 1, 0)"}],
    },
}
AWKWARD = (
    '<script>alert(1)</script> \\input{nowhere} 5% & "a" $x$ #1 [red]b[/red] \x1b[2J\n\n# c *d* `e` <<f>> é κ 中 \\fi }'
)


@cache
def _certificate(kind):
    if kind == "awkward":
        plain = _certificate("bounded")
        labelled = {**plain.chain, "name": AWKWARD, "description": AWKWARD}
        formulas = [
            Symbolic(name="b_star", formula="d_star^delta / b_prime", conditions=["0 < lambda_F < 1"]),
            Symbolic(name=AWKWARD, formula=AWKWARD),
        ]
        return plain.model_copy(update={"chain": labelled, "reason": AWKWARD, "formulas": formulas})
    chain = read_case(*CASES[kind]) if kind in CASES else build_chain(DEFINITIONS[kind])
    chain = with_method(chain, "paper" if kind in ("epoch", "half-line") else None)
    return with_default_method(analyse(chain, sampler=kind != "open-end"))


@pytest.fixture(scope="session")
def certificate_of():
    return _certificate


@pytest.fixture(params=[*CASES, *DEFINITIONS, "awkward"])
def certificate(request):
    return _certificate(request.param)


@pytest.fixture(scope="session")
def every_certificate():
    return [_certificate(kind) for kind in (*CASES, *DEFINITIONS, "awkward")]


@pytest.fixture(scope="session")
def run():
    rng = np.random.default_rng(1)
    trace = {"time": [-900, -500, -40], "dominator": [4e4, 9e5, 4e4], "state": [0.0, 30.0, 2.0], "draw": 1.5}
    findings = [
        SimpleNamespace(name="Stationarity", passed=True, detail="p = 0.4"),
        SimpleNamespace(name="A moment", passed=False, detail=AWKWARD),
    ]
    quantiles = dict(zip(LEVELS, (0.02, 0.1, 0.26, 0.6, 1.7), strict=True))
    answers = {"x": Answer(0.5, (0.48, 0.52), quantiles, 5000), "a_b": Answer(9, None, quantiles, 5000, AWKWARD)}
    return Run(5000, 7, {"x": rng.pareto(3, 5000)}, rng.integers(10, 10_000, 5000), answers, trace, 7, findings)
