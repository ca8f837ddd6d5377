"""From a certificate to the source of a standalone sampler module."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.model.kernel import Kernel, kernel_of
from tamecheck.chain.model.structure import as_walk
from tamecheck.chain.reading.case import build_chain
from tamecheck.sampler.paper.constants_code import common_constants, row_constants, splitting_constants
from tamecheck.sampler.paper.jump_code import jump_code, terms_code, terms_of
from tamecheck.sampler.paper.regeneration_code import regeneration_code
from tamecheck.sampler.paper.table_code import LONGEST_PAUSE, layout_of, tables_code
from tamecheck.sampler.writing.assembly import assemble, parse_part, runtime_part
from tamecheck.sampler.writing.step_code import forgetful_step, plain_step, step_writer
from tamecheck.sampler.writing.ties import with_ties

_DOCSTRING = """Exact draws from a Markov chain's stationary law, by dominated coupling from the past.

    sample(n, seed=None, workers=1)            n independent draws
    sample_with_cost(n, seed=None, workers=1)  those, and the steps simulated for each
    trace(seed)                                one draw's history
    log_scale(x)                               log W(x), where the process D stays above W(X)
    python sampler.py -n 1000 --seed 1         prints draws

The draws are exact up to floating point and the generator. This file needs NumPy, and is compiled if Numba is
installed. tamecheck wrote it from a certificate; the method follows Connor and Kendall, Perfect simulation for a
class of positive recurrent Markov chains (2007).
"""
_PUBLIC = ("CHAIN", "sample", "sample_with_cost", "trace", "log_scale", "step", "state_at")
_TOOLS = (
    "common/compiling",
    "common/arithmetic",
    "common/generator",
    "common/laws",
    "common/quantiles",
    "splitting/noise_tables",
)
_CORE = ("dominated/scale", "dominated/dominating", "common/stepping", "common/factories", "dominated/blocks")


def dominator_of(certificate: Certificate) -> Dominator:
    if certificate.dominator is None:
        why = certificate.no_sampler or f"the verdict is {certificate.verdict}. {certificate.reason}"
        raise TamecheckError(f"there is no sampler: {why}")
    return certificate.dominator


def _method(kernel: Kernel, dominator: Dominator) -> tuple[list[str], list[str], list[str]]:
    """The constants, the chain's code and the runtime's parts that are special to the dominator's method."""
    if dominator.coupling == "rows":
        layout = layout_of(kernel, dominator)
        return (
            [row_constants(kernel, dominator, layout)],
            tables_code(kernel, layout),
            ["splitting/row_tables", "splitting/rows", "splitting/row_blocks", "splitting/splitting"],
        )
    if splitting := dominator.splitting:
        code = regeneration_code(step_writer(kernel), splitting.regeneration)
        return (
            [splitting_constants(splitting)],
            code,
            ["dominated/plain_coin", "splitting/heights", "splitting/window", "splitting/splitting"],
        )
    walk = as_walk(kernel)
    if walk is None:
        return [], [forgetful_step(kernel)], ["dominated/plain_coin", "sandwich/monotone", "sandwich/sandwich"]
    terms = terms_of(kernel, walk)
    if terms is None:
        return [], jump_code(kernel, walk), ["dominated/plain_coin", "sandwich/walk", "sandwich/sandwich"]
    return (
        [],
        [*jump_code(kernel, walk), *terms_code(kernel, terms)],
        ["sandwich/walk", "sandwich/tilting", "sandwich/envelope", "sandwich/sandwich"],
    )


def module_source(certificate: Certificate) -> str:
    """The sampler module for a certificate that has a dominator. This takes the certificate's claims on trust."""
    dominator, chain = dominator_of(certificate), build_chain(certificate.chain)
    if Fraction(dominator.pause) >= LONGEST_PAUSE:
        raise TamecheckError("there is no sampler: its shortest pause is more than 2^62 steps, too long to run")
    kernel = with_ties(kernel_of(chain))
    writer = step_writer(kernel)
    constants, code, method = _method(kernel, dominator)
    heading = '"""The chain and the proved constants. D is the process that dominates it on the scale W."""'
    parts = [
        parse_part("\n\n".join([heading, common_constants(chain, kernel, dominator), *constants])),
        *map(runtime_part, _TOOLS),
        parse_part("\n\n".join(['"""The chain\'s step."""', *writer.basics(), plain_step(writer), *code])),
        *map(runtime_part, [*_CORE, *method, "common/interface"]),
    ]
    return assemble(_DOCSTRING, parts, _PUBLIC)
