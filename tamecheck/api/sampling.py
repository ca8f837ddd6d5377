"""Samplers and draws, and the main job that writes a case's folder of results."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tamecheck.api.arguments import whole
from tamecheck.api.certificates import Subject, analyse, certified, read_certificate
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.limits import MAX_DRAWS, MAX_SEED, MAX_STEPS, MAX_WORKERS
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain, method_named, read_case, same_process, with_method
from tamecheck.files import check_output, replacing, write_atomically

if TYPE_CHECKING:
    from tamecheck.sampler.running.diagnostics import Finding
    from tamecheck.sampler.running.drawing import Draws

RESULTS = ("certificate.json", "sampler.py", "draws.csv", "report.html")
_WITH_A_LAW = ("tame", "positive-recurrent")


@dataclass(frozen=True)
class Outcome:
    """What `run` left in a case's folder. `shortfall` says what could not be done, if anything."""

    folder: Path
    certificate: Certificate
    draws: Draws | None = None
    findings: list[Finding] = field(default_factory=list)
    shortfall: str | None = None


@dataclass(frozen=True)
class Request:
    """How to draw. It is checked when it is made, which is before any analysis."""

    n: int | None
    seed: int | None
    workers: int
    scheduler: str | None
    max_steps: int | None
    force: bool
    progress: Callable[[int], None] | None
    method: str | None

    def __post_init__(self) -> None:
        for name, value, least, limit in (
            ("n", self.n, 1, MAX_DRAWS),
            ("seed", self.seed, 0, MAX_SEED),
            ("workers", self.workers, 1, MAX_WORKERS),
            ("max-steps", self.max_steps, 1, MAX_STEPS),
        ):
            if value is not None:
                whole(value, name, least, limit)

    def count(self, certificate: Certificate) -> int:
        return self.n or build_chain(certificate.chain).draws

    def refusal(self, certificate: Certificate) -> str | None:
        """Why these draws are out of reach, if they are."""
        from tamecheck.sampler.costs import predict

        forecast = predict(certificate, _method_for(certificate, self.method), self.count(certificate))
        return f"{forecast.message} (--force starts anyway)" if forecast.out_of_reach and not self.force else None

    def draw(self, certificate: Certificate, source: str, output: Path | None) -> Draws:
        from tamecheck.sampler.running.drawing import draw

        n = self.count(certificate)
        return draw(source, n, self.seed, self.workers, self.scheduler, self.max_steps, output, self.progress)


def why_no_sampler(certificate: Certificate) -> str | None:
    if certificate.methods:
        return None
    if certificate.verdict in _WITH_A_LAW:
        return f"there is no sampler: {certificate.no_sampler or 'a drift alone does not define a chain'}"
    return f"there is no sampler, as the verdict is {certificate.verdict}: {certificate.reason}"


def emit(subject: Subject, *, method: str | None = None, effort: float = 1) -> str:
    """The source of a standalone sampler module. A chain or a case is analysed first, and a certificate is verified."""
    method = method_named(method)
    return _source(certified(subject, False, effort, method), method)


def _method_for(certificate: Certificate, asked: str | None) -> str:
    """A certificate that names no method has the paper's alone."""
    return asked or certificate.method or certificate.methods[0]


def _source(certificate: Certificate, method: str | None) -> str:
    if reason := why_no_sampler(certificate):
        raise TamecheckError(reason)
    from tamecheck.sampler.writing.emit import module_source

    return module_source(certificate, _method_for(certificate, method))


def sample(
    subject: Subject,
    n: int | None = None,
    seed: int | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    max_steps: int | None = None,
    output: str | Path | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
    method: str | None = None,
    effort: float = 1,
) -> Draws:
    """Exact draws, as `.values`, with their cost in `.steps` and the `.seed` that repeats them.

    `output` names a .csv or .npy file to write as well. Raises TamecheckError if there is no sampler, if
    `max_steps` is passed, or if the predicted cost is out of reach and `force` is not set.
    """
    request = Request(n, seed, workers, scheduler, max_steps, force, progress, method_named(method))
    path = None if output is None else Path(output)
    if path is not None:
        if path.suffix.lower() not in (".csv", ".npy"):
            raise InputError("the name of a file of draws must end in .csv or .npy", file=str(path))
        check_output(path)
    certificate = certified(subject, False, effort, request.method)
    source = _source(certificate, request.method)
    if refusal := request.refusal(certificate):
        raise TamecheckError(refusal)
    return request.draw(certificate, source, path)


def folder_for(chain: Chain, out: str | Path) -> Path:
    """Where `run` puts a chain's results. Raises InputError if they cannot go there."""
    stem = Path(chain.file).stem if chain.file else "".join(c if c.isalnum() else "-" for c in chain.name.lower())
    folder = Path(out) / (stem if stem.strip(".") else "chain")
    check_output(folder, folder=True)
    for name in RESULTS:
        check_output(folder / name)
    return folder


def run(
    case: Chain | str | Path,
    n: int | None = None,
    seed: int | None = None,
    *,
    out: str | Path = "out",
    workers: int = 1,
    scheduler: str | None = None,
    max_steps: int | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
    method: str | None = None,
    effort: float = 1,
) -> Outcome:
    """Analyse a chain, draw from it by executing its sampler, and write the results to its folder in `out`.

    A chain with no sampler gets its certificate and report. If drawing fails, the folder is left as it was.
    """
    request = Request(n, seed, workers, scheduler, max_steps, force, progress, method_named(method))
    chain = case if isinstance(case, Chain) else read_case(case)
    folder = folder_for(chain, out)
    certificate = analyse(with_method(chain, request.method), effort=effort)
    source = _source(certificate, request.method) if certificate.methods else None
    if source is not None:
        shortfall = request.refusal(certificate)
    else:
        shortfall = why_no_sampler(certificate) if certificate.verdict in (*_WITH_A_LAW, "undecided") else None
    if shortfall and _holds_draws_of(folder, certificate):
        return Outcome(folder, certificate, shortfall=shortfall)
    from tamecheck import report
    from tamecheck.api.derivation import proposition_for

    with replacing(folder, RESULTS) as stage:
        outcome, history = Outcome(folder, certificate, shortfall=shortfall), None
        write_atomically(stage / "certificate.json", certificate.to_json())
        if source is not None:
            write_atomically(stage / "sampler.py", source)
        if source is not None and not shortfall:
            from tamecheck.sampler.running.diagnostics import check_draws
            from tamecheck.sampler.running.drawing import load_module

            draws = request.draw(certificate, source, stage / "draws.csv")
            outcome = Outcome(folder, certificate, draws, check_draws(certificate, source, draws))
            trace = load_module(source).trace(draws.seed)
            history = report.Run(draws.values, draws.steps, draws.seed, trace, outcome.findings)
        write_atomically(
            stage / "report.html", report.render(certificate, "html", history, proposition_for(certificate))
        )
    return outcome


def _holds_draws_of(folder: Path, certificate: Certificate) -> bool:
    """A run that makes no draws must not cost the user those that they already have of the same chain."""
    try:
        return (folder / "draws.csv").exists() and same_process(
            read_certificate(folder / RESULTS[0]).chain, certificate.chain
        )
    except (OSError, InputError):
        return False
