"""Several batches as one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..clustering import Batch

_ABSENT = {"ids": None, "deletes": False, "weights": 1.0, "times": np.datetime64("NaT", "us")}


def join(batches: Sequence[Batch]) -> Batch:
    """All the rows, in order. Points with fewer coordinates than the widest are padded with NaN."""
    if len(batches) == 1:
        return batches[0]
    width = max(batch.points.shape[1] for batch in batches)
    points = np.concatenate([_widened(batch.points, width) for batch in batches])
    return Batch(points, **{name: _column(batches, name) for name in _ABSENT})


def _widened(points: Any, width: int) -> Any:
    missing = width - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)], constant_values=np.nan) if missing else points


def _column(batches: Sequence[Batch], name: str) -> Any:
    parts = [getattr(batch, name) for batch in batches]
    if all(part is None for part in parts):
        return None
    return np.concatenate(
        [
            np.full(len(batch), _ABSENT[name]) if part is None else part
            for batch, part in zip(batches, parts, strict=True)
        ]
    )
