"""How far each coordinate spreads in the first rows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...clustering.arrays import Floats
from ...clustering.batch import Batch
from .errors import listed

SCALE_ROWS = 10_000
_SCALE_CELLS = 4_000_000
_HUGE = 1e100
_FEWEST_TO_WARN = 20
_DECIDING_SHARE = 0.95


class FirstPoints:
    """Gathers the first usable inserts: the same ones, however they are batched."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self._count = 0
        self.is_full = False

    def add(self, batch: Batch) -> None:
        if self.is_full or not batch.points.size:
            return
        usable = (np.abs(batch.points) < _HUGE).all(axis=1)
        if batch.deletes is not None:
            usable &= ~batch.deletes
        wanted = min(SCALE_ROWS, _SCALE_CELLS // batch.points.shape[1])
        self._parts.append(batch.points[np.flatnonzero(usable)[: wanted - self._count]])
        self._count += len(self._parts[-1])
        self.is_full = self._count == wanted

    def points(self) -> Floats | None:
        return np.concatenate(self._parts) if self._count else None


def _spread(points: Floats) -> Floats:
    # Measured from the first point, a constant column has no spread at all, not a rounding error.
    return np.asarray((points - points[0]).std(axis=0), dtype=np.float64)


def estimate_scale(points: Floats) -> list[float]:
    """One divisor for each coordinate: its standard deviation, or 1 where it does not vary."""
    points = points[(np.abs(points) < _HUGE).all(axis=1)]
    spread = _spread(points) if len(points) else np.zeros(points.shape[1])
    return list(np.where(spread > 1 / _HUGE, spread, 1.0).tolist())


def constant_warning(points: Floats, names: Sequence[str]) -> str | None:
    """A warning of the coordinates that `estimate_scale` could not measure."""
    constant = list(compress(names, _spread(points) <= 1 / _HUGE))
    if not constant:
        return None
    return f"--scale leaves {listed(constant)} unscaled: the first points all have one value there."


def scale_warning(points: Floats, names: Sequence[str]) -> str | None:
    """A warning if one coordinate spreads so far that the others hardly count."""
    if len(points) < _FEWEST_TO_WARN:
        return None
    # A few wild values are outliers, which say nothing of a column's unit.
    variances = _spread(np.clip(points, *np.quantile(points, [0.01, 0.99], axis=0))) ** 2
    widest = int(variances.argmax())
    if np.count_nonzero(variances) < 2 or variances[widest] < _DECIDING_SHARE * variances.sum():
        return None
    share = np.floor(1000 * variances[widest] / variances.sum()) / 10
    return (
        f"Column {listed([names[widest]])} has {share:g}% of the variance in the first "
        f"{len(points):,} points, so it decides the clusters almost alone: pass --scale to give "
        "every feature the same say, or leave it out with --ignore."
    )
