"""What the reports say, for every kind of verdict."""

import io
import re
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from tamecheck.certificate.results import Drift, MomentBound
from tamecheck.chain.reading.case import read_case
from tamecheck.report import render
from tamecheck.report.document import describe
from tamecheck.report.formats.terminal import summary
from tamecheck.report.headline import return_time
from tests.report.conftest import CHAINS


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


@pytest.mark.parametrize(
    ("kind", "verdict", "present", "absent"),
    [
        ("tandem", "tame", ["QV \\le -c", "seen at whole times", "does not explode", "atom method"], ["PV - V"]),
        ("ar2", "tame", ["PV - V = ", "It is not known", "(statistical)", "full rank"], ["QV", "whole times"]),
        (
            "alternating",
            "positive-recurrent",
            ["Aperiodicity is not claimed", "Foster"],
            ["Theorem 16", "geometric rate"],
        ),
        (
            "periodic",
            "positive-recurrent",
            ["Its period is 2", "is petite", "atom method"],
            [" aperiodic ", "is small"],
        ),
        ("open-end", "tame", ["A change of variable", r"= \log(N)$"], [r"$N \le"]),
        ("overloaded", "transient", [r"QL \ge 0.1", "Where $q_{1} = 0$: $QL = 1.1$"], ["Constants"]),
        ("critical", "not-positive-recurrent", [r"QL \ge 0$", "would have mean 0"], ["null recurrent", "is transient"]),
        ("fair-rates", "null-recurrent", ["irreducible and null recurrent", "Foster"], ["aperiodic"]),
        ("epoch", "tame", ["does not follow from the drift above alone", "Poisson's equation"], ["statistical"]),
    ],
)
def test_a_proof_claims_what_its_certificate_does(certificate_of, kind, verdict, present, absent):
    certificate = certificate_of(kind)
    text = render(certificate, "markdown")
    assert certificate.verdict == verdict
    assert [phrase for phrase in present if phrase not in text] == [] == [phrase for phrase in absent if phrase in text]


@pytest.mark.parametrize(
    ("c", "alpha", "continuous", "factor"),
    [
        ("1/2", "1", False, "1.45"),
        ("1/2", "1", True, "2"),
        ("0.36", "2/3", False, "8.34"),
        ("1e-400", "1", False, "1e400"),
    ],
)
def test_the_time_to_return_is_rounded_up(c, alpha, continuous, factor):
    assert return_time(Drift(V="x", c=c, alpha=alpha, b="1", d="1"), continuous).factor == factor


def test_the_pages_that_a_report_cites_exist(every_certificate):
    cited = {page for each in every_certificate for page in re.findall(r"docs/[a-z-]+\.md", render(each, "markdown"))}
    assert len(cited) == 4 and all((CHAINS.parents[1] / page).exists() for page in cited)


def test_the_summary_answers_before_it_gives_constants(certificate_of):
    shown = screen(certificate_of("half-line"))
    order = [
        "positive recurrent",
        "stationary law",
        "Rate",
        "mean time",
        "E[x]",
        "steps",
        "Drift",
        "Theorem 16",
        "2007",
    ]
    assert sorted(order, key=shown.index) == order
    assert "sqrt((" not in shown and "/ (" not in shown
    moment = MomentBound(order="3/4", bound="2")
    claim = certificate_of("autoregression").consequences.model_copy(update={"moments": [moment]})
    assert "E[|x|^(3/4)] <= 2" in screen(certificate_of("autoregression").model_copy(update={"consequences": claim}))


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


def test_a_reason_of_several_sentences_is_shown_whole(certificate_of):
    reason = "The given scale has Foster's drift, which proves less. " * 5
    shown = screen(certificate_of("half-line").model_copy(update={"reason": reason}))
    assert reason in " ".join(shown.split())


def test_the_summary_shows_markup_and_no_escapes(certificate_of):
    shown = screen(certificate_of("awkward"))
    assert "[red]b[/red]" in shown and "\x1b" not in shown


def test_the_summary_loads_nothing_heavy():
    code = "import sys, tamecheck.report.formats.terminal; print({'matplotlib', 'jinja2', 'sympy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_notebooks_get_mathematics_and_no_free_text(certificate_of):
    assert r"moves from $x$ to $\max(x + B - A, 0)$" in read_case("half-line")._repr_latex_()
    assert r"$V = {(x + 1)}^{2}$" in certificate_of("half-line")._repr_markdown_()
    assert "if the given drift holds" in certificate_of("given")._repr_markdown_()
    assert "script" not in certificate_of("awkward")._repr_markdown_()
