"""What the reports say, for every kind of verdict."""

import io
import re
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from tamecheck.chain.reading.case import read_case
from tamecheck.report import render
from tamecheck.report.document import describe
from tamecheck.report.terminal import summary


def screen(certificate):
    console = Console(file=io.StringIO(), width=80)
    console.print(summary(certificate))
    return console.file.getvalue()


def test_the_formats_share_their_steps(certificate):
    document = describe(certificate)
    assert bool(document.steps) == (certificate.verdict != "undecided") != bool(document.advice)
    for format in ("latex", "markdown"):
        text = render(certificate, format)
        assert document.verdict in text
        for step in document.steps:
            assert re.search(rf"{re.escape(step.title)}\W+\({step.status}\)", text)


def test_only_a_given_drift_is_assumed(certificate):
    assumed = [step for step in describe(certificate).steps if step.status == "assumed"]
    assert len(assumed) == len(certificate.assumptions)


def test_the_proposition_holds_this_chains_numbers(certificate_of):
    certificate = certificate_of("half-line")
    drift = certificate.drift.model_copy(update={"c": "0.987654321", "d": "123.456789"})
    text = render(certificate.model_copy(update={"drift": drift}), "markdown")
    proposition, proof = text.split("## Proposition")[1].split("## Proof")
    assert "c = 0.987654$" in proposition and "d = 123.457$" in proposition
    assert "-0.987654 V" in proof and r"V \le 123.457]" in proof


@pytest.mark.parametrize(
    ("kind", "present", "absent"),
    [
        ("epoch", {"Theorem 21", "Section 4.1", "The pause (20)", "The sampler"}, {"Theorem 22", "Section 4.2"}),
        ("autoregression", {"After Definition 14"}, {"Lemma T", "Section 1.3", "Theorem 21"}),
        ("fast", {"Theorem 22", "Lemma T"}, {"The sampler", "Section 4.1"}),
        ("wild", {"Wild chains"}, {"Theorem 15"}),
    ],
)
def test_only_the_departures_that_touch_the_result(certificate_of, kind, present, absent):
    places = {item.title for item in describe(certificate_of(kind)).departures}
    assert present <= places and not absent & places


def test_checks_on_draws_are_empirical_and_a_failure_shows(certificate_of, run):
    text = render(certificate_of("half-line"), "markdown", run)
    assert "Stationarity** (empirical). Passed on 5,000 draws with seed 7" in text
    assert "A moment** (empirical). FAILED" in text


def test_markdown_keeps_names_as_text(certificate_of, run):
    certificate = certificate_of("awkward")
    tokens = MarkdownIt().parse(render(certificate, "markdown", run))
    title, *rest = [token.children for token in tokens if token.type == "inline"]
    assert [(part.type, part.content) for part in title] == [("text", describe(certificate).title)]
    assert not {part.type for parts in rest for part in parts} & {"html_inline", "code_inline", "link_open"}
    assert [token.tag for token in tokens if token.type == "heading_open"].count("h1") == 1


def test_the_summary_fits_one_screen(certificate):
    long = certificate.model_copy(
        update={"reason": "宽宽宽宽 " * 999, "chain": {**certificate.chain, "name": "n" * 999}}
    )
    for shown in (screen(certificate), screen(long)):
        assert len(shown.splitlines()) <= 30 and certificate.verdict in shown.splitlines()[0]
    assert ("unproved" in screen(certificate)) == bool(certificate.published and certificate.published.S_at_h_star)


def test_the_summary_shows_markup_and_no_escapes(certificate_of):
    shown = screen(certificate_of("awkward"))
    assert "[red]b[/red]" in shown and "\x1b" not in shown


def test_the_summary_loads_nothing_heavy():
    code = "import sys, tamecheck.report.terminal; print({'matplotlib', 'jinja2', 'sympy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_notebooks_get_mathematics_and_no_free_text(certificate_of):
    assert r"moves from $x$ to $\max(x + B - A, 0)$" in read_case("half-line")._repr_latex_()
    assert r"$V = {(x + 1)}^{2}$" in certificate_of("half-line")._repr_markdown_()
    assert "if the given drift holds" in certificate_of("given")._repr_markdown_()
    assert "script" not in certificate_of("awkward")._repr_markdown_()
