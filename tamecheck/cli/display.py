"""Results go to standard output, and progress to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from tamecheck.chain.formula.names import printable

if TYPE_CHECKING:
    from tamecheck.api.answers import Sample
    from tamecheck.certificate.whole import Certificate

_COLUMNS = 80


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def deliver(text: str, output: Path | None = None) -> None:
    if output is None or str(output) == "-":
        print(text, end="", flush=True)
        return
    from tamecheck.files import write_atomically

    write_atomically(output, text)
    note(f"wrote {output}")


def show_summary(certificate: Certificate) -> None:
    from rich.console import Console

    from tamecheck.report.formats.terminal import summary

    Console().print(summary(certificate))


def show_answers(draws: Sample) -> None:
    from tamecheck.report.answers import table_of

    count = len(draws.values)
    table = table_of(draws.answers, count)
    heading = f"{count} exact draw{'s' * (count > 1)}, at {draws.mean_steps:.0f} steps a draw. Means and quantiles:"
    deliver("\n".join([heading, str(table), *(fill(line, _COLUMNS) for line in table.notes), ""]))


@contextmanager
def working(activity: str, draws: int | None = None) -> Iterator[Callable[[int], None] | None]:
    """A spinner, which becomes a bar when the number of finished draws is reported. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(printable(activity), total=None)

        def advance(done: int) -> None:
            progress.update(task, completed=done, total=draws, description=f"{done} draws")

        yield advance
