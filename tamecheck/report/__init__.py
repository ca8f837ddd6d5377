"""Reports of a certificate. Jinja2 and Matplotlib are loaded only when one is written."""

from __future__ import annotations

from tamecheck.certificate.proposition import Proposition
from tamecheck.certificate.whole import Certificate
from tamecheck.report.run import Run

__all__ = ["Run", "render"]


def render(certificate: Certificate, format: str, run: Run | None = None, general: Proposition | None = None) -> str:
    """The report as `html`, `latex` or `markdown`. This does not verify the certificate."""
    from tamecheck.report.document import describe
    from tamecheck.report.formats import latex, markdown

    document = describe(certificate, run, general)
    if format != "html":
        return {"latex": latex.write, "markdown": markdown.write}[format](document)
    from tamecheck.report.formats import html

    return html.write(document, certificate, run)
