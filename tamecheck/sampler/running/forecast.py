"""What a run is predicted to cost, whatever its method."""

from __future__ import annotations

from dataclasses import dataclass

REACH_SECONDS = 3600.0
_COMPILING_SECONDS = 6.0
_UNCOMPILED_SLOWER = 300.0  # roughly; a job is compiled only if that is quicker
_UNITS = (("years", 31_557_600.0), ("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))


@dataclass(frozen=True)
class Forecast:
    """A typical run on one core."""

    seconds: float
    steps_per_draw: float
    out_of_reach: bool
    message: str


def forecast(n: int, steps_per_draw: float, seconds: float, obstacle: str | None = None) -> Forecast:
    """From the time that compiled code needs for all n draws. An obstacle puts the run out of reach."""
    seconds += min(_COMPILING_SECONDS, _UNCOMPILED_SLOWER * seconds)
    steps, time = f"{steps_per_draw:.2g}", _duration(seconds)
    message = f"{n:,} draws would take about {steps} steps each, and {time} in all on one core"
    if obstacle:
        return Forecast(seconds, steps_per_draw, True, f"{message}, but {obstacle}")
    return Forecast(seconds, steps_per_draw, seconds > REACH_SECONDS, message)


def _duration(seconds: float) -> str:
    name, size = next(((name, size) for name, size in _UNITS if seconds >= 2 * size), _UNITS[-1])
    if seconds < 1.5:
        return "a second"
    return f"{seconds / size:,.0f} {name}" if seconds / size < 1e6 else f"{seconds / size:.0e} {name}"
