"""JSON Lines, a JSON array, or indented JSON objects one after another."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from ...transforms.parsing import InputError, Layout, Parsed, Parser
from ...transforms.parsing.errors import MAX_NESTING, Faults, shown
from ...transforms.parsing.inference import Sample, sample_records
from ...transforms.parsing.records import ENVELOPE_FIELDS, Unreadable, decode_json, is_too_deep
from ...transforms.parsing.tables import flat_columns
from .chunk import Block, TextOrigin
from .delimited import TORN
from .rows import Rows, cut_json, cut_lines, joined
from .source import Context, Peek, block_rows
from .streams import Stream
from .text import MAX_ROW_BYTES, Text

_ROWS_FOR_PYARROW = 32  # below this, setting pyarrow up costs more than it saves
_KINDS = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_()}


class JsonSource:
    columns = None

    def __init__(self, stream: Stream, text: Text, context: Context) -> None:
        self._text, self._context = text, context
        self.share_read, self.close = stream.share_read, stream.close
        self._is_torn = False
        if context.mark is None:
            self._shape = self._find_shape()
            self._depth = 0
        else:
            self._shape = context.mark["shape"]
            self._depth = int(self._shape == "array")
            self._is_torn = text.resume(context.mark) and self._shape == "lines"

    def _find_shape(self) -> str:
        text = self._text
        while (shape := _shape(text.buffer)) is None and len(text.buffer) < MAX_ROW_BYTES:
            if not text.fill(max(len(text.buffer), 1 << 16)):
                break
        return shape or "lines"

    def _cut(self, data: bytes, final: bool) -> Rows:
        if self._shape == "lines":
            return cut_lines(data, final)
        return cut_json(data, final, self._depth, base=int(self._shape == "array"))

    def peek(self, count: int) -> Peek:
        rows, is_all = self._text.head(self._cut, count)
        self._text.notice_encoding(rows)
        rows, _ = self._text.decoded(rows.without_blanks())
        values = (decode_json(text.as_py().encode()) for text in rows.texts)
        if is_all and len(rows) == 1 and self._shape != "array":
            self._refuse_whole_table(decode_json(rows.texts[0].as_py().encode()))
        return Peek(Sample(sample_records(values, self._context.options.columns)), is_all)

    def _refuse_whole_table(self, value: Any) -> None:
        """One object that holds all the rows would otherwise be read as one point."""
        if not isinstance(value, dict) or self._context.options.columns.features:
            return
        for name, inner in value.items():
            if isinstance(inner, list) and inner and isinstance(inner[0], dict | list):
                if isinstance(inner[0], dict) or len(inner) > 1:
                    raise InputError(
                        f"{self._text.name} is one object with rows inside {shown(name)}: save "
                        "that array alone, or pass --features if the object is one point."
                    )
        if value and all(isinstance(inner, dict) and "0" in inner for inner in value.values()):
            raise InputError(
                f"{self._text.name} holds columns, not rows: save it with orient='records'."
            )

    def blocks(self, parser: Parser, layout: Layout) -> Iterator[Block]:
        text = self._text
        torn_line = text.line if self._is_torn else 0
        for block in text.blocks(self._cut, block_rows(layout.dimensions)):
            self._depth = int(self._shape == "array")
            rows, faults = text.decoded(block[~block.unclosed].without_blanks())
            if len(rows):
                if rows.lines[0] == torn_line:
                    faults[0] = TORN
                origin = TextOrigin(text.name, rows.lines, rows.texts)
                mark = {"format": "json", "shape": self._shape} | text.mark()
                parsed = _parse(rows.texts, faults, parser, layout)
                if not block.unclosed.any():
                    yield Block(parsed, len(rows), origin, mark)
            if block.unclosed.any():
                raise InputError(
                    f"{text.name} is cut short or damaged: a bracket or quote at line "
                    f"{block.lines[-1]} or before is never closed."
                )


def _shape(head: bytes) -> str | None:
    """How the values are laid out, or None if `head` is too short to tell."""
    head = head.lstrip()
    if head.startswith(b"["):
        inside = head[1:].lstrip()
        return None if not inside else "array" if inside[:1] in b"{[]" else "lines"
    first, newline, rest = head.partition(b"\n")
    if not newline:
        return None
    if not head.startswith(b"{") or not first.rstrip().endswith((b"{", b"[", b",")):
        return "lines"
    if not rest:
        return None
    is_indented = re.match(rb'[ \t"]', rest) or first.rstrip().endswith(b"[")
    return "values" if is_indented else "lines"


def _parse(texts: pa.Array, faults: Faults, parser: Parser, layout: Layout) -> Parsed:
    columns = None if faults or len(texts) < _ROWS_FOR_PYARROW else _by_pyarrow(texts, layout)
    if columns is not None:
        parsed = parser.arrays(columns, len(texts), layout)
    else:
        values = [decode_json(text.strip()) for text in texts.view(pa.binary()).to_pylist()]
        for row, reason in faults.items():
            values[row] = Unreadable(reason)
        parsed = parser.records(values)
    # The two parsers disagree on the sign of "-0".
    parsed.batch.points = parsed.batch.points + 0.0
    return parsed


def _by_pyarrow(texts: pa.Array, layout: Layout) -> dict[str, pa.Array] | None:
    """The rows as columns, if they are plain enough for pyarrow to read them as Python would."""
    trimmed = pc.ascii_trim_whitespace(texts)
    are_objects = pc.and_(pc.starts_with(trimmed, "{"), pc.ends_with(trimmed, "}"))
    if not pc.all(are_objects).as_py() or _any_too_deep(texts):
        return None
    schema = _schema(texts, layout)
    if schema is None:
        return None
    data = joined(texts)
    reading = arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1)
    # Left to infer the fields it was not told of, pyarrow could build a column for every row.
    parsing = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
    try:
        table = arrow_json.read_json(pa.BufferReader(data), reading, parsing)
        columns = flat_columns(table)
    except (pa.ArrowException, InputError):
        return None
    return columns if table.num_rows == len(texts) else None


def _any_too_deep(texts: pa.Array) -> bool:
    codes = np.frombuffer(joined(texts), dtype=np.uint8)
    openers = np.flatnonzero((codes | 0x20) == ord("{"))  # "[" differs from "{" in that one bit
    ends = np.cumsum(pc.binary_length(texts).to_numpy())
    suspects = np.flatnonzero(np.diff(np.searchsorted(openers, ends), prepend=0) > MAX_NESTING)
    return any(is_too_deep(texts[row].as_py().encode()) for row in suspects.tolist())


def _schema(texts: pa.Array, layout: Layout) -> pa.Schema | None:
    """The fields of rows spread through the block. Numbers are floats unless they name things."""
    example: dict[str, Any] = {}
    for row in np.unique(np.linspace(0, len(texts) - 1, 8 if layout.dimensions > 64 else 64)):
        value = decode_json(texts[int(row)].as_py().strip().encode())
        if not isinstance(value, dict):
            return None
        _merge(example, value)
    if not ENVELOPE_FIELDS.isdisjoint(example):
        return None
    exact = {name for role, name in layout.roles().items() if role != "weight"}
    try:
        fields = pa.schema(_kind(example, "", exact))
    except (pa.ArrowException, UnicodeError):
        return None
    return fields


def _merge(example: dict[str, Any], record: dict[str, Any]) -> None:
    for name, value in record.items():
        if isinstance(value, dict) and isinstance(example.get(name), dict):
            _merge(example[name], value)
        elif example.get(name) in (None, []):
            example[name] = value


def _kind(value: Any, path: str, exact: set[str]) -> pa.DataType:
    if isinstance(value, dict):
        prefix = f"{path}." if path else ""
        return pa.struct([(name, _kind(value[name], prefix + name, exact)) for name in value])
    if isinstance(value, list):
        return pa.list_(_kind(value[0] if value else None, path, exact))
    if type(value) is int and path not in exact:
        return pa.float64()
    return _KINDS.get(type(value), pa.string())
