"""What a run's draws say of one variable or measure, and the table of these that every format shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from tamecheck.report.prose import listed, one_line

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_DIGITS, _MOST_DIGITS = 4, 15


@dataclass(frozen=True)
class Answer:
    """The mean of the draws, with a 95% confidence interval for the stationary mean, and their quantiles by level.

    If there is no interval, or a reason to doubt it, `note` says why. The quantiles are of the first `quantile_draws`.
    """

    mean: float
    interval: tuple[float, float] | None
    quantiles: dict[float, float]
    quantile_draws: int
    note: str = ""


@dataclass(frozen=True)
class AnswerTable:
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in (self.header, *self.rows)
        ]
        return "\n".join(lines)


def table_of(answers: Mapping[str, Answer], draws: int) -> AnswerTable:
    rows = [
        [one_line(name), *_estimate(answer), *map(_quantile, answer.quantiles.values())]
        for name, answer in answers.items()
    ]
    names_by_note: dict[str, list[str]] = {}
    for name, answer in answers.items():
        names_by_note.setdefault(answer.note, []).append(one_line(name))
    notes = [f"{listed(names)}: {one_line(note)}." for note, names in names_by_note.items() if note]
    if (used := min(answer.quantile_draws for answer in answers.values())) < draws:
        notes.append(f"The quantiles are those of the first {used:,} draws. The means use all {draws:,}.")
    return AnswerTable(["", "mean", "95% interval", *(f"{level:.0%}" for level in LEVELS)], rows, notes)


def _estimate(answer: Answer) -> tuple[str, str]:
    """To two digits of the interval's half-width, with its ends rounded outward."""
    if answer.interval is None or answer.interval[0] == answer.interval[1]:
        mean = f"{answer.mean:.{_DIGITS}g}"
        return mean, "none" if answer.interval is None else "exact"
    low, high = answer.interval
    last_place = math.floor(math.log10(high / 2 - low / 2)) - 1
    unit = Decimal(10) ** max(last_place, math.floor(math.log10(max(-low, high))) - _MOST_DIGITS)

    def shown(value: float, rounding: str) -> str:
        rounded = (Decimal(repr(value)) / unit).to_integral_value(rounding).quantize(1) * unit + 0
        return f"{rounded:f}" if -8 < unit.adjusted() < 6 else f"{float(rounded):.{_MOST_DIGITS}g}"

    return shown(answer.mean, ROUND_HALF_EVEN), f"{shown(low, ROUND_FLOOR)} to {shown(high, ROUND_CEILING)}"


def _quantile(value: float) -> str:
    whole = 10 ** (_DIGITS - 1) <= abs(value) < 1e9
    return f"{value:.0f}" if whole else f"{value + 0.0:.{_DIGITS}g}"
