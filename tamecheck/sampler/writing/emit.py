"""From a certificate to the source of a standalone sampler module."""

from __future__ import annotations

import importlib

from tamecheck.certificate.drawn import drawn_chain
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.model.chain import METHODS, Chain
from tamecheck.chain.reading.case import build_chain
from tamecheck.sampler.floats.doubling import refuse_doubling
from tamecheck.sampler.floats.rehearsal import rehearse
from tamecheck.sampler.writing.assembly import assemble, parse_part, renamed, runtime_part
from tamecheck.sampler.writing.chain_code import chart_code, definition_code, layout_code, measures_code
from tamecheck.sampler.writing.method import Method

_DOCSTRING = """Exact draws from a Markov chain's stationary law, by {title}.

    sample(n, seed=None, workers=1)            n independent draws
    sample_with_cost(n, seed=None, workers=1)  those, and the steps simulated for each
    trace(seed)                                one draw's history
    log_scale(x)                               the logarithm of the scale on which a trace is drawn
    python sampler.py -n 1000 --seed 1         prints draws

The draws are exact up to floating point and the generator. This file needs NumPy, and compiles itself for a long job
if Numba is installed. tamecheck wrote it from a certificate.

In tamecheck's manual, docs/{page} explains the method, and docs/sampler.md the rest.
"""
_FOR_USERS = ("CHAIN", "METHOD", "sample", "sample_with_cost", "trace", "log_scale")
_FOR_RUNNING = ("COLUMNS", "WHOLE_MEASURES", "measured", "state_at", "step", "after_time", "total_rate")
_FOR_CHARTS = ("as_drawn", "as_stepped")
# A module's constants are worked out in the order of its text, so the shared parts that make some come early.
_TOOLS = ("compiling", "arithmetic", "ties", "wide", "generator", "laws", "quantiles", "stepping", "factories")


def module_source(certificate: Certificate, method: str = "paper") -> str:
    """The sampler module by this method. It takes the certificate's claims on trust."""
    if method not in METHODS:
        raise InputError(f"there is no such method; the choices are {', '.join(METHODS)}", field="method")
    chain = build_chain(certificate.chain)
    refuse_doubling(chain)
    method_of = importlib.import_module(f"tamecheck.sampler.{method}.module").method_of
    drawn = drawn_chain(certificate, chain) if method == "recursive" else chain
    source = source_of(chain, method_of(certificate, drawn), logarithmic=bool(certificate.proof.logarithmic))
    rehearse(drawn, source)
    return source


def source_of(chain: Chain, method: Method, logarithmic: bool = False) -> str:
    step, special = "\n\n".join(method.writer.code()), "\n\n".join(method.code)
    border = "\n\n# The method's code\n\n"  # renamed together, so that a variable has one name throughout
    step, special = renamed(step + border + special, method.writer.shown).split(border, 1)
    parts = [
        parse_part(f'"""The chain, as its case file gives it."""\n\n{definition_code(chain)}'),
        runtime_part("common/marks"),
        parse_part(f'"""The chain\'s step."""\n\n{step}\n\n{measures_code(chain)}'),
        parse_part(f'"""Between a draw and the step\'s own variable."""\n\n{chart_code(chain, logarithmic)}'),
        parse_part("\n\n".join(['"""The constants."""', layout_code(chain, method.name), *method.constants])),
        *(runtime_part(f"common/{name}") for name in _TOOLS),
        parse_part(f'"""What the method needs to know of the chain."""\n\n{special}'),
        *(runtime_part(name) for name in method.parts if not name.startswith("common/")),
        runtime_part("common/runs"),
        runtime_part("common/interface"),
    ]
    docstring = _DOCSTRING.format(title=method.title, page=method.page)
    return assemble(docstring, parts, [*_FOR_USERS, *_FOR_RUNNING, *_FOR_CHARTS, *method.public])
