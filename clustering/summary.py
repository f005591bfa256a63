"""A bounded weighted sample of the live points, which knows when it deserves another look."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats, Ints
from .kernels import sampling
from .kernels.distances import Rule
from .kernels.nearest import nearest
from .kernels.sampling import (
    CAP,
    CHURN,
    COST,
    COUNT,
    MASS,
    MAY_OPEN,
    OUTLIER_WEIGHT,
    OWN,
    OWNER,
    PACE,
    RATE,
    REMOVED,
    SERIAL,
    SIZE,
    STANDS_FOR,
    STORED,
    SURPRISE,
    THINNED,
    WEIGHT,
)
from .saved import Saved, State
from .steps import LivePoints, Steps

_ROWS_PER_CENTER = 64


class Summary:
    """Holds every point until there are 64(k + 10), and from then on a sample of about that size.

    A point is kept with a chance that follows its sensitivity: its share of the cost plus its share
    of its cluster. Each published center's *cell* has a running mass over all points, sampled or
    not, to which the sample's weights are scaled. A removed point leaves the sample, and once the
    removals reach half of the live points, the sample is drawn again from the store.
    """

    def __init__(self, k: int, dimensions: int, seed: int) -> None:
        self._target, self._seed = _ROWS_PER_CENTER * (k + 10), seed
        self._sample = np.empty((0, dimensions)), np.empty((3, 0)), np.empty((3, 0), np.int64)
        self._cells = np.zeros((4, k))
        self._tallies = np.zeros(sampling.TALLIES)
        self._tallies[RATE], self._tallies[CAP], self._tallies[MAY_OPEN] = self._target, np.inf, 1
        self._size = 0

    @property
    def count(self) -> float:
        """How many points are live."""
        return float(self._tallies[COUNT])

    @property
    def churn(self) -> float:
        """The weight added and removed since the last review, as a share of the live weight."""
        churn, weight = float(self._tallies[CHURN]), float(self._tallies[WEIGHT])
        return churn / weight if weight > churn else 1.0

    @property
    def pace(self) -> float:
        """The churn at which the next review falls due."""
        return float(self._tallies[PACE])

    @property
    def cap(self) -> float:
        """The cost above which a point is an outlier."""
        return float(self._tallies[CAP])

    def absorb(self, steps: Steps, start: int, owners: Ints, costs: Floats) -> tuple[int, int]:
        """See `sampling.absorb`."""
        room = len(self._sample[0])
        most = self._target + self._target // 4
        if room < min(most, self._size + len(owners)):
            self._hold(self._sample, min(most, max(2 * room, self._size + len(steps) - start)))
        columns = (
            steps.points,
            steps.weights,
            steps.removes,
            steps.serials,
            steps.stored,
            steps.ends,
        )
        state = self._sample, self._cells, self._tallies, self._target, self._seed
        outcome = sampling.absorb(columns, start, owners, costs, *state)
        self._size = int(self._tallies[SIZE])
        return outcome

    def note_opened(self, *, full: bool) -> None:
        self._tallies[MAY_OPEN] = not full

    def refreshed(
        self, live: Callable[[], LivePoints], centers: Floats, rule: Rule, seed: int
    ) -> tuple[Floats, Floats, Ints, Floats]:
        """The sample's points, weights, nearest published centers and costs, for a review."""
        tallies, masses = self._tallies, self._cells[MASS]
        if tallies[THINNED] and 2 * tallies[REMOVED] > tallies[COUNT]:
            self._take_from_store(live(), centers, rule)
        _, floats, ints = self._sample
        if self._size > 1.1 * self._target:
            sampling.calibrate(floats, ints[OWNER, : self._size], masses)
            sampling.thin(floats, ints[OWNER, : self._size], masses, tallies, self._target, seed)
        if tallies[THINNED]:
            sampling.calibrate(floats, ints[OWNER, : self._size], masses)
        else:
            tallies[REMOVED] = 0
        tallies[SIZE] = self._size = size = sampling.close_gaps(self._sample, self._size)
        if size == 0 < tallies[COUNT]:  # the cells' estimated masses ran out before the points did
            tallies[REMOVED] = tallies[COUNT]
            return self.refreshed(live, centers, rule, seed)
        if len(self._sample[0]) > 2 * size + 256:
            self._hold(self._sample, size + size // 4)
        points, floats, ints = self._sample
        return points[:size], floats[STANDS_FOR, :size], ints[OWNER, :size], floats[COST, :size]

    def reassign(self, owners: Ints, costs: Floats) -> None:
        """Record the sample's nearest centers, after the published ones changed."""
        self._sample[2][OWNER, : self._size], self._sample[1][COST, : self._size] = owners, costs

    def schedule(
        self, pace: float, surprise: float, cap: float, outlier_weight: float, *, may_open: bool
    ) -> None:
        """End a review. The next is due at this churn, or when the cost strays by `surprise`."""
        tallies = self._tallies
        tallies[PACE], tallies[SURPRISE], tallies[MAY_OPEN] = pace, surprise, may_open
        tallies[CAP], tallies[OUTLIER_WEIGHT] = cap, outlier_weight
        sampling.recount(
            self._sample[1], self._sample[2][OWNER, : self._size], self._cells, tallies
        )

    def save(self) -> State:
        (points, floats, ints), size = self._sample, self._size
        sample = {"points": points[:size], "floats": floats[:, :size], "ints": ints[:, :size]}
        return {**sample, "cells": self._cells, "tallies": self._tallies}

    def load(self, saved: Saved, centers: int) -> None:
        points = saved.floats("points", None, self._sample[0].shape[1], low=-1e101, high=1e101)
        self._size = size = len(points)
        self._sample = points, saved.floats("floats", 3, size, low=0), saved.ints("ints", 3, size)
        self._cells = saved.floats("cells", *self._cells.shape)
        self._tallies = saved.floats("tallies", sampling.TALLIES, high=np.inf)
        saved.require(
            size == self._tallies[SIZE] < self._target * 1.25, "a sample within its bound"
        )
        saved.require((self._sample[2][OWNER] < centers).all(), "a center for each sampled point")
        saved.require(centers or self._tallies[MAY_OPEN] > 0, "room for a first center")

    def _hold(self, sample: tuple[Floats, Floats, Ints], room: int) -> None:
        (points, floats, ints), size = sample, self._size
        fresh = (
            np.empty((room, points.shape[1])),
            np.empty((3, room)),
            np.empty((3, room), np.int64),
        )
        fresh[0][:size] = points[:size]
        fresh[1][:, :size], fresh[2][:, :size] = floats[:, :size], ints[:, :size]
        self._sample = fresh

    def _take_from_store(self, live: LivePoints, centers: Floats, rule: Rule) -> None:
        """Replace the rows that came from the store with every stored point."""
        old_points, old_floats, old_ints = self._sample
        points, size = live.points, len(live.points)
        floats, ints = np.empty((3, size)), np.empty((3, size), np.int64)
        floats[OWN] = floats[STANDS_FOR] = live.weights
        ints[SERIAL], ints[STORED] = live.serials, 1
        ints[OWNER], floats[COST] = nearest(points, centers, rule)
        lasting = np.flatnonzero(old_ints[STORED, : self._size] == 0)
        if len(lasting):
            places = live.serials.searchsorted(old_ints[SERIAL, lasting])
            points = np.insert(points, places, old_points[lasting], axis=0)
            floats = np.ascontiguousarray(np.insert(floats, places, old_floats[:, lasting], axis=1))
            ints = np.ascontiguousarray(np.insert(ints, places, old_ints[:, lasting], axis=1))
        self._sample, self._size = (points, floats, ints), len(points)
        self._cells[MASS] = np.bincount(ints[OWNER], floats[STANDS_FOR], self._cells.shape[1])
        self._tallies[REMOVED], self._tallies[THINNED] = 0, self._size < self.count
