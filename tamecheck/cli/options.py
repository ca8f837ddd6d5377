"""The arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.names import quoted

if TYPE_CHECKING:
    from tamecheck.api.certificates import Subject


def complete_case(incomplete: str) -> list[str]:
    from tamecheck.chain.reading.casefile import shipped_cases

    folder = Path(incomplete[: incomplete.rfind("/") + 1])
    files = [f"{path}/" if path.is_dir() else str(path) for path in sorted(folder.glob("[!.]*"))]
    choices = [*shipped_cases(), *(file for file in files if file.endswith((".toml", ".json", "/")))]
    return [choice for choice in choices if choice.startswith(incomplete)]


def case_argument(metavar: str, help: str) -> object:
    return typer.Argument(metavar=metavar, help=help, autocompletion=complete_case, show_default=False)


Case = Annotated[str, case_argument("CASE", "A case file, or the name of a shipped case.")]
Cases = Annotated[list[str] | None, case_argument("CASE", "Case files or shipped cases. Default: all shipped.")]
Source = Annotated[str, case_argument("CASE_OR_CERTIFICATE", "A case, or a certificate, which is verified first.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. Repeatable.")
]
Count = Annotated[int | None, typer.Option("-n", "--draws", metavar="N", help="Draws. Default: the case's, or 1000.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Repeats a run exactly. Default: chosen, and printed.")]
Workers = Annotated[int, typer.Option(metavar="K", help="Threads. They do not change the draws.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Draw on the workers of this Dask scheduler.")]
MaxSteps = Annotated[int | None, typer.Option(metavar="M", help="Fail the whole run if it needs more steps than this.")]
Force = Annotated[bool, typer.Option("--force", help="Start even if the predicted cost is out of reach.")]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Where to write. Default: standard output.")
]
Digits = Annotated[int, typer.Option(metavar="D", help="Significant digits of the published constants.")]
Method = Annotated[
    str | None, typer.Option(metavar="paper|recursive|atom", help="How to draw. Default: the case's, or the cheapest.")
]
Effort = Annotated[float, typer.Option(metavar="K", help="Multiplies the work that the search for a proof may do.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def overrides(settings: list[str] | None) -> dict[str, str]:
    found = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not name or not equals:
            raise InputError(f"write NAME=VALUE, as in kappa=1/4, not {quoted(setting)}", field="--set")
        found[name] = value.strip("\"'“”‘’")
    return found


def subject_of(source: str, settings: list[str] | None, output: Path | None) -> Subject:
    """The chain, or else the certificate's path, once it is known that the result has somewhere to go."""
    from tamecheck.api.certificates import holds_certificate
    from tamecheck.chain.reading.case import read_case
    from tamecheck.chain.reading.casefile import find_case
    from tamecheck.files import check_output

    if output is not None:
        check_output(output)
        if output.exists() and output.samefile(find_case(source)):
            raise InputError("this is the input file; choose another name for the result", file=str(output))
    if not holds_certificate(source):
        return read_case(source, overrides(settings))
    if settings:
        raise InputError("a certificate holds for its own parameters only; give the case instead", field="--set")
    return source
