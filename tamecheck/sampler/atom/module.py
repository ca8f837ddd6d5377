"""From a certificate to the atom method's constants and code."""

from __future__ import annotations

import textwrap
from fractions import Fraction

from tamecheck.certificate.atom import Atom
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.expression import Expr, call, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import Transition, network_of
from tamecheck.sampler.writing.method import Method, constants
from tamecheck.sampler.writing.network_code import NetworkWriter
from tamecheck.sampler.writing.python_formulas import function, indented

_TABLE_WIDTH = 116


def method_of(certificate: Certificate, chain: Chain) -> Method:
    claim, drift = certificate.atom, certificate.drift
    if claim is None or drift is None:
        raise TamecheckError("there is no sampler: the certificate has no plan for the atom method")
    return atom_method(chain, claim, claim.outside(parse(drift.V, list(chain.state)), Fraction(drift.alpha)))


def atom_method(chain: Chain, claim: Atom, outside: Expr) -> Method:
    """`outside` is U beyond the core."""
    writer = NetworkWriter(network_of(chain))
    height = [writer.unpack("state"), f"return {writer.number(outside)}"]
    outcomes = [line for move in writer.network.transitions for line in _outcomes(writer, move)]
    from_row = ", ".join(f"row[first + {axis}]" for axis in range(len(chain.state)))
    code = [
        function(
            "state_in(row: np.ndarray, first: int) -> State", "A state kept in an array.", [f"return ({from_row},)"]
        ),
        function("u_outside(state: State) -> float", "U beyond the core, from the drift's scale.", height),
        function(
            "each_outcome(work: Work, state: State) -> None",
            "Hands every outcome of a step to `consider`, with its weight.",
            [writer.unpack("state"), *outcomes],
        ),
    ]
    atom = constants([("ATOM", repr(tuple(map(float, claim.atom))), "the state at which U is 0")])
    parts = ["atom/core", "atom/rows", "atom/attempts"]
    return Method("atom", "weighted runs from an atom", "atom-method.md", writer, [atom], [*code, _core(claim)], parts)


def _outcomes(writer: NetworkWriter, move: Transition) -> list[str]:
    """Nested loops over the move's noise, innermost last."""
    laws = writer.network.noise_of(move)
    mass = f"mass{len(laws)} * " if laws else ""
    lines = [
        f"weight = {mass}({writer.weight(move)})" if laws else f"weight = {writer.weight(move)}",
        "if weight > 0.0:",
    ]
    lines += indented([f"consider(work, state, ({writer.targets(move)}), weight)"])
    for depth, (name, law) in reversed(list(enumerate(laws.items(), 1))):
        (low, high), value = law.support, writer.name(name)
        if low is None:
            raise TamecheckError("there is no sampler: the noise has no least value to list from")
        chance = call("if", law.possible(var(name)), call("exp", law.log_density(var(name))), 0)
        body = [f"chance = {writer.number(chance)}"]
        if high is None:
            body += [f"if chance < NEGLIGIBLE and {value} > {writer.number(law.moment(1))}:", "    break"]
        body += [
            f"mass{depth} = {f'mass{depth - 1} * ' * (depth > 1)}chance",
            f"if mass{depth} > 0.0:",
            *indented(lines),
        ]
        test = "True" if high is None else f"{value} <= {writer.number(high)}"
        lines = [f"{value} = {writer.number(low)}", f"while {test}:", *indented([*body, f"{value} += 1.0"])]
    return lines


def _core(claim: Atom) -> str:
    """The floats are written afresh, so that nothing of the certificate's text reaches the module."""
    runs = (
        f"{' '.join(map(str, run.first))} : {' '.join(repr(float(value)) for value in run.U.split())} ;"
        for run in claim.core
    )
    table = textwrap.fill(" ".join(runs), _TABLE_WIDTH, break_on_hyphens=False)
    about = "# U on the core. Each entry is a state, then U there and onwards as the last variable rises by 1."
    return f'{about}\nCORE = """\n{table}\n"""'
