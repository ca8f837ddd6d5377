"""The commands. Each imports what it needs when it runs, so that --help is quick."""

from __future__ import annotations

import secrets
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import tamecheck
from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.formula.names import printable
from tamecheck.cli import BAD_INPUT, FAILED, complain, was_interrupted
from tamecheck.cli import derive as derive_command
from tamecheck.cli import options as arg
from tamecheck.cli.display import deliver, note, show_answers, show_summary, working

if TYPE_CHECKING:
    from tamecheck.api.sampling import Outcome
    from tamecheck.chain.model.chain import Chain

_FORMATS_BY_SUFFIX = {".tex": "latex", ".md": "markdown"}
_UNDECIDED = "the verdict is undecided"  # the summary has given the reason

app = typer.Typer(
    help="Prove how fast a Markov chain settles, and draw exactly from its stationary law.",
    epilog="Example: tamecheck run epoch -n 2000 --seed 1\n\n"
    "Exit status: 0 when done, a negative verdict included; 1 when it could not be done; 2 for bad input.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        deliver(f"tamecheck {tamecheck.__version__}\n")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


@app.command(epilog="Example: tamecheck run epoch half-line -n 2000 --seed 1 --out results")
def run(
    cases: arg.Cases = None,
    n: arg.Count = None,
    seed: arg.Seed = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each case gets a folder in here.")] = Path("out"),
    settings: arg.Settings = None,
    workers: arg.Workers = 1,
    scheduler: arg.Scheduler = None,
    max_steps: arg.MaxSteps = None,
    force: arg.Force = False,
    method: arg.Method = None,
    effort: arg.Effort = 1,
) -> None:
    """Write each case's certificate, sampler, draws and report."""
    from tamecheck.api.sampling import Request, folder_for
    from tamecheck.chain.reading.case import read_case

    chosen = secrets.randbits(32) if seed is None else seed
    request = Request(n, chosen, workers, scheduler, max_steps, force, method, effort, announce=_forecast)
    chains = [read_case(case, arg.overrides(settings)) for case in cases or tamecheck.shipped_cases().values()]
    chains = chains if cases else sorted(chains, key=_likely_wait)
    folders = [folder_for(chain, out) for chain in chains]
    for index, folder in enumerate(folders):
        if folder in folders[:index]:
            raise InputError(f"two cases would both write to {folder}; rename one", file=chains[index].file)
    if seed is None:
        note(f"no seed was given; --seed {chosen} repeats this run")
    status = 0
    for chain, folder in zip(chains, folders, strict=True):
        try:
            with working(f"analysing {chain.name}"):
                certificate = request.analyse(chain)
            show_summary(certificate)
            with working("writing the results", n or chain.draws) as progress:
                outcome = replace(request, progress=progress).write(certificate, folder)
            _show_outcome(outcome)
        except InputError as error:
            if error.file is None:
                raise  # an option is at fault, and would be for every case
            complain(error)
            status = BAD_INPUT
        except TamecheckError as error:
            complain(f"{folder.name}: {error}")
            status = max(status, FAILED)
    raise typer.Exit(status)


def _likely_wait(chain: Chain) -> tuple[bool, ...]:
    """Orders the shipped cases so that the first results come soonest. Whole states need no cells of noise."""
    return bool(chain.metropolis), not all(space.integer for space in chain.state.values()), bool(chain.noise)


def _forecast(message: str) -> None:
    note(f"forecast: {message}")


def _show_outcome(outcome: Outcome) -> None:
    deliver("\n")
    if outcome.draws is not None:
        show_answers(outcome.draws)
    for finding in outcome.findings:
        if not finding.passed:
            note(f"warning: an empirical check on the draws failed: {finding.name}: {finding.detail}")
    place = printable(str(outcome.folder))
    deliver(f"The earlier, better results in {place} are kept.\n\n" if outcome.kept else f"Results are in {place}\n\n")
    if outcome.shortfall:
        raise TamecheckError(_UNDECIDED if outcome.certificate.verdict == "undecided" else outcome.shortfall)


@app.command("analyze", hidden=True, epilog="Example: tamecheck analyze epoch")
@app.command(epilog="Example: tamecheck analyse delayed-death --set lambda=3")
def analyse(
    case: arg.Case,
    settings: arg.Settings = None,
    json: arg.Json = False,
    digits: arg.Digits = 50,
    effort: arg.Effort = 1,
) -> None:
    """Show the verdict and the constants, or the certificate. Also spelt analyze."""
    from tamecheck.chain.reading.case import read_case

    chain = read_case(case, arg.overrides(settings))
    with working(f"analysing {chain.name}"):
        certificate = tamecheck.analyse(chain, digits, effort=effort)
    if json:
        deliver(certificate.to_json())
    else:
        show_summary(certificate)
    if certificate.verdict == "undecided":
        raise TamecheckError(f"undecided: {certificate.reason}" if json else _UNDECIDED)


app.command("derive", epilog=derive_command.EXAMPLE)(derive_command.derive)


def _value(flag: str, meaning: str) -> object:
    return typer.Option(flag, metavar="VALUE", help=meaning)


@app.command(epilog="Example: tamecheck constants --beta 0.1 --delta 1/3 --lambda 2 --b 1 --b-prime 5 --d-prime 10")
def constants(
    beta: Annotated[str, _value("--beta", "The subsampled chain has PV <= beta V + b' 1[V <= d'].")],
    delta: Annotated[str, _value("--delta", "The taming function is F(z) = ceil(lambda z^delta) above d'.")],
    lambda_: Annotated[str, _value("--lambda", "The factor in F.")],
    b: Annotated[str, _value("--b", "The chain itself has PV <= V + b 1_C.")],
    b_prime: Annotated[str, _value("--b-prime", "b' in the subsampled chain's drift.")],
    d_prime: Annotated[str, _value("--d-prime", "d' in the subsampled chain's drift.")],
    beta_star: Annotated[str | None, _value("--beta-star", "It must satisfy (19). Default: midway.")] = None,
    m: Annotated[str, _value("--m", "The set {V <= h*} is m-small.")] = "1",
    digits: arg.Digits = 50,
    json: arg.Json = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
) -> None:
    """Work out Theorem 16's constants from numbers or symbols."""
    from tamecheck.api.theorem import constants_text

    if json and latex:
        raise InputError("choose one of --json and --latex")
    result = tamecheck.constants(
        beta=beta, delta=delta, lambda_=lambda_, b=b, b_prime=b_prime, d_prime=d_prime, beta_star=beta_star, m=m,
        digits=digits,
    )  # fmt: skip
    deliver(constants_text(result, "json" if json else "latex" if latex else "plain"))


@app.command(epilog="Example: tamecheck verify out/epoch/certificate.json")
def verify(certificate: Annotated[str, arg.case_argument("CERTIFICATE", "A certificate.json file.")]) -> None:
    """Recheck every claim of a certificate from that file alone."""
    from tamecheck.chain.reading.definition import located

    record = tamecheck.read_certificate(certificate)
    with working("verifying"), located(file=certificate):
        claims = tamecheck.verify(record)
    lines = [f"ok       {claim}" for claim in claims] + [f"assumed  {claim}" for claim in record.assumptions]
    if record.verdict == "undecided":
        lines.append("The verdict is undecided, so nothing is claimed of the chain.")
    else:
        lines.append(f"Verified: {record.verdict}{', on these assumptions' if record.assumptions else ''}.")
    deliver("".join(f"{printable(line)}\n" for line in lines))


@app.command(epilog="Example: tamecheck report half-line --format latex -o half-line.tex")
def report(
    source: arg.Source,
    format: Annotated[
        str | None, typer.Option(metavar="html|latex|markdown", help="Default: by the file's ending, or html.")
    ] = None,
    output: arg.Output = None,
    settings: arg.Settings = None,
    effort: arg.Effort = 1,
) -> None:
    """Write a report of the verdict and its proof."""
    chosen = format.lower() if format else _FORMATS_BY_SUFFIX.get(output.suffix.lower() if output else "", "html")
    subject = arg.subject_of(source, settings, output)
    with working("proving"):
        text = tamecheck.render(subject, chosen, effort=effort)
    deliver(text, output)


@app.command(epilog="Example: tamecheck emit half-line -o queue_sampler.py")
def emit(
    source: arg.Source,
    output: arg.Output = None,
    settings: arg.Settings = None,
    method: arg.Method = None,
    effort: arg.Effort = 1,
) -> None:
    """Write a standalone Python module that makes exact draws."""
    subject = arg.subject_of(source, settings, output)
    with working("proving"):
        text = tamecheck.emit(subject, method=method, effort=effort)
    deliver(text, output)


@app.command(epilog="Example: tamecheck sample half-line -n 10000 --seed 1 --workers 2 -o waits.csv")
def sample(
    source: arg.Source,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A .csv or .npy file.")],
    n: arg.Count = None,
    seed: arg.Seed = None,
    settings: arg.Settings = None,
    workers: arg.Workers = 1,
    scheduler: arg.Scheduler = None,
    max_steps: arg.MaxSteps = None,
    force: arg.Force = False,
    method: arg.Method = None,
    effort: arg.Effort = 1,
) -> None:
    """Write exact draws from the stationary law. The same command resumes an interrupted run."""
    from tamecheck.api.sampling import Request

    request = Request(n, seed, workers, scheduler, max_steps, force, method, effort, announce=_forecast)
    subject = arg.subject_of(source, settings, output)
    try:
        with working("proving", n or getattr(subject, "draws", None)) as progress:
            draws = replace(request, progress=progress).sample(subject, output)
    except BaseException as stop:
        if not isinstance(stop, InputError):
            _say_how_to_resume(output)
        raise
    note(f"wrote {len(draws.values)} draws to {output}; --seed {draws.seed} repeats them")
    show_answers(draws)


def _say_how_to_resume(output: Path) -> None:
    from tamecheck.sampler.running.journal import kept_draws

    if kept := kept_draws(output):
        note(f"{kept:,} finished draws are kept beside {output}; run the same command again to resume from there")
    elif was_interrupted():
        note("no finished draws were saved yet, so the same command resumes from the start")


@app.command(epilog="Example: tamecheck cases")
def cases() -> None:
    """List the shipped cases."""
    chains = {stem: tamecheck.load(path) for stem, path in tamecheck.shipped_cases().items()}
    for stem, chain in chains.items():
        parameters = ", ".join(f"{name} = {value}" for name, value in chain.definition.get("parameters", {}).items())
        deliver(f"{stem:<{max(map(len, chains))}}  {chain.name}{f' ({parameters})' if parameters else ''}\n")


@app.command(epilog="Example: tamecheck new my-queue.toml")
def new(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="It must not exist yet.")] = Path("chain.toml"),
) -> None:
    """Write a commented starter case."""
    path = tamecheck.new(file)
    deliver(f"Wrote {path}. Edit it, then: tamecheck analyse {path}\n")
