"""The notes and figures of a paper's report."""

from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure


def missing(names: Iterable[str]) -> str:
    """The report's line about data sets that were not found; empty if all were."""
    files = ", ".join(f"`{name}.parquet`" for name in names)
    return f"Skipped, because the data folder does not hold it: {files}.\n" if files else ""


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure that needs no display, and its grid of axes."""
    figure = Figure(figsize=(4.4 * columns, 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)
