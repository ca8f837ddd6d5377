"""The examples in the reference pages work."""

import re
from pathlib import Path

import pytest

import tamecheck

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    assert found
    return found


def test_the_example_cases_load(tmp_path):
    chains = []
    for text in examples("case-format.md", "toml"):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        chains.append(tamecheck.load(tmp_path / "example.toml"))
    epoch, stations, matrix, gibbs, metropolis, given = chains
    assert (stations.continuous, len(matrix.matrix), gibbs.is_network) == (True, 3, True)
    assert (epoch.moves, metropolis.dimension, given.given_drift.d) == (tamecheck.load("epoch").moves, 2, 40)


@pytest.mark.parametrize("code", examples("commands.md", "python"), ids=["case", "sympy"])
def test_the_python_examples_run(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.startswith("tame")
