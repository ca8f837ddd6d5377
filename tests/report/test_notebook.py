"""The notebook views, in a real kernel."""

import pytest

CELLS = [
    "import tamecheck\nchain = tamecheck.load('tandem')\nchain",
    "certificate = tamecheck.analyse(chain)\ncertificate",
    "from IPython.display import HTML, Markdown\nMarkdown(tamecheck.render(certificate, 'markdown'))",
    "HTML(tamecheck.render(certificate))",
    "tamecheck.derive(chain)",
    "tamecheck.sample(certificate, 50, seed=1).answers['total']",
]


@pytest.mark.thorough
def test_each_view_in_a_kernel(tmp_path):
    nbformat, nbclient, _ = map(pytest.importorskip, ("nbformat", "nbclient", "ipykernel"))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    # Each cell has one output, so none warns or prints.
    chain, certificate, report, page, proposition, answer = (
        only.data for (only,) in (c.outputs for c in notebook.cells)
    )
    assert "at rate $0.8$" in chain["text/markdown"] and chain["text/latex"] == chain["text/markdown"]
    assert "Verdict: tame" in certificate["text/markdown"] and r"QV \le" in certificate["text/markdown"]
    assert "## Proof" in report["text/markdown"] and "<svg" in page["text/html"]
    assert "Proposition" in proposition["text/markdown"] and "interval=(" in answer["text/plain"]
