"""The look that the figures share, and their form as inline SVG."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tamecheck.report.prose import Prose

BLACK, RED, BLUE, SHADE = "#1c2128", "#c62828", "#1f5fa8", "#eef1f4"


@dataclass(frozen=True)
class Plot:
    title: str
    caption: Prose
    figure: Figure

    @property
    def svg(self) -> str:
        """The same text every time, with ids that no other figure on the page has."""
        stream, prefix = io.StringIO(), re.sub(r"\W+", "-", self.title.lower())
        with rc_context({"svg.hashsalt": "tamecheck", "svg.fonttype": "path"}):
            self.figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        text = stream.getvalue()
        text = re.sub(r' xmlns(:\w+)?="[^"]*"', "", text[text.index("<svg") :])
        return re.sub(r' id="|href="#|url\(#', rf"\g<0>{prefix}-", text)


def canvas(across: str, up: str, height: float = 3.0) -> tuple[Figure, Axes]:
    # Narrow, so that the lettering can still be read at a phone's width.
    figure = Figure(figsize=(5.2, height), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, columnspacing=1.2)
