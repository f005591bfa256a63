"""Reads the papers' data sets from a folder of Parquet files (see docs/reproduction.md)."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

_NOT_FEATURES = ("class", "timestamp")


def load(
    data: Path,
    name: str,
    *,
    rows: int | None = None,
    columns: int | None = None,
    keep: Sequence[str] = (),
) -> NDArray[np.float64] | None:
    """The first `rows` and `columns` of `name`.parquet, or None if there is no such file.

    The columns `class` and `timestamp` are left out, unless they are named in `keep`.
    """
    path = data / f"{name}.parquet"
    if not path.is_file():
        return None
    table = pq.read_table(path).slice(0, rows)
    names = [n for n in table.column_names if n in keep or n not in _NOT_FEATURES][:columns]
    return np.column_stack([table[n].to_numpy().astype(np.float64) for n in names])


def missing(names: Iterable[str]) -> str:
    """The report's line about data sets that were not found; empty if all were."""
    files = ", ".join(f"`{name}.parquet`" for name in names)
    return f"Skipped, because the data folder does not hold it: {files}.\n" if files else ""
