"""Fills the templates. Each value goes through its format's escaping, unless it is `Markup`."""

from __future__ import annotations

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tamecheck.report.prose import Math


def fill(template: str, text: Callable[[str], str], math: Callable[[Math], str], **values: object) -> str:
    def written(value: object) -> str:
        if isinstance(value, tuple):
            return "".join(map(written, value))
        if isinstance(value, Math):
            return math(value)
        return str(value) if isinstance(value, Markup) else text(str(value))

    # Jinja's usual braces and percent signs cannot be told from LaTeX's.
    environment = Environment(
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        loader=PackageLoader("tamecheck.report"),
        undefined=StrictUndefined,
        finalize=written,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(math=Math, **values)
