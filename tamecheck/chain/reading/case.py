"""From a case, as a file or as its tables, to a chain."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tamecheck.chain import limits
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, num, var
from tamecheck.chain.formula.names import quoted, resolve, suggestion
from tamecheck.chain.formula.parser import Parser, parse_number
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.chain import METHODS, Chain
from tamecheck.chain.model.parts import NO_END, Declared, GivenDrift, Metropolis, Move, Space
from tamecheck.chain.reading.casefile import find_case, parse_toml
from tamecheck.chain.reading.declarations import parse_law, parse_space
from tamecheck.chain.reading.definition import LABELS, canonical, located
from tamecheck.chain.reading.matrix import check_rows, moves_of, read_rows
from tamecheck.chain.reading.plain_noise import with_plain_noise
from tamecheck.chain.reading.region import parse_region
from tamecheck.chain.reading.spellings import PROPOSALS, SPELLINGS
from tamecheck.chain.reading.symmetry import isotropic, symmetric
from tamecheck.chain.reading.text import read_text
from tamecheck.chain.reading.validation import check_constants, check_rules, validate

Meanings = Mapping[str, Expr]


def read_case(case: str | Path, overrides: Mapping[str, object] | None = None) -> Chain:
    """The chain in a case file, or in the shipped case of that name."""
    path = find_case(case)
    with located(file=str(path)):
        definition = canonical(parse_toml(read_text(path, limits.MAX_CASE_BYTES)), overrides or {})
    return build_chain({"name": path.stem.encode(errors="replace").decode(), **definition}, str(path))


def build_chain(definition: Mapping[str, Any], file: str | None = None, keep_parameters: bool = False) -> Chain:
    """The chain that a case's tables define. They may come from anywhere, and are checked here.

    With `keep_parameters` the formulas keep the parameters as variables, and are not validated.
    """
    with located(file=file):
        tables = canonical(definition, {})
        values = _parameters(tables.get("parameters", {}))
        chain = Chain(
            name=tables.get("name", "Chain"),
            definition=tables,
            file=file,
            description=tables.get("description", ""),
            draws=_whole(tables.get("draws", "1000"), "draws", values, limits.MAX_DRAWS),
            parameters=values,
            method=method_named(tables.get("method")),
        )
        if "drift" in tables:
            chain = replace(chain, given_drift=_given_drift(tables["drift"], values))
        else:
            chain = _with_rule(chain, {name: var(name) for name in values} if keep_parameters else values)
        if not keep_parameters:
            check_rows(chain.matrix)
            validate(chain)
        if chain.matrix:
            return replace(chain, moves=moves_of(chain.matrix, chain.variable, int(chain.space.low or 0)))
        # A free parameter's range is found from the laws as they were typed.
        return with_plain_noise(chain, separate=not keep_parameters)


def fingerprint(chain: Chain) -> str:
    """The SHA-256 of the chain's mathematics as it was written. It stays the same across releases."""
    mathematics = {key: value for key, value in chain.definition.items() if key not in LABELS}
    # Certificates refer to noise, and to several variables, by position.
    if len(mathematics.get("state", ())) > 1:
        mathematics["state"] = list(mathematics["state"].items())
    mathematics["noise"] = list(mathematics.get("noise", {}).items())
    return hashlib.sha256(json.dumps(mathematics, sort_keys=True).encode()).hexdigest()


def method_named(typed: object) -> str | None:
    if typed is not None and str(typed).lower() not in METHODS:
        raise InputError(f"unknown method {quoted(typed)}; {suggestion(str(typed), METHODS)}", field="method")
    return None if typed is None else str(typed).lower()


def with_method(chain: Chain, method: str | None) -> Chain:
    """The chain as if its case named this method. None leaves it as it is."""
    if method is None:
        return chain
    return replace(chain, method=method, definition=canonical({**chain.definition, "method": method}, {}))


def same_process(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two canonical definitions differ only in what leaves the chain's law as it is."""
    aside = (*LABELS, "scale", "measures")
    return all(first.get(key) == second.get(key) for key in {*first, *second} if key not in aside)


def _with_rule(chain: Chain, parameters: Meanings) -> Chain:
    tables = chain.definition
    chain = replace(chain, state={name: _space(name, text, chain.parameters) for name, text in tables["state"].items()})
    with_state = {**parameters, **{name: var(name) for name in chain.state}}
    everything = {**with_state, **{name: var(name) for name in tables.get("noise", ())}}
    chain = replace(chain, measures=_measures(tables.get("measures", {}), everything, with_state))
    if "scale" in tables:
        chain = replace(chain, scale=_formula(tables["scale"]["V"], "scale.V", everything, with_state))
    if "metropolis" in tables:
        return replace(chain, metropolis=_metropolis(chain, with_state))
    if "matrix" in tables:
        read = partial(_formula, meanings=with_state, allowed=parameters)
        return replace(chain, matrix=read_rows(tables["matrix"]["rows"], chain.state, read))
    if "region" in tables:
        with located("region"):
            state, region = parse_region(tables["region"], chain.state, chain.parameters)
        chain = replace(chain, state=state, region=region)
    declared: dict[str, Declared] = {}
    for name, text in tables.get("noise", {}).items():
        declared[name] = _law(text, f"noise.{name}", everything, everything)
        _check_order(
            name, declared[name], [other for other in tables["noise"] if other == name or other not in declared]
        )
    moves = tuple(_move(table, f"move[{n}]", chain, everything) for n, table in enumerate(tables["move"], 1))
    chain = replace(chain, declared=declared, moves=moves, typed_moves=moves)
    if chain.continuous:
        _check_rates(chain)
    return chain


def _space(name: str, declaration: str, parameters: Meanings) -> Space:
    with located(f"state.{name}"):
        if name == "region" and not declaration.lower().startswith(("integer", "real")):
            raise InputError("a region belongs at the top, before the first table")
        space = parse_space(declaration, parameters)
        check_constants(num(space.low or 0), num(space.high or 0))
    return space


def _measures(table: Mapping[str, str], meanings: Meanings, allowed: Meanings) -> dict[str, Expr]:
    """A measure may use those before it."""
    measures: dict[str, Expr] = {}
    for name, text in table.items():
        measures[name] = _formula(text, f"measures.{name}", {**measures, **meanings}, allowed)
    return measures


def _check_order(name: str, law: Declared, not_yet_drawn: list[str]) -> None:
    if early := [other for other in not_yet_drawn if other in law.names]:
        problem = "it uses itself" if early[0] == name else f"it uses `{early[0]}`, which is listed after it"
        advice = "noise is drawn in order, so a law can use only the noise above it"
        raise InputError(f"{problem}; {advice}", field=f"noise.{name}")


def _check_rates(chain: Chain) -> None:
    for name, space in chain.state.items():
        if not space.integer:
            raise InputError("a chain with rates needs integer states; write `integers`", field=f"state.{name}")
    for number, move in enumerate(chain.moves, 1):
        for key, formula in (("rate", move.rate or ZERO), ("when", move.when)):
            if used := sorted(formula.names & chain.declared.keys()):
                advice = "with rates only `to` may use noise; split the move into one for each outcome"
                raise InputError(f"it uses the noise `{used[0]}`, but {advice}", field=f"move[{number}].{key}")


def _parameters(table: Mapping[str, str]) -> dict[str, Expr]:
    values: dict[str, Expr] = {}
    meanings = {name: var(name) for name in table}
    for name, text in table.items():
        values[name] = meanings[name] = _formula(text, f"parameters.{name}", meanings, values)
    return values


def _formula(text: str, field: str, meanings: Meanings, allowed: Meanings) -> Expr:
    with located(field):
        return _checked(Parser(text, meanings).formula(), allowed)


def _checked(formula: Expr, allowed: Meanings) -> Expr:
    if barred := sorted(formula.names - allowed.keys()):
        raise InputError(f"`{barred[0]}` cannot be used here; the names that can are: {', '.join(allowed) or 'none'}")
    check_constants(formula)
    return formula


def _whole(text: str, field: str, values: Meanings, limit: int) -> int:
    with located(field):
        value = parse_number(text, values)
        if value.denominator != 1 or not 1 <= value <= limit:
            raise InputError(f"it must be a whole number from 1 to the limit of {limit}")
    return int(value)


def _law(text: str, field: str, meanings: Meanings, allowed: Meanings) -> Declared:
    with located(field):
        law = parse_law(text, meanings, PROPOSALS if field.startswith("metropolis") else SPELLINGS)
        for argument in set(law.formulas) - {NO_END, -NO_END}:
            _checked(argument, allowed)
    return law


def _move(table: Mapping[str, Any], place: str, chain: Chain, meanings: Meanings) -> Move:
    with located(f"{place}.when"):
        when = _checked(Parser(table["when"], meanings).condition(), meanings) if "when" in table else ONE
    probability, rate = (
        _formula(table[key], f"{place}.{key}", meanings, meanings) if key in table else None
        for key in ("probability", "rate")
    )
    return Move(_targets(table["to"], f"{place}.to", list(chain.state), meanings), when, probability, rate)


def _targets(to: str | Mapping[str, str], field: str, variables: list[str], meanings: Meanings) -> tuple[Expr, ...]:
    if isinstance(to, str):
        if len(variables) > 1:
            example = f'to = {{ {variables[0]} = "{variables[0]} + 1" }}'
            raise InputError(f"with several variables it is a table of those that change: {example}", field=field)
        return (_formula(to, field, meanings, meanings),)
    changed: dict[str, Expr] = {}
    for typed, text in to.items():
        name = resolve(typed, variables)
        if name is None:
            raise InputError(f"{quoted(typed)} is not a state variable; {suggestion(typed, variables)}", field=field)
        if name in changed:
            raise InputError(f"{quoted(name)} is given twice, in two spellings; keep one", field=field)
        changed[name] = _formula(text, f"{field}.{name}", meanings, meanings)
    return tuple(changed.get(name, var(name)) for name in variables)


def _given_drift(table: Mapping[str, str], values: Meanings) -> GivenDrift:
    given = {}
    for key, text in table.items():
        with located(f"drift.{key}"):
            given[key] = parse_number(text, values)
            check_constants(num(given[key]))
    drift = GivenDrift(given["c"], given["alpha"], given["b"], given["d"], given.get("K"))
    for key, holds, rule in (
        ("c", drift.c > 0, "above 0"),
        ("alpha", 0 < drift.alpha <= 1, "above 0 and at most 1"),
        ("c", drift.alpha < 1 or drift.c <= 1, "at most 1 when alpha = 1, as PV cannot be negative"),
        ("b", drift.b > 0, "above 0"),
        ("d", drift.d >= 1, "at least 1, as V is"),
        ("K", (drift.jump_bound or 0) >= 0, "at least 0"),
    ):
        if not holds:
            raise InputError(f"it must be {rule}, but is {table[key]}", field=f"drift.{key}")
    return drift


def _metropolis(chain: Chain, meanings: Meanings) -> Metropolis:
    table = chain.definition["metropolis"]
    dimension = _whole(table.get("dimension", "1"), "metropolis.dimension", chain.parameters, limits.MAX_DIMENSION)
    log_density = _formula(table["log_density"], "metropolis.log_density", meanings, meanings)
    parameters = {name: meaning for name, meaning in meanings.items() if name != chain.variable}
    typed = _law(table["proposal"], "metropolis.proposal", meanings, parameters)
    with located("metropolis.proposal"):
        if parameters == chain.parameters:
            check_rules(typed, Point({}), "metropolis.proposal")
        proposal = symmetric(typed, dimension, parameters != chain.parameters)
        if chain.space.integer and not proposal.law.discrete:
            raise InputError("a chain on the integers needs a discrete proposal, such as DiscreteUniform(-1, 1)")
    if dimension > 1:
        if chain.space != Space(integer=False):
            raise InputError("above dimension 1 the state space must be `reals`", field=f"state.{chain.variable}")
        for field, formula in (("metropolis.log_density", log_density), ("scale.V", chain.scale)):
            if parameters == chain.parameters and formula and not isotropic(formula, chain.variable):
                advice = f"write abs({chain.variable}) for the norm"
                raise InputError(f"above dimension 1 it can depend on the state's norm only; {advice}", field=field)
    return Metropolis(log_density, proposal, dimension)
