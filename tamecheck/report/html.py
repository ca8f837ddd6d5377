"""One HTML file that needs no script and no network."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from latex2mathml.converter import convert

from tamecheck.report.document import Document
from tamecheck.report.prose import Math
from tamecheck.report.templating import fill


def write(document: Document, figures: Sequence[object]) -> str:
    return fill("report.html", html.escape, _math, document=document, figures=figures)


def _math(math: Math) -> str:
    markup = re.sub(' xmlns="[^"]*"', "", convert(math.latex, display="block" if math.display else "inline"))
    return f'<span class="display">{markup}</span>' if math.display else markup
