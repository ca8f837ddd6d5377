"""The command `derive`."""

from __future__ import annotations

from typing import Annotated

import typer

from tamecheck.chain.errors import InputError
from tamecheck.cli import options as arg
from tamecheck.cli.display import deliver, working

EXAMPLE = 'Example: tamecheck derive half-line --set rate=1 --assume "shape > 3" --latex'


def derive(
    case: arg.Case,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter. Repeatable.")
    ] = None,
    assume: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="Add a condition, and choose its regime. Repeatable.")
    ] = None,
    as_json: arg.Json = False,
    as_latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX proposition with its derivation.")] = False,
) -> None:
    """Derive a drift inequality and its constants as formulas in the parameters."""
    if as_json and as_latex:
        raise InputError("choose one of --json and --latex")
    from tamecheck.api.derivation import proposition_of
    from tamecheck.report.formats import proposition as formats

    with working("deriving"):
        chain, proposition = proposition_of(case, arg.overrides(settings), assume or ())
    if as_latex:
        deliver(formats.as_latex(proposition, chain))
    else:
        deliver(proposition.to_json() if as_json else formats.as_text(proposition))
