"""The commands and code in the README and the tutorial work, and show what they say."""

import os
import re
import subprocess
import sys
from pathlib import Path

import tamecheck

ROOT = Path(__file__).parents[1]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "COLUMNS": "80"}
    done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True, timeout=540)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_runs_every_shipped_case(tmp_path):
    (_, main_job), (_, tests) = (block for block in blocks("README.md") if block[0] == "sh")
    # The set-up before each last command is what .ci/run does.
    assert tests.strip().rpartition(" && ")[2] in (ROOT / ".ci" / "run").read_text()
    shell(main_job.rpartition(".venv/bin/")[2], tmp_path)
    for name in tamecheck.shipped_cases():
        drawn = {"sampler.py", "draws.csv"} if name != "wild-epoch" else set()
        assert {path.name for path in (tmp_path / "out" / name).glob("*.*")} == {
            "certificate.json",
            "report.html",
        } | drawn


def test_the_readme_shows_real_results(tmp_path, capsys):
    shown = dict(blocks("README.md"))
    command, _, screen = shown["console"].partition("\n")
    assert shell(command.removeprefix("$ "), tmp_path).split() == screen.split()
    (tmp_path / "queue.toml").write_text(shown["toml"], encoding="utf-8")
    assert tamecheck.load(tmp_path / "queue.toml").noise == tamecheck.load("half-line").noise
    exec(shown["python"], {})
    assert capsys.readouterr().out.strip() == shown["python"].rpartition("# ")[2].strip()


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = []
    for language, text in blocks("docs/tutorial.md"):
        if language == "toml":
            Path("batches.toml").write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        else:
            printed += [shell(command, tmp_path) for command in text.splitlines()]
    assert [screen.splitlines()[0].split()[-1] for screen in printed[:3]] == ["tame", "tame", "transient"]
    assert printed[4].split()[-5:] == Path("out/batches/draws.csv").read_text().split()[1:6]
    assert "proposition" in Path("batches.tex").read_text(encoding="utf-8").lower()
