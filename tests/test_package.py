"""The built package works away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_built_from_the_sdist_runs_a_shipped_case(tmp_path):
    site = tmp_path / "site"

    def run(*command, **options):
        done = subprocess.run([*map(str, command)], cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    assert (site / "tamecheck" / "py.typed").exists()

    # The dependencies come from this environment, and the package from the wheel.
    installed = {**os.environ, "PYTHONPATH": str(site)}
    case = run(sys.executable, "-c", "import tamecheck; print(tamecheck.shipped_cases()['epoch'])", env=installed)
    assert Path(case.strip()).is_relative_to(site.resolve())
    run(site / "bin" / "tamecheck", "new", env=installed)
    run(site / "bin" / "tamecheck", "run", "epoch", "-n", "20", env=installed)
    assert json.loads((tmp_path / "out/epoch/certificate.json").read_text())["verdict"] == "tame"
    assert len((tmp_path / "out/epoch/draws.csv").read_text().splitlines()) == 21
