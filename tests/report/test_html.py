"""The HTML report, as a parser and as a browser see it."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from tamecheck.report import render
from tamecheck.report.document import describe

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Headless Chromium has no window as narrow as a phone, so frames give the widths.
MEASURE = """<body><script>
const results = [];
for (const page of PAGES) for (const width of [360, 1200]) {
  const frame = Object.assign(document.createElement("iframe"), {width, srcdoc: page});
  frame.onload = () => {
    const root = frame.contentDocument.documentElement;
    const boxes = selector => [...root.querySelectorAll(selector)].map(element => element.getBoundingClientRect());
    const [base, power] = boxes("msup > *");
    results.push({
      width,
      overflow: root.scrollWidth - root.clientWidth,
      scrolling: [...root.querySelectorAll("p, .display")].filter(p => p.scrollWidth > p.clientWidth + 2).length,
      raised: power.bottom < base.bottom,
      figures: boxes("figure svg").map(box => box.width),
      scripts: root.querySelectorAll("script").length,
    });
    document.title = JSON.stringify(results);
  };
  document.body.append(frame);
}
</script>"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], {}
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.tags:
            self.text[self.tags[-1]] = self.text.get(self.tags[-1], "") + data


@pytest.fixture(scope="module")
def full_page(certificate_of, run):
    return render(certificate_of("half-line"), "html", run)


def test_every_verdict_gets_a_typeset_page_with_its_steps(certificate):
    page, document = Page(render(certificate, "html")), describe(certificate)
    assert page.text["h1"].strip() == document.title
    assert "script" not in page.tags
    assert all(step.title in page.text["h3"] for step in document.steps)
    # latex2mathml passes on a command that it does not know.
    assert "math" in page.tags and not any("\\" in page.text.get(tag, "") for tag in ("mi", "mo", "mn", "mtext"))
    assert page.tags.count("svg") == ("drift" not in certificate.chain)


def test_a_run_adds_its_figures_to_one_offline_file(full_page):
    page = Page(full_page)
    assert page.tags.count("svg") == 5
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert {*links, *re.findall(r"url\((.*?)\)", full_page)} <= {f"#{name}" for name in ids}
    assert "://" not in full_page and "@import" not in full_page


def test_the_page_is_the_same_every_time(certificate_of):
    assert render(certificate_of("epoch"), "html") == render(certificate_of("epoch"), "html")


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_in_a_browser_at_phone_and_desktop_widths(full_page, certificate_of, tmp_path):
    pages = [full_page, *(render(certificate_of(kind), "html") for kind in ("vast", "awkward", "tandem"))]
    harness = tmp_path / "measure.html"
    harness.write_text(MEASURE.replace("PAGES", json.dumps(pages).replace("<", r"\u003c")))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", harness.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    results = json.loads(re.search("<title>(.*?)</title>", shown)[1])
    assert len(results) == 2 * len(pages)
    for result in results:
        assert result["overflow"] == result["scripts"] == 0 and result["raised"]
        assert result["width"] == 360 or result["scrolling"] == 0
        assert result["figures"] and all(280 < width < result["width"] for width in result["figures"])
