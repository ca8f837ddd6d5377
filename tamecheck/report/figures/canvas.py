"""The look that the figures share, and their form as inline SVG."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tamecheck.report.prose import Prose

BLACK, RED, BLUE, SHADE = "#1c2128", "#c62828", "#1f5fa8", "#eef1f4"
WIDTH = 5.2  # inches: narrow, so that the lettering can still be read at a phone's width
_END_OF_CYRILLIC, _LONGEST_LABEL = 0x500, 24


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
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, columnspacing=1.2)


def decades(values: np.ndarray, linear: float) -> np.ndarray:
    """Ticks at 0 and at powers of ten, few enough not to collide. The axis is linear up to `linear`."""
    reaches = np.log10(np.maximum([-values.min(), values.max()], linear) / linear)
    stride = int(reaches.sum() // 6) + 1
    powers = linear * 10.0 ** np.arange(stride * (stride > 1), reaches.max() + 1, stride)
    ticks = np.concatenate([-powers, [0], powers])
    return ticks[(values.min() <= ticks) & (ticks <= values.max())]


def whole_ticks(axes: Axes, across: bool, up: bool) -> None:
    for axis, whole in ((axes.xaxis, across), (axes.yaxis, up)):
        if whole:
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def label_of(name: str, place: int) -> str:
    """A user's name as plain text, or its place among the columns if the font may lack its letters."""
    drawable = all(letter.isprintable() and ord(letter) < _END_OF_CYRILLIC for letter in name)
    return name[:_LONGEST_LABEL].replace("$", r"\$") if drawable else f"column {place + 1}"
