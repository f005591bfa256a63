"""CSV, TSV and their kin."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...transforms.parsing import InputError, Layout, Parser
from ...transforms.parsing.columns import match_names
from ...transforms.parsing.errors import MAX_DIMENSIONS, Faults
from ...transforms.parsing.inference import Sample, sample_records
from ...transforms.parsing.numbers import counted
from ...transforms.parsing.words import OPS
from .chunk import Block, TextOrigin
from .dialect import ONE_COLUMN, SPACES, WIDE_SPACES, Dialect, sniff, split_cells
from .rows import BLANK, Rows, cut_delimited, cut_lines, escaped, joined, matches
from .source import Context, Peek, block_rows
from .streams import Stream
from .text import Text

MAX_COLUMNS = MAX_DIMENSIONS + 1024
TORN = "the row continues a line that was read before it was finished"


class DelimitedSource:
    def __init__(self, stream: Stream, text: Text, context: Context) -> None:
        self._text, self._context = text, context
        self.share_read, self.close = stream.share_read, stream.close
        self.columns: list[str] | None = None
        self._dialect = Dialect(",", None, 0)
        self._header = ""
        self._start = 0  # how many of the buffer's bytes lie above the data
        self._is_torn = False
        if (mark := context.mark) is not None:
            self._dialect = Dialect(mark["delimiter"], None, 0, numeric_width=mark["numeric"])
            self.columns, self._header = mark["columns"], mark["header"]
            self._is_torn = text.resume(mark)

    def peek(self, count: int) -> Peek:
        text, options = self._text, self._context.options
        lines, is_all = text.head(cut_lines, count)
        head = lines.joined().to_pybytes() if len(lines) else b""
        if head.count(0) > len(head) // 20:
            raise InputError(
                f"{text.name} is not text in a known encoding, nor Parquet or Arrow: "
                "pass --encoding or --format if it is one of them."
            )
        text.notice_encoding(lines)
        self._check_width(lines)

        def cut(delimiter: str) -> Rows:
            is_final = text.final if is_all else count > 1000
            rows = lines if delimiter == ONE_COLUMN else cut_delimited(head, is_final, delimiter)
            return text.decoded(rows)[0]

        dialect = self._dialect = sniff(cut, options, text.name)
        rows = cut(dialect.delimiter)
        self._start = int(rows.ends[dialect.start - 1]) if dialect.start else 0
        self._header = "" if dialect.header is None else rows.texts[dialect.header].as_py()
        self.columns = self._names(dialect)
        records = sample_records(self._records(rows[dialect.start :]), options.columns)
        decimal = "unknown" if dialect.delimiter == ";" else "usual"
        return Peek(Sample(records, typed=False, decimal=decimal), is_all, dialect.certain)

    def _check_width(self, lines: Rows) -> None:
        first = lines.texts[0].as_py() if len(lines) else b""
        if b'"' not in first and max(map(first.count, b",;\t|")) >= MAX_COLUMNS:
            raise InputError(
                f"{self._text.name} has more than {MAX_COLUMNS:,} columns, and a point may have "
                f"at most {MAX_DIMENSIONS:,} coordinates."
            )

    def _names(self, dialect: Dialect) -> list[str]:
        if dialect.names is None:
            earlier = self._context.names
            if earlier is not None and len(earlier) == dialect.width:
                return earlier
            dialect.warnings.append("it has no header, so its columns are named c1, c2 and so on")
            return [f"c{place + 1}" for place in range(dialect.width)]
        names = [name or (f"c{at + 1}" if at else "") for at, name in enumerate(dialect.names)]
        uses, taken = Counter[str](), set(names)
        for place, name in enumerate(names):
            while uses[name] and names[place] in taken:
                names[place] = f"{name}.{uses[name]}"
                uses[name] += names[place] in taken
            if uses[name] and len(dialect.warnings) < 3:
                dialect.warnings.append(f"a second column {name!r} is named {names[place]!r}")
            uses[name] += 1
            taken.add(names[place])
        return names

    def _data(self, rows: Rows) -> Rows:
        """The rows that are not blank, nor the header again as joined files have it."""
        rows = rows.without_blanks(BLANK + '"' + self._dialect.delimiter)
        if self._header and len(rows):
            kept = pc.and_(
                pc.not_equal(rows.texts, self._header),
                pc.not_equal(rows.texts, "\ufeff" + self._header),
            )
            if not pc.all(kept).as_py():
                return rows[kept.to_numpy(zero_copy_only=False)]
        return rows

    def _records(self, rows: Rows) -> Iterator[dict[str, str]]:
        names = self.columns or []
        rows = self._data(rows)
        for text in rows[~rows.unclosed].texts:
            yield dict(zip_longest(names, self._cells(text.as_py())[: len(names)], fillvalue=""))

    def _cells(self, text: str) -> list[str]:
        return split_cells(text, self._dialect.delimiter)

    def blocks(self, parser: Parser, layout: Layout) -> Iterator[Block]:
        text, dialect, names = self._text, self._dialect, self.columns or []
        for warning in dialect.warnings:
            self._context.warn(f"{text.name}: {warning}.")
        text.consume(self._start)
        table = _TableReader(names, dialect, layout)
        fixed = {"format": "csv", "delimiter": dialect.delimiter, "numeric": dialect.numeric_width}
        fixed |= {"columns": names, "header": self._header}
        cut = partial(cut_delimited, delimiter=dialect.delimiter)
        torn_line = text.line if self._is_torn else 0
        for block in text.blocks(cut, block_rows(max(len(names), layout.dimensions))):
            rows, faults = text.decoded(block.without_blanks())
            if len(data := self._data(rows)) < len(rows):
                places = np.searchsorted(data.lines, rows.lines[list(faults)]).tolist()
                rows, faults = data, dict(zip(places, faults.values(), strict=True))
            if not len(rows):
                continue
            faults |= dict.fromkeys(np.flatnonzero(rows.unclosed).tolist(), "a quote is not closed")
            if rows.lines[0] == torn_line:
                faults[0] = TORN
            parsed = parser.arrays(table.read(rows.texts, faults), len(rows), layout, faults)
            origin = TextOrigin(text.name, rows.lines, rows.texts)
            yield Block(parsed, len(rows), origin, fixed | text.mark())


class _TableReader:
    """Rows to columns: by pyarrow where it reads them as `split_cells` would, or else by that."""

    def __init__(self, names: list[str], dialect: Dialect, layout: Layout) -> None:
        self._delimiter, self._width = dialect.delimiter, len(names)
        places = {name: place for place, name in enumerate(names)}
        found = match_names([*layout.used(), *layout.seen], names)
        self._places = {name: places[found[name]] for name in layout.used() if name in found}
        self._op = self._places.get(layout.op) if layout.op else None
        self._fewest = max(dialect.numeric_width, max(self._places.values(), default=0) + 1)
        scalars = {n for n, width in zip(layout.features, layout.widths, strict=True) if not width}
        roles = {name for role, name in layout.roles().items() if role != "weight"}
        numbers = (scalars | {layout.weight}) - roles
        decimal = layout.spelling.decimal
        self._conversions = [self._conversion(set(), ".")]
        if decimal != "unknown" and decimal != self._delimiter:
            self._conversions.insert(0, self._conversion(numbers, "," if decimal == "," else "."))

    def _conversion(self, numbers: set[Any], decimal: str) -> csv.ConvertOptions:
        kinds = {
            str(place): pa.float64() if name in numbers else pa.string()
            for name, place in self._places.items()
        }
        return csv.ConvertOptions(
            column_types=kinds,
            include_columns=list(kinds),
            null_values=[""],
            decimal_point=decimal,
            check_utf8=False,
        )

    def read(self, texts: pa.Array, faults: Faults) -> dict[str, Any]:
        columns = self._by_pyarrow(texts) if self._places else None
        return self._by_hand(texts, faults) if columns is None else columns

    def _by_pyarrow(self, texts: pa.Array) -> dict[str, Any] | None:
        delimiter, data = self._delimiter, joined(texts)
        content = data.to_pybytes()
        if b"\0" in content or content.startswith("\ufeff".encode()) or delimiter == WIDE_SPACES:
            return None
        if b'"' in content:
            mark = escaped(delimiter)
            cell = rf'(?:"(?:[^"\r]|""|\r\n)*"|[^"\r\n{mark}]*)'
            if (
                delimiter == SPACES
                or not matches(texts, rf"\A{cell}(?:{mark}{cell})*\r?\n?\z").all()
            ):
                return None
        elif delimiter == SPACES:
            cells = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(texts))
            data = joined(pc.binary_join_element_wise(pc.binary_join(cells, " "), "", "\n"))
        names = [str(place) for place in range(self._width)]
        reading = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1)
        parsing = csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in content)
        for conversion in self._conversions:
            with suppress(pa.ArrowInvalid):
                table = csv.read_csv(pa.BufferReader(data), reading, parsing, conversion)
                if table.num_rows == len(texts):
                    columns = table.combine_chunks().columns
                    return {n: c.chunk(0) for n, c in zip(self._places, columns, strict=True)}
        return None

    def _by_hand(self, texts: pa.Array, faults: Faults) -> dict[str, Any]:
        rows = [split_cells(text, self._delimiter) for text in texts.to_pylist()]
        for row, cells in enumerate(rows):
            if len(cells) != self._width:
                if not self._is_usable(cells):
                    reason = f"the row has {counted(len(cells), 'cell')}, not {self._width:,}"
                    faults.setdefault(row, reason)
                rows[row] = cells[: self._width] + [""] * (self._width - len(cells))
        columns = list(zip(*rows, strict=True))
        return {name: pa.array(columns[at], pa.string()) for name, at in self._places.items()}

    def _is_usable(self, cells: list[str]) -> bool:
        """Whether a row of the wrong length only has, or lacks, cells that do not matter."""
        if len(cells) > self._width:
            return not any(cell.strip() for cell in cells[self._width :])
        op = cells[self._op] if self._op is not None and self._op < len(cells) else ""
        return len(cells) >= self._fewest or OPS.get(op.strip().lower(), False)
