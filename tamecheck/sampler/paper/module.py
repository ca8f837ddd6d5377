"""Chooses the parts of a module that draws by the paper's dominated coupling from the past."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.structure import as_walk
from tamecheck.sampler.paper.constants_code import process_constants, row_constants, splitting_constants
from tamecheck.sampler.paper.jump_code import jump_code, terms_code, terms_of
from tamecheck.sampler.paper.regeneration_code import regeneration_code
from tamecheck.sampler.paper.table_code import LONGEST_PAUSE, layout_of, tables_code
from tamecheck.sampler.writing.method import Method
from tamecheck.sampler.writing.step_code import KernelWriter, Moves, forgetful_step, kernel_writer

_PROCESS = ("dominated/scale", "dominated/dominating", "dominated/blocks")


def dominator_of(certificate: Certificate) -> Dominator:
    if certificate.dominator is None:
        why = certificate.no_sampler or f"the verdict is {certificate.verdict}. {certificate.reason}"
        raise TamecheckError(f"there is no sampler: {why}")
    return certificate.dominator


def _coalescence(writer: KernelWriter, dominator: Dominator) -> tuple[list[str], list[str], list[str]]:
    """The constants, the chain's code and the runtime's parts that are special to the dominator's way to coalesce."""
    if dominator.coupling != "rows" and (splitting := dominator.splitting):
        parts = ["dominated/plain_coin", "splitting/heights", "splitting/window", "splitting/splitting"]
        return [splitting_constants(splitting)], regeneration_code(writer, splitting.regeneration), parts
    if not isinstance(writer, Moves):
        raise TamecheckError("a Metropolis chain on the reals needs a splitting; run `tamecheck verify` on it")
    if dominator.coupling == "rows":
        layout = layout_of(writer.kernel, dominator)
        parts = [f"splitting/{part}" for part in ("noise_tables", "row_tables", "rows", "row_blocks", "splitting")]
        return [row_constants(writer.kernel, dominator, layout)], tables_code(writer, layout), parts
    walk = as_walk(writer.kernel)
    if walk is None:
        return [], [forgetful_step(writer)], ["dominated/plain_coin", "sandwich/monotone", "sandwich/sandwich"]
    terms = terms_of(writer.kernel, walk)
    if terms is None:
        return [], jump_code(writer, walk), ["dominated/plain_coin", "sandwich/walk", "sandwich/sandwich"]
    parts = ["sandwich/walk", "sandwich/tilting", "sandwich/envelope", "sandwich/sandwich"]
    return [], [*jump_code(writer, walk), *terms_code(writer, terms)], parts


def method_of(certificate: Certificate, chain: Chain) -> Method:
    dominator = dominator_of(certificate)
    if Fraction(dominator.pause) >= LONGEST_PAUSE:
        raise TamecheckError("there is no sampler: its shortest pause is more than 2^62 steps, too long to run")
    writer = kernel_writer(chain)
    constants, code, parts = _coalescence(writer, dominator)
    return Method(
        name="paper",
        title="dominated coupling from the past (Connor and Kendall, 2007)",
        page="dominated-cftp.md",
        writer=writer,
        constants=[process_constants(writer.kernel, dominator), *constants],
        code=code,
        parts=[*_PROCESS, *parts],
    )
