"""The commands and code in the README and the tutorials work, and show what they say."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tamecheck

ROOT = Path(__file__).parents[1]
PROOF, DRAWN = {"certificate.json", "report.html"}, {"sampler.py", "draws.csv"}


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "COLUMNS": "80"}
    done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True, timeout=540)
    assert done.returncode == 0, done.stderr
    return done.stdout


def results(folder):
    return {case.name: {path.name for path in case.glob("*.*")} for case in (folder / "out").iterdir()}


def followed(page, case_file):
    """What each command printed, in the current folder."""
    printed = []
    for language, text in blocks(page):
        if language == "toml":
            Path(case_file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        else:
            printed += [shell(command, ".") for command in text.splitlines()]
    return printed


def verdicts(screens):
    return [screen.splitlines()[0].split()[-1] for screen in screens]


def test_the_readmes_first_commands(tmp_path):
    main_job, tests = (text for language, text in blocks("README.md") if language == "sh")
    # The set-up before each last command is what .ci/run does.
    assert tests.strip().rpartition(" && ")[2] in (ROOT / ".ci" / "run").read_text()
    shell(main_job.rpartition(".venv/bin/")[2], tmp_path)
    assert results(tmp_path) == dict.fromkeys(("tandem", "half-line"), PROOF | DRAWN)


@pytest.mark.thorough
def test_run_takes_every_shipped_case(tmp_path):
    shell("tamecheck run", tmp_path)
    assert results(tmp_path) == dict.fromkeys(tamecheck.shipped_cases(), PROOF | DRAWN) | {"wild-epoch": PROOF}


@pytest.mark.parametrize(("place", "name"), [(0, "tandem"), (1, "half-line")])
def test_the_readme_shows_real_results(tmp_path, place, name):
    case, console = ([text for kind, text in blocks("README.md") if kind == k][place] for k in ("toml", "console"))
    command, _, screen = console.partition("\n")
    assert shell(command.removeprefix("$ "), tmp_path).split() == screen.split()
    (tmp_path / "shown.toml").write_text(case, encoding="utf-8")
    shown, shipped = tamecheck.load(tmp_path / "shown.toml"), tamecheck.load(name)
    assert (shown.noise, shown.moves) == (shipped.noise, shipped.moves)


def test_the_readmes_python(capsys):
    code = dict(blocks("README.md"))["python"]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()


def test_the_readme_lists_every_page_and_every_link_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    texts = {page.resolve(): page.read_text(encoding="utf-8") for page in pages}
    assert all(f"(docs/{page.name})" in texts[pages[0].resolve()] for page in pages[1:])
    for page, text in texts.items():
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
            target = (page.parent / path).resolve() if path else page
            headings = re.findall(r"^#+ (.*)", texts.get(target, ""), re.MULTILINE)
            anchors = {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}
            assert target.exists() and anchor in anchors, (page.name, path, anchor)


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = followed("docs/tutorial.md", "batches.toml")
    assert verdicts(printed[:3]) == ["tame", "tame", "transient"]
    assert printed[4].split()[-5:] == Path("out/batches/draws.csv").read_text().split()[1:6]
    assert "proposition" in Path("batches.tex").read_text(encoding="utf-8").lower()


def test_the_network_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = followed("docs/network-tutorial.md", "ward.toml")
    assert verdicts(printed[:3]) == ["tame", "tame", "transient"] and "the atom method" in printed[3]
    assert Path("out/ward/draws.csv").read_text().startswith("waiting,seated,patients,blocked\n")
