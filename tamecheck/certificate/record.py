"""What every part of a certificate is made of.

Numbers are strings, exact ("3/8") or decimal. Formulas are in the case file's language and its state variables.
"""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

_NUMBER = re.compile(r"-?[0-9]{1,2000}(/[1-9][0-9]{0,1999}|(\.[0-9]{1,2000})?([eE][-+]?[0-9]{1,4})?)")
_VAST = re.compile(r"[0-9]{1,4}(\.[0-9]{1,2000})?[eE]\+?[0-9]{5,14}")


def _check_number(text: str) -> str:
    if not _NUMBER.fullmatch(text):
        raise ValueError('write a number as a string such as "3/8" or "1.5e3", of at most 2000 digits')
    return text


Number = Annotated[str, AfterValidator(_check_number)]  # Fraction(text) reads it
# Near the edge of positive recurrence the paper's constants can have millions of digits. Decimal(text) reads those.
Vast = Annotated[str, AfterValidator(lambda text: text if _VAST.fullmatch(text) else _check_number(text))]
Formula = str


class Record(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, defer_build=True, protected_namespaces=()
    )
