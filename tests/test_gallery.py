"""The gallery's verdicts and means are right."""

import re
from pathlib import Path

import pytest
from scipy import stats

import tamecheck
from tamecheck.analysis.verdict.decide import analyse

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "gallery.md").read_text(encoding="utf-8")
ROWS = re.findall(r"\((\.\./\S+\.toml)\) \| `(\S+)` \|(?: `(\w+)` has mean (\S+))? \|", PAGE)
DRAWS, SPREADS = 1000, 5


def test_every_row_is_read():
    assert len(ROWS) == PAGE.count(".toml") > 20


@pytest.mark.parametrize(("path", "verdict"), [row[:2] for row in ROWS])
def test_the_verdict(path, verdict):
    assert analyse(tamecheck.load(DOCS / path), sampler=False).verdict == verdict


@pytest.mark.thorough
@pytest.mark.parametrize(("path", "name", "mean"), [(path, name, mean) for path, _, name, mean in ROWS if name])
def test_the_mean(path, name, mean):
    values = tamecheck.sample(DOCS / path, DRAWS, seed=1).column(name)
    assert abs(values.mean() - float(mean)) < SPREADS * stats.sem(values)
