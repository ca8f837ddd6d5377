"""Proved drift conditions, tameness constants and exact samplers for Markov chains.

    chain = tamecheck.load("epoch", kappa="1/4")
    certificate = tamecheck.analyse(chain)
    draws = tamecheck.sample(certificate, 1000, seed=1).values

Each name is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tamecheck.api.certificates import analyse, read_certificate, render, verify
    from tamecheck.api.chains import define, law, load, new
    from tamecheck.api.derivation import derive
    from tamecheck.api.sampling import emit, run, sample
    from tamecheck.api.theorem import constants
    from tamecheck.certificate.whole import Certificate
    from tamecheck.chain.errors import InputError, TamecheckError
    from tamecheck.chain.model.chain import Chain
    from tamecheck.chain.reading.casefile import shipped_cases

__version__ = "0.1.0"
__all__ = [
    "Certificate",
    "Chain",
    "InputError",
    "TamecheckError",
    "analyse",
    "constants",
    "define",
    "derive",
    "emit",
    "law",
    "load",
    "new",
    "read_certificate",
    "render",
    "run",
    "sample",
    "shipped_cases",
    "verify",
]

_HOMES = {
    "chain.errors": ("InputError", "TamecheckError"),
    "chain.model.chain": ("Chain",),
    "chain.reading.casefile": ("shipped_cases",),
    "certificate.whole": ("Certificate",),
    "api.chains": ("define", "law", "load", "new"),
    "api.certificates": ("analyse", "read_certificate", "render", "verify"),
    "api.derivation": ("derive",),
    "api.theorem": ("constants",),
    "api.sampling": ("emit", "run", "sample"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
