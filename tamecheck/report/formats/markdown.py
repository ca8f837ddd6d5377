"""Markdown with mathematics between dollar signs, as GitHub, Jupyter and Pandoc read it."""

from __future__ import annotations

import html
import re

from tamecheck.report.document import Document
from tamecheck.report.formats.templating import fill
from tamecheck.report.prose import Math


def write(document: Document) -> str:
    return fill("report.md", _text, _math, document=document)


def _text(text: str) -> str:
    # A line that starts with a dash, or with a number and a full stop, would be a list.
    escaped = re.sub(r"[\\`*_\[\]#|~$]|^[-+=]", r"\\\g<0>", text)
    return html.escape(re.sub(r"^([0-9]+)([.)])", r"\1\\\2", escaped), quote=False)


def _math(math: Math) -> str:
    return f"\n\n$${math.latex}$$\n\n" if math.display else f"${math.latex}$"
