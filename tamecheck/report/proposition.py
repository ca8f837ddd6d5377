"""A proposition for a region of parameter values, in sentences from which each format is written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from tamecheck.certificate.proposition import Check, Line, Proposition
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.latex import formula_latex, name_latex
from tamecheck.report.prose import Math, Prose, one_line

STANDING = (
    "The proposition is derived for the whole region by the lemmas in tamecheck's manual, which are not peer reviewed. "
    "The checks only guard that derivation."
)
_PLACES = {"case": "the case's values", "inside": "inside the region", "edge": "near the edge of "}
Writer = Callable[[str], Math | str]


@dataclass(frozen=True)
class Section:
    title: str
    statement: list[Prose]
    definitions: list[Prose]
    conclusions: list[Prose]
    assumptions: list[Prose]
    derivation: list[Prose]
    checks: list[Prose]
    standing: str = STANDING


def _math(formula: str, drift: str = "") -> Math | str:
    try:
        return Math(formula_latex(formula).replace(r"\text{AV}", drift or r"\text{AV}"))
    except InputError:  # too long to be read back
        return one_line(formula)


def _listed(items: Iterable[Prose]) -> Prose:
    *others, last = list(items)
    separated = [part for item in others for part in (*item, ", ")]
    return (*separated[:-1], " and ", *last) if others else last


def _equation(symbol: str, formula: str) -> Prose:
    value = _math(formula)
    return (Math(f"{symbol} = {value.latex}"),) if isinstance(value, Math) else (Math(f"{symbol} ="), f" {value}")


def _values(values: dict[str, str]) -> Prose:
    return _listed(_equation(name_latex(name), value) for name, value in values.items())


def filled(line: Line, write: Writer) -> Prose:
    """The sentence with its formulas put in."""
    words, formulas = line.sentence.split("{}"), [*map(write, line.formulas), ""]
    return tuple(part for pair in zip(words, formulas, strict=False) for part in pair if part)


def place_of(check: Check, write: Writer) -> Prose:
    return (_PLACES[check.place], *([write(check.edge)] if check.edge else []))


def _check(check: Check) -> Prose:
    outcome = "Confirmed" if check.confirmed else "Left undecided"
    values = (" at ", *_values(check.values)) if check.values else ()
    return (outcome, *values, " (", *place_of(check, _math), ").")


def _opening(conditions: Sequence[str], fixed: dict[str, str]) -> list[Prose]:
    lines: list[Prose] = [("Fix ", *_values(fixed), ".")] if fixed else []
    if conditions:
        lines.append(("Suppose that ", *_listed((_math(condition),) for condition in conditions), "."))
    return [*lines, ("Define:",)]


def conclusions(proposition: Proposition, write: Writer) -> list[Prose]:
    """The drift inequality, the taming function and Theorem 16's constants."""
    rates, taming = proposition.drift, proposition.taming
    c, alpha, b, d = (f"({rates[key]})" for key in ("c", "alpha", "b", "d"))
    inequality = write(f"AV <= {b} * (V <= {d}) - {c} * V^{alpha}")
    function = write(f"ceil(({taming['lambda']}) * z^({taming['delta']}))")
    chain = "the chain seen at whole times" if proposition.time == "continuous" else "the chain"
    roles = _listed(
        (f"{role} ", write(taming[key]))
        for key, role in (("beta", "contraction"), ("d_prime", "level"), ("b_prime", "allowance"), ("b", "weak drift"))
    )
    published = _listed((write(formula),) for formula in proposition.published.values())
    return [
        ("Then for ", write(f"V == {rates['V']}"), ", at every state, ", inequality, "."),
        (
            *(
                f"By the route {taming['route']}, the function of z given by ",
                function,
                f" tames {chain} on the scale ",
            ),
            *(write(f"V^({taming['xi']})"), " in the sense of Definition 14, with ", *roles, "."),
        ),
        ("Theorem 16 holds with the constants ", *published, "."),
    ]


def drift_of(proposition: Proposition) -> str:
    """What AV stands for."""
    return "QV" if proposition.time == "continuous" else "PV - V"


def section_of(proposition: Proposition) -> Section:
    write = partial(_math, drift=drift_of(proposition))
    return Section(
        title=one_line(proposition.name),
        statement=_opening(proposition.conditions, proposition.fixed),
        definitions=[_equation(name_latex(entry.name), entry.formula) for entry in proposition.definitions],
        conclusions=conclusions(proposition, write),
        assumptions=[(one_line(sentence),) for sentence in proposition.assumptions],
        derivation=[filled(line, write) for line in proposition.derivation],
        checks=[_check(check) for check in proposition.checks],
    )
