"""Each chain of the table of networks gets a whole report."""

import re
from fractions import Fraction

import numpy as np
import pytest

from tamecheck.chain.model.network import network_of
from tamecheck.report import render
from tamecheck.report.figures.network_drift import mean_change
from tamecheck.report.figures.quadrature import evaluate
from tamecheck.report.notation import read
from tests.networks.table import TABLE, chain_named, decided
from tests.report.test_content import screen
from tests.report.test_latex import compiled, needs_pdflatex

pytestmark = pytest.mark.thorough


@pytest.mark.parametrize("name", TABLE)
def test_the_drift_is_written_out_and_drawn(name):
    chain, certificate = chain_named(name), decided(name)
    page = render(certificate, "html")
    assert len(screen(certificate).splitlines()) <= 30 and not re.search(r"<m[ino]>[^<]*\\", page)
    if certificate.network:
        assert "cannot be shown" not in page and "<svg" in page
    if certificate.network and (claim := certificate.network.lyapunov):
        rng = np.random.default_rng(1)
        states = {variable: rng.integers(-6, 7, 20_000) for variable in chain.state}
        states = {
            variable: np.clip(
                states[variable], *(None if end is None else float(end) for end in (space.low, space.high))
            )
            for variable, space in chain.state.items()
        }
        inside = evaluate(network_of(chain).inside(), states) > 0
        drift = evaluate(mean_change(chain, read(chain, claim.V), claim.drift), states)
        bound = evaluate(Fraction(claim.b) - read(chain, claim.f), states)
        assert inside.any() and (~inside | (drift <= bound + 1e-6 * (1 + np.abs(bound)))).all()


@needs_pdflatex
def test_they_all_compile(tmp_path):
    for number, name in enumerate(TABLE):
        (tmp_path / f"report{number}.tex").write_text(render(decided(name), "latex"))
    inputs = "".join(rf"\input{{report{number}}}" for number in range(len(TABLE)))
    compiled(tmp_path, rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}")
