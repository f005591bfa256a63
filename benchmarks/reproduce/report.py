"""The tables and figures of a paper's report."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure that needs no display, and its grid of axes."""
    figure = Figure(figsize=(4.4 * columns, 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)
