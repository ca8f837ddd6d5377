"""The constants that a report shows: the symbol of each, its meaning, and its safe side."""

from __future__ import annotations

from dataclasses import dataclass

from tamecheck.certificate.record import Record
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.latex import name_latex, numeral_latex
from tamecheck.report.numerals import Side, shortened
from tamecheck.report.prose import Prose, Status, listed, prose

UP, DOWN, EXACT = Side.UP, Side.DOWN, Side.EXACT

# A larger d' needs a larger b', and the sampler's h* fixes its pause and epsilon, so neither is rounded.
_TABLE = {
    "drift": (
        ("c", "c", DOWN, "strength of the drift"),
        ("alpha", r"\alpha", EXACT, "exponent of the drift"),
        ("b", "b", UP, "allowance on the small set $C$"),
        ("d", "d", UP, "level of $C$"),
    ),
    "taming": (
        ("lambda_", r"\lambda", EXACT, "factor of the taming function $F$"),
        ("delta", r"\delta", EXACT, "exponent of $F$"),
        ("beta", r"\beta", EXACT, "contraction of the subsampled chain"),
        ("b", "b_{w}", UP, "allowance in the weak drift"),
        ("b_prime", name_latex("b_prime"), UP, "allowance in the subsampled drift"),
        ("d_prime", name_latex("d_prime"), EXACT, "level above which the chain is subsampled"),
    ),
    "published": (
        ("beta_star", r"\beta^{\ast}", EXACT, "contraction of the dominating process"),
        ("a", "a", UP, "offset in the drift over one pause"),
        ("d_star", r"d^{\ast}", UP, "level from which a pause contracts"),
        ("b_star", r"b^{\ast}", UP, "allowance below that level"),
        ("h_star", r"h^{\ast}", UP, "floor of the dominating process"),
        ("eta", r"\eta", UP, r"root below 1 of $\eta = (\beta^{\ast})^{1 - \eta}$"),
        ("m", "m", UP, r"the states at or below $h^{\ast}$ are $m$-small"),
        ("S_at_h_star", r"S(h^{\ast})", UP, "the pause of (20), as published and unproved"),
    ),
    "dominator": (
        ("lambda_", r"\lambda_{D}", EXACT, "factor of the pause $S_{D}$"),
        ("delta", r"\delta_{D}", EXACT, "exponent of the pause"),
        ("beta", r"\beta_{D}", EXACT, "contraction of $W$ over a block"),
        ("beta_star", r"\beta_{D}^{\ast}", EXACT, "contraction of the dominating process $D$"),
        ("eta", r"\eta_{D}", UP, "chance that the workload is above 0"),
        ("h_star", r"h_{D}^{\ast}", EXACT, "floor of $D$"),
        ("pause", r"S_{D}(h_{D}^{\ast})", EXACT, "steps in a block at the floor"),
        ("epsilon", r"\varepsilon", DOWN, "chance that such a block regenerates"),
    ),
}
_TITLES = {"drift": "Drift", "taming": "Taming", "published": "Theorem 16", "dominator": "The paper's sampler"}


@dataclass(frozen=True)
class Constant:
    group: str
    field: str
    symbol: str
    numeral: str
    meaning: Prose

    @property
    def latex(self) -> str:
        return numeral_latex(self.numeral)

    @property
    def macro(self) -> str:
        """Its name in LaTeX, such as tcTamingBPrime."""
        return "tc" + f"{self.group} {self.field}".replace("_", " ").title().replace(" ", "")


@dataclass(frozen=True)
class Group:
    title: str
    status: Status
    constants: dict[str, Constant]

    def __getitem__(self, field: str) -> str:
        return self.constants[field].latex

    def stated(self, *fields: str) -> str:
        """Each constant beside its symbol, for `prose`."""
        return listed([f"${self.constants[field].symbol} = {self[field]}$" for field in fields])


def groups_of(certificate: Certificate) -> dict[str, Group]:
    """By the certificate's keys. Only a chain with a drift has any."""
    records = {key: getattr(certificate, key) for key in _TABLE}
    return {key: _group(key, record, bool(certificate.assumptions)) for key, record in records.items() if record}


def _group(key: str, record: Record, given: bool) -> Group:
    assumed = given and key == "drift"  # a hypothesis must not be weakened, so it has no safe side
    constants = {
        field: Constant(key, field, symbol, shortened(value, EXACT if assumed else side), prose(meaning))
        for field, symbol, side, meaning in _TABLE[key]
        if (value := getattr(record, field)) is not None
    }
    return Group(_TITLES[key], "assumed" if assumed else "proved", constants)
