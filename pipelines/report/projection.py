"""From embedded points to the two axes of a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...clustering.arrays import Floats
from ...clustering.space import Space

_FITTED_CELLS = 2_000_000
_DIRECTIONS, _POWER_STEPS = 12, 6
_DIGITS = 5  # of a picture's width: enough to zoom in a hundred times


class Projection:
    """Up to two coordinates as they are, and more along their two principal axes.

    Args:
        sample: Embedded points that are typical of those to be drawn.
    """

    def __init__(self, sample: Floats, space: Space, names: Sequence[str] | None) -> None:
        self._space, self._axes = space, np.empty((0, 0))
        size = sample.shape[1]
        self.note = ""
        self.aspect: float | None = 1.0
        if space.metric == "haversine":
            self.titles = list(reversed(names or ("latitude", "longitude")))
            self.aspect = 1 / max(float(np.median(np.hypot(*sample.T[:2]))), 0.1)
            # Points that gather on the date line are drawn from 0 to 360, so as to stay together.
            east = np.degrees(np.arctan2(sample[:, 1], sample[:, 0]))
            self._west = 0 if np.ptp(east % 360) < np.ptp(east) - 90 else -180
        elif size <= 2:
            self.titles = [*(names or ("x0", "x1")[:size]), ""][:2]
            if size == 1:
                self.aspect, self.note = None, "Points are spread upward at random, to be seen."
            elif space.scale is not None:
                self.aspect = float(space.scale[0] / space.scale[1])
        else:
            self._fit(sample[:: max(1, sample.size // _FITTED_CELLS)])
        self.is_line = size == 1
        width = float(np.ptp(self._flat(sample), axis=0).max()) or 1.0
        self._decimals = _DIGITS - int(np.floor(np.log10(width * min(1, self._narrowing))))

    def __call__(self, embedded: Floats) -> tuple[list[float], list[float]]:
        flat = self._flat(embedded) if len(embedded) else np.empty((0, 2))
        x, y = (flat.round(self._decimals) if abs(self._decimals) < 20 else flat).T.tolist()
        return x, y

    def to_json(self) -> dict[str, Any]:
        return {
            "titles": self.titles,
            "aspect": self.aspect,
            "note": self.note,
            "isLine": self.is_line,
        }

    @property
    def _narrowing(self) -> float:
        """How much less the narrower axis spans than the wider."""
        return min(self.aspect, 1 / self.aspect) if self.aspect else 1.0

    def _fit(self, sample: Floats) -> None:
        # Subspace iteration: a full decomposition of thousands of coordinates would take minutes.
        self._middle = sample.mean(axis=0)
        centered = sample - self._middle
        centered /= np.abs(centered).max() or 1.0
        size = sample.shape[1]
        basis = np.random.default_rng(0).normal(size=(size, min(size, _DIRECTIONS)))
        for _ in range(_POWER_STEPS):
            basis = np.linalg.qr(centered.T @ (centered @ basis))[0]
        within = centered @ basis
        variances, turns = np.linalg.eigh(within.T @ within)
        self._axes = basis @ turns[:, :-3:-1]
        self.titles = ["first principal axis", "second principal axis"]
        total = float((centered**2).sum())
        share = float(variances[-2:].sum()) / total if total else 1.0
        self.note = (
            f"{size:,} coordinates, drawn on two axes that keep {share:.0%} of the variance."
        )

    def _flat(self, embedded: Floats) -> Floats:
        if self._space.metric == "haversine":
            x, y, z = embedded.T
            east = (np.degrees(np.arctan2(y, x)) - self._west) % 360 + self._west
            north = np.degrees(np.arctan2(z, np.hypot(x, y)))
            return np.column_stack([east, north])
        if self._axes.size:
            return np.asarray((embedded - self._middle) @ self._axes)
        points = embedded if self._space.scale is None else embedded * self._space.scale
        return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
