"""One HTML file that needs no script and no network."""

from __future__ import annotations

import html
import re

from latex2mathml.converter import convert
from matplotlib import style

from tamecheck.certificate.whole import Certificate
from tamecheck.report.document import Document
from tamecheck.report.figures.draws import draw_plots
from tamecheck.report.figures.drift_plot import drift_plot
from tamecheck.report.figures.histories import history_plot
from tamecheck.report.formats.templating import fill
from tamecheck.report.prose import Math
from tamecheck.report.run import Run

# latex2mathml takes some operators for letters, and browsers ignore its mathvariant.
_REPAIRS = (
    (' xmlns="[^"]*"', ""),
    ("<mi>&#x0007E;</mi>", "<mo>∼</mo>"),
    ("<mo>&#x0002A;</mo>", "<mo>∗</mo>"),
    ("<mo>&#x0002F;</mo>", "<mi>/</mi>"),
    ("<mo>(max|min)</mo>", r"<mi>\1</mi>"),
    ("(</m(?:i|n|frac|sub|sup)>)(<mi>(?:max|min|log|exp)</mi>)", r'\1<mspace width="0.17em"/>\2'),
    ("<mi>&#x00045;</mi>", '<mi mathvariant="normal">E</mi>'),
    ('<mn mathvariant="bold">1</mn>', "<mn>𝟏</mn>"),
    ("<msup>(<mi>[^<]*</mi>)<mrow><mi>&#x02032;</mi></mrow></msup>", r"<mrow>\1<mtext>′</mtext></mrow>"),
    ("(</mo>)<mo>&#x02212;</mo>(?<!&#x00029;</mo><mo>&#x02212;</mo>)(?<!]</mo><mo>&#x02212;</mo>)", r"\1<mi>−</mi>"),
)


def write(document: Document, certificate: Certificate, run: Run | None) -> str:
    with style.context("default"):  # a user's settings, such as usetex, could break the figures
        plots = [drift_plot(certificate, document.chain)]
        if run:
            plots += [history_plot(certificate, document.chain, run), *draw_plots(document.chain, run)]
        page = fill("report.html", html.escape, _math, document=document, figures=list(filter(None, plots)))
    # Or a full stop after a formula could start the next line.
    return re.sub(r'<math display="inline">.*?</math>[.,:]?', r'<span class="inline">\g<0></span>', page)


def _math(math: Math) -> str:
    """Browsers do not break a formula across lines, so a long sum is set as several."""
    if math.is_long and len(pieces := math.pieces()) > 1:
        # The empty group keeps a leading sign spaced as an operation.
        terms = "<wbr>".join(_markup(Math("{}" * bool(place) + piece)) for place, piece in enumerate(pieces))
        return f'<span class="display">{terms}</span>' if math.display else terms
    return _markup(math)


def _markup(math: Math) -> str:
    markup = convert(math.latex, display="block" if math.display else "inline")
    for fault, repair in _REPAIRS:
        markup = re.sub(fault, repair, markup)
    return f'<span class="display">{markup}</span>' if math.display else markup
