"""Settling the layout, and each file's spelling, from first rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...transforms.parsing import Columns, InputError, Layout
from ...transforms.parsing.columns import Spelling, match_names
from ...transforms.parsing.errors import AmbiguityError, listed
from ...transforms.parsing.inference import (
    LEAD,
    SAMPLE_ROWS,
    Sample,
    infer_spelling,
    prefix_lengths,
)
from .source import Peek, Source

_HEAD_ROWS = SAMPLE_ROWS + 100  # with room for a title
_PATIENCE = 32  # how many rows of a pipe may fail to make sense


def peek_whole(source: Source) -> Peek:
    return source.peek(_HEAD_ROWS)


def peek_early(source: Source, is_enough: Callable[[Sample], bool]) -> Peek:
    """The fewest first rows of a pipe that leave no doubt, whenever they happen to arrive."""
    for count in prefix_lengths(SAMPLE_ROWS):
        try:
            peek = source.peek(count)
            if peek.is_all:
                break
            if peek.certain and is_enough(peek.sample):
                return peek
        except AmbiguityError:
            continue
        except InputError:
            if count >= _PATIENCE:
                raise
    return peek_whole(source)


def spelling_of(sample: Sample, columns: Columns, layout: Layout) -> Spelling:
    """A file's own spelling, or the first file's where it shows none."""
    first = layout.spelling
    try:
        own = infer_spelling(columns, layout, sample)
    except AmbiguityError:
        decimal = columns.decimal or (first.decimal if first.decimal in ".," else None)
        time_format = columns.time_format or first.time_format
        hinted = replace(columns, decimal=decimal, time_format=columns.time and time_format)
        return infer_spelling(hinted, layout, sample)
    is_order = first.time_format in ("dmy", "mdy")
    return replace(own, time_format=own.time_format or (first.time_format if is_order else None))


def is_spelling_certain(sample: Sample, columns: Columns, layout: Layout) -> bool:
    decimal = spelling_of(sample, columns, layout).decimal
    return len(sample.records) >= (LEAD if decimal == "unknown" else 1)


def require_columns(name: str, present: list[str], layout: Layout) -> None:
    """Refuse a file that lacks a column, unless it may be a file of deletes."""
    found = match_names(layout.used(), present)
    needed = [*layout.features, layout.key, layout.time, layout.weight]
    if layout.id in found and layout.op in found and found.keys().isdisjoint(layout.features):
        needed = [layout.key]
    if missing := [each for each in needed if each is not None and each not in found]:
        raise InputError(
            f"{name} lacks the column {listed(missing)} (it has {listed(present)}): every input "
            "needs the same columns, which --features or --ignore can narrow."
        )
