"""Cells that name something: ids, keys and ops."""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import numpy as np

from .errors import CellError, shown

PLAIN_INTEGER = r"0|-?[1-9][0-9]{0,18}"
_PLAIN_INTEGER = re.compile(PLAIN_INTEGER)
_WHOLE_FLOAT = re.compile(r"(0|-?[1-9][0-9]*)(?:\.0+|,0)")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}")

# A lone "r" is absent: it is "read" to Debezium and "remove" to others.
_INSERTS = "insert i + 1 +1 1.0 upsert u update c create add put ins inserted updated +i +u"
_DELETES = "delete d - -1 -1.0 remove del deleted removed -d -u \u2212 \u22121"
OPS = dict.fromkeys(_INSERTS.split(), False) | dict.fromkeys(_DELETES.split(), True)


def read_text(value: Any) -> str | None:
    """A key or an id as text, or None for an empty cell."""
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            raise CellError("is not valid Unicode")
        return value.rstrip("\0").strip() or None  # fixed-width exports pad with NUL
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral) and int(value).bit_length() <= 1024:
        return str(int(value))
    if isinstance(value, Decimal | UUID | date):
        return str(value)
    if isinstance(value, bytes):
        return _from_bytes(value)
    if isinstance(value, Real) and not isinstance(value, Integral):
        return _from_float(float(value), 2**24 if isinstance(value, np.float32) else 2**53)
    raise CellError(f"must be text or an integer, not {shown(value)}")


def _from_bytes(value: bytes) -> str | None:
    try:
        return value.decode().strip() or None
    except UnicodeDecodeError:
        return "0x" + value.hex()


def _from_float(value: float, exact_below: int) -> str | None:
    if value != value:  # pandas turns an integer column with gaps into floats
        return None
    if abs(value) >= exact_below:
        raise CellError(f"is a float too large to have kept all its digits: {value!r}")
    return str(int(value)) if value.is_integer() else repr(value)


def read_key(value: Any) -> str | None:
    """A key, with its accents stored in one way: macOS and Windows differ there."""
    text = read_text(value)
    return text if text is None or text.isascii() else unicodedata.normalize("NFC", text)


def read_id(value: Any) -> int | str | None:
    """An id in its one form: an integer where the text is a plain 64-bit one, or else text."""
    text = read_text(value)
    if text is not None and text.endswith("0") and (whole := _WHOLE_FLOAT.fullmatch(text)):
        text = _from_float(float(whole[1]), 2**53)  # as pandas writes integers with gaps
    if text is None:
        return None
    if _PLAIN_INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    if "+" in text and _ROUNDED.fullmatch(text):
        raise CellError(f"was rounded, as spreadsheets do to long numbers: {shown(text)}")
    return text


def read_op(value: Any) -> bool:
    """Whether an op deletes. A row that gives none inserts."""
    word = read_text(value)
    if word is None:
        return False
    if (deletes := OPS.get(word.lower())) is None:
        raise CellError(f"is neither an insert nor a delete: {shown(value)}")
    return deletes
