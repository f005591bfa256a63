"""All the inputs as one run of chunks."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...transforms.parsing import FirstPoints, InputError, Layout, Parser, estimate_scale
from ...transforms.parsing.columns import Spelling
from ...transforms.parsing.errors import AmbiguityError
from ...transforms.parsing.inference import SAMPLE_ROWS, Inference, Sample, infer
from ...transforms.parsing.scale import scale_warning
from ..input_options import InputOptions
from .chunk import Chunk, Mark
from .files import InputFile, find_files, order_warning
from .formats import open_source
from .settling import is_spelling_certain, peek_early, peek_whole, require_columns, spelling_of
from .source import Context, Peek, Source
from .streams import UnfinishedError

CURSOR_VERSION = 1
SETTLING_SECONDS = 2.0
_MOST_WARNINGS = 30
_FILES_TO_SAMPLE = 20


@dataclass
class _Opened:
    source: Source
    peek: Peek | None


class Reader:
    """Reads files, globs, folders and "-" in name order, in flat memory.

    Args:
        inputs: What to read.
        options: How to read it.
        cursor: A chunk's cursor, to go on after that chunk.
        follow: Whether the files are still being written. Iteration then ends when no whole row
            is left for now, and iterating again gives the rows that have arrived since.
        say: Takes the columns' roles and the warnings, a line at a time.
        warn_of_scale: Whether to warn of a column that decides the distances alone.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        options: InputOptions | None = None,
        cursor: dict[str, Any] | None = None,
        follow: bool = False,
        say: Callable[[str], None] | None = None,
        warn_of_scale: bool = True,
    ) -> None:
        self._inputs, self._options, self._follow = inputs, options or InputOptions(), follow
        self._say = say or (lambda line: None)
        self._warned: set[str] = set()
        self._parser = Parser(self._options.columns)
        self._first_points = FirstPoints()
        self._checks_scale = warn_of_scale and cursor is None and not self._options.scale
        self._pipes: dict[str, _Opened | None] = {}  # None once a pipe has ended
        self._held: deque[Chunk] = deque()
        self._chunks: Iterator[Chunk] | None = None
        self._progress: Callable[[], float | None] = lambda: None
        self._restore(cursor or {"version": CURSOR_VERSION})

    def _restore(self, cursor: dict[str, Any]) -> None:
        if cursor.get("version") != CURSOR_VERSION:
            raise InputError("The saved input position is from a later release: upgrade steadyk.")
        self._position: int = cursor.get("position", 0)
        self._marks: dict[str, Mark] = cursor.get("files", {})
        self._headers: list[dict[str, Any]] = cursor.get("headers", [])
        self._scale: list[float] | None = cursor.get("scale")
        self._layout = Layout.from_json(cursor["layout"]) if cursor.get("layout") else None
        self._saved_layout = cursor.get("layout")
        self._is_described = False

    def layout(self) -> Layout | None:
        """The columns' roles, or None if no insert has shown them. No row is used up."""
        if self._layout is None:
            self._settle(self._files())
        return self._layout

    def scale(self) -> list[float] | None:
        """The divisors that `--scale` asks for. It reads ahead, but no row is used up."""
        if self._options.scale and self._scale is None:
            while not self._first_points.is_full and (chunk := self._next()) is not None:
                self._held.append(chunk)
            if (points := self._first_points.points()) is not None:
                self._scale = estimate_scale(points)
                for chunk in self._held:
                    chunk.cursor["scale"] = self._scale
        return self._scale

    def progress(self) -> float | None:
        """The share of the input that has been read, if its size is known."""
        return self._progress()

    def __iter__(self) -> Iterator[Chunk]:
        while (chunk := self._held.popleft() if self._held else self._next()) is not None:
            yield chunk

    def _next(self) -> Chunk | None:
        self._chunks = self._chunks or self._read_all()
        chunk = next(self._chunks, None)
        if chunk is None:
            self._chunks = None
        else:
            self._first_points.add(chunk.parsed.batch)
        if self._first_points.is_full or (chunk is None and not self._follow):
            self._check_scale()
        return chunk

    def _check_scale(self) -> None:
        if self._checks_scale and self._layout:
            self._checks_scale = False
            points = self._first_points.points()
            names = self._layout.coordinate_names()
            self._warn(None if points is None else scale_warning(points, names))

    def _warn(self, warning: str | None) -> None:
        if warning and warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(warning)
            self._say(f"Warning: {warning}")

    def _files(self) -> list[InputFile]:
        files = find_files(self._inputs, must_exist=not self._follow)
        self._warn(order_warning(self._inputs, files))
        return files

    def _is_unread(self, file: InputFile) -> bool:
        if file.is_pipe:
            return self._pipes.get(file.key, True) is not None
        mark = self._marks.get(file.key)
        return bool(file.size) if mark is None else mark.get("stamp") != self._stamp(file)

    def _stamp(self, file: InputFile) -> list[Any]:
        # A last line with no line break is left by a follower, but not by a plain run.
        return [file.size, file.modified, self._follow]

    def _may_grow(self, file: InputFile) -> bool:
        """Whether a followed file was written to so lately that its first rows may be coming."""
        return self._follow and abs(time.time() - file.modified) < SETTLING_SECONDS

    def _open(self, file: InputFile) -> _Opened:
        if (opened := self._pipes.get(file.key)) is not None:
            return opened
        mark = self._marks.get(file.key)
        if mark is not None and "header" in mark:
            mark = mark | self._headers[mark["header"]]
        names = next((h["columns"] for h in reversed(self._headers) if h["header"]), None)
        growing = self._follow and not file.is_pipe
        source = open_source(file, Context(self._options, growing, self._warn, mark, names))
        try:
            if file.is_pipe:
                opened = self._pipes[file.key] = _Opened(source, peek_early(source, self._suffices))
                return opened
            return _Opened(source, peek_whole(source) if mark is None else None)
        except BaseException:
            source.close()
            raise

    def _suffices(self, sample: Sample) -> bool:
        if self._layout is None:
            return infer(self._options.columns, sample).certain
        return is_spelling_certain(sample, self._options.columns, self._layout)

    def _settle(self, files: list[InputFile]) -> Inference | None:
        """Infer the layout from the first file, and from later ones while it leaves a doubt."""
        merged: Sample | None = None
        outcome: Inference | InputError | None = None
        for file in [file for file in files if self._is_unread(file)][:_FILES_TO_SAMPLE]:
            peek = self._peek(file)
            if peek is None:
                break
            if not peek.sample.records or (merged and merged.typed and not peek.sample.typed):
                continue
            records = [*(merged.records if merged else ()), *peek.sample.records]
            merged = replace(merged or peek.sample, records=records)
            try:
                outcome = infer(self._options.columns, merged)
            except AmbiguityError as error:
                outcome = error
            except InputError as error:
                outcome = error
                if not self._may_grow(file):
                    break
            if isinstance(outcome, Inference) and outcome.certain:
                break
            if self._may_grow(file) and peek.is_all:
                return None
            if len(records) >= SAMPLE_ROWS and not _lacks_inserts(outcome):
                break
        if isinstance(outcome, InputError):
            raise outcome
        if outcome is not None and outcome.layout.features:
            self._layout, self._saved_layout = outcome.layout, outcome.layout.to_json()
            self._describe(outcome.layout)
            for warning in outcome.warnings:
                self._warn(warning)
        return outcome

    def _peek(self, file: InputFile) -> Peek | None:
        """A file's first rows, or None if they are still being written."""
        if (opened := self._open_if_ready(file)) is None:
            return None
        if not file.is_pipe:
            opened.source.close()
        return opened.peek

    def _open_if_ready(self, file: InputFile) -> _Opened | None:
        try:
            opened = self._open(file)
        except UnfinishedError as error:
            if not self._follow or file.is_pipe:
                raise
            if not self._may_grow(file):
                self._warn(f"Waiting for a file to be finished: {error}")
            return None
        except InputError:
            if self._may_grow(file) and file.key not in self._marks:
                return None
            raise
        peek = opened.peek
        if peek and peek.is_all and not peek.certain and self._may_grow(file):
            opened.source.close()
            return None
        return opened

    def _describe(self, layout: Layout) -> None:
        if not self._is_described:
            self._is_described = True
            self._say(layout.describe())

    def _read_all(self) -> Iterator[Chunk]:
        files = self._files()
        if self._layout is None and self._settle(files) is None and self._follow:
            return
        total, before = sum(file.size or 0 for file in files), 0
        for file in files:
            if self._is_unread(file):
                if (opened := self._open_if_ready(file)) is None:
                    return  # later files wait, so that no delete overtakes its insert
                if total and not any(each.is_pipe for each in files):
                    self._progress = _progress(opened.source, before, file.size or 0, total)
                with closing(opened.source):
                    yield from self._read(file, opened, files)
            before += file.size or 0
        self._progress = lambda: 1.0 if total else None

    def _read(self, file: InputFile, opened: _Opened, files: list[InputFile]) -> Iterator[Chunk]:
        if file.is_pipe and self._position and not self._is_described:
            self._warn(f"{file.label} cannot be rewound, so all its rows are taken as new.")
        if opened.peek and opened.peek.is_all and not opened.peek.sample.records and self._follow:
            return
        layout = self._layout_for(file, opened, files)
        self._parser.layout = layout
        for block in opened.source.blocks(self._parser, layout):
            for warning in block.parsed.warnings:
                self._warn(warning)
            if not file.is_pipe:
                mark = self._with_shared_header(block.mark) | asdict(layout.spelling)
                self._marks = self._marks | {file.key: mark}
            start, self._position = self._position, self._position + block.count
            yield Chunk(block.parsed, start, block.count, block.origin, self._cursor())
        if file.is_pipe:
            self._pipes[file.key] = None
        elif file.key in self._marks:
            finished = self._marks[file.key] | {"stamp": self._stamp(file)}
            self._marks = self._marks | {file.key: finished}

    def _layout_for(self, file: InputFile, opened: _Opened, files: list[InputFile]) -> Layout:
        columns, peek = self._options.columns, opened.peek
        if self._layout is None and peek and peek.sample.records:
            self._settle([each for each in files if each.key >= file.key])
        if self._layout is None:  # only deletes and bad rows so far
            return infer(columns, peek.sample if peek else Sample([])).layout
        self._describe(self._layout)
        if peek is None:
            mark = self._marks[file.key]
            return replace(self._layout, spelling=Spelling(mark["decimal"], mark["time_format"]))
        if opened.source.columns is not None and peek.sample.records:
            require_columns(file.label, opened.source.columns, self._layout)
        return replace(self._layout, spelling=spelling_of(peek.sample, columns, self._layout))

    def _with_shared_header(self, mark: Mark) -> Mark:
        """Thousands of files may have one long header, which the cursor then holds once."""
        if "header" not in mark:
            return mark
        header = {"columns": mark["columns"], "header": mark["header"]}
        if header not in self._headers:
            self._headers = [*self._headers, header]
        own = {name: value for name, value in mark.items() if name not in header}
        return own | {"header": self._headers.index(header)}

    def _cursor(self) -> dict[str, Any]:
        return {
            "version": CURSOR_VERSION,
            "position": self._position,
            "layout": self._saved_layout,
            "scale": self._scale,
            "headers": self._headers,
            "files": self._marks,
        }


def _lacks_inserts(outcome: Inference | InputError) -> bool:
    return isinstance(outcome, Inference) and not outcome.layout.features


def _progress(source: Source, before: int, size: int, total: int) -> Callable[[], float]:
    return lambda: (before + size * source.share_read()) / total
