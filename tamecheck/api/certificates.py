"""Making, reading, checking and presenting certificates."""

from __future__ import annotations

from pathlib import Path

from tamecheck.api.arguments import effort_of, whole
from tamecheck.certificate.whole import MAX_CERTIFICATE_BYTES, Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.names import quoted, suggestion
from tamecheck.chain.limits import MAX_DIGITS
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain, read_case, with_method
from tamecheck.chain.reading.casefile import find_case
from tamecheck.chain.reading.definition import located
from tamecheck.chain.reading.text import read_text

Subject = Chain | Certificate | str | Path
FORMATS = ("html", "latex", "markdown")


def analyse(chain: Chain | str | Path, digits: int = 50, *, formulas: bool = True, effort: float = 1) -> Certificate:
    """The verdict on a chain or a case, with its constants and its proof.

    `digits` is the precision of the published constants. With `formulas=False` SymPy is not loaded, and the
    formulas for papers are left out. `effort` multiplies the work that the search may do.
    """
    digits, effort = whole(digits, "digits", 1, MAX_DIGITS), effort_of(effort)
    chain = chain if isinstance(chain, Chain) else read_case(chain)
    from tamecheck.analysis.verdict import decide
    from tamecheck.sampler.costs import with_default_method

    with located(file=chain.file):
        certificate = with_default_method(decide.analyse(chain, digits=digits, effort=effort))
    if not formulas or certificate.verdict != "tame" or chain.is_network:
        return certificate
    from tamecheck.analysis.derivation.formulas.agreeing import symbolic_formulas

    return certificate.model_copy(update={"formulas": symbolic_formulas(chain, certificate)})


def read_certificate(path: str | Path) -> Certificate:
    """The certificate in a JSON file. This checks its form; `verify` checks its claims."""
    return Certificate.from_json(read_text(Path(path), MAX_CERTIFICATE_BYTES), str(path))


def verify(certificate: Certificate | str | Path) -> list[str]:
    """Recheck every claim, and return their names. Raises TamecheckError, naming the first claim that fails."""
    file = None if isinstance(certificate, Certificate) else str(certificate)
    record = certificate if isinstance(certificate, Certificate) else read_certificate(certificate)
    from tamecheck.proof import checker

    with located(file=file):
        return checker.verify(record)


def render(subject: Subject, format: str = "html", *, effort: float = 1) -> str:
    """A report in html, latex or markdown. A chain or a case is analysed first, and a certificate is verified."""
    check_format(format)
    certificate = certified(subject, effort=effort)
    from tamecheck import report
    from tamecheck.api.derivation import proposition_for

    return report.render(certificate, format, general=proposition_for(certificate))


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise InputError(f"unknown format {quoted(format)}; {suggestion(format, FORMATS)}", field="format")


def holds_certificate(case: str | Path) -> bool:
    """Whether a file is JSON. No TOML file starts with a brace; a pipe is not looked into, as that would empty it."""
    path = find_case(case)
    if path.suffix.lower() in (".json", ".toml") or not path.is_file():
        return path.suffix.lower() == ".json"
    return read_text(path, MAX_CERTIFICATE_BYTES).lstrip().startswith("{")


def certified(subject: Subject, formulas: bool = True, effort: float = 1, method: str | None = None) -> Certificate:
    """A certificate that the checker has just accepted. One that lacks a plan for `method` is made afresh."""
    effort = effort_of(effort)
    if isinstance(subject, Certificate):
        verify(subject)
        if method is None or method in subject.methods or subject.drift is None:
            return subject
        subject = build_chain(subject.chain)
    if isinstance(subject, Chain) or not holds_certificate(subject):
        chain = subject if isinstance(subject, Chain) else read_case(subject)
        return analyse(with_method(chain, method), formulas=formulas, effort=effort)
    with located(file=str(subject)):
        return certified(read_certificate(subject), formulas, effort, method)
