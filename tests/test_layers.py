"""Imports run one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from tests.reference import analysed

SOURCE = Path(__file__).parents[1] / "tamecheck"
MAY_IMPORT = {
    "chain": set(),
    "certificate": {"chain"},
    "files.py": {"chain"},
    "proof": {"chain", "certificate"},
    "analysis": {"chain", "certificate", "proof"},
    "sampler": {"chain", "certificate", "files"},
    "report": {"chain", "certificate"},
    "api": {"chain", "certificate", "files", "proof", "analysis", "sampler", "report"},
}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            package, _, rest = (prefix + alias.name).partition(".")
            if package == "tamecheck":
                yield rest.partition(".")[0]


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_imports_only_what_lies_below_it(part):
    files = [SOURCE / part] if part.endswith(".py") else list((SOURCE / part).rglob("*.py"))
    used = {name for path in files for name in imported_parts(path)}
    assert used and used - {part} <= MAY_IMPORT[part]


def test_verifying_loads_neither_the_search_nor_sympy(tmp_path):
    (tmp_path / "certificate.json").write_text(analysed("epoch")[1].to_json(), encoding="utf-8")
    script = (
        "import sys, tamecheck; tamecheck.verify(tamecheck.read_certificate('certificate.json')); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "tamecheck.proof.checker" in loaded.stdout.split()
    assert not {"sympy", "scipy", "numba", "tamecheck.analysis"} & set(loaded.stdout.split())
