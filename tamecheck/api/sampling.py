"""Samplers and draws, and the main job that writes a case's folder of results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tamecheck.api.arguments import effort_of, whole
from tamecheck.api.certificates import Subject, analyse, certified, read_certificate
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.limits import MAX_DRAWS, MAX_SEED, MAX_STEPS, MAX_WORKERS
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain, method_named, read_case, same_process, with_method
from tamecheck.files import check_output, replacing, write_atomically

if TYPE_CHECKING:
    from tamecheck.api.answers import Sample
    from tamecheck.report import Run
    from tamecheck.sampler.running.diagnostics import Finding

RESULTS = ("certificate.json", "sampler.py", "draws.csv", "report.html")
_WITH_A_LAW = ("tame", "positive-recurrent")
_IMPLIED = {  # by each verdict, the weaker ones that a search with less effort might give
    **dict.fromkeys(("tame", "wild"), ("positive-recurrent", "undecided")),
    **dict.fromkeys(("transient", "null-recurrent"), ("not-positive-recurrent", "undecided")),
    **dict.fromkeys(("positive-recurrent", "not-positive-recurrent"), ("undecided",)),
}
_LONG_RUN_SECONDS = 10
_HISTORIES, _STEPS_FOR_HISTORIES = 24, 20_000  # looked through for one worth a figure; or else the run's own steps
_LONG_ENOUGH = {"atom": 12, "recursive": 3}  # states in a history


@dataclass(frozen=True)
class Outcome:
    """What `run` left in a case's folder. `shortfall` says what could not be done, if anything.

    If `kept`, this result was weaker than the one already there, and nothing was written.
    """

    folder: Path
    certificate: Certificate
    draws: Sample | None = None
    findings: list[Finding] = field(default_factory=list)
    shortfall: str | None = None
    kept: bool = False


@dataclass(frozen=True)
class Request:
    """How to draw. It is checked when it is made, which is before any analysis."""

    n: int | None
    seed: int | None
    workers: int
    scheduler: str | None
    max_steps: int | None
    force: bool
    method: str | None
    effort: float
    progress: Callable[[int], None] | None = None
    announce: Callable[[str], None] | None = None  # is given the forecast of a long run, before it starts

    def __post_init__(self) -> None:
        for name, value, least, limit in (
            ("n", self.n, 1, MAX_DRAWS),
            ("seed", self.seed, 0, MAX_SEED),
            ("workers", self.workers, 1, MAX_WORKERS),
            ("max-steps", self.max_steps, 1, MAX_STEPS),
        ):
            if value is not None:
                whole(value, name, least, limit)
        effort_of(self.effort)
        object.__setattr__(self, "method", method_named(self.method))

    def count(self, certificate: Certificate) -> int:
        return self.n or build_chain(certificate.chain).draws

    def refusal(self, certificate: Certificate) -> str | None:
        """Why these draws are out of reach, if they are. A long run that will start is announced."""
        from tamecheck.sampler.costs import predict

        forecast = predict(certificate, _method_for(certificate, self.method), self.count(certificate))
        if forecast.out_of_reach and not self.force:
            return f"{forecast.message} (--force starts anyway)"
        if self.announce and forecast.seconds >= _LONG_RUN_SECONDS:
            self.announce(forecast.message)
        return None

    def draw(self, certificate: Certificate, source: str, output: Path | None) -> Sample:
        from tamecheck.api.answers import with_answers
        from tamecheck.sampler.running.drawing import draw

        n = self.count(certificate)
        draws = draw(source, n, self.seed, self.workers, self.scheduler, self.max_steps, output, self.progress)
        return with_answers(certificate, draws)

    def sample(self, subject: Subject, output: Path | None) -> Sample:
        if output is not None:
            if output.suffix.lower() not in (".csv", ".npy"):
                raise InputError("the name of a file of draws must end in .csv or .npy", file=str(output))
            check_output(output)
        certificate = certified(subject, False, self.effort, self.method)
        source = _source(certificate, self.method)
        if refusal := self.refusal(certificate):
            raise TamecheckError(refusal)
        return self.draw(certificate, source, output)

    def analyse(self, chain: Chain) -> Certificate:
        return analyse(with_method(chain, self.method), effort=self.effort)

    def write(self, certificate: Certificate, folder: Path) -> Outcome:
        """The results of `run`, for a certificate that `analyse` has just made."""
        source = None
        try:
            source = _source(certificate, self.method)
            shortfall = self.refusal(certificate)
        except InputError:
            raise
        except TamecheckError as error:
            shortfall = str(error) if certificate.verdict in (*_WITH_A_LAW, "undecided") else None
        draws_to_come = source is not None and not shortfall
        if not draws_to_come and _holds_better(folder, certificate):
            return Outcome(folder, certificate, shortfall=shortfall, kept=True)
        from tamecheck import report
        from tamecheck.api.derivation import proposition_for

        with replacing(folder, RESULTS) as stage:
            outcome, history = Outcome(folder, certificate, shortfall=shortfall), None
            write_atomically(stage / "certificate.json", certificate.to_json())
            if source is not None:
                write_atomically(stage / "sampler.py", source)
            if source is not None and draws_to_come:
                from tamecheck.sampler.running.diagnostics import check_draws

                draws = self.draw(certificate, source, stage / "draws.csv")
                outcome = Outcome(folder, certificate, draws, check_draws(certificate, source, draws))
                history = _for_report(certificate, source, draws, outcome.findings)
            page = report.render(certificate, "html", history, proposition_for(certificate))
            write_atomically(stage / "report.html", page)
        return outcome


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
) -> Sample:
    """Exact draws, as `.values`, with their cost in `.steps` and the `.seed` that repeats them.

    `.answers[name]` has the mean of a variable or a measure, with its 95% interval and its quantiles.

    `output` names a .csv or .npy file to write as well. Raises TamecheckError if there is no sampler, if
    `max_steps` is passed, or if the predicted cost is out of reach and `force` is not set.
    """
    request = Request(n, seed, workers, scheduler, max_steps, force, method, effort, progress)
    return request.sample(subject, None if output is None else Path(output))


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
    request = Request(n, seed, workers, scheduler, max_steps, force, method, effort, progress)
    chain = case if isinstance(case, Chain) else read_case(case)
    folder = folder_for(chain, out)
    return request.write(request.analyse(chain), folder)


def _holds_better(folder: Path, certificate: Certificate) -> bool:
    """Than a result with no draws: for the same chain, finished draws, or a verdict that says more."""
    try:
        earlier = read_certificate(folder / RESULTS[0])
        same = same_process(build_chain(earlier.chain).definition, certificate.chain)
    except (OSError, InputError):
        return False
    says_more = certificate.verdict in _IMPLIED.get(earlier.verdict, ())
    return same and (says_more or (folder / "draws.csv").exists())


def _for_report(certificate: Certificate, source: str, draws: Sample, findings: list[Finding]) -> Run:
    from tamecheck.api.answers import first_draws
    from tamecheck.report import Run

    kept = first_draws(draws)
    columns = {
        name: kept.column(name) for name, answer in draws.answers.items() if not math.isnan(answer.quantiles[0.5])
    }
    trace, seed = _history(certificate, source, draws)
    return Run(len(draws.values), draws.seed, columns, kept.steps, draws.answers, trace, seed, findings)


def _history(certificate: Certificate, source: str, draws: Sample) -> tuple[dict[str, Any], int]:
    """Of the run's first draw, or if that is too short to show anything, of a later seed's.

    A draw by the paper's method may take very long, so there no other is tried.
    """
    from tamecheck.sampler.running.drawing import load_module

    method, module, longest = _method_for(certificate, None), load_module(source), []
    affordable = max(len(draws.values) // 4, int(_STEPS_FOR_HISTORIES / max(draws.mean_steps, 1)))
    for seed in range(draws.seed, draws.seed + 1 + min(_HISTORIES, affordable) * (method != "paper")):
        trace = module.trace(seed)
        by_boxes = method == "recursive" and certificate.recursive and not certificate.recursive.window
        if trace.get("box") if by_boxes else len(trace["time"]) >= _LONG_ENOUGH.get(method, 0):
            return trace, seed
        longest.append((trace, seed))
    return max(longest, key=lambda found: len(found[0]["time"]))
