"""The LaTeX report, through pdflatex."""

import re
import shutil
import subprocess

import pytest

from tamecheck.report import render
from tamecheck.report.constants import groups_of

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(folder, source):
    """The log, once the source has compiled with no missing letter and nothing far into the margin."""
    (folder / "main.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=180)
    log = (folder / "main.log").read_text(errors="replace")
    assert done.returncode == 0 and "Output written" in log, log[-2000:]
    assert "Missing character" not in log and not re.search(r"Overfull \\hbox \([0-9]{2,}", log)
    return log


def test_it_is_ascii_with_a_macro_for_each_constant(certificate):
    text = render(certificate, "latex")
    assert text.isascii() and r"\input{" not in text
    macros = dict(re.findall(r"\\gdef\\([A-Za-z]+)\{\\ensuremath\{(.*)\}\}", text))
    constants = [constant for group in groups_of(certificate).values() for constant in group.constants.values()]
    assert list(macros.values()) == [constant.latex for constant in constants]


@needs_pdflatex
def test_it_compiles_as_it_is(certificate_of, run, tmp_path):
    compiled(tmp_path, render(certificate_of("awkward"), "latex", run))


@needs_pdflatex
def test_a_paper_with_no_packages_can_input_every_kind(every_certificate, tmp_path):
    for number, certificate in enumerate(every_certificate):
        (tmp_path / f"report{number}.tex").write_text(render(certificate, "latex"))
    inputs = "".join(rf"\input{{report{number}}}" for number in range(len(every_certificate)))
    paper = rf"\documentclass{{article}}\begin{{document}}{inputs}\typeout{{The paper goes on}}\end{{document}}"
    assert "The paper goes on" in compiled(tmp_path, paper)


@needs_pdflatex
def test_a_paper_gets_macros_in_its_preamble_and_keeps_its_numbering(certificate_of, tmp_path):
    (tmp_path / "report.tex").write_text(render(certificate_of("given"), "latex"))
    paper = r"""\documentclass{article}\usepackage{amsmath,amssymb,amsthm}\newtheorem{proposition}{Proposition}
        \input{report}
        \begin{document}\typeout{[\meaning\tcDriftD, \theproposition]}
        \input{report}\typeout{[then \theproposition]}\end{document}"""
    log = compiled(tmp_path, paper)
    assert r"[macro:->\ensuremath {40}, 0]" in log and "[then 1]" in log
