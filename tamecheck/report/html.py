"""One HTML file that needs no script and no network."""

from __future__ import annotations

import html
import re

from latex2mathml.converter import convert
from matplotlib import style

from tamecheck.certificate import Certificate
from tamecheck.report.document import Document
from tamecheck.report.drift_plot import drift_plot
from tamecheck.report.prose import Math
from tamecheck.report.run import Run
from tamecheck.report.run_plots import run_plots
from tamecheck.report.templating import fill


def write(document: Document, certificate: Certificate, run: Run | None) -> str:
    with style.context("default"):  # a user's settings, such as usetex, could break the figures
        plots = [drift_plot(certificate, document.chain)]
        if run and certificate.dominator:
            plots += run_plots(certificate.dominator, run)
        return fill("report.html", html.escape, _math, document=document, figures=list(filter(None, plots)))


def _math(math: Math) -> str:
    markup = re.sub(' xmlns="[^"]*"', "", convert(math.latex, display="block" if math.display else "inline"))
    return f'<span class="display">{markup}</span>' if math.display else markup
