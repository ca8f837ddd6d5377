"""The commands: what they write, and their exit status."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import tamecheck
from tamecheck.cli import exit_status
from tamecheck.sampler import costs
from tamecheck.sampler.running.drawing import load_module
from tamecheck.sampler.running.forecast import Forecast
from tamecheck.sampler.running.journal import kept_draws

CHAINS = Path(__file__).parent / "chains"
RESULTS = ["certificate.json", "draws.csv", "report.html", "sampler.py"]
COMMANDS = ["run", "analyse", "analyze", "derive", "constants", "verify", "report", "emit", "sample", "cases", "new"]
RELEASED = Path(__file__).parent / "certificates" / "format-1"
DRAWING = [["run", "epoch"], ["sample", "epoch", "-o", "a.csv"], ["emit", "epoch"]]
SEARCHING = [*DRAWING, ["analyse", "epoch"], ["report", "epoch", "--format", "markdown"]]
QUEUE = """name = "Queue"
state = { n = "integers >= 0" }
measures = { idle = "n == 0" }
move = [{ rate = 1, to = "n + 1" }, { when = "n > 0", rate = 2, to = "n - 1" }]
"""
NUMBERS = ["--beta=0.1", "--delta=1/2", "--lambda=2", "--b=1", "--b-prime=9", "--d-prime=10"]


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, asserts its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TAMECHECK_TRACEBACK", "1")

    def command(*arguments, status=0):
        code = exit_status([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


@pytest.fixture(scope="module")
def epoch(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    assert exit_status(["run", "epoch", "-n", "300", "--seed", "5", "--out", str(out)]) == 0
    return out / "epoch"


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def copied(epoch):
    Path("out/epoch").mkdir(parents=True)
    for name in RESULTS:
        Path("out/epoch", name).write_bytes((epoch / name).read_bytes())
    return snapshot("out")


def draws_in(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).tolist()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(call, command):
    assert f"Example: tamecheck {command}" in call(command, "--help").out


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tamecheck", "run", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded and not loaded & {"sympy", "numba", "numpy", "flint"}


def test_version_cases_and_completion(call, monkeypatch):
    assert call("--version").out == f"tamecheck {tamecheck.__version__}\n"
    assert "epoch Epoch chain (kappa = 1/2, lambda = 1)" in " ".join(call("cases").out.split())
    for name, value in {
        "_TAMECHECK_COMPLETE": "complete_bash",
        "COMP_WORDS": "tamecheck run ha",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert call().out.split() == ["half-line"]


def test_the_starter_case_is_tame_and_is_never_overwritten(call):
    call("new", "mine")
    assert json.loads(call("analyze", "mine.toml", "--json").out)["verdict"] == "tame"
    assert "exists" in call("new", "mine.toml", status=2).err


def test_run_writes_the_draws_that_its_sampler_makes(epoch):
    assert sorted(path.name for path in epoch.parent.rglob("*")) == sorted([*RESULTS, "epoch"])
    module = load_module((epoch / "sampler.py").read_text(encoding="utf-8"))
    assert module.sample(300, seed=5).tolist() == draws_in(epoch / "draws.csv")


def test_a_certificate_serves_in_place_of_its_case(call, epoch):
    certificate = epoch / "certificate.json"
    assert "Verified: tame" in call("verify", certificate).out
    call("emit", certificate, "-o", "module.py")
    assert Path("module.py").read_text() == (epoch / "sampler.py").read_text()
    call("sample", certificate, "-n", 300, "--seed", 5, "--workers", 2, "-o", "draws.npy")
    assert np.load("draws.npy").tolist() == draws_in(epoch / "draws.csv")
    call("report", certificate, "-o", "paper.tex")
    assert r"\begin{" in Path("paper.tex").read_text()


def test_a_chosen_seed_is_printed_and_repeats_the_draws(call, epoch):
    seed = call("sample", epoch / "certificate.json", "-n", 50, "-o", "a.csv").err.split("--seed ")[1].split()[0]
    call("sample", epoch / "certificate.json", "-n", 50, "-o", "b.csv", "--seed", seed)
    assert draws_in("a.csv") == draws_in("b.csv")


@pytest.mark.parametrize(
    "command", [["verify"], ["emit", "-o", "x.py"], ["report", "-o", "x.md"], ["sample", "-o", "x.csv"]]
)
def test_a_false_certificate_yields_nothing(call, epoch, command):
    forged = json.loads((epoch / "certificate.json").read_text())
    forged["drift"]["c"] = "1/2"  # the paper's (34)
    Path("forged.json").write_text(json.dumps(forged), encoding="utf-16")
    assert "drift" in call(*command, "forged.json", status=1).err
    assert os.listdir() == ["forged.json"]


@pytest.mark.parametrize(
    ("case", "verdict", "analysed", "ran"),
    [
        ("wild-epoch", "wild", 0, 0),
        (CHAINS / "no-small-set.toml", "undecided", 1, 1),
        (CHAINS / "given-drift.toml", "tame", 0, 1),
    ],
)
def test_a_chain_with_no_sampler_leaves_no_stale_draws(call, case, verdict, analysed, ran):
    folder = Path("out", Path(case).stem)
    folder.mkdir(parents=True)
    for name in [*RESULTS, "notes.txt"]:
        (folder / name).write_text("earlier")
    assert json.loads(call("analyse", case, "--json", status=analysed).out)["verdict"] == verdict
    call("run", case, status=ran)
    assert sorted(os.listdir(folder)) == ["certificate.json", "notes.txt", "report.html"]
    assert "no sampler" in call("emit", folder / "certificate.json", status=1).err


def test_a_run_out_of_reach_does_not_start_and_costs_no_draws(call, epoch, monkeypatch):
    monkeypatch.setattr(costs, "predict", lambda *_: Forecast(1e9, 1e9, True, "it would take years"))
    before = copied(epoch)
    assert "years" in call("run", "epoch", status=1).err
    assert snapshot("out") == before
    assert "--force" in call("sample", epoch / "certificate.json", "-o", "a.csv", status=1).err
    assert not Path("a.csv").exists()
    assert "forecast: it would take years" in call("sample", epoch / "certificate.json", "-o", "a.csv", "--force").err
    assert len(draws_in("a.csv")) == 1000


@pytest.fixture
def queue(call):
    Path("queue.toml").write_text(QUEUE)
    return "queue.toml"


def method_of(source):
    return load_module(source).METHOD


def test_run_and_sample_print_the_same_answers(call, queue):
    ran = call("run", queue, "-n", 200, "--seed", 1)
    sampled = call("sample", queue, "-n", 200, "--seed", 1, "-o", "a.csv")
    assert ran.out.startswith("Queue: tame") and sampled.out in ran.out and "forecast" not in ran.err + sampled.err
    rows = {line.split()[0]: line.split()[1:] for line in sampled.out.splitlines()}
    for name, values in zip(("n", "idle"), np.array(draws_in("a.csv")).T, strict=True):
        mean, low, _, high = rows[name][:4]
        assert float(low) < values.mean() == pytest.approx(float(mean), abs=0.01) and values.mean() < float(high)
    page = Path("out/queue/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in (" ".join(rows["idle"][1:4]), "run from the atom", "The marginal laws"))


def test_a_method_that_is_not_available_gets_status_1(call, queue):
    Path("queue.json").write_text(call("analyse", queue, "--json").out)
    for source in (queue, "queue.json"):
        assert method_of(call("emit", source, "--method", "Atom").out) == "atom"
        assert "paper method is not available" in call("emit", source, "--method", "paper", status=1).err
        assert "not available" in call("sample", source, "--method", "paper", "-o", "a.csv", status=1).err
    assert "not available" in call("run", queue, "--method", "paper", status=1).err
    assert not Path("a.csv").exists() and sorted(os.listdir("out/queue")) == ["certificate.json", "report.html"]


def test_the_option_overrides_a_cases_method(call):
    Path("queue.toml").write_text(f'method = "paper"\n{QUEUE}')
    call("emit", "queue.toml", status=1)
    call("run", "queue.toml", "--method", "atom", "-n", 5)
    assert tamecheck.read_certificate("out/queue/certificate.json").method == "atom"


def test_a_released_certificate_draws_by_the_papers_method_unless_asked(call):
    assert method_of(call("emit", RELEASED / "epoch.json").out) == "paper"
    assert method_of(call("emit", RELEASED / "epoch.json", "--method", "atom").out) == "atom"
    assert "not available" in call("emit", RELEASED / "perpetuity.json", "--method", "atom", status=1).err
    assert "no sampler" in call("emit", RELEASED / "wild-epoch.json", "--method", "atom", status=1).err


@pytest.mark.parametrize("command", SEARCHING, ids=lambda command: command[0])
def test_too_little_effort_is_undecided_and_says_so_once(call, command):
    printed = call(*command, "--effort", "0.00001", status=int(command[0] != "report"))
    shown = " ".join((printed.out + printed.err).split())
    assert "undecided" in shown and shown.count("--effort") == 1


@pytest.mark.parametrize("weaker", [["--effort", "0.00001"], ["--method", "paper"], ["-n", "1000000000"]], ids=str)
def test_a_weaker_result_keeps_the_same_chains_draws(call, queue, weaker, monkeypatch):
    monkeypatch.setattr("tamecheck.sampler.running.forecast.REACH_SECONDS", 1)
    folder = Path("out/queue")
    folder.mkdir(parents=True)
    (folder / "certificate.json").write_text(call("analyse", queue, "--json").out)
    (folder / "draws.csv").write_text("n,idle\n0,1\n")
    before = snapshot("out")
    Path(queue).write_text(QUEUE.replace("Queue", "Renamed").replace("n == 0", "n < 1"))
    assert "are kept" in call("run", queue, *weaker, status=1).out
    assert snapshot("out") == before
    Path(queue).write_text(QUEUE.replace("rate = 2", "rate = 3"))  # draws of another chain would mislead
    call("run", queue, *weaker, status=1)
    assert not (folder / "draws.csv").exists()


def test_undecided_does_not_replace_a_verdict(call):
    Path("queue.toml").write_text(QUEUE.replace("rate = 1", "rate = 3"))
    assert call("run", "queue.toml").out.startswith("Queue: transient")
    before = snapshot("out")
    assert call("run", "queue.toml", "--effort", "0.000001", status=1).out.startswith("Queue: undecided")
    assert snapshot("out") == before


@pytest.mark.parametrize("stop", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.thorough)])
def test_a_long_sample_gives_its_forecast_and_says_how_to_resume(call, queue, stop):
    command = [sys.executable, "-m", "tamecheck", "sample", queue, "-n", "1000000000", "--force", "-o", "a.npy"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        forecast = process.stderr.readline()
        while process.poll() is None and not any(Path().glob(".a.npy*")):
            time.sleep(0.02)
        process.send_signal(stop)
        message = process.stderr.read()
    assert forecast.startswith("forecast: 1,000,000,000 draws would take") and process.returncode == 130
    kept = kept_draws(Path("a.npy"))
    assert "the same command" in message and "resume" in message and (not kept or f"{kept:,} finished" in message)


def test_with_no_case_the_quick_ones_come_first(call, monkeypatch):
    def note_order(_, chain):
        order.append(chain)
        raise tamecheck.TamecheckError("stopped")

    order = []
    monkeypatch.setattr("tamecheck.api.sampling.Request.analyse", note_order)
    call("run", status=1)
    assert len(order) == len(tamecheck.shipped_cases()) and order[0].space.integer and order[-1].metropolis


def test_passing_max_steps_leaves_earlier_results(call, epoch):
    before = copied(epoch)
    assert "steps" in call("run", "epoch", "-n", 1000, "--max-steps", 10, status=1).err
    assert snapshot("out") == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_run_leaves_earlier_results(call, epoch, stop):
    before = copied(epoch)
    command = [sys.executable, "-m", "tamecheck", "run", "epoch", "-n", "500000000", "--force"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(Path("out").glob("epoch/.*/sampler.py")):
            time.sleep(0.02)
        process.send_signal(stop)
        message = process.communicate()[1]
    assert {path: Path("out", path).read_bytes() for path in before} == before
    if stop != signal.SIGKILL:
        assert (process.returncode, sorted(os.listdir("out/epoch"))) == (130, RESULTS)
        assert "interrupted" in message and "Traceback" not in message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "epoch", "epok"], "did you mean `epoch`"),
        (["run", "epoch", "epoch"], "both write"),
        (["run", "epoch", "--set", "kappa=3"], "at x = 1"),
        (["run", "epoch", "--set", "kappa"], "NAME=VALUE"),
        (["run", "epoch", "-n", "0"], "whole number"),
        (["run", "epoch", "-n", "1000000000000"], "limit"),
        (["run", "epoch", "--seed", "-1"], "seed"),
        (["run", "epoch", "--out", "a.toml"], "not a folder"),
        *(([*command, "--method", "atoms"], "did you mean `atom`") for command in DRAWING),
        *(([*command, "--effort", "0"], "effort") for command in SEARCHING),
        (["sample", "epoch", "-o", "draws.xls"], ".csv or .npy"),
        (["sample", "epoch", "-o", "draws.csv", "--workers", "0"], "workers"),
        (["emit", "epoch", "-o", "."], "folder"),
        (["emit", "a.toml", "-o", "a.toml"], "input file"),
        (["report", "epoch", "--format", "latx"], "did you mean `latex`"),
        (["verify", "a.toml"], "not valid JSON"),
        (["verify", "absent.json"], "cannot be read"),
        (["analyse", "epoch", "--digits", "1000000"], "limit"),
        (["constants", *NUMBERS, "--beta=0.3"], "(18)"),
        (["constants", *NUMBERS, "--b=1,5"], "comma"),
        (["constants", *NUMBERS, "--m=1.5"], "whole number"),
        (["constants", *NUMBERS, "--json", "--latex"], "choose one"),
    ],
    ids=str,
)
def test_bad_input_gets_status_2_and_writes_nothing(call, arguments, cause):
    tamecheck.new("a.toml")
    printed = call(*arguments, status=2)
    assert cause in printed.err
    assert (printed.out, os.listdir()) == ("", ["a.toml"])


def test_constants_as_json_and_as_latex(call):
    published = json.loads(call("constants", *NUMBERS, "--beta-star=0.2", "--digits=12", "--json").out)
    assert list(published) == ["beta_star", "a", "d_star", "b_star", "h_star", "eta", "m", "S_at_h_star"]
    assert [float(published[name]) for name in ("a", "d_star", "b_star", "h_star")] == pytest.approx(
        [40, 1600, 160, 2400]
    )
    assert r"a &= \frac{4 {b'}}{1 - \beta}" in call("constants", *NUMBERS, "--beta=β", "--b-prime=b'", "--latex").out
