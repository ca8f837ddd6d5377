"""Imports run one way."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.networks.table import planned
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
# Inside a layer, a folder or file imports only those before it.
ORDERS = {
    "chain": ["errors", "limits", "formula", "model", "reading", "bounding"],
    "proof": [
        *("outcomes", "ledger", "arithmetic", "asymptotic", "noise", "steps", "claims", "stationary", "samplers"),
        *("one_variable", "network", "ticks", "atom", "recursive", "checker"),
    ],
    "analysis": ["search", "planning", "network", "atom", "recursive", "verdict", "derivation"],
    "sampler": ["runtime", "floats", "writing", "running", "paper", "recursive", "atom", "costs"],
}
MOST_FILES = 14


def imported(path):
    """The parts of each name imported from the package, but for those that only the type checker sees."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test))
    ]
    for node in ast.walk(tree):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            package, _, rest = (prefix + alias.name).partition(".")
            if package == "tamecheck":
                yield rest.split(".")


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_imports_only_what_lies_below_it(part):
    files = [SOURCE / part] if part.endswith(".py") else list((SOURCE / part).rglob("*.py"))
    used = {name[0] for path in files for name in imported(path)}
    assert used and used - {part} <= MAY_IMPORT[part]


@pytest.mark.parametrize("layer", ORDERS)
def test_imports_run_one_way_inside_a_layer(layer):
    order = ORDERS[layer]
    for path in set((SOURCE / layer).rglob("*.py")) - {SOURCE / layer / "__init__.py"}:
        own = path.relative_to(SOURCE / layer).parts[0].removesuffix(".py")
        assert {name[1] for name in imported(path) if name[0] == layer} <= set(order[: order.index(own) + 1]), path


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCE.rglob("*.py") if path.name != "__init__.py")
    assert [folder for folder, count in counts.items() if count > MOST_FILES] == []


@pytest.mark.parametrize("case", ["epoch", "retrial"])
def test_verifying_loads_neither_the_search_nor_sympy(tmp_path, case):
    certificate = analysed(case)[1] if case == "epoch" else planned(case, "atom")
    (tmp_path / "certificate.json").write_text(certificate.to_json(), encoding="utf-8")
    script = (
        "import sys, tamecheck; tamecheck.verify(tamecheck.read_certificate('certificate.json')); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "tamecheck.proof.checker" in loaded.stdout.split()
    assert not {"sympy", "scipy", "numba", "clarabel", "tamecheck.analysis"} & set(loaded.stdout.split())
