"""Propositions for all parameter values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tamecheck.api.chains import as_written
from tamecheck.certificate.proposition import Proposition
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError, TamecheckError
from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.formula.names import normal_name, resolve
from tamecheck.chain.formula.parser import Parser, parse
from tamecheck.chain.formula.precision import precision
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.reading.case import build_chain, read_case
from tamecheck.chain.reading.definition import canonical, formula_text, located


@dataclass(frozen=True, repr=False)
class Derivation:
    """A proposition in SymPy expressions, with plain symbols. Where all `conditions` hold, so does the rest.

    `drift`, `taming` and `published` have a certificate's keys, and use the parameters and the `definitions`.
    """

    parameters: list[Any]
    conditions: list[Any]
    assumptions: list[str]
    definitions: dict[Any, Any]
    drift: dict[str, Any]
    taming: dict[str, Any]
    published: dict[str, Any]
    proposition: Proposition  # the same as text, with the derivation and the checks
    chain: Chain

    def expand(self, formula: Any) -> Any:
        """The formula in the parameters alone."""
        import sympy

        with precision(), sympy.evaluate(False):
            meanings: dict[Any, Any] = {}
            for symbol, meaning in self.definitions.items():
                meanings[symbol] = meaning.xreplace(meanings)
            return formula.xreplace(meanings)

    def to_json(self) -> str:
        return self.proposition.to_json()

    def to_latex(self) -> str:
        from tamecheck.report.formats.proposition import as_latex

        return as_latex(self.proposition, self.chain)

    def __repr__(self) -> str:
        from tamecheck.report.formats.proposition import as_text

        return as_text(self.proposition)

    def _repr_markdown_(self) -> str:
        from tamecheck.report.formats.proposition import as_markdown

        return as_markdown(self.proposition)


def derive(case: Chain | str | Path, /, assume: object = (), **fixed: object) -> Derivation:
    """A drift inequality and its constants, in the parameters that are not fixed here as keywords.

    `assume` is a condition or a list of them, as strings or in SymPy. Raises TamecheckError if nothing is derived.
    """
    settings = {name: as_written(value, f"parameters.{name}") for name, value in fixed.items()}
    conditions = assume if isinstance(assume, list | tuple) else [assume]
    chain, proposition = proposition_of(case, settings, conditions)
    import sympy

    from tamecheck.chain.formula.sympy_bridge import to_sympy

    def converted(formulas: Mapping[str, str]) -> dict[str, Any]:
        return {key: text if key == "route" else to_sympy(parse(text, None)) for key, text in formulas.items()}

    with precision():
        definitions = converted({entry.name: entry.formula for entry in proposition.definitions})
        return Derivation(
            parameters=[sympy.Symbol(name) for name in proposition.parameters],
            conditions=[to_sympy(parse(text, None)) for text in proposition.conditions],
            assumptions=proposition.assumptions,
            definitions={sympy.Symbol(name): formula for name, formula in definitions.items()},
            drift=converted(proposition.drift),
            taming=converted(proposition.taming),
            published=converted(proposition.published),
            proposition=proposition,
            chain=chain,
        )


def proposition_of(
    case: Chain | str | Path, settings: Mapping[str, object], assume: Iterable[object]
) -> tuple[Chain, Proposition]:
    if isinstance(case, Chain):
        with located(file=case.file):
            chain = build_chain(canonical(case.definition, settings), case.file)
    elif isinstance(case, str | Path):
        chain = read_case(case, settings)
    else:
        raise InputError("derive needs a chain, a case file or the name of a shipped case")
    names = [
        resolve(normal_name(name), chain.parameters) or resolve(name.removesuffix("_"), chain.parameters)
        for name in settings
    ]
    with located("--assume"):
        conditions = [_condition(condition, chain) for condition in assume]
    from tamecheck.analysis.derivation.derive import derive as derived

    return chain, derived(chain, list(filter(None, names)), conditions)


def _condition(condition: object, chain: Chain) -> Expr:
    text = formula_text(as_written(condition, "--assume"))
    return Parser(text, {name: var(name) for name in chain.parameters}).condition()


def proposition_for(certificate: Certificate) -> Proposition | None:
    """For a report, checked at the case's values only. None if the chain has no parameters, or none is derived."""
    if certificate.verdict != "tame" or not certificate.chain.get("parameters"):
        return None
    from tamecheck.analysis.derivation.derive import derive as derived

    try:
        return derived(build_chain(certificate.chain), widely=False)
    except TamecheckError:
        return None
