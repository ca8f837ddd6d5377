"""A proposition by itself: for a terminal, a paper or a notebook."""

from __future__ import annotations

import re
from contextlib import suppress
from textwrap import fill as wrapped

from tamecheck.certificate.proposition import Proposition
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.chain import Chain
from tamecheck.report.proposition import STANDING, conclusions, drift_of, filled, place_of, section_of
from tamecheck.report.prose import Prose, one_line, prose

_WIDTH = 100


def as_latex(proposition: Proposition, chain: Chain) -> str:
    from tamecheck.report.formats import latex
    from tamecheck.report.formats.templating import fill

    definition = [prose(line) for line in chain.sentences() if not line.startswith("The parameters are")]
    return fill(
        "proposition_alone.tex", latex._text, latex._math, section=section_of(proposition), definition=definition
    )


def as_markdown(proposition: Proposition) -> str:
    from tamecheck.report.formats import markdown
    from tamecheck.report.formats.templating import fill

    return fill("proposition.md", markdown._text, markdown._math, section=section_of(proposition))


def as_text(proposition: Proposition) -> str:

    def plain(formula: str) -> str:
        with suppress(InputError):  # too long to be read back, and so left with its brackets
            formula = to_text(parse(formula, None))
        return re.sub(r"\bAV\b", drift_of(proposition), formula).replace("==", "=").replace("* (V <=", "* 1(V <=")

    free = ", ".join(proposition.parameters)
    checks = [
        f"{'confirmed' if check.confirmed else 'undecided'}: {_equations(check.values) or 'as it stands'} "
        f"({_joined(place_of(check, str))})"
        for check in proposition.checks
    ]
    blocks = {
        "Fixed": [_equations(proposition.fixed)] if proposition.fixed else [],
        "Suppose": proposition.conditions,
        "Define": [f"{entry.name} = {entry.formula}" for entry in proposition.definitions],
        "Derived": [_joined(line) for line in conclusions(proposition, plain)],
        "Derivation": [_joined(filled(line, plain)) for line in proposition.derivation],
        "Assumed": proposition.assumptions,
        "Checked": checks,
    }
    lines = [f"{one_line(proposition.name)}: a proposition{f' in {free}' if free else ''}"]
    for heading, entries in blocks.items():
        lines += ["", heading, *map("  {}".format if heading == "Define" else _indented, entries)] if entries else []
    return "\n".join([*lines, "", wrapped(STANDING, _WIDTH), ""])


def _equations(values: dict[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _joined(parts: Prose) -> str:
    return "".join(map(str, parts))


def _indented(entry: str) -> str:
    return wrapped(
        entry, _WIDTH, initial_indent="  ", subsequent_indent="      ", break_long_words=False, break_on_hyphens=False
    )
